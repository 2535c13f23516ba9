"""Where the numbers of each supported message type lie on the wire."""

from __future__ import annotations

from dataclasses import dataclass

from liefusion_ros.fusion.samples import POSE_ONLY, POSE_WITH_COVARIANCE

TF_MESSAGE_TYPE = "tf2_msgs/msg/TFMessage"


@dataclass(frozen=True)
class Layout:
    """A header, perhaps a `child_frame_id`, the doubles of a sample, and doubles of no use here.

    `fields` indexes the sample's doubles in a pose followed by its 6×6 covariance. `filler` is
    what gets written for the rest.
    """

    message_type: str
    fields: tuple[int, ...]
    filler: tuple[float, ...] = ()
    has_child_frame: bool = False
    header_names_child: bool = False


_POSE = tuple(range(POSE_ONLY))
_POSE_AND_COVARIANCE = tuple(range(POSE_WITH_COVARIANCE))
_ROTATION = (3, 4, 5, 6, *(7 + 6 * row + column for row in (3, 4, 5) for column in (3, 4, 5)))

_UNKNOWN_TWIST = (0.0,) * 6 + tuple(1e6 * (index % 7 == 0) for index in range(36))
# sensor_msgs/Imu marks a vector as absent with -1 in the first element of its covariance.
_ABSENT_VECTOR = (0.0, 0.0, 0.0, -1.0) + (0.0,) * 8

LAYOUTS = {
    "pose": Layout("geometry_msgs/msg/PoseWithCovarianceStamped", _POSE_AND_COVARIANCE),
    "odometry": Layout(
        "nav_msgs/msg/Odometry", _POSE_AND_COVARIANCE, _UNKNOWN_TWIST, has_child_frame=True
    ),
    "imu": Layout("sensor_msgs/msg/Imu", _ROTATION, 2 * _ABSENT_VECTOR, header_names_child=True),
    "orientation": Layout("liefusion_ros/msg/OrientationWithCovarianceStamped", _ROTATION),
    "pose_stamped": Layout("geometry_msgs/msg/PoseStamped", _POSE),
    "transform": Layout("geometry_msgs/msg/TransformStamped", _POSE, has_child_frame=True),
}

MESSAGE_TYPES = {name: layout.message_type for name, layout in LAYOUTS.items()}
"""The ROS type of each source type."""


def layout_of(source_type: str) -> Layout:
    if source_type not in LAYOUTS:
        raise ValueError(f"unknown source type {source_type!r}; valid: {', '.join(LAYOUTS)}")
    return LAYOUTS[source_type]
