"""The ways in which a source fails during its `fault_time`.

A fault spoils the numbers that are measured, or the messages that carry them. None draws a random
number, so a failing source has the same noise as the sound one.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from transforms3d.euler import mat2euler

from ..core.arrays import Array
from ..fusion.settings import ORIENTATION_TYPES, RATE_TYPES
from ..fusion.stamps import nanoseconds
from .readings import placement
from .scenario import SimulatedSource

Times = NDArray[np.int64]
"""Nanoseconds since the start, one for each sample."""

_OF_SIGNS = ("zero", "unsigned", "flip")
_OF_NUMBERS = (*_OF_SIGNS, "scale", "step")
_BACKLOG_SPEED = 100
"""How many times faster a backlog is read than it was measured."""


def spoilt_poses(source: SimulatedSource, elapsed_ns: Times, poses: Array) -> Array:
    """An absolute source fails in its x, y, z, roll, pitch and yaw. A fix has no signs there."""
    if source.type == "navsatfix" and source.fault in _OF_SIGNS:
        return poses
    poses = poses.copy()
    for index in np.flatnonzero(_is_failing(source, elapsed_ns, *_OF_NUMBERS)):
        sound = np.append(poses[index, :3, 3], mat2euler(poses[index, :3, :3]))
        spoilt = _spoilt(source, sound, source.fault_step)
        if source.fault == "scale" and source.type not in ORIENTATION_TYPES:
            # A map of the wrong size keeps its angles.
            spoilt[3:] = sound[3:]
        poses[index] = placement(spoilt.tolist())
    return poses


def spoilt_fixes(source: SimulatedSource, elapsed_ns: Times, fixes: Array) -> Array:
    """A fix has its zero and its signs in latitude, longitude and altitude."""
    fixes, is_failing = fixes.copy(), _is_failing(source, elapsed_ns, *_OF_SIGNS)
    fixes[is_failing, 1:4] = _spoilt(source, fixes[is_failing, 1:4], 0.0)
    return fixes


def spoilt_steps(source: SimulatedSource, before_ns: Times, after_ns: Times, steps: Array) -> Array:
    """A relative source fails in its steps, so a pose keeps the error that it has gathered."""
    if source.type in RATE_TYPES:
        shares = 1e-9 * (after_ns - before_ns)
    else:
        start_ns = nanoseconds(source.fault_time[0])
        shares = 1.0 * ((before_ns < start_ns) & (start_ns <= after_ns))
    is_failing = _is_failing(source, after_ns, *_OF_NUMBERS)
    spoilt = _spoilt(source, steps, np.outer(shares, source.fault_step))
    return np.where(is_failing[:, None], spoilt, steps)


def spoilt_readings(source: SimulatedSource, elapsed_ns: Times, readings: Array) -> Array:
    """An IMU, or a velocity in the world, fails in the six numbers of each instant."""
    is_failing = _is_failing(source, elapsed_ns, *_OF_NUMBERS)
    return np.where(is_failing[:, None], _spoilt(source, readings, source.fault_step), readings)


class Delivery:
    """The faults of the messages, which are the same for every type. The sensor measures on."""

    def __init__(self, source: SimulatedSource) -> None:
        self._source = source
        self._last: Array | None = None
        self._times_sent = 0

    def values(self, elapsed_ns: Times, rows: Array) -> Array:
        """What the next messages hold, in place of `rows`."""
        source = self._source
        if source.fault not in ("freeze", "repeat"):
            return rows
        most = source.fault_repeats if source.fault == "repeat" else np.inf
        rows = rows.copy()
        for index, is_failing in enumerate(_is_failing(source, elapsed_ns, source.fault)):
            if self._last is None or not is_failing or self._times_sent >= most:
                self._last, self._times_sent = rows[index].copy(), 0
            rows[index] = self._last
            self._times_sent += 1
        return rows

    def is_sent(self, elapsed_ns: Times) -> NDArray[np.bool_]:
        return ~_is_failing(self._source, elapsed_ns, "silence")

    def waits_ns(self, elapsed_ns: Times) -> Times:
        """By how much each message is stamped and sent late. A backlog ends with the fault."""
        left_ns = nanoseconds(self._source.fault_time[1]) - elapsed_ns
        is_stalled = _is_failing(self._source, elapsed_ns, "burst")
        return np.where(is_stalled, left_ns - left_ns // _BACKLOG_SPEED, 0)


def _is_failing(source: SimulatedSource, elapsed_ns: Times, *faults: str) -> NDArray[np.bool_]:
    start_ns, end_ns = map(nanoseconds, source.fault_time)
    return (start_ns <= elapsed_ns) & (elapsed_ns < end_ns) & (source.fault in faults)


def _spoilt(source: SimulatedSource, numbers: Array, step: np.typing.ArrayLike) -> Array:
    if source.fault == "zero":
        return np.zeros_like(numbers)
    if source.fault == "unsigned":
        return np.abs(numbers)
    if source.fault == "flip":
        return -numbers
    if source.fault == "scale":
        return source.fault_scale * numbers
    return numbers + np.asarray(step, dtype=float)
