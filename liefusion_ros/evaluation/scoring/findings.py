"""What counts as a win, a loss or neither."""

from __future__ import annotations

from math import log, radians, sqrt
from statistics import fmean, stdev

from scipy.special import stdtrit

from .scores import Json
from .series import BLOCKS

TIE = 0.03
"""Errors within this share of each other are called level."""
CONSERVATIVE, OPTIMISTIC, OVERCONFIDENT = 0.4, 1.6, 10 / 3
"""Bounds on NEES over its dimension. Interpolation alone brings an honest source to 2/3."""
_RESOLUTION = {"position": 1e-3, "rotation": radians(0.01)}
"""Hardly any truth is finer, so a smaller gain is no win."""
_CONFIDENCE = 0.95
_FEWEST_STRETCHES = 3
_PLAIN_GAIN = 2.0
"""An error smaller by this factor wins even if one stretch holds all the gain, as with outliers."""


def finding(tone: str, text: str) -> Json:
    return {"tone": tone, "text": text}


def is_fitted_here(run: Json) -> bool:
    """Whether the file has noise settings that `calibrate` took from this very recording."""
    return bool(run.get("calibrated_here") and run.get("noise_keys", True))


def tone_of(own: float, other: float) -> str:
    """By size alone."""
    if abs(own - other) <= TIE * other + 1e-9:
        return "neutral"
    return "win" if own < other else "loss"


def judged(own: Json, other: Json, block: str) -> str:
    """Of two scores over the same time. A win must stand out from the noise; a loss need not."""
    mine, theirs = (scores[block]["absolute"]["rmse"] for scores in (own, other))
    if (tone := tone_of(mine, theirs)) != "win":
        return tone
    if theirs - mine < _RESOLUTION[block]:
        return "neutral"
    is_clear = theirs >= _PLAIN_GAIN * mine or _gains_throughout(own[block], other[block])
    return "win" if is_clear else "neutral"


def nees_ratios(scores: Json) -> dict[str, float]:
    """NEES over its ideal, for position and rotation where they have one."""
    return {
        block: scores[block]["nees"] / scores[block]["dimension"]
        for block in BLOCKS
        if scores[block] and scores[block]["nees"] is not None
    }


def _gains_throughout(own: Json, other: Json) -> bool:
    """A paired t-test on stretches, because the errors of neighbouring poses are correlated."""
    pairs = zip(own.get("stretches", ()), other.get("stretches", ()), strict=False)
    gains = [log(theirs / mine) for mine, theirs in pairs if mine and theirs]
    if len(gains) < _FEWEST_STRETCHES:
        return False
    noise = stdtrit(len(gains) - 1, _CONFIDENCE) * stdev(gains) / sqrt(len(gains))
    return bool(fmean(gains) > noise)
