"""Levels joined by smooth ramps, with their exact derivatives and integral."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Array

RAMP = Polynomial([0.0, 0.0, 0.0, 0.0, 35.0, -84.0, 70.0, -20.0])
"""From 0 to 1. Three derivatives vanish at each end, as a drone's angular acceleration needs."""
STEEPEST = 35.0 / 16.0
"""Its slope in the middle."""
_AREA = RAMP.integ()


class Ramps:
    """It passes through each level at its time, and holds the first before and the last after."""

    def __init__(self, times: ArrayLike, levels: ArrayLike) -> None:
        self.times, self._levels = np.asarray(times, float), np.asarray(levels, float)
        self._lengths, self._rises = np.diff(self.times), np.diff(self._levels)
        means = self._levels[:-1] + 0.5 * self._rises
        self._areas = np.append(0.0, np.cumsum(means * self._lengths))

    def stretch(self, seconds: Array) -> NDArray[np.intp]:
        """The index of the ramp that each time lies in, or is nearest to."""
        return np.asarray(np.searchsorted(self.times[1:-1], seconds, side="right"))

    def value(self, seconds: Array) -> Array:
        index, share = self._place(seconds)
        return np.asarray(self._levels[index] + self._rises[index] * RAMP(share))

    def derivative(self, seconds: Array, order: int) -> Array:
        """Of the first, second or third order."""
        index, share = self._place(seconds)
        slope = self._rises[index] / self._lengths[index] ** order
        return np.asarray(slope * RAMP.deriv(order)(share))

    def integral(self, seconds: Array) -> Array:
        """From the first time on."""
        index, share = self._place(seconds)
        rise, length = self._rises[index], self._lengths[index]
        held = self._levels[index] * (seconds - self.times[index])
        beyond = np.maximum(seconds - self.times[-1], 0.0)
        return np.asarray(self._areas[index] + held + rise * (length * _AREA(share) + beyond))

    def _place(self, seconds: Array) -> tuple[NDArray[np.intp], Array]:
        index = self.stretch(seconds)
        return index, np.clip((seconds - self.times[index]) / self._lengths[index], 0.0, 1.0)
