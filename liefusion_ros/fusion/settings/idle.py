"""Settings that are valid, but can have no effect beside the others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from .declaration import declarations

WITHOUT_TF = "without publish_tf"
_OF_ABSOLUTE = ("correlation_time", "white_fraction", "recovery_time", "delay_stddev")
_OF_ODOMETRY = ("scale", "scale_stddev", "turn_scale_stddev", "turn_bias_stddev")
_OF_RELATIVE = ("drift", *_OF_ODOMETRY, "gyro_bias_stddev")
_OF_TRACKING = ("max_age", "tilt_stddev", "planar", "wait_for_pose", "publish_in_silence")
_OF_INERTIAL = ("gyroscope_", "accelerometer_")


def idle_settings(settings: Any) -> Iterator[str]:
    """A sentence for each. A key at its default is never named: files often spell those out."""
    yield from _sentences(settings, "", _idle_in_node(settings))
    for source in settings.sources:
        yield from _sentences(source, f"{source.name}.", _idle_in_source(source, settings))


def _sentences(block: Any, prefix: str, reasons: Mapping[str, str]) -> Iterator[str]:
    for key, declaration in declarations(block).items():
        if key in reasons and getattr(block, key) != declaration.default:
            yield f"{prefix}{key} has no effect {reasons[key]}"


def _idle_in_node(settings: Any) -> dict[str, str]:
    if settings.mode == "track":
        reasons = dict.fromkeys(("correlation", "motion_drift"), "in track mode")
    else:
        reasons = dict.fromkeys(_OF_TRACKING, "in snapshot mode")
        if not settings.motion_source:
            reasons["motion_drift"] = "without a motion_source"
    if settings.trigger:
        reasons["rate"] = "with a trigger"
    if not settings.publish_tf:
        reasons["transform_tolerance"] = WITHOUT_TF
        if not any(s.type == "tf" and settings.is_relative(s) for s in settings.sources):
            reasons["odom_frame"] = WITHOUT_TF
    elif not settings.odom_frame:
        reasons["transform_tolerance"] = "on the base's own transform, only on a correction"
    return reasons


def _idle_in_source(source: Any, settings: Any) -> dict[str, str]:
    reasons: dict[str, str] = {}
    if source.type != "inertial":
        keys = [key for key in declarations(source) if key.startswith(_OF_INERTIAL)]
        keys = [key for key in keys if (key, source.type) != ("gyroscope_scale", "gyro")]
        reasons |= dict.fromkeys(keys, f"on type {source.type}")
    if source.velocity_frame == "world":
        reasons |= dict.fromkeys((*_OF_RELATIVE, "origin", "align"), "on a velocity in the world")
    elif settings.is_relative(source):
        reasons |= dict.fromkeys((*_OF_ABSOLUTE, "origin", "align"), "on a relative source")
        if source.type == "gyro":
            reasons |= dict.fromkeys(_OF_ODOMETRY, "on a gyro")
        elif source.type == "inertial":
            reasons |= dict.fromkeys(_OF_RELATIVE, "on type inertial")
            reasons["gyro_bias_stddev"] += ", which has gyroscope_bias"
        else:
            reasons["gyro_bias_stddev"] = f"on type {source.type}"
    else:
        reasons |= dict.fromkeys(_OF_RELATIVE, "on an absolute source")
    if settings.mode == "snapshot":
        reasons |= dict.fromkeys((*_OF_ABSOLUTE, *_OF_RELATIVE), "in snapshot mode")
        if all(other is source or settings.is_relative(other) for other in settings.sources):
            reasons.setdefault("align", "without another absolute source to align to")
    if source.mount and source.type != "tf":
        reasons["sensor_frame"] = "where mount is given"
    return reasons
