"""The smoother against GTSAM's optimum of the same pose graph."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from liefusion_ros.core import SE3
from liefusion_ros.fusion.poses import matrices_from_values
from tracked import (
    GNSS,
    POSE,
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

ROTATION_FIRST = np.ix_([3, 4, 5, 0, 1, 2], [3, 4, 5, 0, 1, 2])
"""Between our order of the tangent and GTSAM's, either way."""
TURNING_RADIUS = 0.2
CAMERA = VISUAL_ODOMETRY | {"rate": 10.0, "scale_error": 0.0, "turn_bias": 0.0}


def step_covariance(step):
    """The tracker's model of drift, as the covariance of an error after the step."""
    twist = SE3.log(step)
    metres, radians = np.linalg.norm(twist.reshape(2, 3), axis=1)
    shift, veer, turn = np.square(CAMERA["drift"])
    variances = [shift * (metres + TURNING_RADIUS * radians), veer * metres + turn * radians]
    return SE3.jacobian(twist) @ np.diag(np.repeat(variances, 3)) @ SE3.jacobian(twist).T


def world_from_body(pose):
    return np.kron(np.eye(2), pose[:3, :3])


def batch_optimum(simulator, samples, stamps):
    """The poses at `stamps`, and their marginal covariances along the world's axes."""
    gtsam = pytest.importorskip("gtsam")
    graph, guess = gtsam.NonlinearFactorGraph(), gtsam.Values()

    def noise(covariance):
        return gtsam.noiseModel.Gaussian.Covariance(covariance[ROTATION_FIRST])

    odometry = {}
    for name, sample in samples:
        key, pose = sample.stamp_ns, matrices_from_values(sample.values[:7])
        if name == "camera":
            odometry[key] = pose
            guess.insert(key, gtsam.Pose3(simulator.truth(key)))
        else:
            turn = world_from_body(pose)
            covariance = turn.T @ sample.values[7:].reshape(6, 6) @ turn
            graph.add(gtsam.PriorFactorPose3(key, gtsam.Pose3(pose), noise(covariance)))
    for before, after in pairwise(odometry):
        step = SE3.between(odometry[before], odometry[after])
        model = noise(step_covariance(step))
        graph.add(gtsam.BetweenFactorPose3(before, after, gtsam.Pose3(step), model))
    optimum = gtsam.LevenbergMarquardtOptimizer(graph, guess).optimize()
    marginals = gtsam.Marginals(graph, optimum)
    poses = np.array([optimum.atPose3(key).matrix() for key in stamps])
    return poses, [
        turn @ marginals.marginalCovariance(key)[ROTATION_FIRST] @ turn.T
        for key, turn in zip(stamps, map(world_from_body, poses), strict=True)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_agrees_with_the_batch_optimum(seed):
    # The graph has no velocities, scales, bias or delay, so here smooth motion says next to nothing
    # and the others are held. The run fills the smoother's tape several times.
    options = {"rate": 10.0, "gate": 0.0, "acceleration": (30.0, 30.0)}
    simulator, settings = robot({"camera": CAMERA, "pose": POSE}, seed, "tumbling", **options)
    camera, pose = settings.sources
    camera = replace(camera, scale_stddev=0.0, turn_scale_stddev=0.0, turn_bias_stddev=0.0)
    pose = replace(pose, delay_stddev=0.0)
    samples = samples_of(simulator, 30.0)
    estimates = track(replace(settings, sources=(camera, pose)), samples, smooth=True)
    poses, covariances = batch_optimum(simulator, samples, [e.stamp_ns for e in estimates])

    assert len(estimates) == 300
    distances = np.sqrt(6.0 * nees(errors_from(poses, estimates), covariances, list(range(6))))
    ratios = [eigvalsh(e.covariance, c) for e, c in zip(estimates, covariances, strict=True)]
    assert distances.max() < 0.1
    np.testing.assert_allclose(ratios, 1.0, atol=0.05)


def test_the_smoother_knows_the_heading_from_the_first_sample():
    simulator, settings = robot({"wheels": WHEELS, "gyro": YAW_GYRO, "gnss": GNSS}, heading=-2.5)
    estimates = track(settings, samples_of(simulator, 60.0), smooth=True)
    assert estimates[0].stamp_ns == simulator.start_ns
    assert np.abs(errors_of(simulator, estimates)[:, 5]).max() < np.radians(6.0)
