"""SE(3): the twin of `groups.poses`. A pose is its rotation and its position."""

from __future__ import annotations

from ..arrays import Array
from .blocks import (
    EYE,
    ZERO3,
    Mat3,
    Vec3,
    add,
    apply,
    dot,
    load_block,
    multiply,
    store_block,
    subtract,
    transpose,
)
from .compiler import inlined
from .rotations import (
    apply_quadratic,
    log_quaternion,
    quadratic,
    rotation_series,
    scaled_quaternion,
)
from .symmetric import Vec6

Pose = tuple[Mat3, Vec3]
IDENTITY_POSE: Pose = (EYE, ZERO3)


@inlined
def compose(a: Pose, b: Pose) -> Pose:
    return multiply(a[0], b[0]), add(a[1], apply(a[0], b[1]))


@inlined
def between(a: Pose, b: Pose) -> Pose:
    """`a⁻¹ b`."""
    back = transpose(a[0])
    return multiply(back, b[0]), apply(back, subtract(b[1], a[1]))


@inlined
def exp_se3(twist: Vec6) -> Pose:
    shift, turn = twist
    s1, s2, s3, _, _ = rotation_series(dot(turn, turn))
    return quadratic(turn, s1, s2), apply_quadratic(turn, s2, s3, shift)


@inlined
def log_se3(pose: Pose) -> Vec6:
    turn, c = log_quaternion(scaled_quaternion(pose[0]))
    return apply_quadratic(turn, -0.5, c, pose[1]), turn


@inlined
def load_pose(a: Array, i: int) -> Pose:
    """From the first three rows of a flat 4×4 matrix."""
    return load_block(a, i, 4), (float(a[i + 3]), float(a[i + 7]), float(a[i + 11]))


@inlined
def store_pose(a: Array, i: int, pose: Pose) -> None:
    store_block(a, i, 4, pose[0])
    a[i + 3], a[i + 7], a[i + 11] = pose[1]
