"""A car on level roads: steady straights, bends, corners and stops, with no side slip."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from .motion import chord, level_poses
from .ramps import STEEPEST, Ramps

_TRIPS = 12
"""From stop to stop. After so many it repeats them, from wherever it then is."""
_HARDEST = 3.0
"""Its greatest acceleration and braking, in m/s²."""
_STEERING = 2.0
"""The fewest seconds from one manoeuvre to the next."""
# So many points integrate a manoeuvre to within a nanometre.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


class CarMotion:
    """It drives from the origin. With no `rest_time` it starts on a straight, at speed.

    The base is where a car does not slip, between its rear wheels. Positions are complex numbers.
    """

    def __init__(self, seed: int, speed: float, heading: float, rest_time: float) -> None:
        times, speeds, rates = _lap(np.random.default_rng([seed, 0]))
        self._forward = Ramps(times, speed * speeds)
        self._turning = Ramps(times, min(speed, 1.0) * rates)
        self._positions = np.append(0.0, np.cumsum(self._travel(times[:-1], times[1:])))
        self._lap_time, self._heading = times[-1], heading
        self._start = -rest_time if rest_time else times[1]
        self._origin = self._place(np.zeros(()))[0]

    def poses(self, seconds: Array) -> Array:
        """The base in the world, 4×4 for each time."""
        position, heading = self._place(seconds)
        return level_poses(position - self._origin, heading)

    def twists(self, seconds: Array) -> Array:
        """The linear and angular velocity of the base in its own frame."""
        _, t = self._time_in_lap(seconds)
        twists = np.zeros((*np.shape(seconds), 6))
        twists[..., 0], twists[..., 5] = self._forward.value(t), self._turning.value(t)
        return twists

    def _time_in_lap(self, seconds: Array) -> tuple[Array, Array]:
        return np.divmod(np.maximum(seconds + self._start, 0.0), self._lap_time)

    def _place(self, seconds: Array) -> tuple[NDArray[np.complex128], Array]:
        laps, t = self._time_in_lap(seconds)
        index = self._forward.stretch(t)
        in_lap = self._positions[index] + self._travel(self._forward.times[index], t)
        # Whole laps are equal chords of one circle.
        lap_turn = self._turning.integral(self._lap_time)
        lap_arc = self._positions[-1] / chord(0.0, 1.0, lap_turn)
        lap_heading = self._heading + laps * lap_turn
        lap_start = chord(self._heading, laps * lap_arc, laps * lap_turn)
        position = lap_start + np.exp(1j * lap_heading) * in_lap
        return position, lap_heading + self._turning.integral(t)

    def _travel(self, start: Array, end: Array) -> NDArray[np.complex128]:
        """Within one ramp, by Gauss–Legendre quadrature."""
        half = 0.5 * np.asarray(end - start)[..., None]
        t = np.asarray(start)[..., None] + half * (1.0 + _NODES)
        velocity = self._forward.value(t) * np.exp(1j * self._turning.integral(t))
        return np.asarray((half * _WEIGHTS * velocity).sum(axis=-1))


def _lap(rng: np.random.Generator) -> Array:
    """Rows of times, speeds and turn rates. It begins and ends at rest."""
    knots = [(0.0, 0.0, 0.0)]
    for _ in range(_TRIPS):
        for speed, rate, held in _trip(rng):
            now, last_speed, _ = knots[-1]
            reached = now + max(_STEERING, STEEPEST * abs(speed - last_speed) / _HARDEST)
            knots += [(reached, speed, rate), (reached + held, speed, rate)]
    return np.array(knots).T


def _trip(rng: np.random.Generator) -> Iterator[tuple[float, float, float]]:
    """The speed, the turn rate and the seconds of each manoeuvre."""
    side = float(rng.choice([-1.0, 1.0]))
    cruising, cornering = rng.uniform(9.0, 17.0), rng.uniform(4.5, 6.5)
    yield cruising, 0.0, rng.uniform(5.0, 10.0)
    yield cruising, side * rng.uniform(1.0, 2.5) / cruising, rng.uniform(2.0, 4.0)
    yield cornering, 0.0, 0.5
    yield cornering, -side * rng.uniform(0.3, 0.45), rng.uniform(1.0, 2.5)
    yield cornering, 0.0, 0.5
    yield rng.uniform(8.0, 14.0), 0.0, rng.uniform(3.0, 6.0)
    yield 0.0, 0.0, rng.uniform(4.0, 8.0)
