"""A sample is read, compared with the one before it, and stored."""

from __future__ import annotations

from math import sqrt

from ....core.arrays import Array
from ....core.kernels.blocks import ZERO3, add, dot, load_vector, store_vector
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import between, load_pose, log_se3
from ...kernels.axes import (
    Record,
)
from .reading import read_absolute, read_inertial, read_relative
from .records import Buffers, Outcome, Reader
from .ring import Buffer, buffer_of, insert, is_full, last_until, row_at

PERFECT_VARIANCE = 1.001e-9
"""What drivers write on an axis that they hold at zero, as the ZED's does in 2D mode."""
_SUDDEN_FALL = 1e-3  # of a variance, from one sample to the next
_STANDING = 1e-3  # m/s and rad/s


def store_sample(
    reader: Reader, buffers: Buffers, values: Array, frames: Array, stamp: int, index: int
) -> int:
    """Read a message into `incoming`, and copy that to the buffer. Returns an `Outcome`."""
    reading, row = reader.readings[index], reader.incoming[0]
    if reading["is_inertial"]:
        outcome = read_inertial(values, frames, reading, row)
    elif reading["is_relative"]:
        outcome = read_relative(values, frames, reading, row)
    else:
        outcome = read_absolute(values, frames, reading, row)
    if outcome == Outcome.STORED:
        row["stamp"] = stamp
        if not reading["is_relative"] and _has_sudden_marks(row, buffer_of(buffers, index)):
            return Outcome.SUDDEN_MARKS.value
        outcome = keep(row, buffers, index, bool(reading["is_motion"]))
    return outcome.value


@kernel
def _has_sudden_marks(row: Record, buffer: Buffer) -> bool:
    """Whether it has only some of the axes of the sample before it, or claims one perfectly."""
    index = last_until(buffer, row["stamp"])
    if index < 0:
        return False
    previous = row_at(buffer, index)
    has_fewer = row["mask"] != previous["mask"] and not row["mask"] & ~previous["mask"]
    return bool(has_fewer) or is_suddenly_perfect(row, previous)


@kernel
def is_suddenly_perfect(row: Record, previous: Record) -> bool:
    for axis in range(6):
        variance, before = row["covariance"][7 * axis], previous["covariance"][7 * axis]
        if row["mask"] >> axis & 1 and variance < min(PERFECT_VARIANCE, _SUDDEN_FALL * before):
            return True
    return False


@kernel
def keep(row: Record, buffers: Buffers, source: int, is_motion: bool) -> Outcome:
    buffer = buffer_of(buffers, source)
    index = last_until(buffer, row["stamp"])
    row["still_since"] = row["stamp"]
    store_vector(row["travel"], 0, ZERO3)
    if index >= 0:
        previous = row_at(buffer, index)
        if previous["stamp"] == row["stamp"]:
            return Outcome.DUPLICATE
        change = 0.0
        for i in range(12):
            change += abs(row["pose"][i] - previous["pose"][i])
        if change < 1e-12:
            row["still_since"] = previous["still_since"]
        if is_motion:
            _add_travel(previous, row)
    elif is_full(buffer):
        return Outcome.STORED  # Older than a full ring, it would be the first to go.
    insert(buffers, source, index + 1, row)
    return Outcome.STORED


@kernel
def _add_travel(previous: Record, row: Record) -> None:
    shift, turn = log_se3(between(load_pose(previous["pose"], 0), load_pose(row["pose"], 0)))
    metres, radians = sqrt(dot(shift, shift)), sqrt(dot(turn, turn))
    seconds = 1e-9 * (row["stamp"] - previous["stamp"])
    moving = seconds if max(metres, radians) > _STANDING * seconds else 0.0
    store_vector(
        row["travel"], 0, add(load_vector(previous["travel"], 0), (metres, radians, moving))
    )
