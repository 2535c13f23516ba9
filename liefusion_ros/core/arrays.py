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
