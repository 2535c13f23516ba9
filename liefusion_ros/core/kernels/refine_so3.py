"""`refined` on SO(3): the twin of `core.refinement`."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..refinement import MOST_FITS, NARROWING, SETTLED, probe_radius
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
    dot,
    load_block,
    load_vector,
    mirrored,
    multiply,
    outer,
    row,
    sandwich,
    scale,
    store_block,
    subtract,
    transpose,
)
from .codes import JAC
from .compiler import inlined, kernel
from .rotations import (
    apply_quadratic,
    exp_so3,
    log_quaternion,
    quadratic,
    rotation_series,
    scaled_quaternion,
)
from .symmetric import average_with_transpose, invert3, whitening

_RADIUS = probe_radius(3)
_STRIDE = 18  # of a source in the scratch: its error at the mean, then its information


@inlined
def _force(turn: Mat3, scratch: Array, count: int, pull: Vec3) -> Vec3:
    """The gradient of the exponent in the body, a `turn` away from the mean."""
    total = ZERO3
    for i in range(count):
        error, c = log_quaternion(
            scaled_quaternion(multiply(load_block(scratch, _STRIDE * i, 3), turn))
        )
        force = apply(mirrored(load_block(scratch, _STRIDE * i + 9, 3)), error)
        force = subtract(force, pull) if i == count - 1 else force
        total = add(total, apply_quadratic(error, -0.5, c, force))
    return total


@kernel
def _fit(covariance: Mat3, scratch: Array, count: int, pull: Vec3) -> tuple[Vec3, Mat3, float]:
    """As in the plain path, with −1 for the χ² where there is no fit."""
    axes = whitening(combine(invert3(covariance)[0], 2.0 * NARROWING, EYE))
    slope, hessian = ZERO3, ZERO33
    for k in range(3):
        probe = scale(_RADIUS, row(axes, k))
        s1, s2, s3, _, _ = rotation_series(dot(probe, probe))
        turn = quadratic(probe, s1, s2)
        ahead = apply_quadratic(probe, s2, s3, _force(turn, scratch, count, pull))
        behind = apply_quadratic(probe, -s2, s3, _force(transpose(turn), scratch, count, pull))
        slope = add(slope, add(ahead, behind))
        change = apply(axes, subtract(ahead, behind))
        hessian = combine(hessian, 0.5 / _RADIUS, outer(row(EYE, k), change))
    inverse, volume = invert3(average_with_transpose(hessian, hessian))
    slope = scale(1.0 / 6.0, apply(axes, slope))
    step = scale(-1.0, apply(inverse, slope))
    distance = -dot(step, slope) if volume > 0.0 else -1.0
    return apply(transpose(axes), step), sandwich(transpose(axes), inverse), distance


def refine_all(
    all_means: Array,
    all_matrices: Array,
    fused_means: Array,
    fused_covariances: Array,
    are_informations: int,
    pull: Array,
) -> None:
    """Improve a batch of results in place. The sources have been checked."""
    problems, count = all_means.shape[:2]
    means, matrices = all_means.ravel(), all_matrices.ravel()
    out_means, out_covariances = fused_means.ravel(), fused_covariances.ravel()
    scratch = np.empty(_STRIDE * count)
    for problem in range(problems):
        first = problem * count
        for i in range(count):
            m = load_block(matrices, 9 * (first + i), 3)
            m = average_with_transpose(m, m)
            store_block(scratch, _STRIDE * i + 9, 3, m if are_informations else invert3(m)[0])
        mean = load_block(out_means, 9 * problem, 3)
        covariance, distance = load_block(out_covariances, 9 * problem, 3), 0.0
        for _ in range(MOST_FITS):
            for i in range(count):
                error = multiply(transpose(load_block(means, 9 * (first + i), 3)), mean)
                store_block(scratch, _STRIDE * i, 3, error)
            step, fitted, distance = _fit(covariance, scratch, count, load_vector(pull, 0))
            mean = multiply(mean, exp_so3(step))
            covariance = sandwich(jacobian_so3(JAC, step, False), fitted)
            if not distance > SETTLED:
                break
        if distance >= 0.0:
            store_block(out_means, 9 * problem, 3, mean)
            store_block(out_covariances, 9 * problem, 3, covariance)
