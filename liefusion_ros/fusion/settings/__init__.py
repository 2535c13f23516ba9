"""Every setting, declared once: the checks, the ROS descriptors and the manual come from here."""

from .keys import Settings
from .source_keys import (
    COVARIANCE_FRAMES,
    ORIENTATION_TYPES,
    POSE_TYPES,
    RATE_TYPES,
    SOURCE_TYPES,
    TWIST_TYPES,
    TYPES_WITHOUT_COVARIANCE,
    SourceSettings,
    carried_axes,
)

__all__ = [
    "COVARIANCE_FRAMES",
    "ORIENTATION_TYPES",
    "POSE_TYPES",
    "RATE_TYPES",
    "SOURCE_TYPES",
    "TWIST_TYPES",
    "TYPES_WITHOUT_COVARIANCE",
    "Settings",
    "SourceSettings",
    "carried_axes",
]
