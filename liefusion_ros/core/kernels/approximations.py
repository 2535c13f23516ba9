"""Every method's Jacobian in closed form: the twin of `core.approximations`.

On SO(3) a function of `ad` is `F = I + b W + c W²`, where `b` and `c` depend on `t = θ²`. On
SE(3) it is `[[F, G], [0, F]]`, where `G` is the derivative of `F` along the translation. So a
method is four numbers: `b`, `c`, `db/dt` and `dc/dt`.
"""

from __future__ import annotations

from .blocks import Mat3, Vec3, add, combine, dot, hat, outer, scale, transpose
from .codes import JAC, JAC1, JAC2, NAIVE, PT
from .compiler import inlined
from .rotations import quadratic, rotation_series
from .symmetric import Map6, Vec6

Coefficients = tuple[float, float, float, float]


@inlined
def _inverse(t: float, b: float, c: float) -> Coefficients:
    """Of the inverse of `I + b W + c W²` for constants, through its eigenvalue `1 − ct + ibθ`."""
    real = 1.0 - c * t
    norm = 1.0 / (real * real + b * b * t)
    growth = (b * b - 2.0 * c * real) * norm
    inverse_b, inverse_c = -b * norm, (b * b - c * real) * norm
    return inverse_b, inverse_c, -inverse_b * growth, c * c * norm - inverse_c * growth


@inlined
def coefficients(method: int, t: float, for_fusion: bool) -> Coefficients:
    """Of the reset's `J`, or `for_fusion` of the inverse of the fusion's `J⁻¹`."""
    if method == NAIVE:
        return 0.0, 0.0, 0.0, 0.0
    if method == JAC1:
        return _inverse(t, 0.5, 0.0) if for_fusion else (-0.5, 0.0, 0.0, 0.0)
    if method == JAC2:
        return _inverse(t, 0.5, 1.0 / 12.0) if for_fusion else (-0.5, 1.0 / 6.0, 0.0, 0.0)
    # dsₖ/dt = (k sₖ₊₂ − sₖ₊₁) / 2
    s1, s2, s3, s4, s5 = rotation_series(t if method == JAC else 0.25 * t)
    if method == JAC:
        return -s2, s3, 0.5 * s3 - s4, 1.5 * s5 - 0.5 * s4
    b, c, db, dc = -0.5 * s1, 0.25 * s2, (s2 - s3) / 16.0, (2.0 * s4 - s3) / 32.0
    if method == PT:
        return b, c, db, dc
    # Curvature scales the transport across the axis by k.
    if for_fusion:
        k = 1.0 / (1.0 + t / 24.0)
        dk = -k * k / 24.0
        return b * k, (c + 1.0 / 24.0) * k, db * k + b * dk, dc * k + (c + 1.0 / 24.0) * dk
    k = 1.0 - t / 24.0
    return b * k, c * k + 1.0 / 24.0, db * k - b / 24.0, dc * k - c / 24.0


@inlined
def jacobian_so3(method: int, turn: Vec3, for_fusion: bool) -> Mat3:
    b, c, _, _ = coefficients(method, dot(turn, turn), for_fusion)
    return quadratic(turn, b, c)


@inlined
def jacobian_se3(method: int, twist: Vec6, for_fusion: bool) -> Map6:
    shift, turn = twist
    t, dt = dot(turn, turn), 2.0 * dot(shift, turn)
    b, c, db, dc = coefficients(method, t, for_fusion)
    # W² = w wᵀ − t I, so the derivative of c W² is u wᵀ + w uᵀ less its trace on the diagonal.
    half = outer(add(scale(c, shift), scale(0.5 * dc * dt, turn)), turn)
    m = combine(hat(add(scale(b, shift), scale(db * dt, turn))), 1.0, half)
    m = combine(m, 1.0, transpose(half))
    trace = (c + dc * t) * dt
    corner = (m[0] - trace, m[1], m[2], m[3], m[4] - trace, m[5], m[6], m[7], m[8] - trace)
    block = quadratic(turn, b, c)
    return block, corner, block
