"""`calibrate` on random robots. The module `random_robots` says when a file is wrong."""

import numpy as np
import pytest

from liefusion_ros.fusion import Estimate
from liefusion_ros.fusion.poses import values_from_matrices
from liefusion_ros.simulation import Simulator
from liefusion_ros.simulation.readings import placement
from random_robots import SECONDS, SEEDS, START_NS, Outcome, measured, outcome, random_robot


@pytest.mark.parametrize(
    "seed", [*SEEDS[:12], *(pytest.param(seed, marks=pytest.mark.sweep) for seed in SEEDS[12:])]
)
@pytest.mark.long_runs
def test_no_file_is_wrong_without_a_warning(seed):
    result = outcome(seed)
    assert result.problems or not result.is_wrong, str(result)


@pytest.mark.parametrize(
    ("scale", "stddev", "seconds", "is_wrong"),
    [
        (1.0, 0.01, SECONDS, False),
        (1.5, 0.01, SECONDS, True),
        (1.5, 200.0, SECONDS, False),
        (1.0, 0.01, SECONDS / 4, True),
    ],
    ids=["true", "far and sure", "far and doubtful", "stops early"],
)
@pytest.mark.parametrize("seed", SEEDS[:5])
def test_the_verdict_allows_another_origin_base_and_clock(seed, scale, stddev, seconds, is_wrong):
    robot = random_robot(seed)
    simulator, last = Simulator(robot.scenario, START_NS), robot.scenario.sources[-1]
    stamps = START_NS + np.arange(0, int(1e9 * seconds), 10**8)
    poses = simulator.truth(stamps) @ placement(last.mount)
    poses[:, :3, 3] = scale * poses[:, :3, 3] + (30, -20, 5)
    covariance = stddev**2 * np.eye(6).ravel()
    estimates = [
        Estimate(stamp + round(1e9 * last.clock_offset), np.r_[pose, covariance], np.empty(0), "")
        for stamp, pose in zip(stamps.tolist(), values_from_matrices(poses), strict=True)
    ]
    assert Outcome(seed, robot, (), **measured(robot, simulator, estimates)).is_wrong == is_wrong
