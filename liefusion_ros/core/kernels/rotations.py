"""SO(3): the twin of `groups.rotations`."""

from __future__ import annotations

from math import atan2, cos, factorial, sin, sqrt

from ..groups.group import MEMBERSHIP_TOLERANCE
from .blocks import Mat3, Vec3, add, cross, dot, scale
from .compiler import inlined

Quaternion = tuple[float, float, float, float]

_S4 = tuple(1.0 / factorial(2 * j + 4) for j in range(7, -1, -1))
_S5 = tuple(1.0 / factorial(2 * j + 5) for j in range(7, -1, -1))
_ARCTAN = tuple(1.0 / odd for odd in range(21, 0, -2))


@inlined
def rotation_series(square: float) -> tuple[float, float, float, float, float]:
    """`sₖ = Σⱼ (−θ²)ʲ / (2j + k)!` for k = 1 to 5, at `square = θ²`."""
    if square < 1.0:
        s4 = s5 = 0.0
        for j in range(8):
            s4, s5 = _S4[j] - square * s4, _S5[j] - square * s5
        s3 = 1.0 / 6.0 - square * s5
        return 1.0 - square * s3, 0.5 - square * s4, s3, s4, s5
    angle = sqrt(square)
    s1, s2 = sin(angle) / angle, (1.0 - cos(angle)) / square
    s3 = (1.0 - s1) / square
    return s1, s2, s3, (0.5 - s2) / square, (1.0 / 6.0 - s3) / square


@inlined
def quadratic(w: Vec3, b: float, c: float) -> Mat3:
    """`I + b W + c W²`, with `W = hat(w)`."""
    x, y, z = w
    xy, xz, yz = c * x * y, c * x * z, c * y * z
    return (
        1.0 - c * (y * y + z * z), xy - b * z, xz + b * y,
        xy + b * z, 1.0 - c * (x * x + z * z), yz - b * x,
        xz - b * y, yz + b * x, 1.0 - c * (x * x + y * y),
    )  # fmt: skip


@inlined
def apply_quadratic(w: Vec3, b: float, c: float, v: Vec3) -> Vec3:
    """`quadratic(w, b, c)` times `v`."""
    once = cross(w, v)
    return add(v, add(scale(b, once), scale(c, cross(w, once))))


@inlined
def exp_so3(w: Vec3) -> Mat3:
    s1, s2, _, _, _ = rotation_series(dot(w, w))
    return quadratic(w, s1, s2)


@inlined
def scaled_quaternion(r: Mat3) -> Quaternion:
    """A multiple of the quaternion `x y z w`, from the longest row of `4 q qᵀ`, with `w ≥ 0`."""
    trace = r[0] + r[4] + r[8]
    if trace >= r[0] and trace >= r[4] and trace >= r[8]:
        return r[7] - r[5], r[2] - r[6], r[3] - r[1], 1.0 + trace
    if r[0] >= r[4] and r[0] >= r[8]:
        q = 1.0 + 2.0 * r[0] - trace, r[1] + r[3], r[2] + r[6], r[7] - r[5]
    elif r[4] >= r[8]:
        q = r[1] + r[3], 1.0 + 2.0 * r[4] - trace, r[5] + r[7], r[2] - r[6]
    else:
        q = r[2] + r[6], r[5] + r[7], 1.0 + 2.0 * r[8] - trace, r[3] - r[1]
    return q if q[3] >= 0.0 else (-q[0], -q[1], -q[2], -q[3])


@inlined
def log_quaternion(q: Quaternion) -> tuple[Vec3, float]:
    """The rotation vector of a quaternion of any length with `w ≥ 0`, and `c` of `J⁻¹`.

    `J⁻¹ = I + W/2 + c W²`, where `c = (1 − h cot h) / 4h²` at the half angle `h`.
    """
    vector, w = (q[0], q[1], q[2]), q[3]
    sine_square = dot(vector, vector)
    if sine_square < 0.03 * w * w:
        # The series of h / tan h in tan² h: no cancellation at 0, and cheaper than atan2.
        inverse = 1.0 / w
        square = sine_square * inverse * inverse
        tail = 0.0
        for j in range(10):
            tail = _ARCTAN[j] - square * tail
        ratio = 1.0 - square * tail
        return scale(2.0 * ratio * inverse, vector), 0.25 * tail / (ratio * ratio)
    sine = sqrt(sine_square)
    half = atan2(sine, w)
    ratio = half / sine
    return scale(2.0 * ratio, vector), 0.25 * (1.0 - ratio * w) / (half * half)


@inlined
def log_so3(r: Mat3) -> Vec3:
    return log_quaternion(scaled_quaternion(r))[0]


@inlined
def rotation_from_quaternion(q: Quaternion) -> Mat3:
    """Of a quaternion `x y z w` of any non-zero length."""
    vector = (q[0], q[1], q[2])
    twice = 2.0 / (dot(vector, vector) + q[3] * q[3])
    return quadratic(vector, twice * q[3], twice)


@inlined
def is_rotation(r: Mat3) -> bool:
    x, y, z = (r[0], r[1], r[2]), (r[3], r[4], r[5]), (r[6], r[7], r[8])
    limit = MEMBERSHIP_TOLERANCE
    return (
        (abs(dot(x, x) - 1.0) <= limit) & (abs(dot(x, y)) <= limit)
        & (abs(dot(y, y) - 1.0) <= limit) & (abs(dot(x, z)) <= limit)
        & (abs(dot(z, z) - 1.0) <= limit) & (abs(dot(y, z)) <= limit)
        & (dot(cross(x, y), z) > 0.0)
    )  # fmt: skip
