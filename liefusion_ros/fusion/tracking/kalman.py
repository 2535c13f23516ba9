"""The linear steps that change hypothesis `h`. Each goes on the smoother's tape."""

from __future__ import annotations

from enum import IntEnum
from math import inf, log

from ...core.arrays import Array
from ...core.kernels.blocks import Mat3
from ...core.kernels.compiler import kernel
from ...core.kernels.symmetric import Sym6
from .algebra import (
    cholesky,
    clear,
    combine_rows,
    copy,
    project,
    replace_rows,
    subtract_square,
    whiten,
    whiten_rows,
)
from .records import Track

KIND, ARGUMENT, COUNT, NUMBERS = 0, 1, 2, 3
"""The columns of the row that ends each entry of the tape."""


class Entry(IntEnum):
    TRANSITION = 0
    MEASUREMENT = 1
    EPOCH = 2


@kernel
def transition(track: Track, h: int, first: int, count: int) -> None:
    """Replace `count` errors from `first` on by the combinations of errors in `slope`."""
    mask, covariance = (1 << count) - 1, track.covariances[h]
    project(covariance, track.slope, mask, track.gain, track.corner, track.columns)
    replace_rows(covariance, first, count, track.gain, track.corner)
    if len(track.tape):
        record_rows(track, track.slope, mask)
        end_entry(track, Entry.TRANSITION.value, first, count)
    clear(track.slope)


@kernel
def innovate(track: Track, h: int, mask: int) -> float:
    """The χ² of the measurement in `slope`, `residual` and `noise`. The belief is not changed.

    It whitens `residual`, and leaves the best correction in `step`.
    """
    project(track.covariances[h], track.slope, mask, track.gain, track.factor, track.columns)
    for i in range(36):
        track.factor[i] += track.noise[i]
    if not cholesky(track.factor, mask):
        return inf
    whiten(track.factor, mask, track.residual)
    whiten_rows(track.factor, mask, track.gain)
    combine_rows(track.residual, track.gain, track.step)
    square = 0.0
    for i in range(6):
        square += track.residual[i] * track.residual[i]
    return float(square) if square < inf else inf


@kernel
def log_spread(track: Track, mask: int) -> float:
    """Half the log determinant of the last innovation's covariance, over that of `noise`."""
    product = 1.0
    for i in range(6):
        if mask >> i & 1:
            product *= track.factor[7 * i] ** 2 / track.noise[7 * i]
    return 0.5 * log(product)


@kernel
def condition(track: Track, h: int, mask: int) -> None:
    """Take in the measurement of the last `innovate`. The caller moves the poses by `step`."""
    subtract_square(track.covariances[h], track.gain)
    mean = track.means[h]
    for i in range(len(mean)):
        mean[i] += track.step[i]
    if len(track.tape):
        whiten_rows(track.factor, mask, track.slope)
        count = record_rows(track, track.slope, mask)
        record_rows(track, track.gain, mask)
        numbers, used = track.tape[track.cursor[0]["tape_length"]], 0
        for i in range(6):
            if mask >> i & 1:
                numbers[NUMBERS + used] = track.residual[i]
                used += 1
        end_entry(track, Entry.MEASUREMENT.value, mask, count)
    clear(track.slope)


@kernel
def record_rows(track: Track, rows: Array, mask: int) -> int:
    cursor, count = track.cursor[0], 0
    for i in range(6):
        if mask >> i & 1:
            copy(rows[i], track.tape[cursor["tape_length"] + count])
            count += 1
    cursor["tape_length"] += count
    return count


@kernel
def end_entry(track: Track, kind: int, argument: int, count: int) -> None:
    row = track.tape[track.cursor[0]["tape_length"]]
    row[KIND], row[ARGUMENT], row[COUNT] = kind, argument, count
    track.cursor[0]["tape_length"] += 1


@kernel
def block_of(matrix: Array, i: int, j: int) -> Mat3:
    a, b, c = matrix[i], matrix[i + 1], matrix[i + 2]
    return (
        float(a[j]), float(a[j + 1]), float(a[j + 2]),
        float(b[j]), float(b[j + 1]), float(b[j + 2]),
        float(c[j]), float(c[j + 1]), float(c[j + 2]),
    )  # fmt: skip


@kernel
def marginal(covariance: Array, first: int) -> Sym6:
    return (
        block_of(covariance, first, first),
        block_of(covariance, first, first + 3),
        block_of(covariance, first + 3, first + 3),
    )


@kernel
def add_block(covariance: Array, first: int, factor: float, block: Mat3) -> None:
    for i in range(3):
        for j in range(i + 1):
            covariance[first + i, first + j] += factor * block[3 * i + j]
            covariance[first + j, first + i] = covariance[first + i, first + j]
