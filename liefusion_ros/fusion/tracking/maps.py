"""Linear maps of SE(3)'s tangent, all of the shape `[[F, G], [0, H]]`."""

from __future__ import annotations

from ...core.arrays import Array
from ...core.kernels.approximations import jacobian_se3
from ...core.kernels.blocks import (
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    combine,
    cross,
    dot,
    hat,
    load_vector,
    multiply,
    row,
    store_vector,
    subtract,
    times,
    transpose,
)
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import Pose, between, compose, exp_se3, log_se3
from ...core.kernels.rotations import exp_so3
from ...core.kernels.symmetric import Map6, Sym6, Vec6, push_forward

# Calls, where `core` inlines: the filter needs these in many places, and would compile for minutes.


@kernel
def moved(pose: Pose, twist: Vec6) -> Pose:
    """`pose · exp(twist)`."""
    return compose(pose, exp_se3(twist))


@kernel
def after(a: Pose, b: Pose) -> Pose:
    """`a · b`."""
    return compose(a, b)


@kernel
def seen_from(a: Pose, b: Pose) -> Pose:
    """`a⁻¹ · b`."""
    return between(a, b)


@kernel
def swung(twist: Vec6, pivot: Vec3) -> Pose:
    """A turn about `pivot`, and a shift."""
    shift, turn = twist
    rotation = exp_so3(turn)
    return Pose(rotation, add(shift, subtract(pivot, apply(rotation, pivot))))


@kernel
def twist_between(a: Pose, b: Pose) -> Vec6:
    return log_se3(between(a, b))


@kernel
def jacobian(method: int, twist: Vec6, for_fusion: bool) -> Map6:
    return jacobian_se3(method, twist, for_fusion)


@kernel
def inverse_adjoint(pose: Pose) -> Map6:
    """From an error before `pose` to the same error after it."""
    back = transpose(pose.rotation)
    return back, times(-1.0, multiply(back, hat(pose.position))), back


@kernel
def turning(rotation: Mat3) -> Map6:
    return rotation, ZERO33, rotation


@kernel
def chained(a: Map6, b: Map6) -> Map6:
    """`a · b`."""
    (af, ag, ah), (bf, bg, bh) = a, b
    return multiply(af, bf), combine(multiply(af, bg), 1.0, multiply(ag, bh)), multiply(ah, bh)


@kernel
def inverted(m: Map6) -> Map6:
    """Of a map whose two diagonal blocks are equal, as those of every Jacobian are."""
    block, corner, _ = m
    x, y, z = row(block, 0), row(block, 1), row(block, 2)
    inverse = times(1.0 / dot(x, cross(y, z)), transpose(cross(y, z) + cross(z, x) + cross(x, y)))
    return inverse, times(-1.0, multiply(inverse, multiply(corner, inverse))), inverse


@kernel
def mapped(m: Map6, v: Vec6) -> Vec6:
    (f, g, h), (shift, turn) = m, v
    return add(apply(f, shift), apply(g, turn)), apply(h, turn)


@kernel
def put_map(rows: Array, column: int, factor: float, m: Map6) -> None:
    """Write `factor · m` into six rows."""
    f, g, h = m
    for i in range(3):
        for j in range(3):
            rows[i, column + j] = factor * f[3 * i + j]
            rows[i, column + 3 + j] = factor * g[3 * i + j]
            rows[3 + i, column + 3 + j] = factor * h[3 * i + j]


@kernel
def put_block(rows: Array, first: int, column: int, m: Mat3) -> None:
    """Write `m` into three rows."""
    for i in range(3):
        for j in range(3):
            rows[first + i, column + j] = m[3 * i + j]


@kernel
def load_twist(a: Array, i: int) -> Vec6:
    return load_vector(a, i), load_vector(a, i + 3)


@kernel
def store_twist(a: Array, i: int, v: Vec6) -> None:
    shift, turn = v
    store_vector(a, i, shift)
    store_vector(a, i + 3, turn)


@kernel
def carried(m: Map6, covariance: Sym6) -> Sym6:
    return push_forward(m, covariance)


@kernel
def entry(v: Vec6, axis: int) -> float:
    shift, turn = v
    return shift[axis] if axis < 3 else turn[axis - 3]
