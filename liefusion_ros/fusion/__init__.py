"""Stamped samples in, fused estimates out. No ROS."""

from .engine import Engine
from .kernels.layout import STATES
from .samples import Estimate, Sample, Transform
from .settings import Settings, SourceSettings
from .status import SourceReport, Status

__all__ = [
    "STATES",
    "Engine",
    "Estimate",
    "Sample",
    "Settings",
    "SourceReport",
    "SourceSettings",
    "Status",
    "Transform",
]
