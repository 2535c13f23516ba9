"""What `publish_tf` sends. TF has no covariance, so it carries a known pose or nothing new."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from ...core.kernels.poses import IDENTITY_POSE, between, compose
from ..estimator import Progress
from ..intake.frames import FrameTree
from ..intake.source import Source, Warn
from ..kernels.axes import HORIZONTAL, POSITION, YAW, axes_of, group_axes, mask_of
from ..poses import pose_from_values, values_from_pose
from ..samples import POSE_ONLY, Estimate, Transform
from ..settings import Settings
from ..stamps import SAME_INSTANT_NS, SECOND_NS, nanoseconds
from .odometry import Odometry
from .rivals import Rivals

_MOST_WAITING = 1024


class Broadcast:
    """Takes estimates and odometry, and gives the transforms that are due."""

    def __init__(
        self,
        settings: Settings,
        sources: Sequence[Source],
        tree: FrameTree,
        progress: Progress,
        warn: Warn,
    ) -> None:
        self.odometry, self.rivals = Odometry(settings, tree), Rivals(settings, tree, warn)
        self._settings, self._progress, self._warn = settings, progress, warn
        self._needed = (HORIZONTAL | YAW) & group_axes(settings.group)
        is_tracking = settings.mode == "track"
        self._waits = not is_tracking or (settings.wait_for_pose and not settings.is_odometry)
        self._stops_in_silence = is_tracking and not settings.publish_in_silence
        self._tolerance_ns = nanoseconds(settings.transform_tolerance)
        period = max(s.timeout for s in settings.sources) if settings.trigger else 1 / settings.rate
        self._patience_ns = nanoseconds(settings.max_delay + period) + SECOND_NS
        self._positioning = [
            s for s in sources if mask_of(s.settings.axes or s.settings.carried) & POSITION
        ]
        self._waiting: deque[Estimate] = deque(maxlen=_MOST_WAITING)
        self.clear()

    def clear(self) -> None:
        self.odometry.clear()
        self._waiting.clear()
        self._correction: Transform | None = None
        self._missing = self._needed
        self._known_ns = self._unpaired_since_ns = self._sent_ns = 0

    def transform_for(self, estimate: Estimate) -> Transform | None:
        transform = None if self._missing_at(estimate.stamp_ns) else self._paired(estimate)
        if transform and self._settings.odom_frame:
            transform.stamp_ns += self._tolerance_ns
        return transform

    def add(self, estimates: Sequence[Estimate]) -> None:
        for estimate in estimates:
            was_known, self._missing = not self._missing, self._missing_at(estimate.stamp_ns)
            if not self._missing:
                self._known_ns = estimate.stamp_ns
                self._unpaired_since_ns = self._unpaired_since_ns or estimate.stamp_ns
                self._waiting.append(estimate)
            elif was_known:
                self._warn("lost", self.error(estimate.stamp_ns))

    def due(self, now_ns: int) -> list[Transform]:
        transforms = self._pair_waiting()
        if transforms:
            self._correction = transforms[-1]
        if self._settings.odom_frame:
            if self._tolerance_ns or (not transforms and self._is_lost(now_ns)):
                transforms = self._dated_ahead(is_new=bool(transforms))
            else:
                transforms = [t for t in transforms if t.stamp_ns > self._sent_ns]
        for transform in transforms:
            self._sent_ns = transform.stamp_ns
            self.rivals.note_sent(transform.stamp_ns)
        return transforms

    def error(self, now_ns: int) -> str:
        """Why TF does not follow the robot now, or nothing."""
        settings = self._settings
        is_held = self._correction and settings.odom_frame
        outcome = "the last correction is held" if is_held else "no transform is published"
        if self._is_lost(now_ns):
            axes = ", ".join(axes_of(self._missing or self._needed))
            state = "lost" if self._known_ns else "not known yet"
            return f"{outcome}: the pose is {state}, because nothing measures {axes}"
        if self._is_unpaired():
            frames = f"'{settings.odom_frame}' to '{settings.base_frame}'"
            return f"{outcome}: neither TF nor a source connects {frames} at the poses' stamps"
        return ""

    def problems(self, now_ns: int) -> tuple[str, ...]:
        return tuple(filter(None, (self.error(now_ns), *self.rivals.problems(now_ns))))

    def _missing_at(self, stamp_ns: int) -> int:
        missing = self._needed & ~self._progress.measured_at(stamp_ns) if self._waits else 0
        # With nothing to tell of its position, a tracked pose only coasts on its last velocity.
        if self._stops_in_silence and not any(s.is_alive(stamp_ns) for s in self._positioning):
            has_begun = self._waits or any(source.newest_ns for source in self._positioning)
            missing |= self._needed & HORIZONTAL if has_begun else 0
        return missing

    def _is_lost(self, now_ns: int) -> bool:
        newest_ns = max(now_ns, self.odometry.newest_ns)
        return bool(self._missing) or newest_ns - self._known_ns > self._patience_ns

    def _is_unpaired(self) -> bool:
        return 0 < self._unpaired_since_ns < self._known_ns - SECOND_NS

    def _pair_waiting(self) -> list[Transform]:
        """An estimate waits for the odometry of its instant, until later odometry has come."""
        transforms, waiting = [], self._waiting
        while waiting:
            if transform := self._paired(waiting[0]):
                transforms.append(transform)
                self._unpaired_since_ns = 0
            elif waiting[0].stamp_ns + SAME_INSTANT_NS >= self.odometry.newest_ns:
                break
            waiting.popleft()
        if self._is_unpaired():
            self._warn("odom_frame", self.error(self._known_ns))
        return transforms

    def _paired(self, estimate: Estimate) -> Transform | None:
        settings = self._settings
        stamp_ns, values = estimate.stamp_ns, tuple(estimate.values[:POSE_ONLY].tolist())
        if not settings.odom_frame:
            return Transform(stamp_ns, values, settings.world_frame, settings.base_frame)
        if (odom_from_base := self.odometry.at(stamp_ns)) is None:
            return None
        pose = compose(pose_from_values(values), between(odom_from_base, IDENTITY_POSE))
        return Transform(
            stamp_ns, values_from_pose(pose), settings.world_frame, settings.odom_frame
        )

    def _dated_ahead(self, is_new: bool) -> list[Transform]:
        """The correction, dated from the newest odometry, at which Nav2 will look it up."""
        if self._correction is None:
            return []
        stamp_ns = max(self._correction.stamp_ns, self.odometry.newest_ns) + self._tolerance_ns
        # Dates only rise, except to return from odometry that was on another clock.
        if 0 <= self._sent_ns - stamp_ns <= SECOND_NS:
            if not is_new:
                return []
            stamp_ns = self._sent_ns + 1
        return [replace(self._correction, stamp_ns=stamp_ns)]
