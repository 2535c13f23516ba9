"""A raw IMU: the angular velocity and the specific force at the instant of each stamp."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Array
from .biases import Biases
from .body import Body
from .faults import spoilt_readings
from .readings import noise_sizes, placement, with_covariance
from .scenario import SimulatedSource


class InertialSensor:
    """A reading is the truth, a bias, white noise and vibration, clipped to the range.

    Vectors of six hold the accelerometer's and then the gyro's, as `fault_step` does.
    """

    block = 512
    """Samples made at a time. It sets the order of the draws, and so the numbers of a seed."""

    def __init__(
        self, source: SimulatedSource, body: Body, biases: Biases, rng: np.random.Generator
    ) -> None:
        self._source, self._body, self._biases, self._rng = source, body, biases, rng
        self._mount = placement(source.mount)
        densities = source.accelerometer_noise_density, source.gyroscope_noise_density
        self._stddev = np.repeat(densities, 3) * np.sqrt(source.rate)
        self._range = np.repeat([source.accelerometer_range, source.gyroscope_range], 3)
        # From a stream of their own, so that the number of tones does not change the noise.
        tones = np.random.default_rng(rng.integers(2**63))
        self._phases = tones.uniform(0.0, 2.0 * np.pi, (len(source.vibration_frequencies), 6))

    def observe(self, elapsed_ns: NDArray[np.int64]) -> Array:
        """`Sample.values` for each time of the next block."""
        source, seconds = self._source, 1e-9 * elapsed_ns.astype(float)
        sizes = noise_sizes(source, self.block, self._rng)
        readings = self._body.inertial_readings(seconds, self._mount) + self._biases.at(seconds)
        readings += sizes * self._stddev * self._rng.standard_normal(readings.shape)
        readings += np.repeat(source.vibration, 3) * self._unit_vibration(seconds)
        readings = spoilt_readings(source, elapsed_ns, np.clip(readings, -self._range, self._range))
        reported = (self._stddev * source.reports_covariance).tolist()
        rate = with_covariance(readings[:, 3:], reported[3:])
        return np.hstack([rate, with_covariance(readings[:, :3], reported[:3])])

    def _unit_vibration(self, seconds: Array) -> Array:
        """With a root mean square of 1 on each axis."""
        white = self._rng.standard_normal((self.block, 6))
        if not (frequencies := self._source.vibration_frequencies):
            return white
        angles = 2.0 * np.pi * np.outer(seconds, frequencies)[..., None] + self._phases
        return np.asarray(np.sqrt(2.0 / len(frequencies)) * np.sin(angles).sum(axis=1))
