"""A fitted value has to earn its place, by replays in which parts of the best source are withheld.

The likelihood of the innovations is no guide, because it takes a smooth source for a precise one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Array
from ....formats.recording import Recording
from ....fusion.tracking.constants import ODOMETRY_DRIFT
from ...replay import Replay
from ..placing.clocks import USEFUL_ERROR
from ..recorded.excerpt import Excerpt
from ..recorded.motions import lengths
from ..recorded.sources import Source
from ..recorded.survey import FEWEST_SAMPLES
from ..results import Calibration, Changes, rounded
from .output import output_of

_GAP = 3.0  # seconds withheld, after twice as many that are not
_HIGHEST_RATE = 20.0
_CLEAR_GAIN, _CLEAR_ERRORS = np.log(1.1), 2.0
"""Clearly better is better by this factor, and by so many standard errors."""
_PRECISE = 1.0  # metres: a source that is missed by more errs slowly, and rewards following that
_LARGE_OFFSET = 0.5  # seconds
_FOUND_DELAY = 0.01  # seconds by which a delay that has been looked for may still change
_DRIFT_FACTORS = (0.3, 3.0, 10.0)
"""On the default drift of the turns. That of the travel stays: what suits a short gap there follows
the source too little once it is back."""
MOST_REPLAYS = 6 + len(_DRIFT_FACTORS)
"""About as many as a robot with a few sources takes."""


class Gain(NamedTuple):
    """The log of the factor by which the misses shrink, and its standard error."""

    mean: float
    error: float

    @property
    def is_better(self) -> bool:
        return self.mean > max(_CLEAR_GAIN, _CLEAR_ERRORS * self.error)

    @property
    def is_worse(self) -> bool:
        return Gain(-self.mean, self.error).is_better


class Trials:
    """Scores against the truth if there is one, and else on withheld stretches of `anchor`."""

    def __init__(
        self,
        recording: Recording,
        result: Calibration,
        anchor: Source,
        truth: Source | None,
        on_replay: Callable[[], object],
    ) -> None:
        self._recording, self._result, self._on_replay = recording, result, on_replay
        self.anchor, self.truth = anchor, truth
        self._gap_ns = round(1e9 * max(_GAP, 3 * anchor.data.period))
        self._known: dict[str, Array] = {}

    @property
    def basis(self) -> str:
        return "the truth" if self.truth else f"withheld stretches of {self.anchor.name}"

    def _stretch_of(self, stamps_ns: Any) -> Any:
        return (stamps_ns - int(self.anchor.data.track.stamps_ns[0])) // self._gap_ns

    def misses(self, changes: Changes) -> Array:
        """The distance from each sample of the target. NaN where it is not scored."""
        settings = self._result.settings(changes)
        if (key := repr(settings.parameters())) in self._known:
            return self._known[key]
        self._on_replay()
        anchor, target = self.anchor, self.truth or self.anchor

        def keeps(name: str, stamp_ns: int) -> bool:
            return bool(self.truth) or name != anchor.name or self._stretch_of(stamp_ns) % 3 != 2

        rate = {"rate": min(settings.rate, _HIGHEST_RATE)}
        output = output_of(Replay(Excerpt(self._recording, keeps), settings.updated(rate)))
        stamps = target.data.track.stamps_ns
        scored = np.full(len(stamps), True) if self.truth else self._stretch_of(stamps) % 3 == 2
        if not self.truth:
            own = next(source for source in settings.sources if source.name == anchor.name)
            stamps = stamps + round(1e9 * own.time_offset)
        axes = target.mask[:3] & anchor.mask[:3] & [True, True, anchor.data.type != "navsatfix"]
        places = (target.origin @ target.data.track.poses)[:, :3, 3]
        distances = lengths((output.places_at(stamps, target.mount) - places) * axes)
        self._known[key] = np.where(scored, distances, np.nan)
        return self._known[key]

    def gain(self, changes: Changes) -> Gain:
        """Of the file with these changes over the file as it is. Outliers do not decide."""
        ours, theirs = self.misses({}), self.misses(changes)
        counts = [int(np.isfinite(each).sum()) for each in (ours, theirs)]
        if 2 * min(counts) < max(counts):
            return Gain(np.inf if counts[1] > counts[0] else -np.inf, 0.0)  # One gives little.
        both = np.isfinite(ours + theirs)
        if both.sum() < FEWEST_SAMPLES:
            return Gain(0.0, np.inf)
        stamps = (self.truth or self.anchor).data.track.stamps_ns[both]
        stretch = np.unique(self._stretch_of(stamps), return_inverse=True)[1]
        gains = np.log((ours[both] + 1e-9) / (theirs[both] + 1e-9))
        means = np.bincount(stretch, gains) / np.bincount(stretch)
        error = means.std(ddof=1) / np.sqrt(len(means)) if len(means) > 1 else np.inf
        return Gain(float(means.mean()), float(error))

    def usual_miss(self) -> float:
        misses = self.misses({})
        return float(np.nanmedian(misses)) if np.isfinite(misses).any() else np.inf


def plain_values(source: Source, plain_offset: float) -> dict[str, Mapping[str, Any]]:
    """For each thing that was fitted, the keys as they would be without it. None removes one."""
    values = source.block.values
    found: dict[str, Mapping[str, Any]] = {}
    if values.get("time_offset", 0.0) != plain_offset:
        found["time_offset"] = {"time_offset": plain_offset or None}
    if "scale" in values:
        found["scale"] = {"scale": None}
    if source.mount_is_fitted and source.mount_is_known and "role" in values:
        found["mount"] = {"mount": None}
    return found if source.is_enabled else {}


def keep_what_helps(
    trials: Trials, fitted: Sequence[tuple[Source, str, Changes]], result: Calibration
) -> None:
    """Undo each value unless the file is clearly worse without it.

    The tracker hides most of a small clock offset. So that stays on the evidence of its own fit, if
    it does no harm and moves the robot by more than the usual miss.
    """
    for source, key, undone in fitted:
        gain, value = trials.gain(undone), source.block.values[key]
        stays = gain.is_worse
        if key == "time_offset" and abs(value - (undone[source.name][key] or 0.0)) < _LARGE_OFFSET:
            matters = abs(value) * _usual_speed(trials.anchor) > trials.usual_miss()
            stays = stays or (not gain.is_better and (matters or bool(trials.truth)))
        if not stays:
            result.change(undone)
            source.remarks.pop(key, None)
            result.notes.append(f"{source.name}: a fitted {key} did not help on {trials.basis}")


def _usual_speed(source: Source) -> float:
    track, reach = source.data.track, max(1, round(_GAP / source.data.period))
    reach = min(reach, len(track) - 1)
    metres = lengths(track.poses[reach:, :3, 3] - track.poses[:-reach, :3, 3])
    return float(np.median(1e9 * metres / (track.stamps_ns[reach:] - track.stamps_ns[:-reach])))


def narrow_the_delay(trials: Trials, error: float) -> None:
    """The whole recording tells a clock offset better than the tracker can as it goes."""
    narrower = {trials.anchor.name: {"delay_stddev": _FOUND_DELAY}}
    if error <= USEFUL_ERROR and not trials.gain(narrower).is_worse:
        reason = "The recording shows no further delay."
        trials.anchor.block.set("delay_stddev", _FOUND_DELAY, reason)


def choose_drift(trials: Trials, source: Source) -> None:
    """The tracker copes with a failing odometry, so another drift has to be clearly better."""
    is_vague = trials.anchor.data.type == "navsatfix" or trials.usual_miss() > _PRECISE
    if is_vague and not trials.truth:
        return
    drifts = [rounded(np.multiply(ODOMETRY_DRIFT, (1.0, f, f))) for f in _DRIFT_FACTORS]
    gains = [trials.gain({source.name: {"drift": drift}}) for drift in drifts]
    if better := [(gain.mean, d) for gain, d in zip(gains, drifts, strict=True) if gain.is_better]:
        reason = f"Of {len(drifts) + 1} drifts, clearly the best on {trials.basis}."
        source.block.set("drift", max(better)[1], reason)
