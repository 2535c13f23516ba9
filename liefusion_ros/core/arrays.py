"""Small operations on stacks of vectors and matrices."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def transposed(matrices: Array) -> Array:
    # A contiguous copy lets `@` take its fast route, which more than pays for the copy.
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def symmetrised(matrices: Array) -> Array:
    return 0.5 * (matrices + matrices.swapaxes(-1, -2))


def applied(matrices: Array, vectors: Array) -> Array:
    """`M v` over the leading axes."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


def congruent(maps: Array, matrices: Array) -> Array:
    """`M Σ Mᵀ`: a covariance carried through a linear map."""
    return symmetrised(maps @ matrices @ transposed(maps))


def inverted(matrices: Array) -> Array:
    return np.asarray(np.linalg.inv(matrices), dtype=np.float64)


def inverted_3x3(matrices: Array) -> Array:
    """By cofactors, which is exact enough for matrices as well conditioned as a Jacobian."""
    a, b, c, d, e, f, g, h, i = matrices.reshape(-1, 9).T.copy()
    cofactors = np.array([
        e * i - f * h, c * h - b * i, b * f - c * e,
        f * g - d * i, a * i - c * g, c * d - a * f,
        d * h - e * g, b * g - a * h, a * e - b * d,
    ])  # fmt: skip
    cofactors /= a * cofactors[0] + b * cofactors[3] + c * cofactors[6]
    return np.ascontiguousarray(cofactors.T).reshape(matrices.shape)


def inverted_definite(matrices: Array) -> Array:
    """Of positive definite matrices, which need no pivoting.

    LAPACK takes a stack one matrix at a time. Eliminating in all of them at once is three times as
    fast for many small ones.
    """
    size = matrices.shape[-1]
    if matrices.size < 64 * size * size:
        return inverted(matrices)
    work = matrices.reshape(-1, size, size).transpose(1, 2, 0).copy()
    for k in range(size):
        column = work[:, k].copy()
        work[:, k] = 0.0
        work[k, k] = 1.0
        work[k] /= column[k]
        for i in (*range(k), *range(k + 1, size)):
            work[i] -= column[i] * work[k]
    return np.ascontiguousarray(work.transpose(2, 0, 1)).reshape(matrices.shape)
