"""A filter's `odom0`, `pose0`, `twist0` and `imu0`, as our sources."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from .reading import SENSOR, Node

Sources = dict[str, dict[str, Any]]

_AXES = ("x", "y", "z", "roll", "pitch", "yaw")
_PLACING_TYPES = ("odometry", "pose", "pose_stamped", "transform", "navsatfix", "tf")
# For each kind of sensor: our type for its pose, our type for its velocity, and its axes.
_KINDS = {
    "odom": ("odometry", "odometry_twist", _AXES),
    "pose": ("pose", "", _AXES),
    "twist": ("", "twist", _AXES),
    "imu": ("imu", "gyro", _AXES[3:]),
}
# robot_localization takes a variance of zero for a tiny one. These are those of a fair sensor.
_DEFAULT_STDDEV = {
    **dict.fromkeys(("odometry", "pose"), (0.05, 0.05, 0.05, 0.02, 0.02, 0.02)),
    **dict.fromkeys(("odometry_twist", "twist"), (0.02, 0.02, 0.02, 0.02, 0.02, 0.02)),
    "imu": (0.0, 0.0, 0.0, 0.02, 0.02, 0.02),
    "gyro": (0.0, 0.0, 0.0, 0.005, 0.005, 0.005),
}


def sources_of(node: Node, base_frame: str) -> Sources:
    """A sensor that gives both a pose and a velocity becomes two sources on one topic."""
    sources: Sources = {}
    for kind in _KINDS:
        for name in sensor_names(node, kind):
            sources |= _sources_of_sensor(node, name, kind, base_frame)
    for key in node.values:
        if (sensor := SENSOR.match(key)) and sensor[0] not in node.read:
            node.leave(key, f"robot_localization does not read {sensor[0]} either: it needs a "
                       "topic, and numbers that count from 0 without a gap")  # fmt: skip
    return sources


def absolute_positions(sources: Sources) -> list[str]:
    return [
        name
        for name, source in sources.items()
        if source.get("type", "pose") in _PLACING_TYPES
        and source.get("role", "absolute") == "absolute"
        and {"x", "y"} & set(source.get("axes", _AXES))
    ]


def start_at_zero(sources: Sources) -> None:
    """`align: first` needs a position to align to. Without one, the motion from zero is meant."""
    placed = [sources[name] for name in absolute_positions(sources)]
    if all("align" in source for source in placed):
        for source in placed:
            del source["align"]
            source["role"] = "relative"


def count_motion_once(node: Node, sources: Sources) -> None:
    """The steps of a pose and the velocity in the same message are one measurement."""
    for name, source in list(sources.items()):
        velocity = sources.get(f"{name}_twist") or sources.get(f"{name}_gyro")
        if "role" not in source or not velocity:
            continue
        if twice := [axis for axis in source["axes"] if axis in velocity["axes"]]:
            node.leave(
                f"{name}_config", f"the steps in {', '.join(twice)} would repeat its velocity"
            )
            source["axes"] = [axis for axis in source["axes"] if axis not in twice]
            if not source["axes"]:
                del sources[name]


def advice_on_turns(sources: Sources) -> list[str]:
    turning = {name: s.get("type") for name, s in sources.items() if "yaw" in s.get("axes", ())}
    return [
        f"If the robot steers by skidding, take yaw out of {name}.axes: the gyro measures turns."
        for name, kind in turning.items()
        if kind == "odometry_twist" and "gyro" in turning.values()
    ]


def sensor_names(node: Node, kind: str) -> Iterator[str]:
    for number in count():
        if f"{kind}{number}" not in node.values:
            return
        yield f"{kind}{number}"


def _sources_of_sensor(node: Node, name: str, kind: str, base_frame: str) -> Sources:
    """The flags name the sensor's own axes, as our `axes` do. `planar` applies after the mount."""
    pose_type, velocity_type, carried = _KINDS[kind]
    topic, flags = node.text(name), node.config(f"{name}_config")

    def source(source_type: str, six_flags: Sequence[bool]) -> dict[str, Any]:
        axes = [a for a, is_set in zip(_AXES, six_flags, strict=True) if is_set and a in carried]
        if source_type == "imu" and node.flag("two_d_mode"):
            # The yaw of an orientation is about the vertical, however the IMU is mounted.
            axes = [axis for axis in axes if axis == "yaw"]
        if not source_type or not axes:
            return {}
        stddev = list(_DEFAULT_STDDEV[source_type])
        return {"topic": topic, "type": source_type, "axes": axes, "default_stddev": stddev}

    is_differential, is_relative = node.flag(f"{name}_differential"), node.flag(f"{name}_relative")
    uses_child_frame = kind == "odom" and node.flag(f"{name}_pose_use_child_frame")
    sources: Sources = {}
    if pose := source(pose_type, flags[:6]):
        sources[name] = pose
        if kind == "odom" and not uses_child_frame:
            pose["sensor_frame"] = base_frame
        if is_differential:
            pose["role"] = "relative"
        elif is_relative:
            pose["align"] = "first"
    if velocity := source(velocity_type, flags[6:12]):
        sources[name + {"odom": "_twist", "imu": "_gyro"}.get(kind, "")] = velocity
    if not sources:
        node.leave(name, f"{name}_config selects nothing that is fused here")
    return sources
