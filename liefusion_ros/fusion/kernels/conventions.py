"""The four readings of a covariance, and moving a pose with its covariance between frames."""

from __future__ import annotations

from math import cos, sin

from ...core.kernels.blocks import (
    EYE,
    ZERO3,
    ZERO33,
    Mat3,
    apply,
    diagonal,
    hat,
    multiply,
    subtract,
    transpose,
)
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import Pose, compose
from ...core.kernels.symmetric import Sym6, push_forward
from .axes import add_diagonal, euler_angles, from_euler_angles
from .layout import BODY, EULER, PARENT, POSITION, ROTATION, TILT

_NEAR_GIMBAL_LOCK = 0.1


@kernel
def about_parent_axes(covariance: Sym6, rotation: Mat3, mask: int, convention: int) -> Sym6:
    """A covariance of any convention as one of `p + δp` and `Exp(δθ) R`.

    With only some of the angles measured, their variances stay those of the named angles: any
    other reading would depend on an angle that is not measured.
    """
    if convention == PARENT:
        return covariance
    _, pitch, yaw = euler_angles(rotation)
    shift = turn = EYE
    if convention == BODY and mask & POSITION == POSITION:
        shift = rotation
    elif convention == BODY and mask & POSITION == 0b011:
        shift = from_euler_angles((0.0, 0.0, yaw))
    floor = 0.0
    if mask & ROTATION == ROTATION and convention == EULER:
        cp, cy, sy = cos(pitch), cos(yaw), sin(yaw)
        turn = (cy * cp, -sy, 0.0, sy * cp, cy, 0.0, -sin(pitch), 0.0, 1.0)
        if cp < _NEAR_GIMBAL_LOCK:
            # To first order one axis has no error here. This is the second-order term.
            floor = covariance[2][4] * max(covariance[2][0], covariance[2][8])
    elif mask & ROTATION == ROTATION:
        turn = rotation
    elif mask & ROTATION == TILT and convention == EULER:
        turn = diagonal((max(cos(pitch), _NEAR_GIMBAL_LOCK), 1.0, 1.0))
    converted = push_forward((shift, ZERO33, turn), covariance)
    return add_diagonal(converted, ZERO3, (floor, floor, floor))


@kernel
def to_base(sensor: Pose, covariance: Sym6, origin: Pose, mount: Pose) -> tuple[Pose, Sym6]:
    """The base in the world, from the sensor in its own world. Both covariances are `parent`."""
    rotation = multiply(sensor[0], transpose(mount[0]))
    lever = apply(rotation, mount[1])
    base = compose(origin, (rotation, subtract(sensor[1], lever)))
    change = (origin[0], multiply(origin[0], hat(lever)), origin[0])
    return base, push_forward(change, covariance)
