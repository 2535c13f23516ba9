"""The matrix logarithm on stacks. SciPy's takes one matrix at a time, at a millisecond each."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, inverted

_MOST_ROOTS = 40
_MOST_ITERATIONS = 60


def principal_logarithm(matrices: Array) -> Array:
    """By inverse scaling and squaring. NaN for a matrix with a negative real eigenvalue."""
    identity = np.eye(matrices.shape[-1])
    eigenvalues = np.linalg.eigvals(matrices)
    off_the_cut = (eigenvalues.real > 0) | (abs(eigenvalues.imag) > 1e-7 * abs(eigenvalues))
    exists = np.asarray(off_the_cut.all(-1))
    spread = np.abs(np.log(eigenvalues[exists].astype(complex))).max(initial=0.0)
    roots = min(_MOST_ROOTS, int(np.ceil(np.log2(max(spread / 0.5, 1.0)))))

    near_identity = np.where(exists[..., None, None], matrices, identity)
    for _ in range(roots):
        near_identity = _square_root(near_identity)

    # log X = 2 atanh Z. The eigenvalues of Z are below 0.26, so 15 terms reach rounding error.
    cayley = (near_identity - identity) @ inverted(near_identity + identity)
    square = cayley @ cayley
    series = np.zeros_like(cayley)
    for odd in range(29, 0, -2):
        series = series @ square + identity / odd
    return np.where(exists[..., None, None], 2.0 ** (roots + 1) * cayley @ series, np.nan)


def _square_root(matrices: Array) -> Array:
    """The Denman–Beavers iteration, which converges quadratically."""
    root, inverse_root = matrices, np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape)
    for _ in range(_MOST_ITERATIONS):
        previous = root
        root = 0.5 * (previous + inverted(inverse_root))
        inverse_root = 0.5 * (inverse_root + inverted(previous))
        if (abs(root - previous) <= 1e-9 * (1.0 + abs(root))).all():
            break
    return root
