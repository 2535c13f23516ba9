"""3-vectors and row-major 3×3 matrices."""

from __future__ import annotations

from ..arrays import Array
from .compiler import inlined

Vec3 = tuple[float, float, float]
Mat3 = tuple[float, float, float, float, float, float, float, float, float]

ZERO3: Vec3 = (0.0, 0.0, 0.0)
ZERO33: Mat3 = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
EYE: Mat3 = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)

# fmt: off

@inlined
def where(condition: bool, chosen: float, other: float) -> float:
    return chosen if condition else other


@inlined
def everywhere(condition: bool) -> bool:
    """Whether it holds in all lanes, of which a float has one."""
    return condition


@inlined
def where_vector(c: bool, a: Vec3, b: Vec3) -> Vec3:
    return where(c, a[0], b[0]), where(c, a[1], b[1]), where(c, a[2], b[2])


@inlined
def where_block(c: bool, a: Mat3, b: Mat3) -> Mat3:
    return (where(c, a[0], b[0]), where(c, a[1], b[1]), where(c, a[2], b[2]),
            where(c, a[3], b[3]), where(c, a[4], b[4]), where(c, a[5], b[5]),
            where(c, a[6], b[6]), where(c, a[7], b[7]), where(c, a[8], b[8]))


@inlined
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def add(a: Vec3, b: Vec3) -> Vec3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def subtract(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(k: float, a: Vec3) -> Vec3:
    return k * a[0], k * a[1], k * a[2]


@inlined
def apply(m: Mat3, v: Vec3) -> Vec3:
    return (m[0] * v[0] + m[1] * v[1] + m[2] * v[2],
            m[3] * v[0] + m[4] * v[1] + m[5] * v[2],
            m[6] * v[0] + m[7] * v[1] + m[8] * v[2])


@inlined
def row(m: Mat3, i: int) -> Vec3:
    return (m[0], m[1], m[2]) if i == 0 else (m[3], m[4], m[5]) if i == 1 else (m[6], m[7], m[8])


@inlined
def transpose(m: Mat3) -> Mat3:
    return m[0], m[3], m[6], m[1], m[4], m[7], m[2], m[5], m[8]


@inlined
def multiply(a: Mat3, b: Mat3) -> Mat3:
    a0, a1, a2, a3, a4, a5, a6, a7, a8 = a
    b0, b1, b2, b3, b4, b5, b6, b7, b8 = b
    return (a0 * b0 + a1 * b3 + a2 * b6, a0 * b1 + a1 * b4 + a2 * b7, a0 * b2 + a1 * b5 + a2 * b8,
            a3 * b0 + a4 * b3 + a5 * b6, a3 * b1 + a4 * b4 + a5 * b7, a3 * b2 + a4 * b5 + a5 * b8,
            a6 * b0 + a7 * b3 + a8 * b6, a6 * b1 + a7 * b4 + a8 * b7, a6 * b2 + a7 * b5 + a8 * b8)


@inlined
def combine(a: Mat3, k: float, b: Mat3) -> Mat3:
    """`a + k b`."""
    return (a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2],
            a[3] + k * b[3], a[4] + k * b[4], a[5] + k * b[5],
            a[6] + k * b[6], a[7] + k * b[7], a[8] + k * b[8])


@inlined
def times(k: float, m: Mat3) -> Mat3:
    return k * m[0], k * m[1], k * m[2], k * m[3], k * m[4], k * m[5], k * m[6], k * m[7], k * m[8]


@inlined
def mirrored(m: Mat3) -> Mat3:
    """The upper triangle, mirrored. The compiler then drops the work behind the lower one."""
    return m[0], m[1], m[2], m[1], m[4], m[5], m[2], m[5], m[8]


@inlined
def outer(a: Vec3, b: Vec3) -> Mat3:
    return (a[0] * b[0], a[0] * b[1], a[0] * b[2],
            a[1] * b[0], a[1] * b[1], a[1] * b[2],
            a[2] * b[0], a[2] * b[1], a[2] * b[2])


@inlined
def hat(v: Vec3) -> Mat3:
    return 0.0, -v[2], v[1], v[2], 0.0, -v[0], -v[1], v[0], 0.0


@inlined
def diagonal(v: Vec3) -> Mat3:
    return v[0], 0.0, 0.0, 0.0, v[1], 0.0, 0.0, 0.0, v[2]


@inlined
def load_vector(a: Array, i: int) -> Vec3:
    # Uncompiled, Python floats are several times faster than NumPy's scalars.
    return float(a[i]), float(a[i + 1]), float(a[i + 2])


@inlined
def store_vector(a: Array, i: int, v: Vec3) -> None:
    a[i], a[i + 1], a[i + 2] = v


@inlined
def load_block(a: Array, i: int, stride: int) -> Mat3:
    """The 3×3 block that starts at `a[i]` in a flat matrix with rows of `stride`."""
    return load_vector(a, i) + load_vector(a, i + stride) + load_vector(a, i + 2 * stride)


@inlined
def store_block(a: Array, i: int, stride: int, m: Mat3) -> None:
    store_vector(a, i, (m[0], m[1], m[2]))
    store_vector(a, i + stride, (m[3], m[4], m[5]))
    store_vector(a, i + 2 * stride, (m[6], m[7], m[8]))

# fmt: on


@inlined
def sandwich(m: Mat3, symmetric: Mat3) -> Mat3:
    """`m S mᵀ`."""
    return mirrored(multiply(multiply(m, symmetric), transpose(m)))
