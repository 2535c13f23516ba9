"""Where the noise matches the model, the errors are as large as the covariance says."""

import numpy as np
import pytest

from liefusion_ros.core import SE3
from liefusion_ros.fusion.poses import values_from_matrices
from liefusion_ros.fusion.samples import Sample
from liefusion_ros.simulation.noise import perturbed
from tracked import (
    GNSS,
    GYRO,
    ORIENTATION,
    PLANAR_POSE,
    PLANE,
    POSE,
    TWIST,
    VISUAL_ODOMETRY,
    WHEELS,
    YAW_GYRO,
    errors_from,
    errors_of,
    nees,
    robot,
    samples_of,
    track,
)

SEEDS = range(50)
HONEST = pytest.approx(1.0, abs=0.2)
SPACE, ANGLES = [0, 1, 2, 3, 4, 5], [3, 4, 5]
OUTDOORS = {"wheels": WHEELS, "gyro": YAW_GYRO, "gnss": GNSS}
TUMBLING = {"motion": "tumbling"}
ROBOTS = {
    "wheels, gyro and GNSS": (OUTDOORS, PLANE, {}),
    "a gyro of three axes": (OUTDOORS | {"gyro": GYRO}, PLANE, {}),
    "twists and GNSS": ({"twist": TWIST, "gnss": GNSS}, PLANE, {}),
    "planar odometry and poses": ({"wheels": WHEELS, "pose": PLANAR_POSE}, PLANE, {}),
    "spatial odometry and poses": ({"camera": VISUAL_ODOMETRY, "pose": POSE}, SPACE, TUMBLING),
    "gyro and orientation": (
        {"gyro": GYRO, "imu": ORIENTATION},
        ANGLES,
        TUMBLING | {"group": "so3"},
    ),
    "dead reckoning": ({"wheels": WHEELS, "gyro": YAW_GYRO}, PLANE, {}),
}


@pytest.mark.long_runs
@pytest.mark.parametrize("smooth", [False, True], ids=["live", "smoothed"])
@pytest.mark.parametrize("name", ROBOTS)
def test_the_mean_nees_is_the_dimension(name, smooth):
    sources, axes, options = ROBOTS[name]
    # Live, the first seconds are left out: a heading from GNSS is not known yet, and says so.
    first, scores = 1 if smooth else 20, []
    # GNSS errs slowly, so a run holds few independent errors: 50 s would scatter the mean by 0.1.
    seconds = 100.0 if sources is OUTDOORS else 50.0
    for seed in SEEDS:
        heading = 2.0 * np.pi * seed / len(SEEDS) if "gnss" in sources else 0.0
        simulator, settings = robot(sources, seed, heading=heading, **options)
        estimates = track(settings, samples_of(simulator, seconds), smooth=smooth)[first:]
        covariances = [estimate.covariance for estimate in estimates]
        scores.append(nees(errors_of(simulator, estimates), covariances, axes))
    assert np.mean(scores) == HONEST


def wander(rng, count, seconds, acceleration):
    """Poses and twists, by sample and seed, of bodies whose acceleration is white noise."""
    substeps = 20
    step = seconds / substeps
    kicks = acceleration * np.sqrt(step) * rng.standard_normal((count * substeps, len(SEEDS), 6))
    twists = np.cumsum(kicks, axis=0)
    poses = SE3.exp(step * (twists - 0.5 * kicks))
    for i in range(1, len(poses)):
        poses[i] = poses[i - 1] @ poses[i]
    return poses[::substeps], twists[::substeps]


@pytest.mark.parametrize("smooth", [False, True])
def test_pose_and_twist_are_honest_without_a_motion_source(smooth):
    rng, period_ns, acceleration = np.random.default_rng(0), 10**8, 0.3
    poses, twists = wander(rng, 60, 1e-9 * period_ns, acceleration)
    _, settings = robot({"pose": POSE}, rate=10.0, acceleration=(acceleration, acceleration))
    stddev, of_pose, of_twist = np.array(POSE["stddev"]), [], []
    for seed in SEEDS:
        noisy = perturbed(poses[:, seed], rng.normal(0.0, stddev, (len(poses), 6)), "parent")
        samples = [
            ("pose", Sample((i + 1) * period_ns, np.append(values, np.diag(stddev**2))))
            for i, values in enumerate(values_from_matrices(noisy))
        ]
        estimates = track(settings, samples, smooth=smooth)[5:]
        rows = [estimate.stamp_ns // period_ns - 1 for estimate in estimates]
        errors = errors_from(poses[rows, seed], estimates)
        of_pose.append(nees(errors, [estimate.covariance for estimate in estimates], SPACE))
        found = np.array([estimate.twist for estimate in estimates])
        errors = found[:, :6] - twists[rows, seed]
        of_twist.append(nees(errors, found[:, 6:].reshape(-1, 6, 6), SPACE))
    assert np.mean(of_pose) == HONEST
    assert np.mean(of_twist) == HONEST


def test_gyro_bias_and_odometry_scale_are_found():
    """They show in the twist, which would otherwise be off by just as much."""
    scale_error, bias = 0.06, 0.02
    wheels = WHEELS | {"scale_error": scale_error}
    gyro = YAW_GYRO | {"gyro_bias": (0.0, 0.0, bias)}
    simulator, settings = robot(OUTDOORS | {"wheels": wheels, "gyro": gyro}, rate=10.0)
    estimates = track(settings, samples_of(simulator, 400.0))[2000:]
    found = np.mean([estimate.twist[:6] for estimate in estimates], axis=0)
    true = simulator.twist([estimate.stamp_ns for estimate in estimates]).mean(axis=0)
    assert abs(found[0] / true[0] - 1.0) < 0.2 * scale_error
    assert abs(found[5] - true[5]) < 0.1 * bias


@pytest.mark.parametrize("degrees", range(-180, 180, 20))
def test_a_start_from_any_heading_converges(degrees):
    simulator, settings = robot(OUTDOORS, seed=degrees + 180, heading=np.radians(degrees))
    estimates = track(settings, samples_of(simulator, 60.0))
    errors = errors_of(simulator, estimates)
    stddevs = np.sqrt([estimate.covariance.diagonal() for estimate in estimates])
    assert stddevs[0, 5] > np.pi
    assert stddevs[-1, 5] < np.radians(4.0)
    assert (np.abs(errors) < 4.5 * stddevs)[:, PLANE].all()
