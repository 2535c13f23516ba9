"""Kernels that are given their lasting arrays once."""

import copy
from typing import NamedTuple

import numpy as np
import pytest

from liefusion_ros.core import backend
from liefusion_ros.core.kernels.binding import Address, compiled_binder
from liefusion_ros.core.kernels.compiler import compiled, unchecked
from liefusion_ros.core.kernels.machine_code import binder


class Tally(NamedTuple):
    weights: np.ndarray
    total: np.ndarray


def add_weight(tally, row):
    tally.total[0] += tally.weights[row, tally.weights.shape[1] - 1]


def new_tally():
    return Tally(np.arange(6.0).reshape(2, 3), np.zeros(1))


def ahead_of_time():
    return binder(add_weight, new_tally(), "int")


def just_in_time():
    return compiled_binder(unchecked(compiled(add_weight, new_tally(), "int", is_brief=True)))


@pytest.mark.skipif(backend() != "numba", reason="Numba is absent or switched off")
@pytest.mark.parametrize("build", [ahead_of_time, just_in_time])
def test_a_bound_kernel_and_its_deep_copy_each_change_their_own_arrays(build):
    tally = new_tally()
    add = build()(tally)
    add(0)
    other, add_to_other = copy.deepcopy((tally, add))
    add_to_other(1)
    add(0)
    assert (tally.total[0], other.total[0]) == (4.0, 7.0)


def test_arrays_with_gaps_are_refused():
    with pytest.raises(ValueError, match="Tally must be contiguous"):
        Address(Tally(np.zeros((4, 4))[:, :2], np.zeros(1)))
