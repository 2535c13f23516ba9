"""Each source's error, from its own roughness and from how it differs from the others.

An error has a white part, which a source shows by itself, and a slow part, which shows only in
differences, and only as far as the sources do not share it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares, nnls

from ....core.arrays import Array
from ...errors import pose_errors
from ..recorded.sources import Source, paired, without_outliers
from ..recorded.survey import FEWEST_SAMPLES

SHARED, SHARED_SPREAD = 0.35, 0.3
"""The correlation of two sources' slow errors cannot be measured without the truth. This is its
mean and spread over 25 pairs of visual-inertial trajectories from eight EuRoC flights."""
QUALITY_SPREAD = 1.0
"""The prior: the sources' slow errors are within a factor e of their geometric mean."""
_SMALLEST_VARIANCE = 1e-8
_MAD_TO_STDDEV = 1.4826


@dataclass
class Noise:
    """Variances on the source's own six axes. `comparisons` counts the sources compared on each."""

    white: Array
    slow: Array
    margin: Array
    comparisons: Array

    @property
    def variances(self) -> Array:
        return np.maximum(self.white + self.slow, _SMALLEST_VARIANCE)


def estimate_noise(sources: Sequence[Source], truth: Source | None) -> list[Noise]:
    with_truth = [*sources, *([truth] if truth else [])]
    count = len(sources)
    noises = [
        Noise(own_white_variance(source), np.zeros(6), np.ones(6), np.zeros(6))
        for source in sources
    ]
    # slow[i, j] is the mean square of the slow difference, on the axes of source i's world.
    slow = np.full((len(with_truth), len(with_truth), 6), np.nan)
    for pair in combinations(range(len(with_truth)), 2):
        pairing = paired(*(with_truth[k] for k in pair))
        if len(pairing.base) < FEWEST_SAMPLES or not pairing.shared.any():
            continue
        differences = pairing.differences()
        differences = differences[without_outliers(differences)]
        for i, j in (pair, pair[::-1]):
            own = (differences.reshape(-1, 2, 3) @ with_truth[i].origin[:3, :3]).reshape(-1, 6)
            # Two samples apart, white noise has gone even where interpolation has spread it.
            slow[i, j, pairing.shared] = np.mean(own[2:] * own[:-2], axis=0).clip(min=0)[
                pairing.shared
            ]
            if i < count and with_truth[i].data.period > 0.99 * with_truth[j].data.period:
                # For a slow source, the motion itself passes for roughness. Differences lack it.
                bound = np.where(pairing.shared, _white_variance(np.diff(own, axis=0)), np.inf)
                noises[i].white = np.minimum(noises[i].white, bound)

    for axes in _axes_with_the_same_sources(with_truth):
        group = [
            i
            for i in range(count)
            if sources[i].mask[axes[0]] and np.isfinite(slow[i, :, axes[0]]).any()
        ]
        if not group:
            continue
        distances = slow[np.ix_(group, group, axes)].mean(-1)
        distances = np.fmax(distances, distances.T)
        to_truth = slow[group, -1][:, axes] if truth else np.full((len(group), len(axes)), np.nan)
        if np.isfinite(to_truth).all():
            variances, shapes = to_truth.mean(1), to_truth
            covariance = np.nan_to_num((variances[:, None] + variances - distances) / 2)
            np.fill_diagonal(covariance, variances)
        else:
            reported = [np.median(sources[i].data.variances[:, axes]) for i in group]
            variances = _slow_variances(distances, np.array(reported))
            covariance = np.sqrt(np.outer(variances, variances)) * (
                SHARED + (1 - SHARED) * np.eye(len(group))
            )
            # A recording holds few independent drifts, so shrink the shares halfway to equal.
            shapes = np.nanmean(slow[group][:, :, axes], axis=1)
            shapes = shapes + shapes.mean(1, keepdims=True)
        whites = np.array([noises[i].white[axes].mean() for i in group])
        margins = _margins(covariance + np.diag(whites + _SMALLEST_VARIANCE))
        for i, variance, shape, margin in zip(
            group, variances, shapes + 1e-30, margins, strict=True
        ):
            noises[i].slow[axes], noises[i].margin[axes] = variance * shape / shape.mean(), margin
            noises[i].comparisons[axes] = np.isfinite(slow[i, :, axes[0]]).sum()
    if truth is None:
        _allow_for_world_rotation_error(sources, noises)
    return noises


def _allow_for_world_rotation_error(sources: Sequence[Source], noises: Sequence[Noise]) -> None:
    """Add the error of the world's orientation: about a path's drift divided by its extent.

    All sources are fitted to that path, so they share this error and no averaging reduces it.
    """
    angles = [
        noise.slow[:3].sum() / extent
        for source, noise in zip(sources, noises, strict=True)
        if (extent := np.var(source.data.track.poses[:, :3, 3], axis=0).sum())
        > noise.variances[:3].sum()
        and noise.slow[:3].sum() > noise.white[:3].sum()
    ]
    if not angles:
        return
    information = sum(
        source.mask / (n.variances * n.margin) for source, n in zip(sources, noises, strict=True)
    )
    for source, noise in zip(sources, noises, strict=True):
        if source.mask[:3].any():
            noise.margin[3:] *= 1.0 + min(angles) / 3 * np.asarray(information)[3:]


def _axes_with_the_same_sources(sources: Sequence[Source]) -> list[list[int]]:
    groups: dict[tuple[object, ...], list[int]] = {}
    for axis in range(6):
        groups.setdefault((axis < 3, *(source.mask[axis] for source in sources)), []).append(axis)
    return list(groups.values())


def own_white_variance(source: Source) -> Array:
    poses = source.data.track.poses
    steps = pose_errors(poses[:-1], poses[1:])
    # A lost message doubles a step. Scaling to the usual period takes the motion out again.
    periods = np.diff(source.data.track.stamps_ns) / 1e9 / source.data.period
    even = abs(periods - 1) < 0.25
    third = np.diff(steps / np.where(even, periods, 1)[:, None], 2, axis=0)
    usable = even[2:] & even[1:-1] & even[:-2]
    return _robust_variance(third[usable] if usable.sum() >= FEWEST_SAMPLES else third) / 20


def _white_variance(steps: Array) -> Array:
    """Third differences of white noise have 20 times its variance."""
    return _robust_variance(np.diff(steps, 2, axis=0)) / 20


def _robust_variance(values: Array) -> Array:
    """Of values about zero. The median finds the outliers; the mean of the rest is less noisy."""
    limit = 4 * _MAD_TO_STDDEV * np.median(abs(values), axis=0)
    inside = abs(values) <= limit
    return np.asarray(np.sum(np.square(values) * inside, axis=0) / inside.sum(0))


def _slow_variances(distances: Array, reported: Array) -> Array:
    """A three-cornered hat that allows for unknown correlations.

    `D = σᵢ² + σⱼ² − 2 r σᵢ σⱼ` gives the correlation `r` that a choice of deviations implies. These
    are the deviations with the most plausible correlations. A noisy source thereby says little
    about the error of the good ones, which the plain hat overlooks.
    """
    i, j = np.nonzero(np.triu(np.isfinite(distances), 1))
    if not len(i):
        return np.zeros(len(distances))
    observed = distances[i, j] + _SMALLEST_VARIANCE
    # Two sources cannot be told apart by their difference, so reported variances decide.
    is_tie = len(distances) == 2 and np.isfinite(reported).all()
    prior = 0.5 * np.log(reported) if is_tie else np.zeros(len(distances))
    prior = prior - prior.mean()

    def residuals(logs: Array) -> Array:
        s = np.exp(logs)
        correlations = (s[i] ** 2 + s[j] ** 2 - observed) / (2 * s[i] * s[j])
        return np.r_[
            (correlations - SHARED) / SHARED_SPREAD, (logs - logs.mean() - prior) / QUALITY_SPREAD
        ]

    start = 0.5 * np.log(observed.mean()) + prior - prior.max()
    return np.exp(2 * least_squares(residuals, start, bounds=(-20, 20)).x)


def _margins(covariance: Array) -> Array:
    """Factors on the variances with which a fusion that assumes independence is good and honest.

    The weights lie halfway between the best ones for this covariance, which may drop a source
    altogether, and those for independent errors.
    """
    variances = np.diag(covariance)
    values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
    root = (vectors * np.sqrt(values.clip(min=0.01))).T * np.sqrt(variances / variances.min())
    best = nnls(root, np.linalg.solve(root.T, np.ones(len(root))))[0]
    weights = 0.5 * (best / best.sum() + (1 / variances) / (1 / variances).sum())
    return np.asarray(np.maximum(1.0, (weights @ covariance @ weights) / weights / variances))
