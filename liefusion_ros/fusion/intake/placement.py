"""Where a sample's sensor is: its origin and its mount, from the settings or from TF."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from ...core.kernels.poses import IDENTITY_POSE
from ..poses import pose_from_values, values_from_xyz_rpy
from ..samples import Transform
from ..settings import RATE_TYPES, Settings
from ..stamps import LATEST_NS, SAME_INSTANT_NS, nanoseconds
from .frames import HISTORY_NS, MOST_FRAMES, MOST_TRANSFORMS, FrameTree, Lookup
from .kernels.records import frames_of
from .offsets import ORDINARY_STEP_NS, Clocks, furthest_back_ns, other_clocks_ns
from .source import Arrival, Source, Warn

_TYPES_THAT_NAME_THEIR_SENSOR = ("odometry", "imu", "transform", "navsatfix", *RATE_TYPES)
_MOST_WAITING = 256
_AT_THE_BASE = ". For an antenna above the base, add `mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]`"


class Placer:
    """Takes samples, and gives them with their `frames` as soon as TF knows those."""

    def __init__(self, settings: Settings, sources: Sequence[Source], warn: Warn) -> None:
        history_ns = HISTORY_NS + furthest_back_ns(settings)
        self.tree = FrameTree(history_ns, max(MOST_TRANSFORMS, settings.buffer_length))
        self.other_clocks_ns = other_clocks_ns(settings)
        """The offsets of the clocks that TF may be on, besides the fusion's."""
        self._sources, self._warn = sources, warn
        self._max_delay_ns = nanoseconds(settings.max_delay)
        self._placements = [_Placement(s, settings, self.tree, self._clocks) for s in sources]
        self._queues = [placement.waiting for placement in self._placements]
        self._own_edge = settings.published_edge if settings.publish_tf else None

    def place(self, arrival: Arrival) -> Iterable[Arrival]:
        placement, sample = self._placements[arrival.source.index], arrival.sample
        if (
            placement.version == self.tree.version
            and placement.frame_id == sample.frame_id
            and placement.child_frame_id == sample.child_frame_id
        ):
            arrival.frames = placement.frames
            return (arrival,)
        placement.waiting.append(arrival)
        return placement.release(overdue_ns=arrival.stamp_ns - self._max_delay_ns)

    def place_now(self, arrival: Arrival) -> Iterable[Arrival]:
        """For a sample that has no successor to wait for: TF's nearest transform will do."""
        placement = self._placements[arrival.source.index]
        placement.waiting.append(arrival)
        return placement.release(LATEST_NS)

    def add_transforms(self, transforms: Iterable[Transform], is_static: bool) -> None:
        for transform in transforms:
            parent, child = transform.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/")
            crowded_out = self.tree.crowded_out
            # Placing a source by our own output would feed that output back as evidence.
            if (parent, child) == self._own_edge or self.tree.add(transform, is_static):
                continue
            if self.tree.crowded_out > crowded_out:
                self._warn("tf", f"ignored '{child}', past the limit of {MOST_FRAMES} TF frames")
            else:
                self._warn("tf", f"ignored an unusable transform from '{parent}' to '{child}'")

    def is_static(self) -> bool:
        """Whether static transforms placed the last sample of every source that has sent one."""
        return not self.has_waiting() and all(
            p.version >= 0 or not p.source.newest_ns for p in self._placements
        )

    def has_waiting(self) -> bool:
        return any(self._queues)

    def retry(self, overdue_ns: int = 0) -> Iterator[Arrival]:
        """The waiting samples that TF can place by now."""
        for placement in self._placements:
            yield from placement.release(overdue_ns)

    def flush(self) -> Iterator[Arrival]:
        """Every waiting sample, placed by the nearest transform or dropped."""
        return self.retry(LATEST_NS)

    def clear(self) -> None:
        self.tree.forget_motion()
        for placement in self._placements:
            placement.waiting.clear()

    def _clocks(self, stamp_ns: int) -> Clocks | None:
        if not self.other_clocks_ns:
            return None
        return Clocks(max(stamp_ns, *(s.newest_ns for s in self._sources)), self.other_clocks_ns)


class _Placement:
    """One source's queue, and its last static answer.

    While `frame_id`, `child_frame_id` and `version` are a sample's and the tree's, `frames` holds
    for that sample too.
    """

    def __init__(
        self,
        source: Source,
        settings: Settings,
        tree: FrameTree,
        clocks: Callable[[int], Clocks | None],
    ) -> None:
        self.source, self._settings, self._tree, self._clocks = source, settings, tree, clocks
        self.waiting: deque[Arrival] = deque()
        self.frames = frames_of(IDENTITY_POSE, IDENTITY_POSE)
        self.frame_id = self.child_frame_id = ""
        self.version = -1
        self._said: set[str] = set()
        own = source.settings
        self._mount, self._origin = (
            Lookup(pose_from_values(values_from_xyz_rpy(numbers))) if numbers else None
            for numbers in (own.mount, own.origin)
        )
        # The worlds of an Imu and of a fix are not in TF, and a relative source's does not matter.
        if own.type in ("imu", "navsatfix") or own.align == "first" or settings.is_relative(own):
            self._origin = self._origin or Lookup(IDENTITY_POSE)

    def release(self, overdue_ns: int) -> Iterator[Arrival]:
        """Samples wait for their transforms, which often arrive a moment after them."""
        source, waiting = self.source, self.waiting
        while waiting:
            stamp = waiting[0].stamp_ns
            on_this_clock = stamp < waiting[-1].stamp_ns + ORDINARY_STEP_NS
            last_chance = stamp <= overdue_ns or len(waiting) > _MOST_WAITING or not on_this_clock
            obstacle = self._look_up(waiting[0], last_chance)
            if obstacle and not last_chance:
                if not source.newest_ns:
                    source.problem, source.problem_at = obstacle, source.received
                return
            arrival = waiting.popleft()
            if obstacle:
                source.drop("no_transform", obstacle)
            else:
                if not source.drops:
                    source.problem = ""
                yield arrival

    def _look_up(self, arrival: Arrival, last_chance: bool) -> str:
        """Set the sample's `frames`. Returns what stands in the way, or nothing.

        At the last chance, TF's nearest transform within the source's timeout will do.
        """
        source, settings, sample = self.source, self._settings, arrival.sample
        self.version = -1
        sensor = source.settings.sensor_frame or sample.child_frame_id
        worlds = settings.world_frame, settings.odom_frame
        if source.settings.velocity_frame == "world" and sensor.lstrip("/") in worlds:
            sensor = settings.base_frame  # The header names the velocity's axes, not the antenna.
        elif source.settings.type not in _TYPES_THAT_NAME_THEIR_SENSOR:
            sensor = sensor or settings.base_frame
        poses = []
        is_static, clocks = True, self._clocks(self.waiting[-1].stamp_ns)
        for key, given, frame, named in (
            ("origin", self._origin, settings.world_frame, sample.frame_id),
            ("mount", self._mount, settings.base_frame, sensor),
        ):
            child = named.lstrip("/") or frame
            found = given or self._tree.lookup(frame, child, arrival.stamp_ns, clocks)
            if found is None:
                cure = _AT_THE_BASE if source.is_fix and key == "mount" else ""
                return (
                    f"TF does not connect '{child}' to '{frame}': publish that, or set {key}{cure}"
                )
            allowed = source.timeout_ns if last_chance else SAME_INSTANT_NS
            if found.lead_ns > allowed or found.lag_ns > source.timeout_ns:
                seconds = 1e-9 * max(found.lead_ns, found.lag_ns)
                return f"TF's nearest transform from '{frame}' to '{child}' is {seconds:.3g} s away"
            if not given and not named and key not in self._said:
                self._said.add(key)
                source.warn(f"empty_{key}", f"an empty frame id is taken as '{frame}'")
            poses.append(found.pose)
            is_static &= found.is_static
        arrival.frames = frames = frames_of(*poses)
        if is_static:
            self.frame_id, self.child_frame_id = sample.frame_id, sample.child_frame_id
            self.frames, self.version = frames, self._tree.version
        return ""
