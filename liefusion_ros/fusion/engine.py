"""The one engine behind the node and the offline commands. `_take` is the whole way of a sample."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from ..core.arrays import Array
from ..core.checks import nearest_hint
from .backends import fastest_kernels
from .estimator import EngineKernels, Estimator, Pacer
from .intake.buffers import SampleBuffers
from .intake.clock import ClockCheck, Jump
from .intake.frames import MOST_FRAMES
from .intake.geodesy import Geodesy
from .intake.initial_pose import InitialPose
from .intake.placement import Placer
from .intake.source import Arrival, Source, Warn
from .intake.tf_source import TfSource
from .output.status import Status, status_of
from .output.transform import Broadcast
from .output.unmeasured import UnmeasuredAxes
from .samples import Estimate, Sample, Transform
from .settings import Settings
from .settings.parameters import check_changeable
from .snapshot.epochs import Snapshot
from .stamps import SAME_INSTANT_NS
from .tracking.smoother import Smoother
from .tracking.tracker import Tracker

_LONGEST_LEAD_NS = 10 * 10**9


class Engine:
    """Fuses stamped samples. It reads no clock: the same calls give the same estimates.

    `warn` hears of each problem as it happens. `kernels` defaults to the fastest there are.
    Without a `pacer` every epoch is fused, however long the method takes. With `smooth`, all
    estimates come from `finish`, and each uses every sample.
    """

    def __init__(
        self,
        settings: Settings,
        warn: Warn | None = None,
        kernels: EngineKernels | None = None,
        pacer: Pacer | None = None,
        *,
        smooth: bool = False,
    ) -> None:
        self.settings = settings
        self._warn: Warn = warn or (lambda _key, _text: None)
        self._sources = [Source(i, own, self._warn) for i, own in enumerate(settings.sources)]
        self._by_name = {source.name: source for source in self._sources}
        self._resets = 0
        self._initial = InitialPose(settings, self._warn)
        inputs = [*self._sources, *self._initial.sources]
        self._clock = ClockCheck(settings, self._sources, self._has_output)
        self._placer = Placer(settings, inputs, self._warn)
        self._buffers = SampleBuffers(settings, inputs, keep_all=smooth)
        stages = settings, self._sources, self._buffers, self._warn
        self._estimator: Estimator
        if settings.mode == "track":
            self._estimator = Smoother(*stages) if smooth else Tracker(*stages)
        elif smooth:
            raise ValueError("smoothing needs mode: track, because snapshot mode has no memory")
        else:
            self._estimator = Snapshot(*stages, pacer)
        tree, progress = self._placer.tree, self._estimator.progress
        self._tf_sources = [TfSource(s, settings, tree) for s in settings.sources if s.type == "tf"]
        self._unmeasured = UnmeasuredAxes(self._sources, self._buffers, progress)
        self._broadcast = Broadcast(settings, self._sources, tree, progress, self._warn)
        self.use_kernels(kernels or fastest_kernels("smooth" if smooth else settings.mode))

    @property
    def now_ns(self) -> int:
        """The newest stamp that has been accepted."""
        return self._clock.now_ns

    def push(self, name: str, sample: Sample) -> Sequence[Estimate]:
        """Take one sample of the source `name`, and return the estimates that it completes."""
        source = self._by_name.get(name) or self._refuse(name)
        source.received += 1
        jump, arrivals = self._clock.check(source, sample)
        return self._take(jump, arrivals) if arrivals else ()

    def _take(self, jump: Jump | None, arrivals: Sequence[Arrival]) -> list[Estimate]:
        """Samples whose stamps are believed: place them, store them, and fuse what is due."""
        estimates = self._follow(jump, arrivals[0].stamp_ns) if jump else []
        for arrival in arrivals:
            self._store(self._placer.place(arrival))
        if self._initial.held:
            self._take_initial_pose()
        return estimates + self._release()

    def advance_to(self, stamp_ns: int) -> Sequence[Estimate]:
        """In track mode, the estimates up to a time that no sample has reached.

        It must be called often. A time that is far from the last estimate is another clock's.
        """
        since_ns = stamp_ns - max(self._estimator.progress.last_ns, self.now_ns)
        is_near = self.now_ns and self.settings.mode == "track" and 0 < since_ns < _LONGEST_LEAD_NS
        return self._release(until_ns=stamp_ns) if is_near else ()

    def _release(self, wait: bool = True, until_ns: int = 0) -> list[Estimate]:
        if estimates := self._estimator.release(until_ns or self._clock.now_ns, wait):
            if self.settings.mode == "snapshot":
                self._unmeasured.review(estimates)
            if self.settings.publish_tf:
                self._broadcast.add(estimates)
        return estimates

    def _store(self, placed: Iterable[Arrival]) -> None:
        for arrival in placed:
            if self._buffers.store(arrival):
                self._clock.accept(arrival)
                self._estimator.add(arrival)
                if self.settings.odom_frame:
                    self._broadcast.odometry.hear_sample(arrival)

    def push_transforms(
        self, transforms: Iterable[Transform], is_static: bool
    ) -> Sequence[Estimate]:
        """Take a message of /tf or /tf_static, and return the estimates that it completes."""
        estimates: list[Estimate] = []
        transforms = tuple(transforms)
        if self._tf_sources:
            # One message may hold several stamps of a source.
            for transform in transforms:
                self._placer.add_transforms((transform,), is_static)
                for source in self._tf_sources:
                    if sample := source.poll():
                        estimates += self.push(source.name, sample)
        else:
            self._placer.add_transforms(transforms, is_static)
        if self.settings.publish_tf:
            self._broadcast.rivals.hear(transforms, self.now_ns)
            if self.settings.odom_frame:
                self._broadcast.odometry.hear_tf(self.now_ns)
        if self._placer.has_waiting():
            self._store(self._placer.retry())
            estimates += self._release()
        return estimates

    def moving_frames(self) -> Set[str] | None:
        """The child frames on /tf that matter. It is None until every source has shown its own."""
        tree, settings = self._placer.tree, self.settings
        is_unheard = any(source.enabled and not source.newest_ns for source in self._sources)
        if is_unheard or len(tree.asked) >= MOST_FRAMES:
            return None
        if settings.publish_tf:
            tree.asked.update((settings.base_frame, *settings.published_edge))
        elif not self._tf_sources and self._placer.is_static():
            return frozenset()
        return tree.asked

    def set_pose(self, sample: Sample) -> None:
        """In track mode, put the base at this pose now, whatever its stamp says."""
        self._initial.hold(sample)
        self._take_initial_pose()

    def _take_initial_pose(self) -> None:
        if arrival := self._initial.release(self._clock.now_ns):
            self._store(self._placer.place_now(arrival))

    def push_malformed(self, name: str, cause: str = "") -> None:
        """Count a message whose bytes could not be read."""
        source = self._by_name.get(name) or self._refuse(name)
        source.received += 1
        source.drop("malformed", cause)

    def finish(self) -> Sequence[Estimate]:
        """At the end of a recording: the estimates that were still waiting for a slow source."""
        arrivals = self._clock.flush()
        estimates = self._take(Jump.FORWARD, arrivals) if arrivals else []
        self._clock.discard_held()
        return estimates + self._drain() + self._estimator.finish()

    def transform_for(self, estimate: Estimate) -> Transform | None:
        """World → base, or world → odom where `odom_frame` is set, for a recent estimate.

        It is None unless x, y and the heading are known, and so is the odometry of that instant.
        """
        return self._broadcast.transform_for(estimate)

    def transforms_due(self) -> Sequence[Transform]:
        """What `publish_tf` sends now. Ask after every message: odometry renews the correction."""
        return self._broadcast.due(self.now_ns) if self.settings.publish_tf else ()

    def tf_error(self) -> str:
        """Why `publish_tf` does not follow the robot now, or nothing. The status has it too."""
        return self._broadcast.error(self.now_ns) if self.settings.publish_tf else ""

    def fix_for(self, estimate: Estimate) -> Array | None:
        """The position as the values of a NavSatFix, once it and the datum are known."""
        return self._buffers.geodesy.to_fix(estimate.values)

    @property
    def geodesy(self) -> Geodesy:
        """It has the datum, and converts between fixes and the world."""
        return self._buffers.geodesy

    def set_datum(self, latitude: float, longitude: float, altitude: float) -> None:
        """Move the world's origin. The estimate starts afresh."""
        self.settings = self.settings.updated({"datum": [latitude, longitude, altitude]})
        self._buffers.geodesy = Geodesy(self.settings.datum)
        self.reset()

    def delay_of(self, name: str) -> tuple[float, float]:
        """Track mode: the seconds by which a source's stamps seem late, and their deviation."""
        if not isinstance(self._estimator, Tracker):
            raise ValueError("only track mode estimates delays")
        return self._estimator.delay_of((self._by_name.get(name) or self._refuse(name)).index)

    def status(self) -> Status:
        return status_of(
            self.settings,
            self._sources,
            self._buffers,
            self._estimator,
            self._broadcast,
            now_ns=self.now_ns,
            backend=self._backend,
            resets=self._resets,
        )

    def update(self, changes: Mapping[str, Any]) -> None:
        """Change parameters between two epochs: all of them, or with a ValueError none."""
        settings = self.settings.updated(changes)
        check_changeable(self.settings, settings)
        for note in settings.notes:
            if note not in self.settings.notes:
                self._warn(note, note)
        self.settings = settings
        self._estimator.configure(settings)
        for source, own in zip(self._sources, settings.sources, strict=True):
            source.settings, source.enabled = own, own.enabled
        self._clock.forget_disabled()

    def use_kernels(self, kernels: EngineKernels) -> None:
        """Change over, from any thread. Both sets work on the same state, so nothing is lost."""
        self._backend = kernels.backend
        self._buffers.use_kernel(kernels.store_sample)
        self._estimator.use_kernels(kernels)

    def reset(self) -> None:
        """Forget all samples, alignments and moving transforms. Counts and settings stay."""
        self._resets += 1
        self._clear()

    def _clear(self) -> None:
        for stage in (self._clock, self._placer, self._buffers, self._estimator):
            stage.clear()
        self._unmeasured.clear()
        self._broadcast.clear()

    def _follow(self, jump: Jump, stamp_ns: int) -> list[Estimate]:
        """Leave the present for `stamp_ns`, and return the estimates that it still held."""
        if not self._has_output():
            # Before the first output, the time that is given up was never the right one.
            if jump is Jump.BACKWARD:
                self._clear()
            else:
                self._estimator.restart(stamp_ns)
            return []
        estimates = self._drain()
        if jump is Jump.BACKWARD:
            estimates += self._estimator.finish()
            seconds = 1e-9 * (self.now_ns - stamp_ns)
            self._warn("rewind", f"stamps went back by {seconds:.6g} s: starting afresh")
            self.reset()
        else:
            self._estimator.skip_to(max(stamp_ns, self.now_ns + 2 * SAME_INSTANT_NS))
        return estimates

    def _has_output(self) -> bool:
        return self._estimator.progress.last_ns > 0

    def _drain(self) -> list[Estimate]:
        self._store(self._placer.flush())
        return self._release(wait=False)

    def _refuse(self, name: str) -> Source:
        raise ValueError(f"there is no source '{name}'.{nearest_hint(name, self._by_name)}")
