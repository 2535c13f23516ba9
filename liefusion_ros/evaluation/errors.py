"""Errors of poses in the ROS convention, and how well a covariance accounts for them."""

from __future__ import annotations

import numpy as np

from ..core import SO3
from ..core.arrays import Array, transposed


def pose_errors(estimates: Array, truths: Array) -> Array:
    """`δp` and `δθ` about the world's axes, such that the truth is `p + δp`, `Exp(δθ) R`."""
    turns = SO3.log(truths[..., :3, :3] @ transposed(estimates[..., :3, :3]))
    return np.concatenate([truths[..., :3, 3] - estimates[..., :3, 3], turns], axis=-1)


def nees(errors: Array, covariances: Array) -> Array:
    """`eᵀ Σ⁻¹ e` for each error. For honest covariances its mean is the dimension."""
    solved = np.linalg.solve(covariances, errors[..., None])[..., 0]
    return np.asarray(np.einsum("...i,...i->...", errors, solved))


def rms(vectors: Array) -> float:
    """The root mean square of the rows' lengths."""
    return float(np.sqrt(np.mean(np.sum(np.square(vectors), axis=-1))))
