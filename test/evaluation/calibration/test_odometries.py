"""The keys for several odometries, on made-up ones whose drift is known."""

import numpy as np
import pytest

from liefusion_ros.evaluation.calibration.noise.odometries import Odometry, fit_odometries
from liefusion_ros.evaluation.calibration.recorded.motions import Motion
from liefusion_ros.evaluation.errors import rms
from liefusion_ros.evaluation.tracks import Track, rigid_alignment
from liefusion_ros.fusion import Engine
from liefusion_ros.fusion.tracking.constants import ODOMETRY_DRIFT
from robots import START, feed, matrix, pose_sample, settings_for

pytestmark = pytest.mark.long_runs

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


def test_with_the_truth_the_scale_is_recovered(robot):
    found = fit_odometries(robot, odometry().motion).sources
    assert found["front"]["scale"] == pytest.approx(1 / 0.85, abs=0.02)


def test_without_it_wheels_give_the_distance_and_cameras_the_heading(robot):
    fit = fit_odometries(robot)
    wheels, front, rear = fit.sources.values()
    assert wheels["drift"][0] < 0.8 * ODOMETRY_DRIFT[0]
    assert wheels["drift"][1] > 1.5 * ODOMETRY_DRIFT[1]
    assert "drift" not in front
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
    front, rear = (keys["scale"] for keys in fit.sources.values())
    assert (front + rear) / 2 == pytest.approx(1, abs=0.01)
    assert front / rear == pytest.approx(0.95 / 0.85, abs=0.02)
    assert "third source" in fit.undetermined[0]


@pytest.mark.parametrize("seconds", [0.5, 2.0])
def test_too_little_travel_writes_no_scale(seconds):
    fit = fit_odometries({name: odometry(rows=seconds > TIMES) for name in ("a", "b")})
    assert fit.sources == {"a": {"role": "relative"}, "b": {"role": "relative"}}
    assert "too little travel" in fit.undetermined[0]


def test_wheels_of_the_wrong_size_are_outvoted(robot):
    fit = fit_odometries(robot | {"wheels": odometry(scale=1.5, mask=PLANAR)})
    assert fit.sources["rear"]["scale"] == pytest.approx(1, abs=0.01)
    assert fit.sources["wheels"]["scale"] == pytest.approx(0.95 / 1.5, abs=0.02)


def slalom(rate, speed, turn_rate, jitter, mask, seed):
    """A minute at full speed from the first sample on, with a sharp turn every few seconds."""
    rng, fine = np.random.default_rng(seed), np.arange(0, 60, 0.001)
    yaw = np.cumsum(0.001 * turn_rate * np.sin(0.7 * fine) ** 9 * (1 + 0.3 * np.sin(0.2 * fine)))
    place = np.cumsum(0.001 * speed * np.exp(1j * yaw))
    rows = np.arange(rng.integers(100), len(fine), round(1000 / rate))
    values = np.zeros((len(rows), 6))
    values[:, [0, 1, 5]] = np.column_stack([place.real, place.imag, yaw])[rows]
    values[:, [0, 1, 5]] += rng.normal(size=(len(rows), 3)) * (jitter, jitter, jitter / 2)
    poses = matrix((*rng.normal(size=2), 0, 0, 0, seed)) @ np.array([matrix(v) for v in values])
    return Odometry(Motion(Track(START + 10**6 * rows, poses), mask))


def distances_of_the_fusion(odometries, fit):
    """From each source after a rigid alignment, and the largest between two sources."""
    messages = sorted(
        (
            (stamp, name, pose_sample((stamp - START) / 1e9, pose, 0.0, "odom", "base_link"))
            for name, each in odometries.items()
            if fit.sources[name].get("enabled", True)
            for stamp, pose in zip(
                each.motion.track.stamps_ns, each.motion.track.poses, strict=True
            )
        ),
        key=lambda message: message[0],
    )
    blocks = {name: {"type": "odometry", **keys} for name, keys in fit.sources.items()}
    estimates = feed(Engine(settings_for(blocks, max_delay=0.5, **fit.node)), messages)
    estimates = [each for each in estimates if 0.5 < (each.stamp_ns - START) / 1e9 < 59.5]
    assert len(estimates) > 580
    stamps = np.array([each.stamp_ns for each in estimates])
    paths = [each.motion.at(stamps)[0][:, :3, 3] for each in odometries.values()]

    def distance(ours, theirs):
        alignment = rigid_alignment(ours, theirs)
        return rms(ours @ alignment[:3, :3].T + alignment[:3, 3] - theirs)

    fused = np.array([each.position for each in estimates])
    return [distance(fused, p) for p in paths], max(distance(a, b) for a in paths for b in paths)


@pytest.mark.parametrize("jitter", [0.0, 0.002, 0.03])
@pytest.mark.parametrize("rates", [(30, 30, 30), (50, 10, 4), (20, 7)], ids=str)
@pytest.mark.parametrize(
    ("speed", "turn_rate", "masks"),
    [(1.0, 3.0, (PLANAR,) * 3), (2.0, 2.0, (PLANAR, WHOLE, WHOLE)), (12.0, 0.8, (WHOLE,) * 3)],
    ids=["wheels", "wheels and cameras", "car"],
)
def test_sources_that_agree_fuse_into_a_path_beside_them(speed, turn_rate, masks, rates, jitter):
    odometries = {
        f"odom{seed}": slalom(rate, speed, turn_rate, jitter, masks[seed], seed)
        for seed, rate in enumerate(rates)
    }
    distances, spread = distances_of_the_fusion(odometries, fit_odometries(odometries))
    assert min(distances) < max(2 * spread, 0.05) + 0.01


def test_smooth_sources_that_agree_all_stay_in_use():
    odometries = {f"odom{seed}": slalom(20, 1.0, 1.0, 0.0, PLANAR, seed) for seed in range(3)}
    fit = fit_odometries(odometries)
    assert not fit.problems
    assert all("enabled" not in keys for keys in fit.sources.values())


def test_the_user_is_told_when_one_is_followed_alone():
    odometries = {f"odom{seed}": slalom(30, 1.0, 3.0, 0.03, PLANAR, seed) for seed in range(3)}
    fit = fit_odometries(odometries)
    (used,) = (name for name, keys in fit.sources.items() if keys.get("enabled", True))
    assert f"Only {used} is used" in fit.problems[0]


def test_a_silence_of_all_disables_none():
    rows = (TIMES < 150) | (TIMES > 200)
    fit = fit_odometries(
        {f"odom{seed}": odometry(0.02, 0.001, seed=seed, rows=rows) for seed in range(3)}
    )
    assert not fit.problems
