"""navsat_transform's work, which a `navsatfix` source does by itself."""

from __future__ import annotations

import re
from typing import Any

from .reading import Node
from .sensors import Sources, absolute_positions

_USUAL_TOPIC = "odometry/gps"
_HEADING_KEYS = ("magnetic_declination_radians", "yaw_offset")


def navsat_outputs(sources: Sources, has_navsat: bool) -> list[str]:
    """The sources that navsat_transform seems to feed. Only the launch file knows for sure."""
    topics = {name: s["topic"] for name, s in sources.items() if s.get("type") == "odometry"}
    usual = [name for name, topic in topics.items() if topic.endswith(_USUAL_TOPIC)]
    if usual or not has_navsat:
        return usual
    return [name for name, topic in topics.items() if re.search("gps|gnss|navsat", topic.lower())]


def read_fixes_directly(
    node: Node, navsat: Node, name: str, sources: Sources, parameters: dict[str, Any]
) -> list[str]:
    """Turn the source `name` into a receiver's fixes, and return what the user must check."""
    topic, wanted = sources[name]["topic"], sources[name]["axes"]
    carried = ("x", "y") if navsat.flag("zero_altitude") else ("x", "y", "z")
    axes = [axis for axis in wanted if axis in carried]
    if axes != wanted:
        node.leave(f"{name}_config", f"a fix gives only {', '.join(carried)}")
    for key in (f"{name}_differential", f"{name}_relative"):
        if node.flag(key):
            node.leave(key, "a fix is always absolute")
    if not axes:
        del sources[name]
        return []
    # Only navsat_transform's own name for its output tells its namespace. Any other is a remapping.
    is_usual = f"/{topic}".endswith(f"/{_USUAL_TOPIC}")
    namespace = topic.removesuffix(_USUAL_TOPIC) if is_usual else ""
    sources[name] = {"topic": f"{namespace}gps/fix", "type": "navsatfix", "axes": axes}

    advice = [
        (
            f"{name} reads the receiver's NavSatFix in place of {topic}, so do not start "
            f"{navsat.name}. If your launch file remaps gps/fix, put that topic in {name}.topic."
        ),
        (
            f"{parameters['world_frame']} now has x east and y north. navsat_transform turned it "
            "to the filter's heading at the start, so check stored waypoints."
        ),
    ]
    advice += [
        f"{other} must report in that east-north-up frame too. If not, give it align: first."
        for other in absolute_positions(sources)
        if sources[other]["type"] != "navsatfix" and "align" not in sources[other]
    ]
    return advice + _set_datum(navsat, parameters) + _correct_compasses(navsat, sources)


def _set_datum(navsat: Node, parameters: dict[str, Any]) -> list[str]:
    if not navsat.flag("wait_for_datum"):
        navsat.reasons["datum"] = "it is not in use without wait_for_datum"
        return []
    if "datum" not in navsat.values:
        return ["No service sets the datum here. Set datum, or else the first fix is the origin."]
    latitude, longitude, heading = navsat.datum()
    parameters["datum"] = [latitude, longitude, 0.0]  # navsat_transform's datum has no altitude.
    if heading:
        navsat.reasons["datum"] = "its heading is not kept, since the world is east-north-up"
    return []


def _correct_compasses(navsat: Node, sources: Sources) -> list[str]:
    """navsat_transform adds both corrections to an IMU's yaw to get the angle from east."""
    with_yaw = [s for s in sources.values() if s["type"] == "imu" and "yaw" in s["axes"]]
    compasses = [source for source in with_yaw if not {"role", "align"} & set(source)]
    correction = round(sum(navsat.number(key) for key in _HEADING_KEYS), 9)
    origin = [0.0, 0.0, 0.0, 0.0, 0.0, correction]
    if not compasses:
        navsat.reasons |= dict.fromkeys(_HEADING_KEYS, "no IMU's absolute yaw is fused")
        advice = (
            "No compass is fused, so the heading is only a guess until after a short drive. "
            f"To have it at once, add yaw to an imu source's axes, with origin: {origin}."
        )
        return [advice]
    if correction:
        for compass in compasses:
            compass["origin"] = list(origin)
    return []
