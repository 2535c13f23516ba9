"""Stamped samples in, fused estimates out. No ROS."""

from .engine import Engine
from .samples import Estimate, Sample, Transform
from .settings import Settings, SourceSettings
from .status import SourceReport, Status

__all__ = [
    "Engine",
    "Estimate",
    "Sample",
    "Settings",
    "SourceReport",
    "SourceSettings",
    "Status",
    "Transform",
]
