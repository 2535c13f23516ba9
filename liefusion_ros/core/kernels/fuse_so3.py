"""The paper's three steps on SO(3), laid out as in `fuse_se3`, with 9 numbers a matrix."""

from __future__ import annotations

from math import inf

import numpy as np

from ..arrays import Array
from ..steps import ANCHOR_TIE
from .approximations import jacobian_so3
from .blocks import (
    EYE,
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    combine,
    load_block,
    mirrored,
    multiply,
    sandwich,
    store_block,
    transpose,
)
from .codes import FIRST, GIVEN, IDENTITY, NAIVE
from .compiler import inlined, kernel
from .rotations import exp_so3, is_rotation, log_so3
from .symmetric import average_with_transpose, invert3, is_mirror


@inlined
def _checked_information(means: Array, covariances: Array, i: int) -> tuple[Mat3, float]:
    """The inverse covariance of a source and its volume, which is 0 if the source is invalid."""
    m = load_block(covariances, 9 * i, 3)
    information, volume = invert3(average_with_transpose(m, m))
    valid = is_mirror(m, m, m, m) & is_rotation(load_block(means, 9 * i, 3))
    return information, volume if valid else 0.0


def is_gaussian(mean: Array, covariance: Array) -> bool:
    return _checked_information(mean.ravel(), covariance.ravel(), 0)[1] > 0.0


@kernel
def _fuse_about(
    point: Mat3, means: Array, first: int, count: int, informations: Array, method: int
) -> tuple[Vec3, Mat3, float]:
    total, pull = ZERO33, ZERO3
    for i in range(count):
        offset = log_so3(multiply(transpose(point), load_block(means, 9 * (first + i), 3)))
        information = mirrored(load_block(informations, 9 * i, 3))
        if method != NAIVE:
            information = sandwich(transpose(jacobian_so3(method, offset, True)), information)
        total = combine(total, 1.0, information)
        pull = add(pull, apply(information, offset))
    covariance, volume = invert3(total)
    return apply(covariance, pull), covariance, volume


def fuse_all(
    all_means: Array,
    all_covariances: Array,
    fused_means: Array,
    fused_covariances: Array,
    method: int,
    reference: int,
    given: Array,
) -> bool:
    """Fuse a batch into the two result arrays. False as soon as a problem is invalid."""
    problems, count = all_means.shape[:2]
    means, covariances = all_means.ravel(), all_covariances.ravel()
    out_means, out_covariances = fused_means.ravel(), fused_covariances.ravel()
    informations = np.empty(9 * count)
    for problem in range(problems):
        first = problem * count
        anchor, smallest = first, inf
        for i in range(first, first + count):
            information, volume = _checked_information(means, covariances, i)
            if not volume > 0.0:
                return False
            store_block(informations, 9 * (i - first), 3, information)
            if volume * (1.0 + ANCHOR_TIE) < smallest:
                anchor, smallest = i, volume
        if method != NAIVE and reference == GIVEN:
            point = load_block(given.ravel(), 0, 3)
        elif method != NAIVE and reference == FIRST:
            point = load_block(means, 9 * first, 3)
        else:
            point = EYE if reference == IDENTITY else load_block(means, 9 * anchor, 3)
            if method != NAIVE:
                offset = _fuse_about(point, means, first, count, informations, NAIVE)[0]
                point = multiply(point, exp_so3(offset))
        offset, covariance, volume = _fuse_about(point, means, first, count, informations, method)
        if not volume > 0.0:
            return False
        store_block(out_means, 9 * problem, 3, multiply(point, exp_so3(offset)))
        covariance = sandwich(jacobian_so3(method, offset, False), covariance)
        store_block(out_covariances, 9 * problem, 3, covariance)
    return True
