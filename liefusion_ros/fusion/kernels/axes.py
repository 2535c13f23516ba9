"""Working with some of the six axes: masks, Euler angles and the direction of gravity."""

from __future__ import annotations

from collections.abc import Iterable
from math import atan2, cos, hypot, pi, sin, sqrt
from typing import Any

from ...core.kernels.blocks import (
    Mat3,
    Vec3,
    add,
    combine,
    cross,
    diagonal,
    dot,
    multiply,
    outer,
    scale,
    subtract,
    transpose,
)
from ...core.kernels.compiler import inlined, kernel
from ...core.kernels.poses import Pose, between, compose, exp_se3, log_se3
from ...core.kernels.rotations import exp_so3, log_so3
from ...core.kernels.symmetric import ZERO6, Sym6, Vec6, add6, invert6
from ..samples import AXES

Record = Any
"""An element of a structured array, or such an array."""

POSITION, TILT, YAW = 0b000111, 0b011000, 0b100000
"""A mask has one bit an axis, x first."""
HORIZONTAL, HEIGHT = 0b000011, 0b000100
ROTATION = TILT | YAW
ALL_AXES = POSITION | ROTATION
PLANE = HORIZONTAL | YAW

_LEAST_COVERAGE = 0.05
"""A direction counts as measured from about 13° out of the plane of the others."""


def mask_of(axes: Iterable[str]) -> int:
    return sum(1 << AXES.index(axis) for axis in set(axes))


def axes_of(mask: int) -> tuple[str, ...]:
    return tuple(axis for bit, axis in enumerate(AXES) if mask >> bit & 1)


def group_axes(group: str) -> int:
    return ALL_AXES if group == "se3" else ROTATION


@inlined
def flags(bits: int) -> Vec3:
    """The lowest three bits as zeros and ones."""
    return float(bits & 1), float(bits >> 1 & 1), float(bits >> 2 & 1)


@inlined
def count_axes(mask: int) -> int:
    count = 0
    for axis in range(6):
        count += mask >> axis & 1
    return count


@inlined
def choose(bits: int, chosen: Vec3, other: Vec3) -> Vec3:
    return (
        chosen[0] if bits & 1 else other[0],
        chosen[1] if bits & 2 else other[1],
        chosen[2] if bits & 4 else other[2],
    )


@inlined
def _masked_block(m: Mat3, rows: Vec3, columns: Vec3) -> Mat3:
    k = outer(rows, columns)
    return (
        k[0] * m[0], k[1] * m[1], k[2] * m[2], k[3] * m[3], k[4] * m[4],
        k[5] * m[5], k[6] * m[6], k[7] * m[7], k[8] * m[8],
    )  # fmt: skip


@inlined
def add_diagonal(m: Sym6, top: Vec3, bottom: Vec3) -> Sym6:
    position, mixed, rotation = m
    return combine(position, 1.0, diagonal(top)), mixed, combine(rotation, 1.0, diagonal(bottom))


@inlined
def variances(m: Sym6) -> Vec6:
    position, _, rotation = m
    return (position[0], position[4], position[8]), (rotation[0], rotation[4], rotation[8])


@kernel
def restricted(m: Sym6, mask: int, filler: float) -> Sym6:
    """`m` on the axes of `mask`, and `filler` times the identity on the others."""
    top, bottom = flags(mask), flags(mask >> 3)
    position, mixed, rotation = m
    kept = (
        _masked_block(position, top, top),
        _masked_block(mixed, top, bottom),
        _masked_block(rotation, bottom, bottom),
    )
    return add_diagonal(kept, scale(filler, flags(~mask)), scale(filler, flags(~mask >> 3)))


@inlined
def inflated(m: Sym6, fraction: float) -> Sym6:
    top, bottom = variances(m)
    return add_diagonal(m, scale(fraction, top), scale(fraction, bottom))


@kernel
def definite(m: Sym6) -> Sym6:
    """Metres of widening on top of millimetres can leave a sum that is singular to rounding."""
    (x, y, z), (roll, pitch, yaw) = variances(m)
    least = 1e-10 * (x * y * z * roll * pitch * yaw)
    for fraction in (1e-8, 1e-6, 1e-4, 1e-2, 1.0, 100.0):
        if invert6(m)[1] > least:
            break
        m, least = inflated(m, fraction), 0.0
    return m


@kernel
def invert_on(m: Sym6, mask: int) -> tuple[Sym6, float]:
    """The inverse of the block of `mask`, zero elsewhere, and that block's determinant."""
    if mask != ALL_AXES:
        m = restricted(m, mask, 1.0)
    inverse, volume = invert6(m)
    if not volume > 0.0:
        # Sources 1e16 apart in certainty leave a matrix that is singular to rounding.
        inverse, volume = invert6(inflated(m, 1e-9))
    return inverse if mask == ALL_AXES else restricted(inverse, mask, 0.0), volume


@kernel
def covered_axes(coverage: Mat3) -> int:
    """The world axes that a sum of projectors determines, by a pivoted Cholesky factorisation."""
    bits, m = 0, coverage
    for _ in range(3):
        if m[0] >= m[4] and m[0] >= m[8]:
            bit, pivot, column = 1, m[0], (m[0], m[1], m[2])
        elif m[4] >= m[8]:
            bit, pivot, column = 2, m[4], (m[3], m[4], m[5])
        else:
            bit, pivot, column = 4, m[8], (m[6], m[7], m[8])
        if pivot < _LEAST_COVERAGE:
            break
        bits |= bit
        m = combine(m, -1.0 / pivot, outer(column, column))
    return bits


@kernel
def euler_angles(r: Mat3) -> Vec3:
    """Roll, pitch and yaw about the fixed axes. The first two depend only on where up is."""
    return atan2(r[7], r[8]), atan2(-r[6], hypot(r[7], r[8])), atan2(r[3], r[0])


@kernel
def from_euler_angles(angles: Vec3) -> Mat3:
    sr, sp, sy = sin(angles[0]), sin(angles[1]), sin(angles[2])
    cr, cp, cy = cos(angles[0]), cos(angles[1]), cos(angles[2])
    return (
        cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr,
        sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr,
        -sp, cp * sr, cp * cr,
    )  # fmt: skip


@kernel
def heading_between(target: Mat3, rotation: Mat3) -> float:
    """The turn about the vertical that brings `rotation` nearest to `target`."""
    xx, xy, _, yx, yy, _, _, _, _ = multiply(target, transpose(rotation))
    return atan2(yx - xy, xx + yy)


@inlined
def wrapped(angle: float) -> float:
    return (angle + pi) % (2.0 * pi) - pi


@kernel
def tilt_offset(rotation: Mat3, target: Mat3) -> Vec3:
    """The shortest turn, in the body, that gives `rotation` the roll and pitch of `target`."""
    up, wanted = (rotation[6], rotation[7], rotation[8]), (target[6], target[7], target[8])
    axis = cross(wanted, up)
    sine, cosine = sqrt(dot(axis, axis)), dot(wanted, up)
    if sine > 1e-9:
        return scale(atan2(sine, cosine) / sine, axis)
    # Exactly upside down, any horizontal axis serves.
    return axis if cosine > 0.0 else scale(pi, (rotation[0], rotation[1], rotation[2]))


@kernel
def along(a: Pose, b: Pose, fraction: float, mask: int) -> Pose:
    """On the geodesic for a whole pose. A partial one must not mix rotation into translation."""
    if mask == ALL_AXES:
        return compose(a, exp_se3(add6(ZERO6, fraction, log_se3(between(a, b)))))
    if mask & ROTATION == TILT:
        turn = tilt_offset(a.rotation, b.rotation)
    else:
        turn = log_so3(multiply(transpose(a.rotation), b.rotation))
    position = add(a.position, scale(fraction, subtract(b.position, a.position)))
    return Pose(multiply(a.rotation, exp_so3(scale(fraction, turn))), position)
