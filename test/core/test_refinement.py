"""`refined` and the BCH methods where they differ from the three steps."""

import numpy as np
import pytest
from scipy.optimize import minimize

from liefusion_ros.core import SE3, SO3, ConcentratedGaussian, ConvergenceError, fuse, fuse_batch
from liefusion_ros.core.methods import fuse_plain
from problems import every_group, random_problems


@every_group
def test_for_narrow_sources_refined_is_the_mode_of_the_product(group):
    means, covariances = random_problems(group, 0, count=1, spread=0.1, scale=1e-3)
    (mean,), _ = fuse_batch(group, means, covariances, "refined")
    (start,), _ = fuse_batch(group, means, covariances, "ptc")
    informations = 1e-6 * np.linalg.inv(covariances[0])

    def exponent(y):
        errors = group.log(group.between(means[0], start @ group.exp(y)))
        return np.einsum("ni,nij,nj->", errors, informations, errors)

    mode = minimize(exponent, np.zeros(group.dimension), jac="3-point", tol=1e-10).x
    np.testing.assert_allclose(group.log(group.between(start, mean)), mode, atol=2e-6)
    assert np.linalg.norm(mode) > 2e-5


@pytest.mark.parametrize("group", [SO3, SE3], ids=str)
def test_refined_falls_back_to_ptc_where_its_fit_is_not_definite(group):
    means, covariances = random_problems(group, 1, count=400, sources=2, spread=1.5, scale=0.8)
    informations = np.linalg.inv(covariances)
    for run in (
        lambda method: fuse_batch(group, means, covariances, method),
        lambda method: fuse_plain(group, means, informations, method, "anchored"),
    ):
        refined, ptc = run("refined"), run("ptc")
        fell_back = abs(refined[0] - ptc[0]).max((1, 2)) < 1e-12
        assert 0 < fell_back.sum() < 400
        np.testing.assert_allclose(refined[1][fell_back], ptc[1][fell_back], atol=1e-12)
        assert np.linalg.eigvalsh(refined[1]).min() > 0


def test_refined_takes_sources_that_know_nothing_about_some_axes():
    position = ConcentratedGaussian(
        SE3, SE3.exp([1, 2, 3, 0, 0, 0]), np.diag([1e-4] * 3 + [1e12] * 3)
    )
    attitude = ConcentratedGaussian(
        SE3, SE3.exp([0, 0, 0, 0.1, 0, 0.3]), np.diag([1e12] * 3 + [4e-4] * 3)
    )
    fused = fuse([position, attitude], "refined")
    np.testing.assert_allclose(fused.mean[:3, 3], [1, 2, 3], atol=1e-4)
    np.testing.assert_allclose(fused.mean[:3, :3], attitude.mean[:3, :3], atol=1e-3)
    np.testing.assert_allclose(np.diag(fused.covariance), [1e-4] * 3 + [4e-4] * 3, rtol=0.03)


def test_a_minimiser_that_fails_says_so():
    means, covariances = random_problems(SE3, 2, count=6, spread=3.0, scale=0.01)
    with pytest.raises(ConvergenceError, match=r"bch2 failed on problem \d"):
        fuse_batch(SE3, means, covariances, "bch2")
