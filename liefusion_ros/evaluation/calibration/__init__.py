"""Working out a parameter file from a recording."""

from .procedure import calibrate
from .results import Calibration

__all__ = ["Calibration", "calibrate"]
