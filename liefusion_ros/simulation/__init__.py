"""A moving body and noisy sources that observe it, seeded. No ROS."""

from .scenario import Scenario, SimulatedSource
from .simulator import TRUTH, Simulator

__all__ = ["TRUTH", "Scenario", "SimulatedSource", "Simulator"]
