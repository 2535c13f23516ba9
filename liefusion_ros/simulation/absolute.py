"""A sensor of the pose or the position, whose error is white or wanders slowly."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..core import SE3
from ..core.arrays import Array
from ..fusion.intake.geodesy import Geodesy
from .faults import spoilt_fixes, spoilt_poses
from .noise import GaussMarkov, perturbed
from .readings import Path, noise_sizes, placement, pose_rows
from .scenario import SimulatedSource


class AbsoluteSensor:
    """Its error is stddev·(√w·white + √(1−w)·slow) + bias, where w is the white fraction."""

    block = 64
    """Samples made at a time. It sets the order of the draws, and so the numbers of a seed."""

    def __init__(
        self,
        source: SimulatedSource,
        path: Path,
        rng: np.random.Generator,
        datum: tuple[float, ...],
    ) -> None:
        self._source, self._path, self._rng = source, path, rng
        self._geodesy = Geodesy(datum if source.type == "navsatfix" else ())
        self._origin, self._mount = placement(source.origin), placement(source.mount)
        self._slow = None
        if source.correlation_time:
            self._slow = GaussMarkov(source.rate * source.correlation_time, self.block, rng)

    def observe(self, elapsed_ns: NDArray[np.int64]) -> Array:
        """`Sample.values` for each time of the next block."""
        source = self._source
        exact = SE3.between(self._origin, self._path(1e-9 * elapsed_ns.astype(float)) @ self._mount)
        sizes = noise_sizes(source, self.block, self._rng)
        noise = self._rng.standard_normal((self.block, 6))
        if self._slow:
            white = source.white_fraction
            mixed = np.sqrt(white) * noise + np.sqrt(1.0 - white) * self._slow.next_block()
            noise = np.where(sizes == 1.0, mixed, noise)
        errors = sizes * source.stddev * noise + source.bias
        length, period = source.jump_time
        errors[1e-9 * elapsed_ns % period >= period - length] += source.jump
        is_fix = source.type == "navsatfix"
        poses = perturbed(exact, errors, "parent" if is_fix else source.covariance_frame)
        rows = pose_rows(source, spoilt_poses(source, elapsed_ns, poses))
        if is_fix:
            fixes = np.array([self._geodesy.to_fix(antenna) for antenna in rows])
            return spoilt_fixes(source, elapsed_ns, fixes)
        return rows
