"""The true body of a scenario, and what a sensor that is fixed to it undergoes."""

from __future__ import annotations

import math

import numpy as np

from ..core import SE3, SO3
from ..core.arrays import Array, applied
from .car import CarMotion
from .drone import DroneMotion
from .motion import STEP, GroundMotion, Motion, UnderwaterMotion
from .scenario import Scenario

_SMOOTH_SPAN = 1e-4
"""Seconds over which a smooth twist is differenced. The error is then about 1e-8 m/s²."""
_OFF_THE_EDGE = 2.5e-10
"""Seconds. This keeps stamps off the steps of a ground robot, where rounding would pick a side."""


class Body:
    """Times are seconds since the start. `gravity` is in m/s², and points down the world's z."""

    def __init__(self, scenario: Scenario) -> None:
        self.gravity = scenario.gravity or normal_gravity(scenario.datum[0], scenario.datum[2])
        self.motion = _motion_of(scenario, self.gravity)
        is_stepped = scenario.motion in ("ground", "underwater")
        self._span = STEP if is_stepped else _SMOOTH_SPAN

    def velocities_in_world(self, seconds: Array, mount: Array) -> Array:
        """Of the point at which a sensor is mounted."""
        twists = self.motion.twists(seconds)
        in_base = twists[..., :3] + np.cross(twists[..., 3:], mount[:3, 3])
        return applied(self.motion.poses(seconds)[..., :3, :3], in_base)

    def inertial_readings(self, seconds: Array, mount: Array) -> Array:
        """The specific force and the angular velocity of a perfect IMU, in its own frame.

        The mount's adjoint brings in the lever arm: both its centripetal and its tangential term.
        """
        ends = np.stack([seconds - 0.5 * self._span, seconds + 0.5 * self._span]) + _OFF_THE_EDGE
        before, after = applied(SE3.adjoint(SE3.inverse(mount)), self.motion.twists(ends))
        linear, angular = np.split(0.5 * (before + after), 2, axis=-1)
        acceleration = (after - before)[..., :3] / self._span + np.cross(angular, linear)
        up = SO3.inverse(self.motion.poses(seconds)[..., :3, :3] @ mount[:3, :3])[..., 2]
        return np.concatenate([acceleration + self.gravity * up, angular], axis=-1)


def normal_gravity(latitude_degrees: float, height: float) -> float:
    """Somigliana's formula on WGS 84, with the free-air correction."""
    sine_squared = math.sin(math.radians(latitude_degrees)) ** 2
    ratio = (1.0 + 1.93185265241e-3 * sine_squared) / math.sqrt(1 - 6.69437999e-3 * sine_squared)
    return 9.7803253359 * ratio - 3.086e-6 * height


def _motion_of(
    scenario: Scenario, gravity: float
) -> Motion | GroundMotion | UnderwaterMotion | CarMotion | DroneMotion:
    course = scenario.seed, scenario.speed, scenario.heading
    if scenario.motion == "drone":
        return DroneMotion(*course, scenario.rest_time, gravity)
    if scenario.motion == "car":
        return CarMotion(*course, scenario.rest_time)
    if scenario.motion == "tumbling":
        return Motion(scenario.seed, scenario.speed)
    return GroundMotion(*course) if scenario.motion == "ground" else UnderwaterMotion(*course)
