"""A receiver's velocity along the world's axes, at the instant of each stamp."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from ..fusion.kernels.conventions import UNMEASURED_VARIANCE
from .body import Body
from .faults import spoilt_readings
from .readings import noise_sizes, placement
from .scenario import SimulatedSource

_UBLOX_RATE_VARIANCES = (-1.0, 0.0, 0.0)


class WorldVelocitySensor:
    """It measures the velocity of its mount with white noise, and no rotation."""

    block = 64
    """Samples made at a time. It sets the order of the draws, and so the numbers of a seed."""

    def __init__(self, source: SimulatedSource, body: Body, rng: np.random.Generator) -> None:
        self._source, self._body, self._rng = source, body, rng
        self._mount = placement(source.mount)
        of_rates = _UBLOX_RATE_VARIANCES if source.ublox else (UNMEASURED_VARIANCE,) * 3
        self._covariance = np.diag([*np.square(source.stddev[:3]), *of_rates]).ravel()

    def observe(self, elapsed_ns: NDArray[np.int64]) -> Array:
        """`Sample.values` for each time of the next block."""
        source, twists = self._source, np.zeros((self.block, 6))
        twists[:, :3] = self._body.velocities_in_world(1e-9 * elapsed_ns.astype(float), self._mount)
        sizes = noise_sizes(source, self.block, self._rng)
        twists[:, :3] += sizes * source.stddev[:3] * self._rng.standard_normal((self.block, 3))
        twists[:, :3] = spoilt_readings(source, elapsed_ns, twists)[:, :3]
        if source.type == "twist_stamped":
            return twists
        return np.hstack([twists, np.tile(self._covariance, (self.block, 1))])
