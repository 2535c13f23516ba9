"""The paper's stand-ins for the Jacobian of the exponential, with `A = ad(u)`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .groups.group import MatrixGroup

LinearMap = Callable[[MatrixGroup, Array], Array]


class Approximation(NamedTuple):
    """`jacobian` serves the reset and `inverse_jacobian` the fusion.

    Each is an approximation in its own right, so they need not be each other's inverse.
    """

    jacobian: LinearMap
    inverse_jacobian: LinearMap


def _polynomial(first: float, second: float) -> LinearMap:
    """`I + first · A + second · A²`."""

    def evaluate(group: MatrixGroup, tangent: Array) -> Array:
        ad = group.ad(tangent)
        return np.eye(group.dimension) + first * ad + second * (ad @ ad)

    return evaluate


def parallel_transport(group: MatrixGroup, tangent: Array) -> Array:
    """`P = exp(−A/2)`, which is the adjoint of `exp(−u/2)`."""
    return group.adjoint(group.exp(-0.5 * tangent))


def _curvature(group: MatrixGroup, tangent: Array) -> Array:
    ad = group.ad(tangent)
    return (ad @ ad) / 24.0


def _transport_with_curvature(group: MatrixGroup, tangent: Array) -> Array:
    """`P (I + A²/24)`: the paper's Theorem."""
    transport = parallel_transport(group, tangent)
    return transport + transport @ _curvature(group, tangent)


def _inverse_transport_with_curvature(group: MatrixGroup, tangent: Array) -> Array:
    """`(I − A²/24) P⁻¹`."""
    back = parallel_transport(group, -tangent)
    return back - _curvature(group, tangent) @ back


APPROXIMATIONS = {
    "jac1": Approximation(_polynomial(-1 / 2, 0.0), _polynomial(1 / 2, 0.0)),
    "jac2": Approximation(_polynomial(-1 / 2, 1 / 6), _polynomial(1 / 2, 1 / 12)),
    "jac": Approximation(lambda g, u: g.jacobian(u), lambda g, u: g.inverse_jacobian(u)),
    "pt": Approximation(parallel_transport, lambda g, u: parallel_transport(g, -u)),
    "ptc": Approximation(_transport_with_curvature, _inverse_transport_with_curvature),
}
