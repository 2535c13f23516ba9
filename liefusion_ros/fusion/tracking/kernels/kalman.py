"""The linear steps that every change of the belief is made of. Each goes on the smoother's tape."""

from __future__ import annotations

from enum import IntEnum
from math import inf

from ....core.arrays import Array
from ....core.kernels.blocks import Mat3
from ....core.kernels.compiler import kernel
from ....core.kernels.symmetric import Sym6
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
from .records import Scratch

KIND, ARGUMENT, COUNT, NUMBERS = 0, 1, 2, 3
"""The columns of the row that ends each entry of the tape."""


class Entry(IntEnum):
    TRANSITION = 0
    MEASUREMENT = 1
    EPOCH = 2


@kernel
def transition(covariance: Array, scratch: Scratch, first: int, count: int) -> None:
    """Replace `count` errors from `first` on by the combinations of errors in `scratch.slope`."""
    mask = (1 << count) - 1
    project(covariance, scratch.slope, mask, scratch.gain, scratch.corner, scratch.columns)
    replace_rows(covariance, first, count, scratch.gain, scratch.corner)
    if len(scratch.tape):
        record_rows(scratch, scratch.slope, 0, mask)
        end_entry(scratch, Entry.TRANSITION.value, first, count)
    clear(scratch.slope)


@kernel
def renew(covariance: Array, scratch: Scratch, first: int, count: int, variance: float) -> None:
    """Replace some errors by new ones that are independent of all others."""
    transition(covariance, scratch, first, count)
    for i in range(first, first + count):
        covariance[i, i] = variance


@kernel
def weigh(covariance: Array, scratch: Scratch, mask: int) -> float:
    """The χ² of the measurement in `slope`, `residual` and `noise`. The belief is not changed.

    It whitens `residual`, and leaves the best correction in `step`.
    """
    project(covariance, scratch.slope, mask, scratch.gain, scratch.factor, scratch.columns)
    for i in range(36):
        scratch.factor[i] += scratch.noise[i]
    if not cholesky(scratch.factor, mask):
        return inf
    whiten(scratch.factor, mask, scratch.residual)
    whiten_rows(scratch.factor, mask, scratch.gain)
    combine_rows(scratch.residual, scratch.gain, scratch.step)
    square = 0.0
    for i in range(6):
        square += scratch.residual[i] * scratch.residual[i]
    return float(square) if square < inf else inf


@kernel
def condition(covariance: Array, mean: Array, scratch: Scratch, mask: int) -> None:
    """Take in the measurement that was weighed last. The caller moves the poses by `step`."""
    subtract_square(covariance, scratch.gain)
    for i in range(len(mean)):
        mean[i] += scratch.step[i]
    if len(scratch.tape):
        whiten_rows(scratch.factor, mask, scratch.slope)
        count = record_rows(scratch, scratch.slope, 0, mask)
        record_rows(scratch, scratch.gain, 0, mask)
        numbers, used = scratch.tape[scratch.tape_length[0]], 0
        for i in range(6):
            if mask >> i & 1:
                numbers[NUMBERS + used] = scratch.residual[i]
                used += 1
        end_entry(scratch, Entry.MEASUREMENT.value, mask, count)
    clear(scratch.slope)


@kernel
def record_rows(scratch: Scratch, rows: Array, first: int, mask: int) -> int:
    count = 0
    for i in range(6):
        if mask >> i & 1:
            copy(rows[first + i], scratch.tape[scratch.tape_length[0] + count])
            count += 1
    scratch.tape_length[0] += count
    return count


@kernel
def end_entry(scratch: Scratch, kind: int, argument: int, count: int) -> None:
    row = scratch.tape[scratch.tape_length[0]]
    row[KIND], row[ARGUMENT], row[COUNT] = kind, argument, count
    scratch.tape_length[0] += 1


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
