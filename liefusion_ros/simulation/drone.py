"""A multirotor, whose thrust lies along its z, so that its tilt follows from its acceleration."""

from __future__ import annotations

import numpy as np

from ..core import SO3
from ..core.arrays import Array, applied
from ..core.groups.poses import pose_from_parts
from .ramps import Ramps

_REACH = np.array([[20.0, 15.0, 4.0, 2.5], [1.5, 1.5, 0.5, 0.4]])
"""The amplitudes of a slow and a quick wave in x, y, z and yaw, in metres and radians."""
_FREQUENCIES = np.array([[0.2, 0.25, 0.22, 0.15], [0.9, 1.0, 0.8, 0.7]])
"""In rad/s."""
_TAKE_OFF = 6.0
"""Seconds from rest to the full pace."""


class DroneMotion:
    """It flies from the origin and never below it. With no `rest_time` it starts at speed.

    The course is a sum of waves in a time of its own, whose pace is 0 at rest and 1 in flight.
    """

    def __init__(
        self, seed: int, speed: float, heading: float, rest_time: float, gravity: float
    ) -> None:
        rng = np.random.default_rng([seed, 0])
        self._frequencies = _FREQUENCIES * rng.uniform(0.8, 1.25, _FREQUENCIES.shape)
        self._phases = rng.uniform(0.0, 2.0 * np.pi, _FREQUENCIES.shape)
        # It sets out along its x, and from the lowest point.
        self._phases[0, 0], self._phases[:, 2] = 0.0, -0.5 * np.pi
        # A faster climb would soon need a thrust that points down.
        self._reach = _REACH * (speed, speed, min(speed, 1.0), min(speed, 1.0))
        self._pace = Ramps((rest_time, rest_time + _TAKE_OFF), (0.0 if rest_time else 1.0, 1.0))
        self._world_from_course = SO3.exp((0.0, 0.0, heading))
        self._gravity = np.array([0.0, 0.0, gravity])

    def poses(self, seconds: Array) -> Array:
        """The base in the world, 4×4 for each time."""
        place, _, acceleration, _ = self._course(seconds)
        rotation = self._world_from_course @ self._attitude(place, acceleration)
        return pose_from_parts(rotation, applied(self._world_from_course, place[..., :3]))

    def twists(self, seconds: Array) -> Array:
        """The linear and angular velocity of the base in its own frame."""
        place, velocity, acceleration, jerk = self._course(seconds)
        back = SO3.inverse(self._attitude(place, acceleration))
        thrust = np.linalg.norm(acceleration[..., :3] + self._gravity, axis=-1)
        body_jerk = applied(back, jerk[..., :3])
        about_x, about_y = -body_jerk[..., 1] / thrust, body_jerk[..., 0] / thrust
        # The rate of the yaw angle is (ω_y sin roll + ω_z cos roll) / cos pitch.
        up_y, up_z = back[..., 1, 2], back[..., 2, 2]
        about_z = (velocity[..., 3] * (up_y**2 + up_z**2) - about_y * up_y) / up_z
        angular = np.stack([about_x, about_y, about_z], axis=-1)
        return np.concatenate([applied(back, velocity[..., :3]), angular], axis=-1)

    def _course(self, seconds: Array) -> tuple[Array, Array, Array, Array]:
        """x, y, z and yaw, and their first three derivatives."""
        t = np.asarray(seconds, float)[..., None]
        angles = self._pace.integral(t)[..., None] * self._frequencies + self._phases
        sines, cosines = self._reach * np.sin(angles), self._reach * np.cos(angles)
        place = (sines - self._reach * np.sin(self._phases)).sum(axis=-2)
        first, second, third = (
            (wave * self._frequencies**order).sum(axis=-2)
            for order, wave in ((1, cosines), (2, -sines), (3, -cosines))
        )
        pace, gain = self._pace.value(t), self._pace.derivative(t, 1)
        jerk = third * pace**3 + 3.0 * second * pace * gain + first * self._pace.derivative(t, 2)
        return place, first * pace, second * pace**2 + first * gain, jerk

    def _attitude(self, place: Array, acceleration: Array) -> Array:
        thrust, yaw = acceleration[..., :3] + self._gravity, place[..., 3]
        left = np.stack([-np.sin(yaw), np.cos(yaw), np.zeros_like(yaw)], axis=-1)
        forward = np.cross(left, thrust)
        axes = np.stack([forward, np.cross(thrust, forward), thrust], axis=-1)
        return np.asarray(axes / np.linalg.norm(axes, axis=-2, keepdims=True))
