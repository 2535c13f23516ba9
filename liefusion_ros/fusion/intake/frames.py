"""A TF tree: what /tf and /tf_static said, and the pose of one frame in another at a stamp."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ...core.kernels.poses import IDENTITY_POSE, Pose, between, compose
from ..kernels.axes import ALL_AXES, along
from ..poses import pose_from_values
from ..samples import Transform
from ..stamps import SAME_INSTANT_NS
from .offsets import Clocks

MOST_FRAMES = 1024
HISTORY_NS = 10_000_000_000
MOST_TRANSFORMS = 1024  # for each frame


class Lookup(NamedTuple):
    """`lead_ns` is how far the stamp is past the newest transform, `lag_ns` before the oldest."""

    pose: Pose
    is_static: bool = True
    lead_ns: int = 0
    lag_ns: int = 0

    @property
    def is_exact(self) -> bool:
        """Whether tf2 would answer too: it interpolates, and never extrapolates."""
        return max(self.lead_ns, self.lag_ns) <= SAME_INSTANT_NS


@dataclass
class _Edge:
    parent: str
    is_static: bool
    last_heard_ns: int
    stamps: list[int] = field(default_factory=list)
    values: list[tuple[float, ...]] = field(default_factory=list)

    @cached_property
    def _for_ever(self) -> Lookup:
        return Lookup(pose_from_values(self.values[0]))

    def at(self, stamp_ns: int, clocks: Clocks | None) -> Lookup:
        if self.is_static:
            return self._for_ever
        if clocks:
            stamp_ns -= clocks.offset_of(self.stamps[-1])
        if (lead_ns := stamp_ns - self.stamps[-1]) >= 0:
            return Lookup(pose_from_values(self.values[-1]), False, lead_ns)
        index = bisect_left(self.stamps, stamp_ns)
        after = pose_from_values(self.values[index])
        if index == 0 or self.stamps[index] == stamp_ns:
            return Lookup(after, False, lag_ns=self.stamps[index] - stamp_ns)
        start, end = self.stamps[index - 1 : index + 1]
        before = pose_from_values(self.values[index - 1])
        return Lookup(along(before, after, (stamp_ns - start) / (end - start), ALL_AXES), False)


_Way = tuple[list[str], list[str]]
_SAME_FRAME = Lookup(IDENTITY_POSE)


class FrameTree:
    """Bounded in frames and in history. `version` changes whenever a static answer might."""

    def __init__(
        self, history_ns: int = HISTORY_NS, most_transforms: int = MOST_TRANSFORMS
    ) -> None:
        self._history_ns, self._most_transforms = history_ns, most_transforms
        self.version = 0
        self.crowded_out = 0
        """How many transforms were refused because they would pass `MOST_FRAMES`."""
        self.asked: set[str] = set()
        """The frames whose parents any question has needed."""
        self._edges: dict[str, _Edge] = {}
        self._ways: dict[tuple[str, str], tuple[int, _Way | None]] = {}

    def add(self, transform: Transform, is_static: bool) -> bool:
        """Returns False for a transform that is not a pose between two frames, or has no room."""
        parent, child = transform.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/")
        values, stamp = tuple(transform.values), transform.stamp_ns
        is_pose = math.hypot(*values[:3]) < 1e10 and 0.9 < math.hypot(*values[3:]) < 1.1
        if not is_pose or not parent or not child or parent == child:
            return False
        edge = self._edges.get(child)
        if edge is None and len(self._edges) >= MOST_FRAMES:
            self.crowded_out += 1
            return False
        if edge is None or edge.parent != parent or edge.is_static or is_static:
            self._edges[child] = _Edge(parent, is_static, stamp, [stamp], [values])
            self.version += 1
            return True
        edge.last_heard_ns = stamp
        if abs(stamp - edge.stamps[-1]) > HISTORY_NS:
            # Another clock, or a stray stamp: either way the history says nothing about it.
            edge.stamps, edge.values = [], []
        if not edge.stamps or stamp > edge.stamps[-1]:
            edge.stamps.append(stamp)
            edge.values.append(values)
        elif edge.stamps[index := bisect_left(edge.stamps, stamp)] == stamp:
            edge.values[index] = values
        else:
            edge.stamps.insert(index, stamp)
            edge.values.insert(index, values)
        span_ns = edge.stamps[-1] - edge.stamps[0]
        if len(edge.stamps) > self._most_transforms or span_ns > self._history_ns:
            del edge.stamps[0], edge.values[0]
        return True

    def forget_motion(self) -> None:
        """Static transforms stay, because their publishers do not send them again."""
        self._edges = {child: edge for child, edge in self._edges.items() if edge.is_static}
        self.version += 1

    def lookup(
        self, frame: str, child: str, stamp_ns: int, clocks: Clocks | None = None
    ) -> Lookup | None:
        """The pose of `child` in `frame`, or None where the tree does not connect them.

        With `clocks`, each moving transform is read on the one that it is stamped by.
        """
        if (way := self._way(frame, child)) is None:
            return None
        up_from_frame, up_from_child = way
        b = self._chain(up_from_child, stamp_ns, clocks)
        if not up_from_frame:
            return b
        a = self._chain(up_from_frame, stamp_ns, clocks)
        return _joined(between(a.pose, b.pose), a, b)

    def latest_ns(self, frame: str, child: str) -> int:
        """The stamp that all moving transforms between two frames have reached, or 0 for none."""
        edges = (self._edges[name] for names in self._way(frame, child) or () for name in names)
        return min((edge.last_heard_ns for edge in edges if not edge.is_static), default=0)

    def static_parent(self, frame: str) -> str:
        edge = self._edges.get(frame)
        return edge.parent if edge and edge.is_static else ""

    def depth(self, frame: str) -> int:
        """How many transforms lie between `frame` and the root of its tree."""
        return len(self._ancestry(frame)) - 1

    def _way(self, frame: str, child: str) -> _Way | None:
        """The frames from each of the two up to their common ancestor, without it."""
        version, way = self._ways.get((frame, child), (-1, None))
        if version != self.version:
            a, b = self._ancestry(frame), self._ancestry(child)
            common = next((name for name in b if name in a), None)
            way = None if common is None else (a[: a.index(common)], b[: b.index(common)])
            if len(self._ways) >= MOST_FRAMES:
                self._ways.clear()
            self._ways[frame, child] = self.version, way
        return way

    def _ancestry(self, frame: str) -> list[str]:
        names = [frame]
        while (edge := self._edges.get(names[-1])) and edge.parent not in names:
            names.append(edge.parent)
        if len(self.asked) < MOST_FRAMES:
            self.asked.update(names)
        return names

    def _chain(self, names: list[str], stamp_ns: int, clocks: Clocks | None) -> Lookup:
        result = self._edges[names[0]].at(stamp_ns, clocks) if names else _SAME_FRAME
        for name in names[1:]:
            link = self._edges[name].at(stamp_ns, clocks)
            result = _joined(compose(link.pose, result.pose), link, result)
        return result


def _joined(pose: Pose, a: Lookup, b: Lookup) -> Lookup:
    return Lookup(
        pose, a.is_static and b.is_static, max(a.lead_ns, b.lead_ns), max(a.lag_ns, b.lag_ns)
    )
