"""Which IMU's accelerations can drive the prediction."""

from __future__ import annotations

from ...fusion.samples import AXES
from .reading import Node
from .sensors import Sources, sensor_names


def predict_with_an_imu(node: Node, sources: Sources) -> None:
    """The first IMU that qualifies becomes `type: inertial`. The others are told why not."""
    for name in sensor_names(node, "imu"):
        flags = node.config(f"{name}_config")
        if not any(flags[12:]):
            continue
        if obstacle := _obstacle(node, name, flags, sources):
            node.leave(f"{name}_config", f"its accelerations are not fused, because {obstacle}")
        else:
            del sources[f"{name}_gyro"]
            sources[f"{name}_inertial"] = {"topic": node.text(name), "type": "inertial"}


def _obstacle(node: Node, name: str, flags: list[bool], sources: Sources) -> str:
    has_gravity = f"{name}_remove_gravitational_acceleration"
    if not all(flags[9:]):
        return "that takes all three of them and all three rates"
    if not node.flag(has_gravity):
        return f"that takes raw readings, with gravity, and {has_gravity}: true"
    if any(source["type"] == "inertial" for source in sources.values()):
        return "another IMU drives the prediction"
    if not any(set(source["axes"]) & set(AXES[:2]) for source in sources.values()):
        return "no position or velocity would stop their drift"
    return ""
