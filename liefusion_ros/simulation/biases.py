"""An IMU's true biases, as a function of time that does not depend on what was asked before."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from .scenario import SimulatedSource

_STEP = 0.01
"""Seconds between the points of the random walk. It is linear between them."""
_STEPS_A_LEG = 1000


class Biases:
    """The accelerometer's and then the gyro's, in the sensor's frame.

    The walk is made in legs, each from a seed of its own, so only their starts need be kept.
    """

    def __init__(self, source: SimulatedSource, seed: int, index: int) -> None:
        self._seed = [seed, 5, index]
        walks = np.repeat([source.accelerometer_random_walk, source.gyroscope_random_walk], 3)
        self._kick = walks * np.sqrt(_STEP)
        sizes = np.repeat([source.accelerometer_bias, source.gyroscope_bias], 3)
        self._starts = [sizes * np.random.default_rng([seed, 4, index]).standard_normal(6)]

    def at(self, seconds: Array) -> Array:
        """Six numbers for each time since the start."""
        steps, shares = np.divmod(np.maximum(np.ravel(seconds), 0.0) / _STEP, 1.0)
        legs, steps_in_leg = np.divmod(steps.astype(np.int64), _STEPS_A_LEG)
        biases = np.empty((len(legs), 6))
        for leg in np.unique(legs).tolist():
            for known in range(len(self._starts) - 1, leg):
                self._starts.append(self._leg(known)[-1].copy())
            is_in, walk = legs == leg, self._leg(leg)
            before, after = walk[steps_in_leg[is_in]], walk[steps_in_leg[is_in] + 1]
            biases[is_in] = before + shares[is_in, None] * (after - before)
        return biases.reshape(*np.shape(seconds), 6)

    def _leg(self, leg: int) -> Array:
        kicks = np.random.default_rng([*self._seed, leg]).standard_normal((_STEPS_A_LEG, 6))
        return np.cumsum(np.vstack([self._starts[leg], self._kick * kicks]), axis=0)
