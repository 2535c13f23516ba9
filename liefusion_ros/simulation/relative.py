"""A sensor of motion: drifting odometry, a twist or a gyro."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..core import SE3
from ..core.arrays import Array
from ..fusion.poses import matrices_from_values, values_from_matrices
from ..fusion.samples import AXES
from ..fusion.settings import RATE_TYPES, carried_axes
from ..fusion.stamps import nanoseconds
from .faults import spoilt_steps
from .readings import Path, noise_sizes, placement, pose_rows, with_covariance
from .scenario import SimulatedSource


class RelativeSensor:
    """It measures each step log(before⁻¹ · after) of its own frame, with errors.

    A pose is the running product of the measured steps, and a rate is a step over its time.
    """

    block = 512
    """Samples made at a time. It sets the order of the draws, and so the numbers of a seed."""

    def __init__(self, source: SimulatedSource, path: Path, rng: np.random.Generator) -> None:
        self._source, self._path, self._rng = source, path, rng
        self._mount = placement(source.mount)
        self._is_measured = np.isin(AXES, source.axes or carried_axes(source.type))
        self._pose = np.eye(4)
        # Later than any sample, so that the first one counts as a start.
        self._last_ns = 2**62

    def observe(self, elapsed_ns: NDArray[np.int64]) -> Array:
        """`Sample.values` for each time of the next block."""
        source = self._source
        before_ns = np.append(self._last_ns, elapsed_ns[:-1])
        self._last_ns = int(elapsed_ns[-1])
        is_start = before_ns >= elapsed_ns
        before_ns[is_start] = elapsed_ns[is_start] - nanoseconds(1.0 / source.rate)
        steps = self._measured_steps(
            1e-9 * before_ns.astype(float), 1e-9 * elapsed_ns.astype(float)
        )
        steps = np.where(self._is_measured, spoilt_steps(source, before_ns, elapsed_ns, steps), 0.0)
        if source.type in RATE_TYPES:
            return rate_rows(source, steps / (1e-9 * (elapsed_ns - before_ns)[:, None]))
        if restart_ns := nanoseconds(source.restart):
            is_start |= (before_ns < restart_ns) & (restart_ns <= elapsed_ns)
        return pose_rows(source, self._integrated(steps, is_start))

    def _measured_steps(self, before: Array, after: Array) -> Array:
        source, periods = self._source, (after - before)[:, None]
        ends = self._path(np.stack([before, after])) @ self._mount
        steps = SE3.log(SE3.between(ends[0], ends[1])) * self._is_measured
        distance, angle = np.linalg.norm(steps.reshape(-1, 2, 3), axis=2).T
        per_metre, turn_per_metre, per_radian = np.square(source.drift)
        variances = np.column_stack(
            [per_metre * distance, turn_per_metre * distance + per_radian * angle]
        ).repeat(3, axis=1)
        if source.type in RATE_TYPES:
            variances += np.square(periods * source.stddev)

        steps[:, :3] *= 1.0 + source.scale_error
        steps[:, 3:] += periods * source.gyro_bias
        steps[:, 5] += source.turn_bias * distance
        if source.slip:
            start, end, speed = source.slip
            steps[:, 0] += speed * (np.clip(after, start, end) - np.clip(before, start, end))
        sizes = noise_sizes(source, self.block, self._rng)
        steps += sizes * np.sqrt(variances) * self._rng.standard_normal(steps.shape)
        return steps

    def _integrated(self, steps: Array, is_start: NDArray[np.bool_]) -> Array:
        poses = SE3.exp(steps)
        poses[0] = self._pose @ poses[0]
        poses[is_start] = np.eye(4)
        for stretch in np.split(poses, np.flatnonzero(is_start)):
            _multiply_up(stretch)
        # By way of a quaternion, so that rounding does not pile up in the rotation.
        self._pose = matrices_from_values(values_from_matrices(poses[-1]))
        return poses


def rate_rows(source: SimulatedSource, rates: Array) -> Array:
    """`Sample.values` for each twist, as the source's type carries it."""
    if source.type == "twist_stamped":
        return rates
    first = 3 if source.type == "gyro" else 0
    return with_covariance(rates[:, first:], source.stddev[first:])


def _multiply_up(matrices: Array) -> None:
    """Replace each matrix by the product up to it, in log₂ N passes."""
    span = 1
    while span < len(matrices):
        matrices[span:] = matrices[:-span] @ matrices[span:]
        span *= 2
