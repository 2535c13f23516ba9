"""The paper's three steps in plain NumPy, on any group and over any leading axes.

Sources come as `means` of shape (..., n, size, size) and `informations`, their inverse
covariances, of shape (..., n, dimension, dimension).
"""

from __future__ import annotations

import numpy as np

from .approximations import APPROXIMATIONS, Approximation
from .arrays import Array, applied, congruent, inverted, inverted_definite, symmetrised, transposed
from .groups.group import MatrixGroup
from .groups.poses import SE3, inverted_jacobians

ANCHOR_TIE = 1e-6
"""Sources within this ratio of information are tied, so that rounding never picks the anchor."""


def fuse_in_three_steps(
    group: MatrixGroup, means: Array, informations: Array, method: str, reference: str | Array
) -> tuple[Array, Array]:
    """The fused mean and covariance."""
    approximation = APPROXIMATIONS[method]
    point = choose_reference(group, means, informations, reference)
    offset, covariance = fuse_about(group, point, means, informations, approximation)
    return reset(group, point, offset, covariance, approximation)


def choose_reference(
    group: MatrixGroup, means: Array, informations: Array, reference: str | Array
) -> Array:
    """Step 1: a point near the fused mean."""
    if not isinstance(reference, str):
        return np.broadcast_to(reference, means[..., 0, :, :].shape)
    if reference == "first":
        return means[..., 0, :, :]
    return fuse_naively(group, means, informations, reference)[0]


def fuse_about(
    group: MatrixGroup,
    point: Array,
    means: Array,
    informations: Array,
    approximation: Approximation,
) -> tuple[Array, Array]:
    """Step 2: the product of the sources in exponential coordinates about `point`."""
    offsets = offsets_about(group, point, means)
    # The inverse of the paper's J⁻¹ Σ J⁻ᵀ, in a form that also holds for singular information.
    invert = inverted_jacobians if group is SE3 else inverted
    jacobians = invert(approximation.inverse_jacobian(group, offsets))
    return _product(offsets, transposed(jacobians) @ informations @ jacobians)


def reset(
    group: MatrixGroup, point: Array, offset: Array, covariance: Array, approximation: Approximation
) -> tuple[Array, Array]:
    """Step 3: the same distribution as a Gaussian about its own mean."""
    return point @ group.exp(offset), congruent(approximation.jacobian(group, offset), covariance)


def fuse_naively(
    group: MatrixGroup, means: Array, informations: Array, reference: str | Array
) -> tuple[Array, Array]:
    """Average the logarithms, with the covariances left as they are."""
    if isinstance(reference, str) and reference == "identity":
        centre = group.identity()
    else:
        centre = _anchor(means, informations)
    offset, covariance = _product(offsets_about(group, centre, means), informations)
    return centre @ group.exp(offset), symmetrised(covariance)


def offsets_about(group: MatrixGroup, point: Array, means: Array) -> Array:
    """`log(point⁻¹ · mean)` for each source."""
    offsets = group.log(group.between(point[..., None, :, :], means))
    if np.isnan(offsets).any():
        raise ValueError(
            f"a mean is too far from the reference point: there is no logarithm in {group}"
        )
    return offsets


def _anchor(means: Array, informations: Array) -> Array:
    """The mean of the most informative source. The determinant does not depend on the units."""
    volumes = np.linalg.slogdet(informations)[1]
    index = (volumes >= volumes.max(-1, keepdims=True) - ANCHOR_TIE).argmax(-1)
    return np.take_along_axis(means, index[..., None, None, None], -3)[..., 0, :, :]


def _product(offsets: Array, informations: Array) -> tuple[Array, Array]:
    covariance = inverted_definite(informations.sum(-3))
    return applied(covariance, applied(informations, offsets).sum(-2)), covariance
