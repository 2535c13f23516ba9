"""Batches, eight problems at a time, through the same kernels as a single problem."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from . import branchless, fuse_se3, fuse_so3, refine_se3, refine_so3  # noqa: F401
from .chunks import WIDTH, chunks_of
from .compiler import inlined
from .lanes import gather, in_all_lanes, prefetch, scatter

Batch = tuple[Array, Array, Array, Array]
"""The means, the covariances and the two results."""


@inlined
def _fuse_by_eights(
    fuse_problem: Callable[..., bool],
    improve: Callable[..., bool],
    arrays: Batch,
    method: int,
    reference: int,
    given: Array,
) -> bool:
    problems, count = arrays[0].shape[:2]
    means, covariances = arrays[0].ravel(), arrays[1].ravel()
    out_means, out_covariances = arrays[2].ravel(), arrays[3].ravel()
    of_mean, of_covariance = arrays[2][0].size, arrays[3][0].size
    size = of_mean + of_covariance
    # Room for the sources and the result, starting on a cache line.
    memory = np.empty(WIDTH * (size * (count + 1) + 1))
    lanes = chunks_of(memory[-(memory.ctypes.data // 8) % WIDTH :])
    sources, result = lanes[: size * count], lanes[size * count :]
    no_information_vector = np.zeros(6)
    for block in range(0, problems, WIDTH):
        first = min(block, problems - WIDTH)  # The last eight may overlap those before.
        # The processor cannot foresee these jumps, so each asks for a line of the next eight.
        ahead = count * (first + WIDTH)
        for i in range(count):
            for k in range(of_mean):
                prefetch(means, of_mean * ahead + WIDTH * (of_mean * i + k))
                sources[size * i + k] = gather(
                    means, of_mean * (count * first + i) + k, of_mean * count
                )
            for k in range(of_covariance):
                prefetch(covariances, of_covariance * ahead + WIDTH * (of_covariance * i + k))
                start = of_covariance * (count * first + i) + k
                sources[size * i + of_mean + k] = gather(covariances, start, of_covariance * count)
        valid = fuse_problem(sources, result, method, reference, given)
        if not in_all_lanes(valid & improve(sources, result, no_information_vector)):
            return False
        for k in range(of_mean):
            scatter(out_means, of_mean * first + k, of_mean, result[k])
        for k in range(of_covariance):
            scatter(out_covariances, of_covariance * first + k, of_covariance, result[of_mean + k])
    return bool(memory.size)  # `lanes` does not keep it alive.


@inlined
def _leave(sources: Array, result: Array, information_vector: Array) -> bool:
    return True


# Each takes at least WIDTH problems. False: one is invalid, or takes a step of over half a turn.


def fuse_all_se3(arrays: Batch, method: int, reference: int, given: Array) -> bool:
    return _fuse_by_eights(fuse_se3.fuse_problem, _leave, arrays, method, reference, given)


def fuse_all_so3(arrays: Batch, method: int, reference: int, given: Array) -> bool:
    return _fuse_by_eights(fuse_so3.fuse_problem, _leave, arrays, method, reference, given)


def refine_all_se3(arrays: Batch, method: int, reference: int, given: Array) -> bool:
    return _fuse_by_eights(
        fuse_se3.fuse_problem, refine_se3.refine_problem, arrays, method, reference, given
    )


def refine_all_so3(arrays: Batch, method: int, reference: int, given: Array) -> bool:
    return _fuse_by_eights(
        fuse_so3.fuse_problem, refine_so3.refine_problem, arrays, method, reference, given
    )
