import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from liefusion_ros.core import (
    METHODS,
    SE2,
    SE3,
    SO3,
    ConcentratedGaussian,
    MatrixGroup,
    log_likelihood,
    merge,
)
from problems import every_group, random_problems

WEIGHTS = np.array([0.5, 0.3, 0.2])
UNIT = ConcentratedGaussian(SO3, np.eye(3), np.eye(3))


def parts_on(group, **keys):
    (means,), (covariances,) = random_problems(group, 0, count=1, **keys)
    return [ConcentratedGaussian(group, *part) for part in zip(means, covariances, strict=True)]


def assert_same(a, b, tolerance=1e-8):
    np.testing.assert_allclose(a.mean, b.mean, atol=tolerance)
    np.testing.assert_allclose(a.covariance, b.covariance, atol=tolerance)


def carried_numerically(group, point, gaussian):
    """The offset and the covariance about `point`, by central differences."""
    nudges = 1e-5 * np.eye(group.dimension)
    ahead, behind, offset = (
        group.log(group.between(point, gaussian.mean @ group.exp(nudge)))
        for nudge in (nudges, -nudges, 0.0 * nudges[0])
    )
    jacobian = (ahead - behind).T / 2e-5
    return offset, jacobian @ gaussian.covariance @ jacobian.T


@every_group
def test_a_merge_has_the_moments_of_samples_from_the_mixture(group):
    parts, rng = parts_on(group, spread=0.2), np.random.default_rng(1)
    merged = merge(parts, WEIGHTS)
    drawn = [part.sample(round(10000 * w), rng) for part, w in zip(parts, WEIGHTS, strict=True)]
    errors = group.log(group.between(merged.mean, np.concatenate(drawn)))
    whitened = np.linalg.solve(np.linalg.cholesky(merged.covariance), errors.T)
    np.testing.assert_allclose(whitened.mean(1), 0.0, atol=0.04)
    np.testing.assert_allclose(np.cov(whitened), np.eye(group.dimension), atol=0.05)


@every_group
def test_two_parts_merge_on_the_curve_between_them(group):
    start = parts_on(group)[0].mean
    step, tiny = np.linspace(0.1, 0.5, group.dimension), 1e-10 * np.eye(group.dimension)
    parts = [ConcentratedGaussian(group, start @ group.exp(k * step), tiny) for k in (0, 1)]
    spread = 0.25 * 0.75 * np.outer(step, step) + tiny
    expected = ConcentratedGaussian(group, start @ group.exp(0.25 * step), spread)
    assert_same(merge(parts, [3, 1]), expected)


@every_group
def test_the_method_chooses_how_exactly_a_covariance_is_carried(group):
    parts = parts_on(group)
    point = merge(parts, WEIGHTS).mean
    carried = [carried_numerically(group, point, part) for part in parts]
    exact = sum(w * (c + np.outer(u, u)) for w, (u, c) in zip(WEIGHTS, carried, strict=True))
    errors = [
        abs(merge(parts, WEIGHTS, method).covariance - exact).max()
        for method in ("jac", "ptc", "pt", "naive")
    ]
    assert errors[0] < 1e-9
    assert (np.diff(errors) > 0).all()


@every_group
def test_a_merge_depends_on_neither_the_order_nor_the_parent_frame(group):
    parts, parent = parts_on(group), group.exp(np.full(group.dimension, 0.4))
    assert_same(merge([parent @ part for part in reversed(parts)]), parent @ merge(parts))


@every_group
def test_a_part_alone_is_its_own_merge(group):
    parts = parts_on(group)
    assert_same(merge(parts, [0.0, 1e308, 0.0]), parts[1])


def test_a_part_without_weight_needs_no_logarithm():
    parts = [ConcentratedGaussian(SE2, np.diag([s, s, 1.0]), np.eye(3)) for s in (1, -1)]
    assert_same(merge(parts, [1, 0]), parts[0])
    with pytest.raises(ValueError, match="no logarithm in SE2"):
        merge(parts)


def test_headings_on_both_sides_of_a_half_turn_merge_at_the_half_turn():
    parts = [ConcentratedGaussian(SO3, SO3.exp([0, 0, a]), 0.01 * np.eye(3)) for a in (3, -3)]
    merged = merge(parts)
    np.testing.assert_allclose(merged.mean, np.diag([-1, -1, 1]), atol=1e-9)
    assert merged.covariance[2, 2] == pytest.approx(0.01 + (np.pi - 3) ** 2)


@pytest.mark.parametrize("method", METHODS)
def test_on_a_line_every_method_gives_the_textbooks_numbers(method):
    line = MatrixGroup([[[0, 1], [0, 0]]], "line")
    a, b = (ConcentratedGaussian(line, [[1, x], [0, 1]], [[v]]) for x, v in ((0, 1), (4, 3)))
    assert_same(merge([a, b], [3, 1], method), ConcentratedGaussian(line, line.exp([1]), [[4.5]]))
    assert log_likelihood(a, b, method) == pytest.approx(stats.norm(0, 2).logpdf(4))
    assert log_likelihood(a, b, method, 4) == pytest.approx(stats.t(4, 0, 2).logpdf(4))


@every_group
@pytest.mark.parametrize("freedom", [1, 4.5, 1e15, np.inf])
def test_the_likelihood_is_the_density_of_the_residual(group, freedom):
    prediction, sample, _ = parts_on(group, spread=0.2)
    residual, covariance = carried_numerically(group, sample.mean, prediction)
    covariance += sample.covariance
    if freedom < 1e15:
        expected = stats.multivariate_t(shape=covariance, df=freedom).logpdf(residual)
    else:
        expected = stats.multivariate_normal(cov=covariance).logpdf(residual)
    assert log_likelihood(prediction, sample, "jac", freedom) == pytest.approx(expected, rel=1e-6)


@every_group
def test_the_likelihood_is_the_samples_density_averaged_over_the_prediction(group):
    # Narrow, because the closed form holds to first order.
    prediction, sample, _ = parts_on(group, spread=0.008, scale=0.02)
    # A sample that is sharper than the prediction on any axis would leave few draws that count.
    wider = sample.covariance + 2.0 * prediction.covariance
    sample = ConcentratedGaussian(group, sample.mean, wider)
    errors = group.log(group.between(sample.mean, prediction.sample(10000, 1)))
    densities = stats.multivariate_normal(cov=sample.covariance).logpdf(errors)
    expected = logsumexp(densities) - np.log(len(errors))
    assert log_likelihood(prediction, sample) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (merge, ([],), "one or more ConcentratedGaussian"),
        (merge, ([UNIT, ConcentratedGaussian(SE3, np.eye(4), np.eye(6))],), "on one group"),
        (merge, ([UNIT], [1, 2]), r"weights must have the shape \(1,\)"),
        (merge, ([UNIT], [np.nan]), "weights holds NaN"),
        (merge, ([UNIT, UNIT], [1, -2]), "must not be negative; got -2"),
        (merge, ([UNIT], [0]), "all zero"),
        (merge, ([UNIT], None, "ptcc"), "Did you mean 'ptc'"),
        (log_likelihood, (UNIT, np.eye(3)), "must each be a ConcentratedGaussian"),
        (log_likelihood, (UNIT, ConcentratedGaussian(SE2, np.eye(3), np.eye(3))), "on one group"),
        (log_likelihood, (UNIT, UNIT, 4), "method must be one of"),
        (log_likelihood, (UNIT, UNIT, "ptc", 0), "degrees_of_freedom must be a number above 0"),
        (log_likelihood, (UNIT, UNIT, "ptc", np.nan), "above 0; got nan"),
        (log_likelihood, (UNIT, UNIT, "ptc", "4"), "above 0; got '4'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)
