"""Where the numbers of each supported message type lie on the wire."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from liefusion_ros.fusion.samples import (
    FIX,
    INERTIAL,
    POSE_ONLY,
    POSE_WITH_COVARIANCE,
    RATE_WITH_COVARIANCE,
    TWIST_ONLY,
    TWIST_WITH_COVARIANCE,
)

TF_MESSAGE_TYPE = "tf2_msgs/msg/TFMessage"


@dataclass(frozen=True)
class Layout:
    """A header, perhaps a `child_frame_id`, and a sample's doubles between others of no use here.

    `fields` indexes the sample's doubles among the `value_count` that an encoder is given. `lead`
    and `filler` are what gets written before and after them. `rate_count` doubles at the start of
    the filler are the message's twist or angular velocity. With `is_fix`, a NavSatStatus stands
    before the doubles and the covariance's type after them.
    """

    message_type: str
    fields: tuple[int, ...]
    filler: tuple[float, ...] = ()
    has_child_frame: bool = False
    header_names_child: bool = False
    lead: tuple[float, ...] = ()
    value_count: int = POSE_WITH_COVARIANCE
    rate_count: int = 0
    is_fix: bool = False


_POSE = tuple(range(POSE_ONLY))
_POSE_AND_COVARIANCE = tuple(range(POSE_WITH_COVARIANCE))
_ROTATION = (3, 4, 5, 6, *(7 + 6 * row + column for row in (3, 4, 5) for column in (3, 4, 5)))

_UNMEASURED = tuple(1e6 * (index % 7 == 0) for index in range(36))
_IDENTITY = (0.0, 0.0, 0.0, 1.0)
_UNKNOWN_POSE = (0.0, 0.0, 0.0, *_IDENTITY, *_UNMEASURED)
_UNKNOWN_TWIST = (0.0,) * 6 + _UNMEASURED
# sensor_msgs/Imu marks a vector as absent with -1 in the first element of its covariance.
_ABSENT = (-1.0,) + (0.0,) * 8
_ABSENT_VECTOR = (0.0, 0.0, 0.0, *_ABSENT)


def _rate(message_type: str, count: int, **others: Any) -> Layout:
    fields = tuple(range(count))
    return Layout(message_type, fields, header_names_child=True, value_count=count, **others)


LAYOUTS = {
    "pose": Layout("geometry_msgs/msg/PoseWithCovarianceStamped", _POSE_AND_COVARIANCE),
    "odometry": Layout(
        "nav_msgs/msg/Odometry",
        _POSE_AND_COVARIANCE,
        _UNKNOWN_TWIST,
        has_child_frame=True,
        rate_count=TWIST_WITH_COVARIANCE,
    ),
    "imu": Layout(
        "sensor_msgs/msg/Imu",
        _ROTATION,
        2 * _ABSENT_VECTOR,
        header_names_child=True,
        rate_count=RATE_WITH_COVARIANCE,
    ),
    "orientation": Layout("liefusion_ros/msg/OrientationWithCovarianceStamped", _ROTATION),
    "pose_stamped": Layout("geometry_msgs/msg/PoseStamped", _POSE),
    "transform": Layout("geometry_msgs/msg/TransformStamped", _POSE, has_child_frame=True),
    "navsatfix": Layout(
        "sensor_msgs/msg/NavSatFix",
        tuple(range(1, FIX - 1)),
        header_names_child=True,
        value_count=FIX,
        is_fix=True,
    ),
    "twist": _rate("geometry_msgs/msg/TwistWithCovarianceStamped", TWIST_WITH_COVARIANCE),
    "twist_stamped": _rate("geometry_msgs/msg/TwistStamped", TWIST_ONLY),
    "odometry_twist": _rate(
        "nav_msgs/msg/Odometry", TWIST_WITH_COVARIANCE, lead=_UNKNOWN_POSE, has_child_frame=True
    ),
    "gyro": _rate(
        "sensor_msgs/msg/Imu", RATE_WITH_COVARIANCE, lead=_IDENTITY + _ABSENT, filler=_ABSENT_VECTOR
    ),
    "inertial": _rate("sensor_msgs/msg/Imu", INERTIAL, lead=_IDENTITY + _ABSENT),
}

MESSAGE_TYPES = {name: layout.message_type for name, layout in LAYOUTS.items()}
"""The ROS type of each source type."""


def source_types_of(message_type: str) -> tuple[str, ...]:
    """The source types that read a ROS type. One that reads a pose comes first."""
    return tuple(name for name, own in MESSAGE_TYPES.items() if own == message_type)


def layout_of(source_type: str) -> Layout:
    if source_type not in LAYOUTS:
        raise ValueError(f"unknown source type {source_type!r}; valid: {', '.join(LAYOUTS)}")
    return LAYOUTS[source_type]
