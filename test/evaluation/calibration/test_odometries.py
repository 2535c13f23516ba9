"""The keys for several odometries, on made-up ones whose drift is known."""

import numpy as np
import pytest

from liefusion_ros.evaluation.calibration.noise.odometries import Odometry, fit_odometries
from liefusion_ros.evaluation.calibration.recorded.motions import Motion
from liefusion_ros.evaluation.tracks import Track
from robots import START, matrix, settings_for

TIMES = np.arange(0, 400, 0.2)
STAMPS = START + np.round(1e9 * TIMES).astype(np.int64)
STEP = 0.2  # metres
TURNS = 0.01 * np.sin(0.05 * TIMES)
PLANAR, WHOLE = np.array([1, 1, 0, 0, 0, 1], bool), np.ones(6, bool)
OPTICAL = (0.3, 0, 0.5, -np.pi / 2, 0, -np.pi / 2)


def odometry(shift=0.0, veer=0.0, scale=1.0, mask=WHOLE, mount=(0,) * 6, seed=0, rows=slice(None)):
    noise = np.sqrt(STEP) * np.random.default_rng(seed).normal(size=(2, len(TIMES)))
    yaw = np.cumsum(TURNS + veer * noise[0])
    place = np.cumsum(scale * (STEP + shift * noise[1]) * np.exp(1j * yaw))
    poses = np.tile(np.eye(4), (len(TIMES), 1, 1))
    poses[:, :2, 0] = np.column_stack([np.cos(yaw), np.sin(yaw)])
    poses[:, :2, 1] = np.column_stack([-np.sin(yaw), np.cos(yaw)])
    poses[:, 0, 3], poses[:, 1, 3] = place.real, place.imag
    return Odometry(Motion(Track(STAMPS[rows], (poses @ matrix(mount))[rows]), mask), matrix(mount))


@pytest.fixture(scope="module")
def robot():
    return {
        "wheels": odometry(0.02, 0.01, mask=PLANAR, seed=1),
        "front": odometry(0.1, 0.001, 0.85, mount=OPTICAL, seed=2),
        "rear": odometry(0.1, 0.001, 0.95, seed=3, rows=(TIMES < 100) | (TIMES > 106)),
    }


def test_with_the_truth_drift_and_scale_are_recovered(robot):
    found = fit_odometries(robot, odometry().motion).sources
    np.testing.assert_allclose(found["wheels"]["drift"][:2], (0.02, 0.01), rtol=0.4)
    np.testing.assert_allclose(found["front"]["drift"][:2], (0.1, 0.001), rtol=0.4)
    assert found["front"]["scale"] == pytest.approx(1 / 0.85, abs=0.02)


def test_without_it_wheels_give_the_distance_and_cameras_the_heading(robot):
    fit = fit_odometries(robot)
    wheels, front, rear = fit.sources.values()
    assert wheels["drift"][0] < 0.8 * front["drift"][0]
    assert wheels["drift"][1] > 4 * front["drift"][1]
    assert wheels["scale"] == pytest.approx(1, abs=0.01)
    assert front["scale"] == pytest.approx(1 / 0.85, abs=0.03)
    assert (wheels["axes"], "timeout" in front, rear["timeout"] > 6) == (
        ["x", "y", "yaw"],
        False,
        True,
    )
    assert settings_for(fit.sources, **fit.node).is_dead_reckoning
    assert not fit.undetermined


def test_two_sources_share_their_difference_and_the_user_is_told(robot):
    fit = fit_odometries({name: robot[name] for name in ("front", "rear")})
    assert fit.sources["front"]["drift"] == pytest.approx(fit.sources["rear"]["drift"], rel=0.01)
    assert "third source" in fit.undetermined[0]


@pytest.mark.parametrize("seconds", [0.5, 2.0])
def test_too_little_travel_writes_no_drift(seconds):
    fit = fit_odometries({name: odometry(rows=seconds > TIMES) for name in ("a", "b")})
    assert fit.sources == {"a": {"role": "relative"}, "b": {"role": "relative"}}
    assert "too little travel" in fit.undetermined[0]
