"""Between the frames of TF and ours: a source's origin and mount, and the output's transform."""

from __future__ import annotations

from ..core.kernels.poses import IDENTITY_POSE, Pose, between, compose, store_pose
from .frames import FrameTree, Lookup
from .kernels.layout import SAME_INSTANT_NS, Record
from .poses import pose_from_values, values_from_pose, values_from_xyz_rpy
from .samples import Estimate, Sample, Transform
from .settings import Settings
from .source import Source, Warn

_TYPES_THAT_NAME_THEIR_SENSOR = ("odometry", "imu", "transform")


class Placement:
    """Writes one source's origin and mount into its record, from the settings or from TF.

    While `frame_id`, `child_frame_id` and `version` are a sample's and the tree's, the record is
    already right for that sample.
    """

    def __init__(self, source: Source, record: Record, settings: Settings, tree: FrameTree) -> None:
        self._source, self._record, self._settings, self._tree = source, record, settings, tree
        self.frame_id = self.child_frame_id = ""
        self.version = -1
        self._said: set[str] = set()
        own = source.settings
        self._mount, self._origin = (
            Lookup(pose_from_values(values_from_xyz_rpy(numbers))) if numbers else None
            for numbers in (own.mount, own.origin)
        )
        # An Imu's world is not in TF, and the motion source's does not matter.
        if own.type == "imu" or own.align == "first" or own.name == settings.motion_source:
            self._origin = self._origin or Lookup(IDENTITY_POSE)

    def place(self, sample: Sample, stamp_ns: int, last_chance: bool) -> str:
        """Returns what stands in the way, or nothing.

        At the last chance, TF's nearest transform within the source's timeout will do.
        """
        own, world, base = (
            self._source.settings,
            self._settings.world_frame,
            self._settings.base_frame,
        )
        self.version = -1
        named_sensor = own.sensor_frame or sample.child_frame_id
        if own.type not in _TYPES_THAT_NAME_THEIR_SENSOR:
            named_sensor = named_sensor or base
        is_static = True
        for key, given, frame, named in (
            ("origin", self._origin, world, sample.frame_id),
            ("mount", self._mount, base, named_sensor),
        ):
            child = named.lstrip("/") or frame
            found = given or self._tree.lookup(frame, child, stamp_ns)
            if found is None:
                return f"TF does not connect '{child}' to '{frame}': publish that, or set {key}"
            allowed = self._source.timeout_ns if last_chance else SAME_INSTANT_NS
            if found.lead_ns > allowed or found.lag_ns > self._source.timeout_ns:
                seconds = 1e-9 * max(found.lead_ns, found.lag_ns)
                return f"TF's nearest transform from '{frame}' to '{child}' is {seconds:.3g} s away"
            if not given and not named and key not in self._said:
                self._said.add(key)
                self._source.mention(f"empty_{key}", f"an empty frame id is taken as '{frame}'")
            store_pose(self._record[key], 0, found.pose)
            is_static &= found.is_static
        if is_static:
            self.frame_id, self.child_frame_id = sample.frame_id, sample.child_frame_id
            self.version = self._tree.version
        return ""


def published_transform(
    estimate: Estimate, settings: Settings, tree: FrameTree, odometry: Pose | None, warn: Warn
) -> Transform | None:
    """`odometry` is the base in `odom_frame` at the epoch, for when TF has not got that far."""
    stamp, values = estimate.stamp_ns, tuple(estimate.values[:7].tolist())
    if not settings.odom_frame:
        return Transform(stamp, values, settings.world_frame, settings.base_frame)
    found = tree.lookup(settings.odom_frame, settings.base_frame, stamp)
    if found is not None and not (found.lead_ns and odometry):
        odometry = found.pose
    if odometry is None:
        frames = f"'{settings.base_frame}' to '{settings.odom_frame}'"
        warn("odom_frame", f"no transform is published: TF does not connect {frames}")
        return None
    pose = compose(pose_from_values(values), between(odometry, IDENTITY_POSE))
    return Transform(stamp, values_from_pose(pose), settings.world_frame, settings.odom_frame)
