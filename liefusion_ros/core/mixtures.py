"""Weighted mixtures of concentrated Gaussians: weighing a hypothesis, and merging several."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf, lgamma, log, log1p, pi
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .approximations import APPROXIMATIONS, Approximation
from .arrays import Array, congruent
from .fusion import checked_sources
from .gaussians import ConcentratedGaussian
from .groups.group import MatrixGroup
from .methods import METHODS
from .steps import offsets_about, reset

_MOST_STEPS = 20
_SETTLED = 1e-10
"""A step of the reference point this short changes nothing that matters."""
_GAUSSIAN_FREEDOM = 1e8
"""From here on Student's t is taken as Gaussian, because rounding would spoil its constant."""


def merge(
    gaussians: Iterable[ConcentratedGaussian], weights: ArrayLike | None = None, method: str = "ptc"
) -> ConcentratedGaussian:
    """The concentrated Gaussian with the mean and the covariance of a mixture.

    These are the three steps of `fuse`, with an average in place of the product. `weights` need not
    add up to 1, and are equal by default. `method` is one of `METHODS`.
    """
    group, parts = checked_sources(gaussians)
    shares, approximation = _checked_shares(weights, len(parts)), _approximation_of(method)
    # A hypothesis that has been ruled out may be too far away to have a logarithm.
    parts, shares = [parts[i] for i in np.flatnonzero(shares)], shares[shares > 0]
    means = np.array([part.mean for part in parts])
    covariances = np.array([part.covariance for part in parts])

    point = _centre(group, means, shares)
    offsets, covariances = _about(group, point, means, covariances, approximation)
    offset, covariance = _average(offsets, covariances, shares)
    return ConcentratedGaussian(group, *reset(group, point, offset, covariance, approximation))


def log_likelihood(
    prediction: ConcentratedGaussian,
    sample: ConcentratedGaussian,
    method: str = "ptc",
    degrees_of_freedom: float = inf,
) -> float:
    """How well `prediction` predicts the mean of an independent `sample`, as a log density.

    It is the density of the residual `log(sample.mean⁻¹ · prediction.mean)`. All predictions of one
    sample share those coordinates, so their likelihoods can be compared. With finite
    `degrees_of_freedom` it is Student's t, whose scale matrix is the residual's covariance.
    """
    if not all(isinstance(gaussian, ConcentratedGaussian) for gaussian in (prediction, sample)):
        raise ValueError("prediction and sample must each be a ConcentratedGaussian")
    group, _ = checked_sources((prediction, sample))
    approximation, freedom = _approximation_of(method), _checked_freedom(degrees_of_freedom)
    (residual,), (predicted,) = _about(
        group, sample.mean, prediction.mean[None], prediction.covariance[None], approximation
    )
    return _log_density(residual, predicted + sample.covariance, freedom)


def _centre(group: MatrixGroup, means: Array, shares: Array) -> Array:
    """The point about which the offsets average to zero, sought from the heaviest mean.

    About any other point the average would depend on the order of equally heavy parts.
    """
    point = means[shares.argmax()]
    for _ in range(_MOST_STEPS):
        step = shares @ offsets_about(group, point, means)
        if abs(step).max() < _SETTLED:
            break
        point = point @ group.exp(step)
    return np.asarray(point)


def _about(
    group: MatrixGroup, point: Array, means: Array, covariances: Array, approximation: Approximation
) -> tuple[Array, Array]:
    """The change of reference: each offset and covariance in exponential coordinates at `point`."""
    offsets = offsets_about(group, point, means)
    return offsets, congruent(approximation.inverse_jacobian(group, offsets), covariances)


def _average(offsets: Array, covariances: Array, shares: Array) -> tuple[Array, Array]:
    offset = shares @ offsets
    apart = offsets - offset
    return offset, np.tensordot(shares, covariances + apart[:, :, None] * apart[:, None, :], 1)


def _log_density(residual: Array, covariance: Array, freedom: float) -> float:
    size = len(residual)
    square = float(residual @ np.linalg.solve(covariance, residual))
    log_determinant = float(np.linalg.slogdet(covariance)[1])
    if freedom >= _GAUSSIAN_FREEDOM:
        return -0.5 * (square + log_determinant + size * log(2.0 * pi))
    constant = lgamma(0.5 * (freedom + size)) - lgamma(0.5 * freedom)
    tail = (freedom + size) * log1p(square / freedom)
    return constant - 0.5 * (tail + log_determinant + size * log(freedom * pi))


def _identity(group: MatrixGroup, _tangent: Array) -> Array:
    return np.eye(group.dimension)


def _approximation_of(method: str) -> Approximation:
    method = checks.checked_choice("method", method, METHODS)
    if method == "naive":
        return Approximation(_identity, _identity)
    # The BCH methods and `refined` fit a product, and have no Jacobian of their own.
    return APPROXIMATIONS.get(method, APPROXIMATIONS["ptc"])


def _checked_shares(weights: ArrayLike | None, count: int) -> Array:
    values = np.ones(count) if weights is None else checks.real_array("weights", weights, (count,))
    checks.check_finite("weights", values)
    if values.min() < 0.0:
        raise ValueError(f"weights must not be negative; got {values.min():g}. Is it a logarithm?")
    if not values.any():
        raise ValueError("weights are all zero")
    # So that the sum cannot overflow.
    values = values / values.max()
    return np.asarray(values / values.sum())


def _checked_freedom(freedom: object) -> float:
    if isinstance(freedom, bool) or not isinstance(freedom, Real) or not float(freedom) > 0.0:
        raise ValueError(f"degrees_of_freedom must be a number above 0; got {freedom!r}")
    return float(freedom)
