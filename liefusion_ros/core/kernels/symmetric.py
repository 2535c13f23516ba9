"""Covariance and information matrices: 3×3, and 6×6 as the blocks of `[[A, B], [Bᵀ, C]]`."""

from __future__ import annotations

from math import sqrt

from ..arrays import Array
from ..checks import SYMMETRY_TOLERANCE
from .blocks import (
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    combine,
    diagonal,
    dot,
    load_block,
    mirrored,
    multiply,
    sandwich,
    scale,
    store_block,
    times,
    transpose,
    where,
)
from .compiler import inlined

Vec6 = tuple[Vec3, Vec3]
Sym6 = tuple[Mat3, Mat3, Mat3]
Map6 = tuple[Mat3, Mat3, Mat3]
"""`[[F, G], [0, H]]`: the shape of every adjoint and Jacobian of SE(3)."""

ZERO6: Vec6 = (ZERO3, ZERO3)
ZERO66: Sym6 = (ZERO33, ZERO33, ZERO33)
_LARGEST = 1e300


@inlined
def is_usable_pivot(pivot: float) -> bool:
    return 0.0 < pivot < _LARGEST


@inlined
def factor(m: Mat3) -> tuple[Mat3, Mat3, float]:
    """`m = L D Lᵀ` as `L⁻¹`, `D⁻¹ L⁻¹` and the determinant: 0 unless positive definite."""
    if is_usable_pivot(m[0]):
        r0 = 1.0 / m[0]
        l10, l20 = m[1] * r0, m[2] * r0
        d1 = m[4] - l10 * m[1]
        if is_usable_pivot(d1):
            r1 = 1.0 / d1
            rest = m[5] - l20 * m[1]
            l21 = rest * r1
            d2 = m[8] - l20 * m[2] - l21 * rest
            if is_usable_pivot(d2):
                r2, corner = 1.0 / d2, l10 * l21 - l20
                lower = (1.0, 0.0, 0.0, -l10, 1.0, 0.0, corner, -l21, 1.0)
                scaled = (r0, 0.0, 0.0, -l10 * r1, r1, 0.0, corner * r2, -l21 * r2, r2)
                volume = m[0] * d1 * d2
                definite = (m[0] > 0.0) & (d1 > 0.0) & (d2 > 0.0) & (volume < _LARGEST)
                return lower, scaled, where(definite, volume, 0.0)
    return ZERO33, ZERO33, 0.0


@inlined
def invert3(m: Mat3) -> tuple[Mat3, float]:
    """The inverse, and the determinant of `m`: 0 unless it is positive definite."""
    lower, scaled, determinant = factor(m)
    return mirrored(multiply(transpose(lower), scaled)), determinant


@inlined
def whitening(m: Mat3) -> Mat3:
    """The inverse of the lower Cholesky factor."""
    lower, scaled, _ = factor(m)
    return multiply(diagonal((sqrt(scaled[0]), sqrt(scaled[4]), sqrt(scaled[8]))), lower)


@inlined
def invert6(m: Sym6) -> tuple[Sym6, float]:
    """As `invert3`, by a block Cholesky factorisation."""
    lower, scaled, first = factor(m[0])
    whitened, weighted = multiply(lower, m[1]), multiply(scaled, m[1])
    corner, second = invert3(combine(m[2], -1.0, multiply(transpose(whitened), weighted)))
    solved = multiply(transpose(lower), weighted)
    side = multiply(solved, corner)
    top = combine(multiply(transpose(lower), scaled), 1.0, multiply(side, transpose(solved)))
    return (mirrored(top), times(-1.0, side), corner), first * second


@inlined
def add6(a: Vec6, k: float, b: Vec6) -> Vec6:
    """`a + k b`."""
    return add(a[0], scale(k, b[0])), add(a[1], scale(k, b[1]))


@inlined
def dot6(a: Vec6, b: Vec6) -> float:
    return dot(a[0], b[0]) + dot(a[1], b[1])


@inlined
def apply6(m: Sym6, v: Vec6) -> Vec6:
    top = add(apply(m[0], v[0]), apply(m[1], v[1]))
    return top, add(apply(transpose(m[1]), v[0]), apply(m[2], v[1]))


@inlined
def apply_transposed(m: Map6, v: Vec6) -> Vec6:
    bottom = add(apply(transpose(m[1]), v[0]), apply(transpose(m[2]), v[1]))
    return apply(transpose(m[0]), v[0]), bottom


@inlined
def combine6(a: Sym6, k: float, b: Sym6) -> Sym6:
    """`a + k b`."""
    return (
        mirrored(combine(a[0], k, b[0])),
        combine(a[1], k, b[1]),
        mirrored(combine(a[2], k, b[2])),
    )


@inlined
def pull_back(m: Map6, information: Sym6) -> Sym6:
    """`Mᵀ Λ M`."""
    f, g, h = m
    a, b, c = information
    upper = combine(multiply(a, g), 1.0, multiply(b, h))
    lower = combine(multiply(transpose(b), g), 1.0, multiply(c, h))
    corner = combine(multiply(transpose(g), upper), 1.0, multiply(transpose(h), lower))
    return sandwich(transpose(f), a), multiply(transpose(f), upper), mirrored(corner)


@inlined
def push_forward(m: Map6, covariance: Sym6) -> Sym6:
    """`M Σ Mᵀ`, which is `pull_back` with the two halves of the tangent swapped."""
    a, b, c = covariance
    c, b, a = pull_back((transpose(m[2]), transpose(m[1]), transpose(m[0])), (c, transpose(b), a))
    return a, transpose(b), c


@inlined
def is_mirror(upper: Mat3, lower: Mat3, rows: Mat3, columns: Mat3) -> bool:
    """Whether `lower` is `upper` transposed, for the variances on the given blocks' diagonals."""
    d = combine(upper, -1.0, transpose(lower))
    r0, r1, r2 = scale(SYMMETRY_TOLERANCE**2, (rows[0], rows[4], rows[8]))
    c0, c1, c2 = columns[0], columns[4], columns[8]
    return (
        (d[0] * d[0] <= r0 * c0) & (d[1] * d[1] <= r0 * c1) & (d[2] * d[2] <= r0 * c2)
        & (d[3] * d[3] <= r1 * c0) & (d[4] * d[4] <= r1 * c1) & (d[5] * d[5] <= r1 * c2)
        & (d[6] * d[6] <= r2 * c0) & (d[7] * d[7] <= r2 * c1) & (d[8] * d[8] <= r2 * c2)
    )  # fmt: skip


@inlined
def average_with_transpose(upper: Mat3, lower: Mat3) -> Mat3:
    return times(0.5, combine(upper, 1.0, transpose(lower)))


@inlined
def load_checked6(a: Array, i: int) -> tuple[Sym6, bool]:
    """The symmetric part of a flat 6×6 matrix, and whether the rest is only rounding."""
    top, side = load_block(a, i, 6), load_block(a, i + 3, 6)
    below, corner = load_block(a, i + 18, 6), load_block(a, i + 21, 6)
    symmetric = (
        is_mirror(top, top, top, top)
        & is_mirror(side, below, top, corner)
        & is_mirror(corner, corner, corner, corner)
    )
    return (
        mirrored(average_with_transpose(top, top)),
        average_with_transpose(side, below),
        mirrored(average_with_transpose(corner, corner)),
    ), symmetric


@inlined
def load6(a: Array, i: int) -> Sym6:
    top, corner = mirrored(load_block(a, i, 6)), mirrored(load_block(a, i + 21, 6))
    return top, load_block(a, i + 3, 6), corner


@inlined
def store6(a: Array, i: int, m: Sym6) -> None:
    store_block(a, i, 6, m[0])
    store_block(a, i + 3, 6, m[1])
    store_block(a, i + 18, 6, transpose(m[1]))
    store_block(a, i + 21, 6, m[2])
