"""The keys for each absolute source's noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array
from ..recorded.motions import Motion
from ..recorded.sources import Source
from ..results import Calibration, rounded
from ..verdicts import GUESSED_STDDEV, ensure_covariance, named
from .variances import Noise, estimate_noise
from .wander import Wander, about_dead_reckoning, about_the_truth

_VARYING = 4.0
"""A covariance that varies by this factor over time says something that `stddev` would lose."""

_LEAST_STDDEV = 1e-4
_UNSEEN = 1.5  # on a variance from medians, which miss heavy tails, and from short windows
_LONGEST_SEEN = 10.0  # seconds: a longer correlation time cannot be told from drift


def weigh_for_snapshots(
    sources: Sequence[Source], truth: Source | None, result: Calibration
) -> None:
    for source, noise in zip(sources, estimate_noise(sources, truth), strict=True):
        _describe(source, noise, truth is not None, result)


def weigh_for_tracking(
    sources: Sequence[Source], path: Motion | None, truth: Source | None, result: Calibration
) -> None:
    """The tracker learns a source's scatter, so only the truth replaces a reported covariance."""
    noises = dict(zip(sources, estimate_noise(sources, truth), strict=True))
    for source in sources:
        is_reported = np.isfinite(source.data.variances[:, source.mask]).all(1).mean() >= 0.5
        if is_reported and not truth:
            if source.data.is_assumed:
                result.undetermined.append(
                    f"{source.name}: its lasting error: it reports none, so 5 m is assumed. Set "
                    "stddev if you know better"
                )
            continue
        wander = (
            about_the_truth(source, truth) if truth else path and about_dead_reckoning(source, path)
        )
        if truth and noises[source].comparisons.any():
            _describe(source, noises[source], True, result)
        elif wander and source.mask[[0, 5]].any():
            _describe_wander(source, wander)
        elif source.mask[0] and noises[source].comparisons.any():
            _describe(source, noises[source], False, result)
        else:
            ensure_covariance(source)
            result.undetermined.append(f"{source.name}: its error: too little to compare it with")
            continue
        if wander and (truth or wander.correlation_time < _LONGEST_SEEN):
            reason = f"From its wander about {'the truth' if truth else 'dead reckoning'}."
            source.block.set("correlation_time", rounded([wander.correlation_time], 2)[0], reason)


def _describe_wander(source: Source, wander: Wander) -> None:
    """Its world's axes need not be those along which it errs, so each half gets one number."""
    mask = source.mask
    halves = (wander.total * mask).reshape(2, 3).sum(1) / mask.reshape(2, 3).sum(1).clip(min=1)
    stddev = np.sqrt(_UNSEEN * np.repeat(halves, 3)).clip(_LEAST_STDDEV, 99) * mask
    source.block.set("stddev", rounded(stddev), "From how it wanders about dead reckoning.")


def _describe(source: Source, found: Noise, has_truth: bool, result: Calibration) -> None:
    mask, reported = source.mask, source.data.variances
    typical = np.array([np.nanmedian(c) if np.isfinite(c).any() else np.nan for c in reported.T])
    alone = mask & (found.comparisons == 0)
    is_reported = np.isfinite(reported[:, mask]).all(1).mean() > 0.9
    if alone.any():
        basis = (
            "the reported one is kept" if np.isfinite(typical[alone]).all() else "stddev is a guess"
        )
        axes = ", ".join(named(alone))
        result.undetermined.append(
            f"{source.name}: its error in {axes}, which nothing else measures: {basis}"
        )
    if not has_truth and (found.slow > found.white)[found.comparisons == 1].any():
        result.undetermined.append(
            f"{source.name}: its share of the drift: with only two sources, their difference "
            "does not tell whose it is"
        )
    claimed = np.where(np.isfinite(typical), typical, GUESSED_STDDEV**2)
    if np.array_equal(alone, mask) and is_reported:
        return

    variances = np.where(alone, np.maximum(claimed, found.white), found.variances)
    # One scale serves all axes. Any further margin that an axis needs goes into its stddev.
    margin = float(found.margin[mask].min())
    variances = variances * found.margin / margin
    ratios = (variances / typical)[mask]
    basis = "the truth" if has_truth else "its roughness and its differences from the others"
    shared = "Allows for errors that the sources may share, which their differences cannot show."
    if is_reported and _varies(reported[:, mask]) and ratios.max() < 2 * ratios.min():
        scale = margin * float(np.exp(np.log(ratios).mean()))
        source.block.set("covariance_scale", rounded([scale])[0], f"From {basis}.")
        return
    reason = f"From {basis}."
    if is_reported and not 0.5 < (factor := float(np.exp(np.log(ratios).mean()))) < 2:
        times = rounded([max(factor, 1 / factor)], 2)[0]
        reason += (
            f" Its own covariance is {times:g} times too {'small' if factor > 1 else 'large'}."
        )
    source.block.set("stddev", rounded(np.sqrt(variances).clip(max=99) * mask), reason)
    if margin > 1.1:
        source.block.set("covariance_scale", rounded([margin])[0], shared)


def _varies(variances: Array) -> bool:
    low, high = np.nanpercentile(variances, [5, 95], axis=0)
    return bool((high > _VARYING * low).any())
