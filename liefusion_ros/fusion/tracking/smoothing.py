"""The backward pass, in the Bryson–Frazier form: it inverts no covariance.

`gradient` and `curvature` are what all later samples say about the present error. Fused with the
forward estimate they give the error `Σ · gradient`, with the covariance `Σ − Σ · curvature · Σ`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.blocks import ZERO3, load_vector
from ...core.kernels.chunks import aligned_zeros, in_whole_chunks
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import Pose
from ...core.kernels.rotations import rotation_from_quaternion
from ...core.kernels.symmetric import add6, combine6, load6
from ..kernels.axes import Record, add_diagonal
from .algebra import (
    combine_rows,
    copy_rows,
    multiply_vector,
    project,
    subtract_both_ways,
    subtract_half_product,
)
from .estimate import BIASES, TWIST, with_curvature, write, write_biases
from .kalman import ARGUMENT, COUNT, KIND, NUMBERS, Entry, marginal
from .maps import carried, chained, jacobian, load_twist, moved, turning
from .records import NONE, POSE, VELOCITY


class Backward(NamedTuple):
    gradient: Array
    curvature: Array
    # Scratch
    slope: Array
    rows: Array
    product: Array
    square: Array
    vector: Array
    step: Array
    columns: Record


def empty_backward(size: int) -> Backward:
    width = in_whole_chunks(size)
    return Backward(
        gradient=aligned_zeros((width,)),
        curvature=aligned_zeros((size, width)),
        slope=aligned_zeros((6, width)),
        rows=aligned_zeros((6, width)),
        product=aligned_zeros((6, width)),
        square=np.zeros(36),
        vector=np.zeros(6),
        step=aligned_zeros((width,)),
        columns=np.zeros(size, np.int64),
    )


def smooth_back(backward: Backward, tape: Array, method: int, outs: Array) -> None:
    """Undo the tape from its end. `outs` holds its epochs' forward estimates, and is rewritten."""
    end, epoch = len(tape), len(outs)
    while end:
        last = tape[end - 1]
        kind, argument, count = int(last[KIND]), int(last[ARGUMENT]), int(last[COUNT])
        if kind == Entry.TRANSITION:
            end -= 1 + count
            _undo_transition(backward, argument, tape[end : end + count])
        elif kind == Entry.MEASUREMENT:
            end -= 1 + 2 * count
            slope, gain = tape[end : end + count], tape[end + count : end + 2 * count]
            _undo_measurement(backward, slope, gain, last[NUMBERS : NUMBERS + count])
        else:
            end, epoch, biases = end - 13, epoch - 1, int(last[NUMBERS + 1])
            if argument:
                _smooth_epoch(backward, tape[end : end + 13], method, outs[epoch])
            if biases != NONE:
                end -= 6
                _smooth_biases(backward, tape[end : end + 6], outs[epoch])


@kernel
def _undo_transition(backward: Backward, first: int, slope: Array) -> None:
    """It was `I − UᵀH`, where U picks the rows from `first` on and H is U less `slope`."""
    count = len(slope)
    copy_rows(slope, backward.slope)
    copy_rows(backward.curvature[first : first + count], backward.product)
    for i in range(6):
        backward.vector[i] = backward.gradient[first + i] if i < count else 0.0
        for j in range(6):
            backward.square[6 * i + j] = backward.product[i, first + j] if j < count else 0.0
    for i in range(count):
        backward.slope[i, first + i] -= 1.0
    for j in range(backward.slope.size):
        backward.slope.flat[j] = -backward.slope.flat[j]
    _undo_step(backward)


@kernel
def _undo_measurement(backward: Backward, slope: Array, gain: Array, innovation: Array) -> None:
    """`slope`, `gain` and `innovation` are whitened, so the step was `gainᵀ · innovation`."""
    copy_rows(slope, backward.slope)
    copy_rows(gain, backward.rows)
    _project(backward, backward.rows, len(slope))
    for i in range(len(slope)):
        backward.square[7 * i] += 1.0
        backward.vector[i] -= innovation[i]
    _undo_step(backward)


@kernel
def _project(backward: Backward, rows: Array, count: int) -> None:
    """For U, the first `count` of six rows: `U · gradient`, `U · curvature` and that times Uᵀ."""
    mask = (1 << count) - 1
    project(backward.curvature, rows, mask, backward.product, backward.square, backward.columns)
    multiply_vector(rows, backward.gradient, backward.vector)


@kernel
def _undo_step(backward: Backward) -> None:
    """Go back through `I − UᵀH`, for the U that was projected last and H in `slope`.

    With W in `product` and G in `square`, the curvature loses `HᵀV + VᵀH` for `V = W − ½ G H`.
    """
    slope, product, step = backward.slope, backward.product, backward.step
    combine_rows(backward.vector, slope, step)
    for j in range(len(step)):
        backward.gradient[j] -= step[j]
    subtract_half_product(product, backward.square, slope)
    subtract_both_ways(backward.curvature, slope, product, step, backward.columns)


@kernel
def _smooth_epoch(backward: Backward, entry: Array, method: int, out: Array) -> None:
    """`entry` holds the covariance's rows of the pose and of the velocity, then its last row."""
    last = entry[12]
    _project(backward, entry[POSE : POSE + 6], 6)
    step = load_twist(backward.vector, 0)
    of_pose = combine6(marginal(entry, POSE), -1.0, load6(backward.square, 0))
    _project(backward, entry[VELOCITY : VELOCITY + 6], 6)
    velocity = add6(load_twist(out, TWIST), 1.0, load_twist(backward.vector, 0))
    of_velocity = combine6(marginal(entry, VELOCITY), -1.0, load6(backward.square, 0))

    rotation = rotation_from_quaternion((*load_vector(out, 3), float(out[6])))
    pose = moved(Pose(rotation, load_vector(out, 0)), step)
    change = chained(turning(pose.rotation), jacobian(method, step, False))
    lever = float(last[NUMBERS])
    covariance = add_diagonal(with_curvature(carried(change, of_pose)), (lever, lever, 0.0), ZERO3)
    write(out, pose, covariance, int(last[ARGUMENT]), velocity, of_velocity, int(last[COUNT]))


@kernel
def _smooth_biases(backward: Backward, rows: Array, out: Array) -> None:
    _project(backward, rows, 6)
    biases = add6(load_twist(out, len(out) - BIASES), 1.0, load_twist(backward.vector, 0))
    forward = load6(out, len(out) - BIASES + 6)
    write_biases(out, biases, combine6(forward, -1.0, load6(backward.square, 0)))
