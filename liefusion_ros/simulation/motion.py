"""The true motions: a body that tumbles along a Lissajous curve, and robots that drive or dive."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import SO3
from ..core.arrays import Array, applied
from ..core.groups.poses import pose_from_parts


class Motion:
    """Smooth, and at `speed` 1 with accelerations below 1 m/s² and 1 rad/s²."""

    def __init__(self, seed: int, speed: float = 1.0) -> None:
        rng = np.random.default_rng([seed, 0])
        self._reach = np.array([4.0, 3.0, 1.0])
        self._frequencies = speed * rng.uniform(0.25, 0.45, 3)
        self._phases = rng.uniform(0.0, 2.0 * np.pi, 3)
        axes = rng.standard_normal((2, 3))
        self._spins = speed * axes / np.linalg.norm(axes, axis=1, keepdims=True) * [[0.5], [0.3]]
        self._start = SO3.exp(rng.standard_normal(3))

    def poses(self, seconds: Array) -> Array:
        """The base in the world, 4×4 for each time."""
        t = np.asarray(seconds)[..., None]
        rotation = SO3.exp(t * self._spins[0]) @ self._start @ SO3.exp(t * self._spins[1])
        return pose_from_parts(rotation, self._reach * np.sin(self._frequencies * t + self._phases))

    def twists(self, seconds: Array) -> Array:
        """The linear and angular velocity of the base in its own frame."""
        t = np.asarray(seconds)[..., None]
        back = SO3.inverse(self.poses(seconds)[..., :3, :3])
        velocity = self._reach * self._frequencies * np.cos(self._frequencies * t + self._phases)
        spin = back @ self._spins[0] + self._spins[1]
        return np.concatenate([applied(back, velocity), spin], axis=-1)


_LAP = 600.0
"""Seconds after which a ground robot repeats its manoeuvres, from wherever it then is."""
STEP = 0.01
"""Seconds for which its twist is constant. Each step is an arc, so poses and twists are exact."""
_RAMP = 2.0
"""Seconds in which it changes from one manoeuvre to the next."""


class GroundMotion:
    """Level and without side slip: straights, turns and stops, from rest at the origin.

    Positions are complex numbers here, so that a turn is a product.
    """

    def __init__(self, seed: int, speed: float = 1.0, heading: float = 0.0) -> None:
        forward, turning = _manoeuvres(np.random.default_rng([seed, 0]))
        self._forward, self._turning = speed * forward, min(speed, 1.0) * turning
        self._headings = np.append(0.0, np.cumsum(STEP * self._turning))
        chords = chord(self._headings[:-1], STEP * self._forward, STEP * self._turning)
        self._positions = np.append(0.0, np.cumsum(chords))
        self._heading = heading

    def poses(self, seconds: Array) -> Array:
        """The base in the world, 4×4 for each time."""
        laps, step, rest = _place_in_lap(seconds)
        turn, lap_turn = rest * self._turning[step], self._headings[-1]
        in_lap = self._positions[step] + chord(
            self._headings[step], rest * self._forward[step], turn
        )
        # Whole laps are equal chords of one circle.
        lap_arc = self._positions[-1] / chord(0.0, 1.0, lap_turn)
        lap_heading = self._heading + laps * lap_turn
        position = chord(self._heading, laps * lap_arc, laps * lap_turn)
        position = position + np.exp(1j * lap_heading) * in_lap
        return level_poses(position, lap_heading + self._headings[step] + turn)

    def twists(self, seconds: Array) -> Array:
        """The linear and angular velocity of the base in its own frame."""
        _, step, _ = _place_in_lap(seconds)
        twists = np.zeros((*np.shape(seconds), 6))
        twists[..., 0], twists[..., 5] = self._forward[step], self._turning[step]
        return twists


_MEAN_DEPTH = 10.0
_SWAY = np.array([0.5, 0.5, 3.0, 0.08, 0.15, 0.0])
"""Amplitudes in metres along the world's axes, and in radians about the level body's."""
_SWAY_FREQUENCIES = np.array([0.2, 0.2, 0.12, 0.9, 0.5, 0.0])
"""In rad/s."""


class UnderwaterMotion:
    """A ground robot's manoeuvres at half the speed, while it dives, rocks and is pushed aside.

    It starts level, below the origin. The surface is at z = 0.
    """

    def __init__(self, seed: int, speed: float = 1.0, heading: float = 0.0) -> None:
        self._course = GroundMotion(seed, 0.5 * speed, heading)
        factors = np.random.default_rng([seed, 3]).uniform(0.8, 1.25, 6)
        self._frequencies = speed * factors * _SWAY_FREQUENCIES

    def poses(self, seconds: Array) -> Array:
        """The base in the world, 4×4 for each time."""
        level, (sway, _) = self._course.poses(seconds), self._sway(seconds)
        position = level[..., :3, 3] + sway[..., :3] - (0.0, 0.0, _MEAN_DEPTH)
        return pose_from_parts(level[..., :3, :3] @ SO3.exp(sway[..., 3:]), position)

    def twists(self, seconds: Array) -> Array:
        """The linear and angular velocity of the base in its own frame."""
        level, (sway, rates) = self._course.twists(seconds), self._sway(seconds)
        body_from_level = SO3.exp(-sway[..., 3:])
        body_from_world = SO3.inverse(self.poses(seconds)[..., :3, :3])
        linear = applied(body_from_level, level[..., :3]) + applied(body_from_world, rates[..., :3])
        rocking = applied(SO3.jacobian(sway[..., 3:]), rates[..., 3:])
        return np.concatenate([linear, applied(body_from_level, level[..., 3:]) + rocking], axis=-1)

    def _sway(self, seconds: Array) -> tuple[Array, Array]:
        """The offset from the level course, and its rate of change."""
        phases = np.asarray(seconds)[..., None] * self._frequencies
        return _SWAY * np.sin(phases), _SWAY * self._frequencies * np.cos(phases)


def _manoeuvres(rng: np.random.Generator) -> tuple[Array, Array]:
    """The speed and the turn rate in each step of a lap, which begins and ends at rest."""
    shortest, longest = 2.0 * _RAMP, 10.0
    ends = np.cumsum(rng.uniform(shortest, longest, int(_LAP / shortest)))
    ends = ends[ends <= _LAP - _RAMP]
    count = len(ends)
    is_driving = rng.random(count) > 0.12
    is_driving[0] = True
    speeds = is_driving * rng.uniform(1.3, 2.0, count)
    rates = is_driving * rng.choice([-1.0, 0.0, 0.0, 1.0], count) * rng.uniform(0.1, 0.45, count)
    held = np.column_stack([np.append(0.0, ends[:-1]) + _RAMP, ends]).ravel()
    knots = np.concatenate([[0.0], held, [ends[-1] + _RAMP]])
    middles = STEP * (np.arange(round(_LAP / STEP)) + 0.5)
    forward, turning = (np.interp(middles, knots, np.pad(v.repeat(2), 1)) for v in (speeds, rates))
    return forward, turning


def _place_in_lap(seconds: Array) -> tuple[Array, NDArray[np.intp], Array]:
    """The whole laps, the step of the present lap, and the seconds into that step."""
    steps, rest = np.divmod(np.maximum(seconds, 0.0), STEP)
    laps, step = np.divmod(steps, round(_LAP / STEP))
    return laps, step.astype(np.intp), rest


def level_poses(position: NDArray[np.complex128], heading: Array) -> Array:
    direction = np.exp(1j * heading)
    poses = np.tile(np.eye(4), (*np.shape(position), 1, 1))
    for column, vector in ((0, direction), (1, 1j * direction), (3, position)):
        poses[..., 0, column], poses[..., 1, column] = vector.real, vector.imag
    return poses


def chord(heading: ArrayLike, length: ArrayLike, turn: ArrayLike) -> NDArray[np.complex128]:
    """From the start of an arc to its end."""
    half = 0.5 * np.asarray(turn)
    return np.asarray(np.sinc(half / np.pi) * length * np.exp(1j * (half + heading)))
