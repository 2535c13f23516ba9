"""The one engine behind the node and the offline commands.

sample → stamp believed → placed by TF → checked and stored → epochs released → estimates
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..core.checks import nearest_hint
from ..core.kernels.poses import load_pose
from .epochs import Epochs, Pacer
from .frames import FrameTree
from .kernels import layout
from .kernels.entries import EngineKernels, fastest_kernels
from .parameters import declarations_of
from .placement import Placement, published_transform
from .reporting import mention_missing_axes, report
from .samples import Estimate, Sample, Transform
from .settings import Settings
from .source import Source, Warn, nanoseconds
from .status import Status
from .timeline import ORDINARY_STEP_NS, Ruling, discard_held, last_words, rule_on
from .workspace import Workspace, axes_of

_LATEST_NS = 2**62
_MOST_UNPLACED = 256


class Engine:
    """Fuses stamped samples. It reads no clock: the same calls give the same estimates.

    `warn` hears of each trouble as it happens. `kernels` defaults to the fastest there are.
    Without a `pacer` every epoch is fused, however long the method takes.
    """

    def __init__(
        self,
        settings: Settings,
        warn: Warn | None = None,
        kernels: EngineKernels | None = None,
        pacer: Pacer | None = None,
    ) -> None:
        self.settings = settings
        self.now_ns = 0
        """The newest stamp that has been accepted."""
        self._warn: Warn = warn or (lambda _key, _text: None)
        self._max_delay_ns = nanoseconds(settings.max_delay)
        self._resets = 0
        self._workspace = Workspace(settings)
        self._tree = FrameTree()
        self._sources = [Source(i, own, self._warn) for i, own in enumerate(settings.sources)]
        self._by_name = {source.name: source for source in self._sources}
        self._trigger = self._by_name.get(settings.trigger)
        self._placements = [
            Placement(source, self._workspace.sources[source.index], settings, self._tree)
            for source in self._sources
        ]
        self._epochs = Epochs(
            settings, self._sources, self._workspace, kernels or fastest_kernels(), self._warn
        )
        self._epochs.pacer = pacer

    def push(self, name: str, sample: Sample) -> Sequence[Estimate]:
        """Take one sample of the source `name`, and return the estimates that it completes."""
        source = self._by_name.get(name) or self._refuse(name)
        source.received += 1
        if not source.enabled:
            return ()
        stamp = sample.stamp_ns + source.offset_ns
        if sample.stamp_ns <= 0 or not 0 < stamp < _LATEST_NS:
            source.drop("stamp_jump" if sample.stamp_ns else "zero_stamp")
            return ()
        now = self.now_ns
        if now and not (
            -source.timeout_ns - self._max_delay_ns <= stamp - now <= ORDINARY_STEP_NS
            and source.newest_ns - stamp <= ORDINARY_STEP_NS + self._max_delay_ns
        ):
            return self._push_stray(source, stamp, sample)
        if source.held:
            self._settle_held(source, stamp)
        self._admit(source, stamp, sample)
        return self._epochs.release(self.now_ns) if self.now_ns else ()

    def push_malformed(self, name: str, cause: str = "") -> None:
        """Count a message whose bytes could not be read."""
        source = self._by_name.get(name) or self._refuse(name)
        source.received += 1
        source.drop("malformed", cause)

    def push_transforms(
        self, transforms: Iterable[Transform], is_static: bool
    ) -> Sequence[Estimate]:
        """Take a message of /tf or /tf_static, and return the estimates that waited for it."""
        settings = self.settings
        ours = (settings.world_frame, settings.odom_frame or settings.base_frame)
        for transform in transforms:
            edge = transform.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/")
            # Placing a source by our own output would feed that output back as evidence.
            if settings.publish_tf and edge == ours:
                continue
            if not self._tree.add(transform, is_static):
                self._warn("tf", f"ignored an unusable transform from '{edge[0]}' to '{edge[1]}'")
        waiting = [source for source in self._sources if source.unplaced]
        for source in waiting:
            self._place_waiting(source, overdue_ns=0)
        return self._epochs.release(self.now_ns) if waiting and self.now_ns else ()

    def finish(self) -> Sequence[Estimate]:
        """At the end of a recording: the estimates that were still waiting for a slow source."""
        followers = last_words(self._sources, self.now_ns)
        estimates = self._follow(Ruling.LEAP, followers) if followers else []
        for source in self._sources:
            discard_held(source, self.now_ns)
        return estimates + self._drain()

    def update(self, changes: Mapping[str, Any]) -> None:
        """Change parameters between two epochs: all of them, or with a ValueError none."""
        settings = self.settings.updated(changes)
        before, known = self.settings.parameters(), declarations_of(self.settings)
        for key, value in settings.parameters().items():
            if value != before.get(key) and not (key in known and known[key].changeable):
                raise ValueError(f"{key} cannot change while the fusion runs")
        self.settings = self._epochs.settings = settings
        self._workspace.configure(settings)
        for source, own in zip(self._sources, settings.sources, strict=True):
            source.settings, source.enabled = own, own.enabled
            if not own.enabled:
                source.held.clear()

    def use_kernels(self, kernels: EngineKernels) -> None:
        """Change over, from any thread. Both sets work on the same state, so nothing is lost."""
        self._epochs.kernels = kernels

    def reset(self) -> None:
        """Forget all samples, alignments and moving transforms. Counts and settings stay."""
        self._resets += 1
        self._forget()

    def transform_for(self, estimate: Estimate) -> Transform | None:
        """What `publish_tf` sends: world → base, or world → odom where `odom_frame` is set."""
        motion, odometry = self._by_name.get(self.settings.motion_source), None
        if (
            motion is not None
            and estimate.stamp_ns == self._epochs.last_ns
            and estimate.sources[motion.index, 0] == layout.MOTION
            and self._placements[motion.index].frame_id.lstrip("/") == self.settings.odom_frame
        ):
            odometry = load_pose(self._workspace.rows[motion.index, layout.AT_EPOCH]["pose"], 0)
        return published_transform(estimate, self.settings, self._tree, odometry, self._warn)

    def status(self) -> Status:
        epochs = self._epochs
        wanted = int(self._workspace.options[0]["axes"])
        return Status(
            stamp_ns=epochs.last_ns,
            method=self.settings.method,
            backend=epochs.kernels.backend,
            outputs=epochs.outputs,
            skipped_epochs=epochs.skipped,
            widened_epochs=epochs.widened,
            resets=self._resets,
            unmeasured_axes=axes_of(wanted & ~epochs.measured),
            problems=epochs.complaints.recent(epochs.last_ns),
            sources=tuple(report(s, self._workspace, self.now_ns) for s in self._sources),
        )

    def _forget(self) -> None:
        self.now_ns = 0
        self._workspace.clear(self.settings)
        self._tree.forget_motion()
        self._epochs.restart(0)
        for source in self._sources:
            source.newest_ns = 0
            source.held.clear()
            source.unplaced.clear()

    def _refuse(self, name: str) -> Source:
        raise ValueError(f"there is no source '{name}'.{nearest_hint(name, self._by_name)}")

    def _push_stray(self, source: Source, stamp: int, sample: Sample) -> Sequence[Estimate]:
        has_output = self._epochs.last_ns > 0
        ruling, followers = rule_on(source, stamp, sample, self._sources, self.now_ns, has_output)
        return () if ruling is Ruling.HOLD else self._follow(ruling, followers)

    def _follow(self, ruling: Ruling, followers: Sequence[Source]) -> list[Estimate]:
        """Move to the time of the followers' held samples, and take those in."""
        has_output = self._epochs.last_ns > 0
        held = sorted(((*item, s) for s in followers for item in s.held), key=lambda item: item[0])
        for follower in followers:
            follower.held.clear()
            follower.trouble = ""
        # Before the first output, the time that is given up was never the right one.
        estimates = self._drain() if has_output and ruling is not Ruling.ACCEPT else []
        first_ns = held[0][0]
        if ruling is Ruling.REWIND and has_output:
            seconds = 1e-9 * (self.now_ns - first_ns)
            self._warn("rewind", f"stamps went back by {seconds:.6g} s: starting afresh")
            self.reset()
        elif ruling is Ruling.REWIND:
            self._forget()
        elif ruling is Ruling.LEAP and has_output:
            self._epochs.schedule.start_at(max(first_ns, self.now_ns + 2 * layout.SAME_INSTANT_NS))
        elif ruling is Ruling.LEAP:
            self._epochs.restart(first_ns)
        for held_stamp, held_sample, follower in held:
            self._admit(follower, held_stamp, held_sample)
        return estimates + self._epochs.release(self.now_ns) if self.now_ns else estimates

    def _settle_held(self, source: Source, stamp: int) -> None:
        """The source is back among the others: what it held was either early or wrong."""
        while source.held and 0 < stamp - source.held[0][0] <= ORDINARY_STEP_NS:
            self._admit(source, *source.held.popleft())
        discard_held(source, self.now_ns)

    def _admit(self, source: Source, stamp: int, sample: Sample) -> None:
        placement = self._placements[source.index]
        if (
            placement.version == self._tree.version
            and placement.frame_id == sample.frame_id
            and placement.child_frame_id == sample.child_frame_id
        ):
            self._store(source, stamp, sample)
        else:
            source.unplaced.append((stamp, sample))
            self._place_waiting(source, overdue_ns=stamp - self._max_delay_ns)

    def _place_waiting(self, source: Source, overdue_ns: int) -> None:
        """Samples wait for their transforms, which often arrive a moment after them."""
        while source.unplaced:
            stamp, sample = source.unplaced[0]
            on_this_clock = stamp < source.unplaced[-1][0] + ORDINARY_STEP_NS
            last_chance = (
                stamp <= overdue_ns or len(source.unplaced) > _MOST_UNPLACED or not on_this_clock
            )
            obstacle = self._placements[source.index].place(sample, stamp, last_chance)
            if obstacle and not last_chance:
                if not source.newest_ns:
                    source.trouble, source.trouble_at = obstacle, source.received
                return
            source.unplaced.popleft()
            if obstacle:
                source.drop("no_transform", obstacle)
            else:
                if not source.drops:
                    source.trouble = ""
                self._store(source, stamp, sample)

    def _store(self, source: Source, stamp: int, sample: Sample) -> None:
        workspace, epochs = self._workspace, self._epochs
        verdict = epochs.kernels.store_sample(
            sample.values, stamp, source.index, workspace.sources, workspace.rows
        )
        if verdict:
            source.drop(layout.VERDICTS[verdict])
            return
        if (gap := stamp - source.newest_ns) > 0:
            if not source.newest_ns:
                mention_missing_axes(source, sample, workspace)
            elif gap < source.timeout_ns or not source.period_ns:
                source.period_ns += (gap - source.period_ns) * (0.1 if source.period_ns else 1.0)
            source.newest_ns = stamp
            if stamp > self.now_ns:
                if not self.now_ns:
                    epochs.restart(stamp)
                self.now_ns = stamp
        if source is self._trigger:
            epochs.schedule.add(stamp)

    def _drain(self) -> list[Estimate]:
        for source in self._sources:
            self._place_waiting(source, overdue_ns=_LATEST_NS)
        return self._epochs.release(self.now_ns, wait=False) if self.now_ns else []
