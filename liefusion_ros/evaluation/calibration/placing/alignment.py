"""Bringing absolute sources into one world and onto one clock."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..recorded.sources import Source, paired
from ..recorded.survey import FEWEST_SAMPLES
from ..results import Calibration
from .clocks import remaining_offset, rough_offset_ns
from .placement import place, refit, unobservable

_CLOCK_ROUNDS = 8
_SIGNIFICANT = 3.0  # standard errors
_USEFUL_CLOCK_ERROR = 0.05  # seconds
_SLIGHT_ANGLE = np.radians(2.0)


def align_sources(sources: Sequence[Source], truth: Source | None, result: Calibration) -> None:
    """Fit each source's clock, origin and mount to the best source that is already placed."""
    placed = [truth] if truth else []
    for source in sources:
        from_frames = source.origin, source.mount
        reference = _reference_for(source, placed)
        if reference is not None:
            _synchronise_and_place(source, reference, result)
        elif placed:
            result.undetermined.append(
                f"{source.name}: its clock and its place: no other source measures the same "
                "axes at the same time"
            )
        source.origin_is_fitted, source.mount_is_fitted = fitted = (
            not source.origin_is_known or source.origin is not from_frames[0],
            not source.mount_is_known or not np.array_equal(source.mount, from_frames[1]),
        )
        if reference is not None:
            result.undetermined += [
                f"{source.name}: {what}" for what in unobservable(source, reference, *fitted)
            ]
        elif not source.mount_is_known and np.array_equal(source.mount, np.eye(4)):
            result.undetermined.append(f"{source.name}: its mount: TF lacks it. Set mount")
        placed.append(source)

    # Most clocks are right, so the middle one stays as it is.
    offsets = sorted((source.offset_ns for source in sources), key=abs)
    middle = (
        0
        if truth or len(sources) < 3
        else min(offsets, key=lambda o: sum(abs(o - other) for other in offsets))
    )
    for source in sources:
        source.offset_ns -= middle


def _overlap(source: Source, other: Source) -> tuple[int, float]:
    """The axes that they share, and the time: in halvings, so the first good reference is kept."""
    pairing = paired(source, other)
    if len(pairing.base) < 2 * FEWEST_SAMPLES:
        return 0, 0.0
    fraction = np.ptp(pairing.stamps_ns) / np.ptp(source.stamps_ns)
    return int(pairing.shared.sum()), round(np.log2(fraction))


def _reference_for(source: Source, placed: Sequence[Source]) -> Source | None:
    # Where the stamps are of another clock altogether, the times of recording or the motion tell.
    by_arrival = source.data.delay_ns - placed[0].data.delay_ns if placed else 0
    for offset_ns in (0, by_arrival, None) if placed else ():
        source.offset_ns = 0
        source.offset_ns = rough_offset_ns(source, placed[0]) if offset_ns is None else offset_ns
        best = max(placed, key=partial(_overlap, source), default=None)
        if best is not None and _overlap(source, best)[0]:
            return best
    source.offset_ns = by_arrival if abs(by_arrival) > 10**9 else 0
    return None


def _synchronise_and_place(source: Source, reference: Source, result: Calibration) -> None:
    from_frames = source.origin, source.mount
    start_ns = source.offset_ns = source.offset_ns or (
        reference.offset_ns if abs(reference.offset_ns) < 10**9 else 0
    )
    source.offset_ns += rough_offset_ns(source, reference)
    for _ in range(_CLOCK_ROUNDS):
        refit(source, reference)
        seconds, error = remaining_offset(source, reference)
        source.offset_ns += round(1e9 * np.clip(seconds, -0.5, 0.5))
        if abs(seconds) < 0.2 * error or not _overlap(source, reference)[0]:
            break
    if error > _USEFUL_CLOCK_ERROR:
        source.offset_ns = start_ns
        result.undetermined.append(
            f"{source.name}: its clock offset: too little change of motion for the noise"
        )
    elif abs(source.offset_ns - start_ns) < 1e9 * max(_SIGNIFICANT * error, 1e-3):
        source.offset_ns = start_ns
    source.origin, source.mount = from_frames
    if not _is_within_its_claim(source, reference):
        place(source, reference)


def _is_within_its_claim(source: Source, reference: Source) -> bool:
    """Then an offset is the source's error on this day, as that of GNSS is, and no origin."""
    pairing = paired(source, reference)
    if not (source.origin_is_known and source.mount_is_known and len(pairing.base)):
        return False
    ours, theirs = (np.median(np.nan_to_num(s.data.variances), axis=0) for s in (source, reference))
    squares = np.median(np.square(pairing.differences()), axis=0)
    is_near = squares[:3].sum() < (ours + theirs)[:3] @ pairing.shared[:3]
    return bool(is_near and squares[3:].sum() < _SLIGHT_ANGLE**2)
