"""Entry points for single Gaussians and problems, packed in the standard library's arrays.

Python makes and joins those several times faster than NumPy's.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..arrays import Array
from . import fuse_se3, fuse_so3
from .compiler import inlined


@inlined
def _pack(
    check: Callable[..., Any],
    size: int,
    dimension: int,
    mean: Array,
    covariance: Array,
    packed: Array,
) -> bool:
    if mean.shape != (size, size) or covariance.shape != (dimension, dimension):
        return False
    for i in range(size):
        for j in range(size):
            packed[size * i + j] = mean[i, j]
    for i in range(dimension):
        for j in range(dimension):
            packed[size * size + dimension * i + j] = covariance[i, j]
    return bool(check(packed, 0)[1] > 0.0)


def pack_se3(mean: Array, covariance: Array, out: Array) -> bool:
    """Copy both arrays into `out`, and tell whether they are a Gaussian."""
    return _pack(fuse_se3.checked_information, 4, 6, mean, covariance, out)


def pack_so3(mean: Array, covariance: Array, out: Array) -> bool:
    return _pack(fuse_so3.checked_information, 3, 3, mean, covariance, out)


def fuse_one_se3(sources: Array, out: Array, method: int, reference: int) -> bool:
    """A GIVEN reference point comes in `out`. `sources` is used up."""
    return fuse_se3.fuse_problem(sources, out, method, reference, out)


def fuse_one_so3(sources: Array, out: Array, method: int, reference: int) -> bool:
    return fuse_so3.fuse_problem(sources, out, method, reference, out)
