"""The paper's three steps on SE(3): the twin of `core.steps`.

`means` and `informations` are flat, 16 and 36 numbers a source, and a problem is `count` sources
from `first` on.
"""

from __future__ import annotations

from math import inf

import numpy as np

from ..arrays import Array
from ..groups.group import MEMBERSHIP_TOLERANCE
from ..steps import ANCHOR_TIE
from .approximations import jacobian_se3
from .codes import FIRST, GIVEN, IDENTITY, NAIVE
from .compiler import inlined, kernel
from .poses import IDENTITY_POSE, Pose, between, compose, exp_se3, load_pose, log_se3, store_pose
from .rotations import is_rotation
from .symmetric import (
    ZERO6,
    ZERO66,
    Sym6,
    Vec6,
    add6,
    apply6,
    combine6,
    invert6,
    load6,
    load_checked6,
    pull_back,
    push_forward,
    store6,
)


@inlined
def _is_pose(means: Array, i: int) -> bool:
    rotation, (x, y, z) = load_pose(means, i)
    limit = MEMBERSHIP_TOLERANCE
    return bool(
        is_rotation(rotation) & (abs(x) + abs(y) + abs(z) < inf)
        & (abs(means[i + 12]) <= limit) & (abs(means[i + 13]) <= limit)
        & (abs(means[i + 14]) <= limit) & (abs(means[i + 15] - 1.0) <= limit)
    )  # fmt: skip


def is_gaussian(mean: Array, covariance: Array) -> bool:
    matrix, symmetric = load_checked6(covariance.ravel(), 0)
    return _is_pose(mean.ravel(), 0) and symmetric and invert6(matrix)[1] > 0.0


@inlined
def _invert_sources(
    means: Array, covariances: Array, first: int, count: int, informations: Array
) -> int:
    """Fill `informations`. Returns the anchor, or −1 if a source is invalid."""
    anchor, smallest = first, inf
    for i in range(first, first + count):
        covariance, symmetric = load_checked6(covariances, 36 * i)
        information, volume = invert6(covariance)
        if not (symmetric and volume > 0.0 and _is_pose(means, 16 * i)):
            return -1
        store6(informations, 36 * (i - first), information)
        if volume * (1.0 + ANCHOR_TIE) < smallest:
            anchor, smallest = i, volume
    return anchor


@kernel
def _fuse_about(
    point: Pose, means: Array, first: int, count: int, informations: Array, method: int
) -> tuple[Vec6, Sym6, float]:
    total, pull = ZERO66, ZERO6
    for i in range(count):
        offset = log_se3(between(point, load_pose(means, 16 * (first + i))))
        information = load6(informations, 36 * i)
        if method != NAIVE:
            information = pull_back(jacobian_se3(method, offset, True), information)
        total = combine6(total, 1.0, information)
        pull = add6(pull, 1.0, apply6(information, offset))
    covariance, volume = invert6(total)
    return apply6(covariance, pull), covariance, volume


@inlined
def reset(point: Pose, offset: Vec6, covariance: Sym6, method: int) -> tuple[Pose, Sym6]:
    return compose(point, exp_se3(offset)), push_forward(
        jacobian_se3(method, offset, False), covariance
    )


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
    informations = np.empty(36 * count)
    for problem in range(problems):
        first = problem * count
        anchor = _invert_sources(means, covariances, first, count, informations)
        if anchor < 0:
            return False
        if method != NAIVE and reference == GIVEN:
            point = load_pose(given.ravel(), 0)
        elif method != NAIVE and reference == FIRST:
            point = load_pose(means, 16 * first)
        else:
            point = IDENTITY_POSE if reference == IDENTITY else load_pose(means, 16 * anchor)
            if method != NAIVE:
                offset = _fuse_about(point, means, first, count, informations, NAIVE)[0]
                point = compose(point, exp_se3(offset))
        offset, covariance, volume = _fuse_about(point, means, first, count, informations, method)
        if not volume > 0.0:
            return False
        mean, covariance = reset(point, offset, covariance, method)
        store_pose(out_means, 16 * problem, mean)
        for column in range(4):
            out_means[16 * problem + 12 + column] = 1.0 if column == 3 else 0.0
        store6(out_covariances, 36 * problem, covariance)
    return True
