"""One filter's parameters as ours. `convert`, `ekf_node`, `replay` and `evaluate` share this."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ...fusion import Settings, SourceSettings
from ...fusion.settings.declaration import declarations
from ...fusion.settings.parameters import SOURCES
from .gnss import navsat_outputs, read_fixes_directly
from .inertial import predict_with_an_imu
from .reading import Node
from .sensors import Sources, absolute_positions, count_motion_once, sources_of, start_at_zero

_LONGEST_HISTORY = 60.0  # seconds, the limit of max_age
_WITH_THEIR_MEANING = ("world_frame", "odom_frame", "publish_tf")
"""Keys that both packages have."""


@dataclass
class Translation:
    """`own` holds the node's keys. `advice` is what the user must know or check."""

    own: dict[str, Any]
    sources: Sources
    advice: list[str] = field(default_factory=list)

    @property
    def parameters(self) -> dict[str, Any]:
        return self.own | {"sources": list(self.sources), **self.sources}

    @property
    def settings(self) -> Settings:
        return Settings.from_parameters(self.parameters)


def translate(node: Node, navsat: Node | None = None) -> Translation:
    """With `navsat`, the source that reads its output reads the receiver's fixes instead."""
    result = Translation(_node_parameters(node), sources_of(node, frames_of(node)[2]))
    sources = result.sources
    if navsat and len(fed := navsat_outputs(sources, has_navsat=True)) == 1:
        result.advice += read_fixes_directly(node, navsat, fed[0], sources, result.own)
    start_at_zero(sources)
    count_motion_once(node, sources)
    predict_with_an_imu(node, sources)
    _add_our_keys(node, result)
    if not sources:
        raise ValueError(f"{node.name}: no sensor's _config selects a pose or a velocity")
    try:
        if not is_local(node) and result.own["publish_tf"] and not absolute_positions(sources):
            _withhold_correction(node, result)
        result.advice += result.settings.notes
    except ValueError as error:
        raise ValueError(f"{node.name}: {error}") from None
    return result


def frames_of(node: Node) -> tuple[str, str, str]:
    """The world, the odometry frame and the base, with robot_localization's defaults."""
    odom = node.text("odom_frame", "odom").lstrip("/")
    world = node.text("world_frame", odom).lstrip("/")
    is_usual = world in (node.text("map_frame", "map").lstrip("/"), odom)
    if not is_usual and node.flag("publish_tf", True):
        raise ValueError(f"{node.name}: world_frame must equal map_frame or odom_frame")
    base = node.text("base_link_frame", "base_link").lstrip("/")
    prefix = f"{node.text('tf_prefix').strip('/')}/" if node.values.get("tf_prefix") else ""
    return prefix + world, prefix + odom, prefix + base


def is_local(node: Node) -> bool:
    world, odom, _ = frames_of(node)
    return world == odom


def _node_parameters(node: Node) -> dict[str, Any]:
    world, odom, base = frames_of(node)
    if (frequency := node.number("frequency", 30.0)) <= 0.0:
        raise node.mistake("frequency", "a number above 0")
    parameters: dict[str, Any] = {
        "mode": "track",
        "rate": frequency,
        "planar": node.flag("two_d_mode"),
        "world_frame": world,
        "base_frame": base,
        "publish_tf": node.flag("publish_tf", True),
        "wait_for_pose": False,
        "publish_in_silence": True,
    }
    is_correction = parameters["publish_tf"] and world != odom
    if is_correction:
        parameters["odom_frame"] = odom
    if offset := node.number("transform_time_offset"):
        if is_correction and offset > 0.0:
            parameters["transform_tolerance"] = offset
        else:
            node.leave("transform_time_offset", "only ekf_node and ukf_node date this transform")
    if node.flag("smooth_lagged_data") and (history := abs(node.number("history_length"))):
        parameters["max_age"] = min(history, _LONGEST_HISTORY)
    if node.flag("disabled_at_startup"):
        parameters["autostart"] = False
    if "use_sim_time" in node.values:
        parameters["use_sim_time"] = node.flag("use_sim_time")
    return parameters


def _add_our_keys(node: Node, result: Translation) -> None:
    """They win over what was translated. `sources` names further sources."""
    sources = result.sources
    for name in SOURCES.checked("sources", node.take("sources", ())):
        sources.setdefault(name, {})
    for key in node.values:
        name, _, rest = key.partition(".")
        if name in sources and rest in declarations(SourceSettings):
            sources[name][rest] = node.take(key)
    has_fixes = any(source.get("type") == "navsatfix" for source in sources.values())
    for key in declarations(Settings):
        # Without fixes, a datum is navsat_transform's, from a section that both nodes read.
        if key in node.values and key not in _WITH_THEIR_MEANING and (key != "datum" or has_fixes):
            result.own[key] = node.take(key)
    if result.own["mode"] != "track":
        raise node.mistake("mode", "only track in a filter of robot_localization")


def _withhold_correction(node: Node, result: Translation) -> None:
    """With an odom_frame, a filter that only dead-reckons would send odom → base."""
    result.own["publish_tf"] = False
    for key in ("odom_frame", "transform_tolerance"):
        result.own.pop(key, None)
    for key in ("publish_tf", "transform_time_offset"):
        node.leave(key, "map → odom needs an absolute source of position")
    result.advice.append("No source gives an absolute position, so map → odom is not published.")
