"""Absolute sources that no origin, mount or clock brings together. They are named and left out.

Left in, their difference would pass for noise, and raise the `stddev` of the sound ones too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from .. import verdicts
from ..noise.variances import own_white_variance
from ..recorded.differences import grows, typical
from ..recorded.sources import Source, paired
from ..recorded.survey import FEWEST_SAMPLES
from ..results import Calibration
from .alignment import align_sources

WORST_ANGLE = np.radians(15.0)
"""No sensor of orientation is that poor: beyond it, a frame is wrong or a heading has run away."""
_WORST_SHARE = 0.2  # of the path's extent
_NOISE_MARGIN = 4.0  # standard deviations
_DRIFTED_HEADING = np.radians(3.0)
POSITION, ROTATION, HEADING = np.arange(6) < 3, np.arange(6) >= 3, np.arange(6) == 5


def align_those_that_agree(
    sources: Sequence[Source], truth: Source | None, result: Calibration
) -> list[Source]:
    """Fit them to one another, and return those still in use, with their reference first."""
    order = list(sources)
    if truth is None and len(order) > 2 and _is_odd_one(order):
        order = [*order[1:], order[0]]
    align_sources(order, truth, result)
    for half in (POSITION, ROTATION):
        while _drop_the_worst([s for s in order if s.is_enabled], truth, half, result):
            pass
    return [source for source in order if source.is_enabled]


def _is_odd_one(sources: Sequence[Source]) -> bool:
    """Whether the first is a bad reference: the next two fail against it, and fit each other."""

    def conflict(*indices: int) -> bool:
        pair = [replace(sources[index]) for index in indices]
        align_sources(pair, None, Calibration())
        return any(_conflict(pair[1], pair[0], half) for half in (POSITION, ROTATION))

    is_comparable = (sources[1].mask >= sources[0].mask).all()
    return bool(is_comparable) and conflict(0, 1) and conflict(0, 2) and not conflict(1, 2)


def _drop_the_worst(
    sources: Sequence[Source], truth: Source | None, half: np.ndarray, result: Calibration
) -> bool:
    """The one with most conflicts goes. Of two alike, that is the lesser reference."""
    pairs = [(truth, source) for source in sources] if truth else combinations(sources, 2)
    conflicts: dict[Source, list[tuple[Source, float]]] = {source: [] for source in sources}
    for first, second in pairs:
        if size := _conflict(second, first, half):
            conflicts[second].append((first, size))
            conflicts.get(first, []).append((second, size))
    worst = max(reversed(sources), key=lambda source: len(conflicts[source]), default=None)
    if worst is None or not conflicts[worst]:
        return False

    others, sizes = zip(*conflicts[worst], strict=True)
    is_angle = half is ROTATION
    amount = f"{np.degrees(min(sizes)):.3g}°" if is_angle else f"{min(sizes):.3g} m"
    reason = (
        f"After the best fit its {'orientation' if is_angle else 'position'} still differs from "
        f"{' and '.join(other.name for other in others)} by {amount}"
    )
    if len(others) == 1 and not truth:
        reason += ". Either may be at fault"
    if not is_angle:
        # Its origin was fitted to those positions, so its orientation is turned wrongly too.
        half = POSITION | ROTATION
    elif _only_the_heading_differs(worst, others[0]):
        half = HEADING
    verdicts.without_axes(worst, half, reason, result)
    return True


def _conflict(source: Source, other: Source, half: np.ndarray) -> float:
    """Their typical difference in metres or radians, if it is beyond any noise. Else zero."""
    pairing = paired(source, other)
    shared = pairing.shared & half
    if len(pairing.base) < FEWEST_SAMPLES or not shared.any():
        return 0.0
    if half is ROTATION and not shared[5]:
        size = _tilt_difference(source, other) * shared[3:5].all()
    else:
        size = typical(pairing.differences()[:, shared])
    if half is ROTATION:
        headings = pairing.differences()[:, 5:]
        is_compass = not source.mask[:3].any() and other.mask[:3].any()
        if is_compass and size > _DRIFTED_HEADING and grows(pairing.stamps_ns, headings):
            return size
        limit = WORST_ANGLE
    else:
        limit = _WORST_SHARE * np.linalg.norm(np.std(pairing.other_base[:, :3, 3], axis=0))
    explained = sum(_explained_variance(each)[shared].sum() for each in (source, other))
    return size if size > max(limit, _NOISE_MARGIN * np.sqrt(explained), 1e-3) else 0.0


def _explained_variance(source: Source) -> np.ndarray:
    """What it admits to, or shows by itself."""
    claimed = np.median(np.nan_to_num(source.data.variances), axis=0)
    return np.asarray(np.maximum(claimed / _NOISE_MARGIN, own_white_variance(source)))


def _tilt_difference(source: Source, other: Source) -> float:
    pairing = paired(source, other)
    return typical(pairing.base[:, 2, :3] - pairing.other_base[:, 2, :3])


def _only_the_heading_differs(source: Source, other: Source) -> bool:
    return bool(source.mask[5]) and _tilt_difference(source, other) < WORST_ANGLE / 3
