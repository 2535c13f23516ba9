"""A filter as `ekf_node` runs it: our settings, and the keys that only a live node acts on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...fusion import Sample, Settings
from ...fusion.poses import values_from_xyz_rpy
from ...fusion.samples import AXES
from ..parameters import Section
from .leftovers import leftovers
from .reading import Node
from .translation import Translation, translate

SURE_VARIANCE = 1e-6
"""For a pose that is set with a variance of zero, which to us would mean not measured."""
_STATE_LENGTH = 15
_YIELDING_VARIANCES = (1e4, 1e4, 1e4, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Filter:
    """`given` holds the parameters as they were written. Times are in seconds."""

    given: dict[str, Any]
    settings: Settings
    notes: tuple[str, ...]
    output_frame: str
    transform_offset: float
    sensor_timeout: float
    predicts_to_now: bool
    publishes_acceleration: bool
    is_enabled: bool
    initial_pose: Sample | None


def filter_for(sections: Sequence[Section], name: str, namespace: str) -> Filter:
    """What the sections say to the node of that name. Later ones win."""
    own = [section for section in sections if section.applies_to(name, namespace)]
    values = {key: value for section in own for key, value in section.values.items()}
    node = Node(name, dict(values))
    if not node.is_filter:
        raise ValueError(_why_no_filter(sections, name, namespace))
    translation = translate_as_in_ros2(node)
    settings = replace(translation.settings, autostart=True)
    offset = 0.0
    if settings.publish_tf and not settings.transform_tolerance:
        offset = node.number("transform_time_offset")
        node.reasons.pop("transform_time_offset", None)
    result = Filter(
        given=values,
        settings=settings,
        notes=(),
        output_frame=node.text("base_link_frame_output", settings.base_frame).lstrip("/"),
        transform_offset=offset,
        sensor_timeout=node.number("sensor_timeout", 1.0 / settings.rate),
        predicts_to_now=node.flag("predict_to_current_time"),
        publishes_acceleration=node.flag("publish_acceleration"),
        is_enabled=translation.settings.autostart,
        initial_pose=_initial_pose(node, settings),
    )
    return replace(result, notes=notes_on(node, translation))


def translate_as_in_ros2(node: Node) -> Translation:
    prefix = node.values.pop("tf_prefix", "")
    translation = translate(node)
    if prefix:
        translation.advice.append("tf_prefix has no effect in ROS 2: put it in the frames' names.")
    return translation


def notes_on(node: Node, translation: Translation) -> tuple[str, ...]:
    return (*translation.advice, *(f"not acted on: {line}" for line in leftovers(node)))


def _why_no_filter(sections: Sequence[Section], name: str, namespace: str) -> str:
    filters = [section for section in sections if Node("", section.values).is_filter]
    if not filters:
        return (
            f"{name} has no odom0, pose0, twist0 or imu0: give robot_localization's parameters "
            "with --ros-args --params-file FILE.yaml"
        )
    patterns = ", ".join(f"'{section.pattern}'" for section in filters)
    return (
        f"{filters[0].origin or '-p'} has a filter for {patterns}, but this node is "
        f"'{namespace.rstrip('/')}/{name}': rename the section, or the node with -r __node:=NAME"
    )


def _initial_pose(node: Node, settings: Settings) -> Sample | None:
    if "initial_state" not in node.values:
        return None
    state = node.numbers("initial_state")
    if len(state) != _STATE_LENGTH:
        node.leave("initial_state", f"it takes {_STATE_LENGTH} numbers, and has {len(state)}")
        return None
    if any(state[6:]):
        node.leave("initial_state", "only its pose is used; the first samples set the velocity")
    if not any(state[:6]):
        return None
    # As in robot_localization, the first measurement of an axis replaces its initial value.
    measured = {
        axis
        for source in settings.sources
        if not settings.is_relative(source) and source.align == "none"
        for axis in source.axes or source.carried
    }
    variances = [
        yielding if axis in measured else SURE_VARIANCE
        for axis, yielding in zip(AXES, _YIELDING_VARIANCES, strict=True)
    ]
    if not any(variances):
        return None
    pose = values_from_xyz_rpy(state[:6])
    return Sample.from_parts(0, pose[:3], pose[3:], np.diag(variances), settings.world_frame)
