"""What one topic's NavSatFix messages are like, by the engine's rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from math import isnan, sqrt

import numpy as np

from ...core.arrays import Array
from ...fusion.intake.geodesy import ASSUMED_HORIZONTAL_STDDEV, Geodesy
from ...fusion.samples import AXES, POSE_ONLY, Sample
from .jumps import JumpSurvey
from .stamps import Reservoir, StampSurvey
from .values import BLOCK, share

# The constants of sensor_msgs/NavSatStatus.
_STATUS_NAMES = {0: "plain", 1: "satellite-augmented", 2: "ground-augmented"}
_LONG_WAIT_NS = 2 * 10**9

# fmt: off
_FINDINGS = {
    "no_fix": "no fix (a negative status) in {}; they are dropped",
    "unknown_status": "an unknown status (−2) in {}; they are dropped, unless the source has "
                      "`accept_unknown_status: true`",
    "not_finite": "NaN or infinity for the position or its variance in {}; they are dropped",
    "bad_fix": "a position out of range, or at exactly 0°, 0°, in {}; they are dropped",
    "no_altitude": "a NaN altitude in {}; only east and north are used",
    "unknown": f"an unknown covariance in {{}}, so {ASSUMED_HORIZONTAL_STDDEV:g} m is assumed: "
               "set `stddev`",
}
# fmt: on


class FixSurvey:
    """An outage is a time without a usable fix, whether the receiver is silent or says so.

    `pose` is the newest message in metres, or None if that was unusable.
    """

    def __init__(self) -> None:
        self._geodesy, self._usable = Geodesy(), StampSurvey()
        self._counts, self._statuses = Counter[str](), Counter[int]()
        self._stddevs_mm, self._jumps = Reservoir(), JumpSurvey()
        self._block: list[tuple[int, Array]] = []
        self._first: tuple[float, ...] = ()
        self._total = self._last_ns = 0
        self.pose: Array | None = None

    def add(self, sample: Sample) -> None:
        self._total += 1
        self._last_ns = sample.stamp_ns
        self._geodesy.assumed_covariance = False
        pose = self._geodesy.to_pose(sample.values, has_stddev=False)
        self.pose = None if isinstance(pose, str) else pose
        if isinstance(pose, str):
            self._counts[pose] += 1
            return
        status, latitude, longitude, altitude, east = sample.values[:5].tolist()
        self._first = self._first or (latitude, longitude, altitude)
        self._usable.add(sample.stamp_ns)
        self._block.append((sample.stamp_ns, pose.copy()))
        if len(self._block) == BLOCK:
            self._survey_block()
        self._statuses[int(status)] += 1
        self._counts["no_altitude"] += isnan(altitude)
        if self._geodesy.assumed_covariance and pose[POSE_ONLY] != east:
            self._counts["unknown"] += 1
        elif east > 0:
            self._stddevs_mm.add(round(1e3 * sqrt(east)))

    def measured_axes(self) -> tuple[str, ...]:
        usable = self._statuses.total()
        return AXES[: 2 + (self._counts["no_altitude"] < usable)] if usable else ()

    def findings(self, start_ns: int) -> Iterator[str]:
        self._usable.finish()
        if self._first:
            yield from self._description(start_ns)
        for kind, text in _FINDINGS.items():
            if self._counts[kind]:
                yield text.format(share(self._counts[kind], self._total))
        self._survey_block()
        yield from self._jumps.findings(start_ns)
        if outages := self._usable.gaps("an outage", "outages", start_ns):
            yield f"{outages}; `mode: track` carries the pose through"
        if self._first and (silence_ns := self._last_ns - self._usable.last_ns) > _LONG_WAIT_NS:
            yield f"no fix in the last {1e-9 * silence_ns:.1f} s"

    def _survey_block(self) -> None:
        if self._block:
            stamps_ns, poses = zip(*self._block, strict=True)
            self._jumps.add(stamps_ns, np.array(poses))
            self._block.clear()

    def _description(self, start_ns: int) -> Iterator[str]:
        latitude, longitude, altitude = self._first
        height = "" if isnan(altitude) else f", {altitude:.1f} m"
        wait_ns = self._usable.first_ns - start_ns
        when = f", {1e-9 * wait_ns:.1f} s in," if wait_ns > _LONG_WAIT_NS else ""
        yield (
            f"the first fix{when} is at {latitude:.7f}°, {longitude:.7f}°{height}: the world's "
            "origin, unless `datum` is set"
        )
        yield "status: " + ", ".join(
            f"{_STATUS_NAMES.get(status, status)} in {share(count, self._total)}"
            for status, count in sorted(self._statuses.items())
        )
        if self._stddevs_mm.values:
            yield f"it claims a median error of {1e-3 * self._stddevs_mm.quantile(0.5):.3g} m east"
