"""How far a sample is from a pose of the base, and how that changes with the pose.

A whole pose is a concentrated Gaussian and goes through the method's Jacobian. A partial one is
linearised in the coordinates that it measures, so nothing else about it can matter.
"""

from __future__ import annotations

from math import cos, sin
from typing import NamedTuple

from ...core.kernels.approximations import jacobian_se3, jacobian_so3
from ...core.kernels.blocks import (
    EYE,
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    diagonal,
    hat,
    multiply,
    sandwich,
    scale,
    subtract,
    transpose,
)
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import Pose, between, compose, load_pose, log_se3
from ...core.kernels.rotations import exp_so3, log_so3
from ...core.kernels.symmetric import (
    Map6,
    Vec6,
)
from .axes import (
    ALL_AXES,
    ROTATION,
    TILT,
    Record,
    choose,
    euler_angles,
    flags,
    from_euler_angles,
    tilt_offset,
    wrapped,
)

_FLATTEST = 0.25
"""Beyond 75° of pitch, roll and yaw say less and less, and at 90° nothing."""


class Measurement(NamedTuple):
    """The sensor's pose in its own world. A whole one is the base's in the world already."""

    mask: int
    pose: Pose
    origin: Pose
    mount: Pose


@kernel
def measurement_in(row: Record) -> Measurement:
    return Measurement(
        int(row["mask"]),
        load_pose(row["pose"], 0),
        load_pose(row["origin"], 0),
        load_pose(row["mount"], 0),
    )


@kernel
def linearised(measurement: Measurement, point: Pose, method: int) -> tuple[Map6, Vec6]:
    """`H` and `r` of the error `H δ − r`, for a step δ from `point` along the world's axes."""
    if measurement.mask == ALL_AXES:
        return _whole(measurement.pose, point, method)
    return _partial(measurement, point, method)


@kernel
def coverage(measurement: Measurement, point: Pose) -> tuple[Mat3, Mat3]:
    """Projectors onto the positions and the rotations of the world that are measured."""
    mask, _, origin, mount = measurement
    if mask == ALL_AXES:
        return EYE, EYE
    named_axes = origin.rotation
    if mask & ROTATION not in (0, ROTATION, TILT):
        _, _, heading = euler_angles(between(origin, compose(point, mount)).rotation)
        named_axes = multiply(origin.rotation, from_euler_angles((0.0, 0.0, heading)))
    return sandwich(origin.rotation, diagonal(flags(mask))), sandwich(
        named_axes, diagonal(flags(mask >> 3))
    )


@kernel
def moved_to(base: Pose, measurement: Measurement) -> Pose:
    """The base's pose, changed on the axes that are measured."""
    rotation = (
        turned_to(base.rotation, measurement) if measurement.mask & ROTATION else base.rotation
    )
    return Pose(rotation, shifted_to(Pose(rotation, base.position), measurement))


@kernel
def shifted_to(base: Pose, measurement: Measurement) -> Vec3:
    mask, measured, origin, mount = measurement
    predicted = between(origin, compose(base, mount)).position
    wanted = choose(mask, measured.position, predicted)
    return add(base.position, apply(origin.rotation, subtract(wanted, predicted)))


@kernel
def turned_to(base: Mat3, measurement: Measurement) -> Mat3:
    """The base's rotation, changed on the angles that a partial source measures."""
    origin, mount = measurement.origin.rotation, measurement.mount.rotation
    mask, sensor = measurement.mask, measurement.pose.rotation
    if mask & ROTATION != ROTATION:
        predicted = multiply(transpose(origin), multiply(base, mount))
        if mask & ROTATION == TILT:
            sensor = multiply(predicted, exp_so3(tilt_offset(predicted, sensor)))
        else:
            sensor = from_euler_angles(
                choose(mask >> 3, euler_angles(sensor), euler_angles(predicted))
            )
    return multiply(origin, multiply(sensor, transpose(mount)))


@kernel
def _whole(pose: Pose, point: Pose, method: int) -> tuple[Map6, Vec6]:
    offset = log_se3(between(point, pose))
    block, corner, _ = jacobian_se3(method, offset, True)
    block, corner = multiply(pose.rotation, block), multiply(pose.rotation, corner)
    shift, turn = offset
    residual = add(apply(block, shift), apply(corner, turn)), apply(block, turn)
    block = multiply(block, transpose(point.rotation))
    return (block, multiply(corner, transpose(point.rotation)), block), residual


@kernel
def _partial(measurement: Measurement, point: Pose, method: int) -> tuple[Map6, Vec6]:
    mask, measured, origin, mount = measurement
    predicted = between(origin, compose(point, mount))
    if not mask & ROTATION:
        slope, residual = ZERO33, ZERO3
    elif mask & ROTATION == ROTATION:
        offset = log_so3(multiply(transpose(predicted.rotation), measured.rotation))
        slope = multiply(measured.rotation, jacobian_so3(method, offset, True))
        residual = apply(slope, offset)
    elif mask & ROTATION == TILT:
        # Errors about the horizontal axes of a frame without heading, regular at any pitch.
        offset = tilt_offset(predicted.rotation, measured.rotation)
        slope = multiply(_without_heading(measured.rotation), exp_so3(scale(-1.0, offset)))
        residual = apply(slope, offset)
    else:
        angles = euler_angles(predicted.rotation)
        slope, residual = _euler_errors(angles, euler_angles(measured.rotation))

    back = transpose(origin.rotation)
    swing = multiply(back, transpose(hat(apply(point.rotation, mount.position))))
    turn = multiply(slope, transpose(multiply(point.rotation, mount.rotation)))
    return (back, swing, turn), (subtract(measured.position, predicted.position), residual)


@kernel
def _without_heading(rotation: Mat3) -> Mat3:
    roll, pitch, _ = euler_angles(rotation)
    return from_euler_angles((roll, pitch, 0.0))


@kernel
def _euler_errors(predicted: Vec3, measured: Vec3) -> tuple[Mat3, Vec3]:
    """The rates of the Euler angles for a turn of the body, and the angles' differences."""
    roll, pitch, _ = predicted
    sr, cr, sp, cp = sin(roll), cos(roll), sin(pitch), cos(pitch)
    k = 1.0 / max(cp, _FLATTEST)
    slope = (k * cp, k * sr * sp, k * cr * sp, 0.0, cr, -sr, 0.0, k * sr, k * cr)
    roll, pitch, yaw = subtract(measured, predicted)
    return slope, (k * cp * wrapped(roll), pitch, k * cp * wrapped(yaw))
