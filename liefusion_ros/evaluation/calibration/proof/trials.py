"""Choosing a drift and a correlation time by replaying the recording with several.

The likelihood of the innovations is no guide, because it takes a smooth source for a precise one.
So a drift is scored against the truth, or else on short stretches of the absolute source that are
withheld. That works only for a precise source: with GNSS it rewards following the slow error.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Array
from ....formats.recording import Recording
from ....fusion import Settings
from ....fusion.kernels.conventions import UNMEASURED_VARIANCE
from ....fusion.tracking.constants import ODOMETRY_DRIFT
from ...errors import rms
from ...replay import Replay
from ..recorded.excerpt import Excerpt, Stretch
from ..recorded.motions import lengths
from ..recorded.sources import Source
from ..recorded.survey import FEWEST_SAMPLES
from ..results import Calibration, rounded

_SHIFT_FACTORS, _TURN_FACTORS = (0.3, 1.0), (0.3, 1.0, 3.0, 10.0)  # on the default drift
SCORED_REPLAYS = 2 + len(_SHIFT_FACTORS) * len(_TURN_FACTORS)
_CLEARLY_BETTER = 0.96
_NO_WORSE = 1.1
_SHORTEST_CORRELATION = 0.5  # seconds
_VAGUE = 0.5  # metres
_GAP = 3.0  # seconds withheld, after twice as many that are not
_LEAP = 10.0  # standard deviations of the absolute source
_MOST_MESSAGES = 30_000


class _Run(NamedTuple):
    """The distances from the target, and how often the output leapt."""

    distances: Array
    leaps: int


class _Trials:
    """Replays of the recording's start. Nothing in `held_out` is scored."""

    def __init__(
        self, recording: Recording, settings: Settings, anchor: Source, held_out: Stretch | None
    ) -> None:
        self._settings, self._anchor, self._held_out = settings, anchor, held_out
        self._recording = Excerpt(recording, remembered=_MOST_MESSAGES)
        self._gap_ns = round(1e9 * max(_GAP, 3 * anchor.data.period))

    def _is_withheld(self, stamps_ns: Any) -> Any:
        return (stamps_ns - int(self._anchor.stamps_ns[0])) // self._gap_ns % 3 == 2

    def run(self, changes: dict[str, Any], target: Source, withholds: bool = False) -> _Run:
        anchor = self._anchor

        def keeps(name: str, stamp_ns: int) -> bool:
            return not (
                withholds and name == anchor.name and self._is_withheld(stamp_ns + anchor.offset_ns)
            )

        replay = Replay(Excerpt(self._recording, keeps), self._settings.updated(changes))
        rows = [
            (each.stamp_ns, *each.values[:3], *each.twist[:3])
            for each in replay
            if each.twist is not None and each.values[7] < UNMEASURED_VARIANCE / 2
        ]
        if len(rows) < FEWEST_SAMPLES:
            return _Run(np.zeros(0), 0)
        stamps, positions, velocities = np.hsplit(np.array(rows), [1, 4])
        stamps, track = stamps[:, 0], target.base_motion.track
        scored = (track.stamps_ns > stamps[0]) & (track.stamps_ns < stamps[-1])
        if withholds:
            scored &= self._is_withheld(track.stamps_ns)
        if self._held_out:
            start_ns, end_ns = self._held_out
            scored &= (track.stamps_ns < start_ns) | (track.stamps_ns > end_ns)
        output = np.column_stack([np.interp(track.stamps_ns, stamps, axis) for axis in positions.T])
        axes = target.mask[:3] & anchor.mask[:3] & [True, True, anchor.data.type != "navsatfix"]
        unexplained = lengths(np.diff(positions, axis=0)) - 1e-9 * np.diff(stamps) * lengths(
            velocities[1:]
        )
        return _Run(
            lengths((output - track.poses[:, :3, 3])[scored] * axes),
            int(np.sum(unexplained > _LEAP * _stddev(anchor))),
        )


def choose_drift(
    recording: Recording,
    source: Source,
    anchor: Source,
    truth: Source | None,
    held_out: Stretch | None,
    result: Calibration,
    on_replay: Callable[[], object],
) -> None:
    """The tracker copes with a failing odometry, so a fixed drift has to be clearly better."""
    if truth is None and _stddev(anchor) > _VAGUE:
        result.undetermined.append(
            f"{source.name}: its drift, which the slow error of {anchor.name} hides"
        )
        return
    trials = _Trials(recording, result.settings(), anchor, held_out)
    target, key = truth or anchor, f"{source.name}.drift"
    basis = "nearest to the truth" if truth else f"best on withheld parts of {anchor.name}"

    def score(changes: dict[str, Any]) -> float:
        on_replay()
        distances = trials.run(changes, target, withholds=truth is None).distances
        if len(distances) < FEWEST_SAMPLES:
            return np.inf
        # A source has outliers, which must not decide. The truth has none.
        return rms(distances[:, None]) if truth else float(np.exp(np.log(distances + 1e-9).mean()))

    chosen: dict[str, Any] = {}
    if (default := score(chosen)) == np.inf:
        return
    if anchor.likely_correlation_time:
        seconds = rounded([max(anchor.likely_correlation_time, _SHORTEST_CORRELATION)], 2)[0]
        shorter = {f"{anchor.name}.correlation_time": seconds}
        if (found := score(shorter)) * _NO_WORSE < default:
            anchor.block.set(
                "correlation_time", seconds, f"Its wander is short, and this is {basis}."
            )
            chosen, default = shorter, found

    drifts = [
        rounded(np.multiply(ODOMETRY_DRIFT, (shift, turn, turn)))
        for shift, turn in product(_SHIFT_FACTORS, _TURN_FACTORS)
    ]
    scores = [(score(chosen | {key: drift}), drift) for drift in drifts]
    usual = trials.run(chosen, target)
    for found, drift in sorted([(_CLEARLY_BETTER * default, []), *scores]):
        if found > _NO_WORSE * default:
            return
        # With every sample in use, it must neither leap nor shut the absolute source out.
        run = trials.run(chosen | {key: drift}, target) if drift else usual
        if not run.leaps and rms(run.distances[:, None]) <= _NO_WORSE * rms(
            usual.distances[:, None]
        ):
            if drift:
                source.block.set("drift", drift, f"Of {len(drifts) + 1} replays, the {basis}.")
            return


def _stddev(source: Source) -> float:
    """Of its x, as the file has it."""
    values = source.block.values
    variance = (
        values["stddev"][0] ** 2
        if "stddev" in values
        else np.nanmedian(source.data.variances[:, 0])
    )
    return float(np.sqrt(variance * values.get("covariance_scale", 1.0)))
