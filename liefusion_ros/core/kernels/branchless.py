"""What the kernels that branch on a value do when the value is eight `lanes`."""

from __future__ import annotations

from math import factorial, nan, sqrt
from typing import Any

from . import blocks, rotations, symmetric
from .compiler import for_lanes
from .lanes import in_all_lanes, select

_S4 = tuple(1.0 / factorial(2 * j + 4) for j in range(11, -1, -1))
_S5 = tuple(1.0 / factorial(2 * j + 5) for j in range(11, -1, -1))
_ARCTAN = tuple(1.0 / odd for odd in range(23, 0, -2))


@for_lanes(blocks.where)
def where(condition: Any, chosen: Any, other: Any) -> Any:
    return select(condition, chosen, other)


@for_lanes(blocks.everywhere)
def everywhere(condition: Any) -> Any:
    return in_all_lanes(condition)


@for_lanes(symmetric.is_usable_pivot)
def is_usable_pivot(pivot: Any) -> bool:
    """A bad pivot still spoils the determinant of its lane."""
    return True


@for_lanes(rotations.rotation_series)
def rotation_series(square: Any) -> Any:
    """Enough terms for half a turn. Beyond it the lane is NaN, and the caller starts over."""
    square = select(square < 10.0, square, nan)
    s4 = s5 = 0.0 * square
    for j in range(12):
        s4, s5 = _S4[j] - square * s4, _S5[j] - square * s5
    s3 = 1.0 / 6.0 - square * s5
    return 1.0 - square * s3, 0.5 - square * s4, s3, s4, s5


@for_lanes(rotations.scaled_quaternion)
def scaled_quaternion(r: Any) -> Any:
    trace = r[0] + r[4] + r[8]
    x, y, z, w, longest = r[7] - r[5], r[2] - r[6], r[3] - r[1], 1.0 + trace, trace
    for entry, row in (
        (r[0], (1.0 + 2.0 * r[0] - trace, r[1] + r[3], r[2] + r[6], x)),
        (r[4], (r[1] + r[3], 1.0 + 2.0 * r[4] - trace, r[5] + r[7], y)),
        (r[8], (r[2] + r[6], r[5] + r[7], 1.0 + 2.0 * r[8] - trace, z)),
    ):
        longer = entry > longest
        x, y, z = select(longer, row[0], x), select(longer, row[1], y), select(longer, row[2], z)
        w, longest = select(longer, row[3], w), select(longer, entry, longest)
    sign = select(w < 0.0, -1.0, 1.0)
    return sign * x, sign * y, sign * z, sign * w


@for_lanes(rotations.log_quaternion)
def log_quaternion(q: Any) -> Any:
    """Adding a quaternion's length to its `w` halves its angle. After three the series suffices."""
    vector, w = (q[0], q[1], q[2]), q[3]
    sine_square = blocks.dot(vector, vector)
    for _ in range(3):
        w = w + sqrt(sine_square + w * w)
    inverse = 1.0 / w
    square = sine_square * inverse * inverse
    series = 0.0 * square
    for j in range(12):
        series = _ARCTAN[j] - square * series
    half_over_sine = 8.0 * series * inverse
    s1, s2, s3, _, _ = rotations.rotation_series(half_over_sine * half_over_sine * sine_square)
    return blocks.scale(2.0 * half_over_sine, vector), 0.25 * (s2 - s3) / s1
