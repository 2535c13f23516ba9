"""Sources that repeat another. Fused, they would count twice."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ....core import SE3
from .. import verdicts
from ..recorded.motions import lengths, stretches
from ..recorded.sources import Source, paired
from ..recorded.survey import FEWEST_SAMPLES
from ..results import Calibration

_STEP_TIME = 2.0  # seconds
_SAME = 1e-3  # the part of a step by which a copy may differ, for its rounding and its stamps


def without_copies(
    sources: Sequence[Source], repeats: Callable[[Source, Source], bool], result: Calibration
) -> list[Source]:
    kept: list[Source] = []
    for source in sources:
        wider = (other for other in kept if (other.mask >= source.mask).all())
        if original := next((other for other in wider if repeats(source, other)), None):
            reason = f"It repeats {original.name}, which would count twice"
            verdicts.disabled(source, reason, result)
        else:
            kept.append(source)
    return kept


def has_same_poses(source: Source, other: Source) -> bool:
    pairing = paired(source, other)
    return bool(
        len(pairing.base) > 0.9 * len(source.stamps_ns)
        and abs(pairing.differences()).max() < 1e-9
        and np.ptp(pairing.base, axis=0).max() > 0
    )


def has_same_steps(source: Source, other: Source) -> bool:
    """Their lengths are compared, which are the same in any world and with any axes."""
    pair = stretches(source.motion, other.motion, _STEP_TIME)
    if pair[0].shape[1] < FEWEST_SAMPLES:
        return False
    half = slice(0, 3) if source.motion.moves else slice(3, 6)
    ours, theirs = (lengths((SE3.log(SE3.between(*ends)) * source.mask)[:, half]) for ends in pair)
    return bool(np.percentile(abs(ours - theirs), 80) < _SAME * theirs.mean())
