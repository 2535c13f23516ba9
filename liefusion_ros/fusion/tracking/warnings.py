"""Telling the user what the mixture makes of each source."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot

import numpy as np

from ...core.kernels.symmetric import ZERO6, add6
from ..estimator import RecentWarnings
from ..intake.source import Source
from ..kernels.axes import ALL_AXES, Record, axes_of
from ..states import State
from .maps import load_twist
from .records import NONE, Fault, Kind, Track

_SMALLEST_JUMP = 0.2  # metres and radians: less is not worth a message
_SUDDEN = 8.0  # deviations
_PLAUSIBLE = 0.1  # the share of the weight from which a suspect is named
_GYRO_ONLY = "so only its gyro is used"
_FAULTS = {
    Fault.UNFILLED: f"its acceleration is not filled in, {_GYRO_ONLY}: set type: gyro",
    Fault.IN_G: f"its acceleration is about 1, as if in g and not m/s², {_GYRO_ONLY}: set "
    "accelerometer_scale: 9.80665",
    Fault.WEIGHTLESS: f"gravity has been removed from its acceleration, {_GYRO_ONLY}: subscribe "
    "to the raw topic",
    Fault.TOO_HEAVY: f"its acceleration is far above gravity, as if not in m/s², {_GYRO_ONLY}: "
    "set accelerometer_scale",
    Fault.IN_DEGREES: "its angular velocity is too large or too noisy for rad/s, as if in "
    "degrees, so it is left out: set gyroscope_scale: 0.0174533, or raise gyroscope_range",
    Fault.FROZEN: "frozen: it repeats its last reading, or reads zero, so it is left out",
    Fault.SATURATED: "saturated: a reading stays at its limit, so the covariance grows; choose a "
    "wider range in its driver",
    Fault.REVERSED: "its gravity is reversed: at rest it must read +9.8 m/s² upward. Correct its "
    "mount, or set accelerometer_scale: -1, or 1 if the base really is upside down",
    Fault.TUMBLING: "its gyro keeps disagreeing with gravity, so the tilt starts again: check "
    "the gyro's signs, and that it is not in degrees",
}


class TrackWatch:
    """A late sample makes the filter take others again. What was said then is not repeated."""

    def __init__(self, sources: Sequence[Source], track: Track, warnings: RecentWarnings) -> None:
        self._sources, self._track, self._warnings = sources, track, warnings
        self._jumps, self._returns = [0] * len(sources), [0] * len(sources)
        self._reviewed_ns = [0] * len(sources)
        self._left_ns = [0] * len(sources)
        """When the source last left the pose without the pose following it, or 0."""
        self._fused = [0] * len(sources)
        """Its count of fused samples at that time."""

    def review(self) -> None:
        """After a sample whose source is in trouble, or has just jumped."""
        track = self._track
        index, shared = int(track.cursor[0]["source"]), track.shared[0]
        stamp_ns = int(shared["stamp"])
        if index >= len(self._sources) or stamp_ns <= self._reviewed_ns[index]:
            return
        self._reviewed_ns[index] = stamp_ns
        source, model, parts = (
            self._sources[index],
            track.models[index],
            track.parts[shared["leader"], index],
        )
        jumps, returns = int(parts["jumps"].sum()), int(parts["returns"].sum())
        has_jumped, self._jumps[index] = jumps > self._jumps[index], jumps
        has_returned, self._returns[index] = returns > self._returns[index], returns
        is_relative, jump = model["increment_block"] != NONE, load_twist(parts[0]["jump"], 0)

        if fault := Fault(track.heard[0, index]["fault"]):
            source.report(fault.name.lower(), _FAULTS[fault])
        elif track.heard[0, index]["state"] == State.FROZEN:
            source.report("repeat", "frozen: it repeats its last value, which is no new sample")
        elif has_jumped and is_relative:
            source.report_jump(stamp_ns, jump, "that step is left out")
        elif has_jumped and model["origin_block"] != NONE:
            source.report_jump(stamp_ns, jump, "it is aligned again")
        elif has_returned:
            self._left_ns[index] = 0
            source.report("return", "kept disagreeing: the pose returns to it")
        elif model["kind"] == Kind.POSE and model["origin_block"] == NONE:
            self._review_outlier(source, parts[0], stamp_ns)
        if failing := int(np.bitwise_or.reduce(parts["failing"])) & ALL_AXES:
            self._name_failure(source, failing, stamp_ns)

    def _name_failure(self, source: Source, axes: int, stamp_ns: int) -> None:
        track, named = self._track, ", ".join(axes_of(axes))
        count = track.shared[0]["count"]
        weights = np.exp(track.hypotheses[:count]["log_weight"])
        failing = np.bitwise_or.reduce(track.parts[:count]["failing"], axis=2) & axes > 0
        # The weight of the hypotheses that blame another source in place of this one.
        instead = (weights * ~failing[:, source.index]) @ failing / weights.sum()
        if rivals := [other.name for other in self._sources if instead[other.index] > _PLAUSIBLE]:
            text = f"{source.name} keeps disagreeing with {' and '.join(rivals)} on {named}: "
            text += "either may be failing, so the covariance covers both"
            self._warnings.add(f"{source.name}/disagreement", stamp_ns, text)
        elif track.models[source.index]["kind"] == Kind.INERTIAL:
            advice = "check its mount, its signs, its time_offset, and that it is not in degrees"
            source.report("slip", f"is failing on {named}: the other sources disagree; {advice}")
        elif track.models[source.index]["increment_block"] != NONE:
            source.report("slip", f"slips or is failing on {named}: the other sources disagree")
        else:
            text = f"{source.name} keeps disagreeing with the pose on {named}, and is left out"
            self._warnings.add(f"{source.name}/disagreement", stamp_ns, text)

    def _review_outlier(self, source: Source, part: Record, stamp_ns: int) -> None:
        """Name the first far sample after one that was fused."""
        index, heard = source.index, self._track.heard[0, source.index]
        fused, jump = int(heard["fused"]), load_twist(part["innovation"], 0)
        is_far = part["distance"] > _SUDDEN and max(hypot(*half) for half in jump) > _SMALLEST_JUMP
        if not is_far or fused == self._fused[index] or heard["seconds"] > source.settings.timeout:
            return
        if self._left_ns[index]:
            # It has been fused since its last jump, so it had jumped back.
            source.jumps.add(stamp_ns, add6(ZERO6, -1.0, source.jumps.last))
        self._left_ns[index], self._fused[index] = stamp_ns, fused
        source.report_jump(stamp_ns, jump, "it is left out while it disagrees")
