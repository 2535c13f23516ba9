"""The second half of the engine: deciding that an epoch is due, and fusing it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..core import ConvergenceError
from ..core.kernels.codes import METHOD_CODES
from .alignment import align_newcomers
from .kernels import layout
from .kernels.entries import EngineKernels
from .kernels.layout import SAME_INSTANT_NS, WIDENED
from .polish import polish
from .reporting import Complaints
from .samples import POSE_WITH_COVARIANCE, Estimate
from .schedule import RateSchedule, TriggerSchedule
from .settings import Settings
from .source import Source, Warn, nanoseconds
from .workspace import Workspace


class Pacer(Protocol):
    """Lets a live caller leave out epochs that a slow method has no time for."""

    def may_start(self) -> bool: ...

    def finished(self) -> None: ...


class Epochs:
    """Turns the samples in the workspace into estimates, at stamps that only rise."""

    def __init__(
        self,
        settings: Settings,
        sources: Sequence[Source],
        workspace: Workspace,
        kernels: EngineKernels,
        warn: Warn,
    ) -> None:
        self.settings, self.kernels = settings, kernels
        self._sources, self._workspace, self._warn = sources, workspace, warn
        self._max_delay_ns = nanoseconds(settings.max_delay)
        self.schedule = (
            TriggerSchedule(settings.buffer_length)
            if settings.trigger
            else RateSchedule(settings.rate)
        )
        self.pacer: Pacer | None = None
        self.outputs = self.skipped = self.widened = 0
        self.restart(0)

    def restart(self, stamp_ns: int) -> None:
        """Begin again at `stamp_ns`, as at start-up."""
        self.schedule.start_at(stamp_ns)
        self.last_ns = self.measured = 0
        self.complaints = Complaints(self._sources, self._workspace, self._warn)
        self._started_ns = stamp_ns
        self._awaited = self._sources[0]
        self._aligning = any(source.align == "first" for source in self.settings.sources)

    def release(self, now_ns: int, wait: bool = True) -> list[Estimate]:
        """Fuse every epoch up to `now_ns` that has all its samples or has waited long enough."""
        estimates = []
        schedule = self.schedule
        while (epoch := schedule.next_ns) <= now_ns + SAME_INSTANT_NS:
            if wait and now_ns < epoch + self._max_delay_ns and self._lacks_a_source(epoch):
                break
            schedule.advance()
            is_quick = self.settings.method in METHOD_CODES
            if (
                estimate := self._fuse(epoch) if is_quick else self._fuse_slowly(epoch)
            ) is not None:
                estimates.append(estimate)
        return estimates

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
        motion = self.settings.motion_source
        if motion and source.name != motion and not 0 < source.period_ns <= self._max_delay_ns:
            return False
        return source.is_alive(epoch)

    def _fuse(self, epoch: int) -> Estimate | None:
        workspace = self._workspace
        out = np.empty(POSE_WITH_COVARIANCE + 3 * len(self._sources))
        result = self.kernels.fuse_epoch(
            epoch, workspace.options, workspace.sources, workspace.rows, out
        )
        estimate = None
        if result:
            values, sources = out[:POSE_WITH_COVARIANCE], out[POSE_WITH_COVARIANCE:].reshape(-1, 3)
            estimate = Estimate(
                epoch, values, sources, self.settings.method, bool(result & WIDENED)
            )
        if self._aligning and layout.ALIGNING in workspace.sources["state"]:
            align_newcomers(workspace, estimate, result & layout.ALL_AXES)
            self._aligning = layout.ALIGNING_ROLE in workspace.sources["role"]
        if estimate is None:
            return None
        self.outputs += 1
        previous_ns = self.last_ns
        self.last_ns, self.measured = epoch, result & layout.ALL_AXES
        if result >= WIDENED:
            self.widened += estimate.widened
            self.complaints.review(estimate, previous_ns)
        return estimate

    def _fuse_slowly(self, epoch: int) -> Estimate | None:
        method = self.settings.method
        if self.pacer and not self.pacer.may_start():
            self.skipped += 1
            self.complaints.add(
                "slow", epoch, f"{method} is too slow for the rate: skipping epochs"
            )
            return None
        estimate = self._fuse(epoch)
        if estimate is not None:
            try:
                polish(self._workspace, estimate.values, method, self.kernels.refines)
            except (ConvergenceError, np.linalg.LinAlgError) as error:
                estimate.method = "ptc"
                self.complaints.add("unconverged", epoch, f"published ptc's result because {error}")
        if self.pacer:
            self.pacer.finished()
        return estimate
