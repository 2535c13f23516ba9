"""Deciding that an epoch is due, and fusing it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import ConvergenceError
from ...core.kernels.codes import METHOD_CODES
from ..estimator import Contribution, EngineKernels, Pacer, Progress, RecentWarnings
from ..intake.alternation import AlternationWatch
from ..intake.buffers import SampleBuffers
from ..intake.source import Arrival, Source, Warn
from ..kernels.axes import ALL_AXES
from ..samples import POSE_ONLY, POSE_WITH_COVARIANCE, SOURCE_COLUMNS, Estimate
from ..schedule import schedule_for
from ..settings import Settings
from ..stamps import SAME_INSTANT_NS, nanoseconds
from ..states import State
from .alignment import align_again, align_newcomers
from .jumps import JumpResponse
from .kernels.records import JUMPED, WIDENED, Role
from .refinement import refine_estimate
from .warnings import DisagreementWatch
from .widening import widen_for_large_angles
from .workspace import Workspace


class Snapshot:
    """The `Estimator` that fuses one value a source at each epoch, and remembers no output."""

    def __init__(
        self,
        settings: Settings,
        sources: Sequence[Source],
        buffers: SampleBuffers,
        warn: Warn,
        pacer: Pacer | None,
    ) -> None:
        self._settings, self._sources, self._buffers = settings, sources, buffers.arrays
        self._warn, self._pacer = warn, pacer
        self._workspace = Workspace(settings)
        self._reports_shape = len(sources), SOURCE_COLUMNS
        self._max_delay_ns = nanoseconds(settings.max_delay)
        self._schedule = schedule_for(settings)
        self._trigger = next((s for s in sources if s.name == settings.trigger), None)
        self._motion = next((s for s in sources if s.name == settings.motion_source), None)
        self.progress = Progress()
        self.restart(0)

    def add(self, arrival: Arrival) -> None:
        if not self._started_ns:
            self.restart(arrival.stamp_ns)
        if arrival.source is self._trigger:
            self._schedule.add(arrival.stamp_ns)
        if arrival.source is self._motion:
            # The gate watches the other sources, but nothing checks this one's steps against them.
            pose = arrival.sample.values[:POSE_ONLY].tolist()
            if problem := self._alternation.problem_with(arrival.stamp_ns, pose):
                arrival.source.report("two_publishers", problem)

    def release(self, now_ns: int, wait: bool = True) -> list[Estimate]:
        estimates = []
        schedule = self._schedule
        while now_ns and (epoch := schedule.next_ns) <= now_ns + SAME_INSTANT_NS:
            if wait and now_ns < epoch + self._max_delay_ns and self._lacks_a_source(epoch):
                break
            schedule.advance()
            is_quick = self._settings.method in METHOD_CODES
            estimate = self._fuse(epoch) if is_quick else self._fuse_and_refine(epoch)
            if estimate is not None:
                estimates.append(estimate)
        return estimates

    def finish(self) -> list[Estimate]:
        return []

    def restart(self, stamp_ns: int) -> None:
        self._schedule.start_at(stamp_ns)
        self.progress.last_ns = self.progress.measured = 0
        self.warnings = RecentWarnings(self._warn)
        self._watch = DisagreementWatch(self._sources, self._workspace, self.warnings)
        self._jumps = JumpResponse(self._sources, self._buffers, self._workspace)
        self._alternation = AlternationWatch()
        self._started_ns = stamp_ns
        self._awaited = self._sources[0]
        self._aligning = any(source.align == "first" for source in self._settings.sources)

    def skip_to(self, stamp_ns: int) -> None:
        self._schedule.start_at(stamp_ns)

    def clear(self) -> None:
        self._workspace.clear(self._settings)
        self.restart(0)

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self._workspace.configure(settings)

    def use_kernels(self, kernels: EngineKernels) -> None:
        workspace, self._refinement = self._workspace, kernels.refinement
        self._fuse_epoch = kernels.fuse_epoch(
            workspace.options, self._buffers, workspace.memory, workspace.scratch
        )

    def contribution(self, index: int) -> Contribution:
        term, totals = self._workspace.scratch.terms[index], self._workspace.memory.totals[index]
        return Contribution(
            State(term["state"]),
            float(term["distance"]),
            float(term["share"]),
            int(totals["fused"]),
            int(totals["gated"]),
        )

    def _lacks_a_source(self, epoch: int) -> bool:
        instant = epoch - SAME_INSTANT_NS
        # Asking first for the one that was missing last time keeps this constant for a message.
        if self._awaited.newest_ns < instant and self._is_worth_waiting_for(self._awaited, epoch):
            return True
        for source in reversed(self._sources):
            if source.newest_ns < instant and self._is_worth_waiting_for(source, epoch):
                self._awaited = source
                return True
        return False

    def _is_worth_waiting_for(self, source: Source, epoch: int) -> bool:
        if not source.newest_ns:
            return source.enabled and epoch <= self._started_ns + self._max_delay_ns
        motion = self._settings.motion_source
        if motion and source.name != motion and not 0 < source.period_ns <= self._max_delay_ns:
            return False
        return source.is_alive(epoch)

    def _fuse(self, epoch: int) -> Estimate | None:
        workspace, progress = self._workspace, self.progress
        values, reports = np.empty(POSE_WITH_COVARIANCE), np.empty(self._reports_shape)
        estimate = Estimate(epoch, values, reports, self._settings.method)
        result = self._fuse_epoch(epoch, values, reports)
        if result == JUMPED:
            result = self._fuse_after_jumps(estimate)
        if self._aligning and State.ALIGNING in workspace.scratch.terms["state"]:
            align_newcomers(workspace, estimate if result else None, result & ALL_AXES)
            self._aligning = Role.ALIGNING in workspace.memory.alignments["role"]
        if not result:
            return None
        previous_ns = progress.last_ns
        progress.outputs += 1
        progress.last_ns, progress.measured = epoch, result & ALL_AXES
        if result & ~ALL_AXES:
            estimate.widened = bool(result & WIDENED)
            progress.widened += estimate.widened
            self._watch.review(estimate, previous_ns)
            if estimate.widened:
                widen_for_large_angles(workspace, estimate, progress.measured)
        return estimate

    def _fuse_after_jumps(self, estimate: Estimate) -> int:
        workspace, memory = self._workspace, self._workspace.memory
        arguments = estimate.stamp_ns, estimate.values, estimate.sources
        totals, result = memory.totals.copy(), JUMPED
        while result == JUMPED:
            self._jumps.respond()
            result = self._fuse_epoch(*arguments)
        if Role.REALIGNING in memory.alignments["role"]:
            # That was the epoch without those sources. With them it may have more axes.
            align_again(workspace, estimate if result else None, result & ALL_AXES)
            memory.totals[:] = totals
            result = self._fuse_epoch(*arguments)
        return result

    def _fuse_and_refine(self, epoch: int) -> Estimate | None:
        method = self._settings.method
        if self._pacer and not self._pacer.may_start():
            self.progress.skipped += 1
            self.warnings.add("slow", epoch, f"{method} is too slow for the rate: skipping epochs")
            return None
        estimate = self._fuse(epoch)
        if estimate is not None:
            try:
                refine_estimate(self._workspace, estimate, self._refinement)
            except (ConvergenceError, np.linalg.LinAlgError) as error:
                estimate.method = "ptc"
                self.warnings.add("unconverged", epoch, f"published ptc's result because {error}")
        if self._pacer:
            self._pacer.finished()
        return estimate
