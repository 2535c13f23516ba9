"""The live filter: each sample goes in as it comes, and an epoch reads off the newest belief."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.kernels.codes import METHOD_CODES
from ..estimator import Contribution, EngineKernels, Progress, RecentWarnings
from ..intake.buffers import SampleBuffers
from ..intake.source import Arrival, Source, Warn
from ..kernels.axes import ALL_AXES, PLANE
from ..samples import SOURCE_COLUMNS, Estimate
from ..schedule import schedule_for
from ..settings import Settings
from ..stamps import LATEST_NS, SAME_INSTANT_NS
from ..states import State
from .estimate import BIASES, PLANAR, REPORTS, TWIST, WIDENED
from .model import configure, start_afresh, track_for
from .records import NONE
from .sequence import Stop
from .warnings import TrackWatch

_FAST_PERIOD_NS, _LONGEST_WAIT_NS = 40_000_000, 100_000_000
"""Late samples of a source above 25 Hz wait for each other: a quarter of their age, up to 0.1 s."""


class Tracker:
    """The `Estimator` that carries the last estimate forward, and uses each sample once."""

    _GOES_BACK = True
    _gathered: Arrival | None
    _present_ns: int
    _gathered_since_ns: int
    _gathered_until_ns: int

    def __init__(
        self, settings: Settings, sources: Sequence[Source], buffers: SampleBuffers, warn: Warn
    ) -> None:
        self._sources, self._buffers, self._warn = sources, buffers, warn
        self._track = track_for(settings, self._GOES_BACK)
        self._schedule = schedule_for(settings)
        self._trigger = next((s for s in sources if s.name == settings.trigger), None)
        self._biases = REPORTS + SOURCE_COLUMNS * len(sources)
        self._is_inertial = settings.is_inertial
        self._width = self._biases + BIASES * self._is_inertial
        self._counts_before = np.zeros((len(sources), 2), int)
        self.progress = Progress()
        self.configure(settings)
        self.clear()

    def add(self, arrival: Arrival) -> None:
        source, stamp_ns = arrival.source, arrival.stamp_ns
        if not self._is_started:
            self.restart(stamp_ns)
        if source.is_fix and self._is_inertial:
            self._track.fusion["gravity"] = self._buffers.geodesy.gravity
        if source is self._trigger:
            self._schedule.add(stamp_ns)
        age_ns = self._present_ns - stamp_ns
        if age_ns < 0:
            self._present_ns = stamp_ns
            if self._gathered and stamp_ns >= self._gathered_until_ns:
                # Going back to the oldest takes in all later samples, and so this one too.
                arrival, self._gathered = self._gathered, None
        elif 0 < source.period_ns < min(age_ns // 4, _FAST_PERIOD_NS):
            self._gather(arrival, min(age_ns // 4, _LONGEST_WAIT_NS))
            return
        self._filter(arrival)

    def _gather(self, arrival: Arrival, wait_ns: int) -> None:
        """Going back for each sample of a fast, late source would outrun the processor."""
        if self._gathered is None:
            self._gathered_since_ns = self._present_ns
        if self._gathered is None or arrival.stamp_ns < self._gathered.stamp_ns:
            self._gathered, self._gathered_until_ns = arrival, self._gathered_since_ns + wait_ns

    def release(self, now_ns: int, wait: bool = True) -> list[Estimate]:
        estimates = []
        schedule = self._schedule
        while now_ns and (epoch := schedule.next_ns) <= now_ns + SAME_INSTANT_NS:
            schedule.advance()
            if (estimate := self._estimate(epoch)) is not None:
                estimates.append(estimate)
        return estimates

    def finish(self) -> list[Estimate]:
        if self._gathered:
            self._filter(self._gathered)
            self._gathered = None
        return []

    def restart(self, stamp_ns: int) -> None:
        self._schedule.start_at(stamp_ns)
        self._is_started = stamp_ns > 0
        self.progress.last_ns = self.progress.measured = 0

    def skip_to(self, stamp_ns: int) -> None:
        self._schedule.start_at(stamp_ns)

    def clear(self) -> None:
        heard = self._track.heard[0, : len(self._sources)]
        self._counts_before += np.column_stack([heard["fused"], heard["gated"]])
        start_afresh(self._track)
        self._track.fusion["gravity"] = self._buffers.geodesy.gravity
        self._reports: Array | None = None
        self._gathered = None
        self._present_ns = self._gathered_since_ns = self._gathered_until_ns = 0
        self.warnings = RecentWarnings(self._warn)
        self._watch = TrackWatch(self._sources, self._track, self.warnings)
        self.restart(0)

    def configure(self, settings: Settings) -> None:
        self._method = settings.method if settings.method in METHOD_CODES else "ptc"
        configure(self._track, settings)

    def use_kernels(self, kernels: EngineKernels) -> None:
        self._estimate_at = kernels.estimate_at(self._track)
        self._advance = kernels.advance(self._track, self._buffers.arrays)

    def contribution(self, index: int) -> Contribution:
        source, (fused, gated) = self._track.heard[0, index], self._counts_before[index].tolist()
        state, distance, share = source["state"], 0.0, 0.0
        if self._reports is not None:
            state, distance, share = self._reports[index].tolist()
        return Contribution(
            State(int(state)),
            distance,
            share,
            fused + int(source["fused"]),
            gated + int(source["gated"]),
        )

    def delay_of(self, index: int) -> tuple[float, float]:
        track = self._track
        leader, i = track.shared[0]["leader"], track.models[index]["delay_block"]
        if i == NONE:
            return 0.0, 0.0
        return float(track.means[leader, i]), float(np.sqrt(track.covariances[leader, i, i]))

    def _filter(self, arrival: Arrival) -> None:
        index, stamp_ns = arrival.source.index, arrival.stamp_ns
        while stop := self._advance(index, stamp_ns):
            if stop == Stop.TOO_LATE:
                arrival.source.drop("too_late")
            else:
                self._watch.review()
            index, stamp_ns = NONE, LATEST_NS

    def _estimate(self, epoch: int) -> Estimate | None:
        out = np.empty(self._width)
        result = self._estimate_at(epoch, out)
        return self._counted(epoch, out, result) if result else None

    def _counted(self, epoch: int, out: Array, result: int) -> Estimate:
        progress, is_widened = self.progress, bool(result & WIDENED)
        progress.outputs += 1
        progress.widened += is_widened
        held = ALL_AXES & ~PLANE if result & PLANAR else 0
        progress.last_ns, progress.measured = epoch, result & ALL_AXES | held
        self._reports = reports = out[REPORTS : self._biases].reshape(-1, SOURCE_COLUMNS)
        twist, biases = out[TWIST:REPORTS], out[self._biases :] if self._is_inertial else None
        return Estimate(epoch, out[:TWIST], reports, self._method, is_widened, twist, biases)
