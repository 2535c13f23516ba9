"""The order of each approximation's error, measured by halving the tangent."""

import numpy as np
import pytest

from liefusion_ros.core.approximations import APPROXIMATIONS
from liefusion_ros.core.bch import exponent_coefficients
from problems import every_group


def order_of(error, size=0.04):
    return np.log2(np.linalg.norm(error(size)) / np.linalg.norm(error(size / 2)))


@every_group
@pytest.mark.parametrize(
    ("method", "order", "inverse_order"),
    # The series of J⁻¹ has no cubic term, so jac2's inverse gains an order.
    [("jac1", 2, 2), ("jac2", 3, 4), ("pt", 2, 2), ("ptc", 4, 4)],
)
def test_the_error_of_the_jacobian_has_its_order(group, method, order, inverse_order):
    u = np.random.default_rng(0).standard_normal(group.dimension)
    jacobian, inverse = APPROXIMATIONS[method]
    assert order_of(lambda s: jacobian(group, s * u) - group.jacobian(s * u)) == pytest.approx(
        order, abs=0.1
    )
    assert order_of(
        lambda s: inverse(group, s * u) - group.inverse_jacobian(s * u)
    ) == pytest.approx(inverse_order, abs=0.1)


@every_group
@pytest.mark.parametrize(("brackets", "order"), [(1, 2), (2, 3)])
def test_the_bch_coefficients_approach_the_exponents_derivatives(group, brackets, order):
    rng, size, h = np.random.default_rng(1), group.dimension, 1e-4
    x, factor = rng.standard_normal(size), rng.standard_normal((size, size))
    information = factor @ factor.T + np.eye(size)

    def gradient(offset, y):
        error = group.log(group.between(group.exp(offset), group.exp(y)))
        return (group.inverse_jacobian(error) @ group.jacobian(y)).T @ information @ error

    def mismatch(scale):
        linear, quadratic = exponent_coefficients(group, scale * x, information, brackets)
        steps = h * np.eye(size)
        hessian = [(gradient(scale * x, y) - gradient(scale * x, -y)) / (2 * h) for y in steps]
        return np.vstack([hessian - quadratic, gradient(scale * x, 0 * x) + linear])

    assert order_of(mismatch) > order - 0.2
