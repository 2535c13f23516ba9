"""The steps of calibration for track mode, where some sources give only motion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import describe
from .noise.odometries import Odometry, fit_odometries
from .noise.variances import estimate_noise
from .noise.wander import Wander, about_dead_reckoning, about_the_truth
from .placing.alignment import without_copies
from .placing.compass import judge_heading, place_compass
from .placing.disagreement import WORST_ANGLE, align_those_that_agree
from .placing.relative import (
    check_direction,
    correct_scale,
    dead_reckoning,
    in_order,
    mount_the_reference,
    place_motion_source,
    settle_turning,
    weigh_turning,
)
from .recorded.sources import Source
from .results import Calibration, rounded
from .topics.roles import Roles

_LATENCY_NS = 2 * 10**9
_OVERCONFIDENT = 4.0  # in variance
_LEAST_STDDEV = 1e-4
_HEAVY_TAILS = 1.4  # on a variance that comes from medians
_SPARSE = 2.0  # seconds between samples
_PLANAR = np.array([1, 1, 0, 0, 0, 1], bool)
_LONGEST_SEEN = 10.0  # seconds: a longer correlation time cannot be told from drift


def fit_for_tracking(roles: Roles, truth: Source | None, result: Calibration) -> None:
    moving = in_order(list(roles.relative))
    has_heading = truth or any(source.mask[0] and source.mask[5] for source in roles.compared)
    compasses = [s for s in roles.compared if not has_heading and not s.mask[:3].any()]
    absolute = [source for source in roles.compared if source not in compasses]
    if absolute and not truth:
        mount_the_reference(absolute[0], moving[0])
    absolute = without_copies(align_those_that_agree(absolute, truth, result), result)
    reference = truth or next((source for source in absolute if source.mask[:2].all()), None)

    _place_motion_sources(moving, reference, truth is not None, result)
    judge = reference if reference and reference.mask[5] else None
    settle_turning(moving, judge, result)
    for source in moving:
        if judge:
            check_direction(source, judge, result)
    for source in compasses:
        place_compass(source, moving, result)
        judge_heading(source, moving, reference, result)
    if reference and not truth and len([s for s in absolute if s.mask[0]]) == 1:
        _keep_the_better_clock(roles.sources, moving[0], reference)

    _keep_to_the_plane(absolute, moving)
    if sum(s.motion.moves for s in moving) > 1 or not any(s.mask[:2].all() for s in absolute):
        _weigh_odometries(moving, truth, result)
    _weigh_absolute_sources(
        [s for s in (*absolute, *compasses) if s.is_enabled], moving, truth, result
    )


def _place_motion_sources(
    moving: Sequence[Source], reference: Source | None, is_truth: bool, result: Calibration
) -> None:
    """Motion compares best with motion, so those after the first are fitted to that."""
    for source in moving:
        references = [moving[0]] if source is not moving[0] and moving[0].is_enabled else []
        if reference:
            references.insert(0 if is_truth else len(references), reference)
        place_motion_source(source, references, result)
        if reference and source.motion.moves:
            correct_scale(source, reference, result)


def _keep_the_better_clock(sources: Sequence[Source], lead: Source, reference: Source) -> None:
    """Latency only ever makes stamps late. Of clocks far apart, the recorder's is kept."""
    shift_ns = lead.offset_ns - reference.offset_ns
    if abs(shift_ns) < _LATENCY_NS:
        is_better = shift_ns > 0
    else:
        is_better = abs(lead.data.delay_ns) < abs(reference.data.delay_ns) - _LATENCY_NS / 2
    for source in sources if is_better else ():
        source.offset_ns -= shift_ns


def _keep_to_the_plane(absolute: Sequence[Source], moving: Sequence[Source]) -> None:
    """Between rare samples, nothing would hold the axes that the motion sources lack."""
    if any((source.base_motion.mask & ~_PLANAR).any() for source in moving):
        return
    for source in absolute:
        is_upright = min(source.origin[2, 2], source.mount[2, 2]) > np.cos(WORST_ANGLE)
        if source.data.period > _SPARSE and source.mask.all() and is_upright:
            source.data = replace(source.data, mask=_PLANAR)
            reason = "It is slow, and no source follows height and tilt between its samples."
            source.block.set("axes", describe.named(_PLANAR), reason)


def _weigh_odometries(moving: Sequence[Source], truth: Source | None, result: Calibration) -> None:
    """Their drifts are their weights, and with no absolute source also the output's error."""
    odometries = {s.name: s for s in moving if s.is_enabled and s.motion.moves}
    if len(odometries) + bool(truth) < 2:
        gyros = [s for s in moving if s.is_enabled and s.data.type == "gyro"]
        if odometries and gyros and moving[0].is_enabled and moving[0].base_motion.mask[5]:
            weigh_turning(moving[0], gyros[0])
        result.undetermined += [
            f"{name}: its drift in distance: no other source travels" for name in odometries
        ]
        return
    fit = fit_odometries(
        {name: Odometry(source.motion, source.mount) for name, source in odometries.items()},
        truth.base_motion if truth else None,
    )
    basis = "From the truth." if truth else "From its differences from the others."
    for name, keys in fit.sources.items():
        for key in [key for key in keys if key not in ("role", "axes", "timeout")]:
            odometries[name].block.set(key, keys[key], basis if key == "drift" else "")
    for key, value in fit.node.items():
        result.node.set(key, value)
    result.undetermined += fit.undetermined


def _weigh_absolute_sources(
    sources: Sequence[Source], moving: Sequence[Source], truth: Source | None, result: Calibration
) -> None:
    path = dead_reckoning(moving)
    placed = [s for s in sources if truth or s.mask[:3].any() or sources[0].mask[[0, 5]].all()]
    noises = dict(zip(placed, estimate_noise(placed, truth), strict=True))
    for source in sources:
        if truth:
            wander = about_the_truth(source, truth)
        else:
            wander = about_dead_reckoning(source, path) if path else None
        if source in noises and noises[source].comparisons.any():
            describe.noise(source, noises[source], truth is not None, result)
        elif wander:
            _bound_from_below(source, wander, result)
        elif not np.isfinite(source.data.variances[:, source.mask]).all(1).any():
            describe.ensure_covariance(source)
            result.undetermined.append(f"{source.name}: its error: too little to compare it with")
        if wander:
            _set_correlation_time(source, wander, truth is not None)


def _set_correlation_time(source: Source, wander: Wander, has_truth: bool) -> None:
    """Where the wander is far below the error that a source claims, the rest of that may last.

    The time that was found is then only a candidate for the trials.
    """
    half = source.mask & (np.arange(6) < 3 if source.mask[:3].any() else True)
    claimed = np.median(np.nan_to_num(source.data.variances[:, half]), axis=0).sum()
    is_seen = wander.total[half].sum() > claimed / _OVERCONFIDENT
    is_short = wander.correlation_time < _LONGEST_SEEN
    if is_short and not (is_seen or has_truth):
        source.likely_correlation_time = wander.correlation_time
    elif is_short or has_truth:
        source.block.set(
            "correlation_time",
            rounded([wander.correlation_time], 2)[0],
            f"From its wander about {'the truth' if has_truth else 'dead reckoning'}, of which "
            f"{wander.white_fraction(source.mask):.0%} is white. The node follows that share.",
        )


def _bound_from_below(source: Source, wander: Wander, result: Calibration) -> None:
    """Dead reckoning cannot show an error that lasts, so a reported one is never lowered."""
    mask, reported = source.mask, source.data.variances
    if np.isfinite(reported[:, mask]).all(1).mean() < 0.5:
        # Its world's axes need not be those along which it errs, so each half gets one number.
        halves = (wander.total * mask).reshape(2, 3).sum(1) / mask.reshape(2, 3).sum(1).clip(min=1)
        stddev = np.sqrt(_HEAVY_TAILS * np.repeat(halves, 3)).clip(_LEAST_STDDEV, 99) * mask
        source.block.set("stddev", rounded(stddev), "From how it wanders about dead reckoning.")
        return
    axes = mask & (np.arange(6) < 2) if mask[0] else mask
    excess = float(np.mean(wander.white[axes] / np.nanmedian(reported[:, axes], axis=0)))
    if excess > _OVERCONFIDENT:
        factor = np.mean(wander.total[axes] / np.nanmedian(reported[:, axes], axis=0))
        reason = "Its own covariance is smaller than its noise from one sample to the next."
        source.block.set("covariance_scale", rounded([factor])[0], reason)
    elif source.data.is_assumed:
        result.undetermined.append(
            f"{source.name}: its lasting error: it reports none, so 5 m is assumed. Set stddev if "
            "you know better"
        )
