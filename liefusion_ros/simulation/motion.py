"""The true motion: a body that tumbles while it travels a Lissajous curve."""

from __future__ import annotations

import numpy as np

from ..core import SO3
from ..core.arrays import Array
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
