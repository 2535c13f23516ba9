"""`refined` on SE(3): the twin of `core.refinement`."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..refinement import MOST_FITS, NARROWING, SETTLED, probe_radius
from .approximations import jacobian_se3
from .blocks import (
    EYE,
    ZERO3,
    ZERO33,
    apply,
    combine,
    load_vector,
    multiply,
    row,
    store_vector,
    subtract,
    times,
    transpose,
)
from .codes import JAC
from .compiler import kernel
from .fuse_se3 import reset
from .poses import Pose, between, compose, exp_se3, load_pose, log_se3, store_pose
from .rotations import apply_quadratic, log_quaternion, scaled_quaternion
from .symmetric import (
    ZERO6,
    Map6,
    Sym6,
    Vec6,
    add6,
    apply6,
    apply_transposed,
    dot6,
    invert3,
    invert6,
    load6,
    load_checked6,
    push_forward,
    store6,
    whitening,
)

_RADIUS = probe_radius(6)


@kernel
def _gradient(mean: Pose, probe: Vec6, means: Array, informations: Array, pull: Vec6) -> Vec6:
    element, total, count = compose(mean, exp_se3(probe)), ZERO6, len(means) // 16
    for i in range(count):
        relative = between(load_pose(means, 16 * i), element)
        error, c = log_se3(relative), log_quaternion(scaled_quaternion(relative[0]))[1]
        force = add6(apply6(load6(informations, 36 * i), error), -1.0 * (i == count - 1), pull)
        # J⁻ᵀ · force, by substitution through the triangle.
        top = apply_quadratic(error[1], -0.5, c, force[0])
        rest = subtract(force[1], apply(transpose(jacobian_se3(JAC, error, False)[1]), top))
        total = add6(total, 1.0, (top, apply_quadratic(error[1], -0.5, c, rest)))
    return apply_transposed(jacobian_se3(JAC, probe, False), total)


@kernel
def _principal_axes(covariance: Sym6) -> Map6:
    """As columns: the inverse transpose of the Cholesky factor of the narrowed information."""
    a, b, c = invert6(covariance)[0]
    solved = multiply(invert3(a)[0], b)
    schur = combine(combine(c, 4.0 * NARROWING, EYE), -1.0, multiply(transpose(b), solved))
    turns = transpose(whitening(schur))
    return transpose(whitening(a)), times(-1.0, multiply(solved, turns)), turns


@kernel
def _fit(
    mean: Pose, covariance: Sym6, means: Array, informations: Array, pull: Vec6, hessian: Array
) -> tuple[Vec6, Sym6, float]:
    """As in the plain path, with −1 for the χ² where there is no fit."""
    axes, slope = _principal_axes(covariance), ZERO6
    for k in range(6):
        top, bottom = (axes[0], ZERO33) if k < 3 else (axes[1], axes[2])
        axis = row(transpose(top), k % 3), row(transpose(bottom), k % 3)
        ahead = _gradient(mean, add6(ZERO6, _RADIUS, axis), means, informations, pull)
        behind = _gradient(mean, add6(ZERO6, -_RADIUS, axis), means, informations, pull)
        slope = add6(slope, 1.0 / 12.0, add6(ahead, 1.0, behind))
        change = apply_transposed(axes, add6(ZERO6, 0.5 / _RADIUS, add6(ahead, -1.0, behind)))
        store_vector(hessian, 6 * k, change[0])
        store_vector(hessian, 6 * k + 3, change[1])
    inverse, volume = invert6(load_checked6(hessian, 0)[0])
    if not volume > 0.0:
        return (ZERO3, ZERO3), covariance, -1.0
    fitted = push_forward(axes, inverse)
    step = add6(ZERO6, -1.0, apply6(fitted, slope))
    return step, fitted, abs(dot6(step, slope))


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
    matrices, last_pull = all_matrices.ravel(), (load_vector(pull, 0), load_vector(pull, 3))
    out_means, out_covariances = fused_means.ravel(), fused_covariances.ravel()
    informations, hessian = np.empty(36 * count), np.empty(36)
    for problem in range(problems):
        for i in range(count):
            m = load_checked6(matrices, 36 * (problem * count + i))[0]
            store6(informations, 36 * i, m if are_informations else invert6(m)[0])
        means = all_means[problem].ravel()
        mean, covariance = load_pose(out_means, 16 * problem), load6(out_covariances, 36 * problem)
        distance = 0.0
        for _ in range(MOST_FITS):
            step, fitted, distance = _fit(mean, covariance, means, informations, last_pull, hessian)
            mean, covariance = reset(mean, step, fitted, JAC)
            if not distance > SETTLED:
                break
        if distance >= 0.0:
            store_pose(out_means, 16 * problem, mean)
            store6(out_covariances, 36 * problem, covariance)
