"""An absolute source's white and slow error, from how it wanders about another path.

About the truth, that is its error. About dead reckoning, the path is laid onto the source in
windows of rising length: the residual levels off at the source's error, but for the drift.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ....core.arrays import Array, transposed
from ...errors import pose_errors
from ...tracks import best_rotation
from ..recorded.motions import Motion, lengths, usual
from ..recorded.sources import Source, paired
from ..recorded.survey import FEWEST_SAMPLES, Mask
from .variances import own_white_variance

_LONGEST_WINDOW = 60.0  # seconds: twice the default correlation time, and drift prevails beyond
_SHORTEST_WINDOW = 8  # samples
_MOST_WINDOWS = 40
_CANDIDATES = 20  # correlation times
_NORMAL_MEDIAN = 0.6745  # of the size of a normal error, in standard deviations
_HALF_RISEN = 2.5  # correlation times: the window that holds half of a Gauss-Markov variance


class Wander(NamedTuple):
    """Variances on six axes, and the seconds for which the slow part stays on one side."""

    white: Array
    total: Array
    correlation_time: float


def about_the_truth(source: Source, truth: Source) -> Wander | None:
    pairing = paired(source, truth)
    if len(pairing.base) < 2 * FEWEST_SAMPLES or not pairing.shared.any():
        return None
    errors = pairing.differences()
    main = slice(3) if pairing.shared[:3].any() else slice(3, 6)
    kept = usual(lengths(errors[:, :3])) & usual(lengths(errors[:, 3:]))
    errors = errors * kept[:, None]
    total = np.square(errors).sum(0) / kept.sum()
    slow = (np.sum(errors[1:] * errors[:-1], axis=0) / (kept[1:] & kept[:-1]).sum()).clip(0, total)
    spectrum = np.square(abs(np.fft.rfft(errors[:, main], 2 * len(errors), axis=0))).sum(1)
    products = np.fft.irfft(spectrum)[1 : len(errors)]
    lag = 1 + np.argmax(products <= products[0] / np.e)
    return Wander(total - slow, total, float(lag * np.median(np.diff(pairing.stamps_ns)) / 1e9))


def about_dead_reckoning(source: Source, path: Motion) -> Wander | None:
    """None if there are too few samples to tell a wander from drift."""
    own = source.base_motion.track
    reckoned, known = path.at(own.stamps_ns)
    stamps, poses, reckoned = own.stamps_ns[known], own.poses[known], reckoned[known]
    if (
        len(stamps) < 4 * _SHORTEST_WINDOW
        or 4 * _SHORTEST_WINDOW * source.data.period > _LONGEST_WINDOW
    ):
        return None
    longest = min(len(stamps), _LONGEST_WINDOW / source.data.period)
    sizes = (longest / 2.0 ** np.arange(int(np.log2(longest / _SHORTEST_WINDOW)) + 1))[::-1]
    variances = np.array([_residual(poses, reckoned, int(size), source.mask) for size in sizes])
    main = slice(3) if source.mask[:3].any() else slice(3, 6)
    white = np.minimum(own_white_variance(source), variances[0]) * source.mask
    windows, levels = sizes * source.data.period, variances[:, main].sum(1)
    times = np.geomspace(source.data.period, windows[-1] / _HALF_RISEN, _CANDIDATES)
    seconds = min(times, key=lambda time: _slow_part(windows, levels, white[main].sum(), time)[1])
    slow = [
        _slow_part(windows, each, least, seconds)[0]
        for each, least in zip(variances.T, white, strict=True)
    ]
    return Wander(white, white + slow, float(seconds))


def _slow_part(
    windows: Array, variances: Array, white: float, seconds: float
) -> tuple[float, float]:
    """The variance of a Gauss-Markov error of that correlation time, and the misfit.

    Within a window, such an error levels off. Drift in position rises with the window's length.
    """
    x = windows / seconds
    design = np.column_stack([1 - 2 * (x + np.expm1(-x)) / x**2, windows, windows**3])
    weights = 1 / (variances + 1e-30)
    found, misfit = nnls(design * weights[:, None], (variances - white) * weights)
    return float(found[0]), float(misfit)


def _residual(poses: Array, reckoned: Array, size: int, mask: Mask) -> Array:
    """From medians, since a source may flip or jump."""
    starts = np.unique(np.linspace(0, len(poses) - size, _MOST_WINDOWS).astype(int))
    rows = np.arange(0, size, size // 100 + 1)
    errors = np.vstack([_laid_on(poses[k + rows], reckoned[k + rows], mask) for k in starts])
    return np.asarray(np.square(np.median(abs(errors), axis=0) / _NORMAL_MEDIAN))


def _laid_on(poses: Array, reckoned: Array, mask: Mask) -> Array:
    """The errors that remain after a rigid fit of the one path to the other."""
    kept, weights = np.ones(len(poses), bool), np.ones(2)
    turns = poses[:, :3, :3] @ transposed(reckoned[:, :3, :3]) * mask[3:].any()
    for _ in range(3):
        points, targets = (
            (each[:, :3, 3] - each[kept, :3, 3].mean(0)) * mask[:3] for each in (reckoned, poses)
        )
        rotation = best_rotation(
            weights[0] * targets[kept].T @ points[kept] + 0.5 * weights[1] * turns[kept].sum(0)
        )
        moved = reckoned.copy()
        moved[:, :3, :3] = rotation @ reckoned[:, :3, :3]
        moved[:, :3, 3] = reckoned[:, :3, 3] @ rotation.T
        errors = pose_errors(moved, poses) * mask
        errors[:, :3] -= np.median(errors[:, :3], axis=0)
        sizes = lengths(errors.reshape(-1, 2, 3))
        medians = np.median(sizes, axis=0)
        limits = np.maximum(2 * medians, np.percentile(sizes, 60, axis=0))
        kept = np.asarray((sizes <= limits).all(1))
        weights = 1 / (np.square(medians) + 1e-12)
    return errors
