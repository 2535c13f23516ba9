"""The matrix's own samples and scores, apart from any tracker."""

import numpy as np
import pytest

import fault_matrix as matrix
from fault_matrix import Cell
from liefusion_ros.core import SO3
from liefusion_ros.fusion import Estimate
from liefusion_ros.fusion.poses import values_from_matrices


def sent(samples, source):
    return [(s.stamp_ns, s.values.tobytes()) for name, s in samples if name == source]


@pytest.mark.parametrize("robot", matrix.ROBOTS)
def test_each_fault_changes_its_own_source_and_no_other(robot):
    sound = [(name, s) for _, name, s in matrix.simulator_of(robot, matrix.SEED).arrivals(60.0)]
    for cell in (cell for cell in matrix.cells() if cell.robot == robot):
        samples, names = matrix.samples_of(cell), matrix.ROBOTS[robot].sensors
        assert [n for n in names if sent(samples, n) != sent(sound, n)] == [cell.source], cell


def test_only_the_one_witness_of_travel_can_fail_unseen():
    hidden = [cell for cell in matrix.cells() if not cell.can_be_revealed]
    assert {cell[:2] for cell in hidden} == {("underwater", "dvl")}
    assert set(matrix.FAULTS) - {cell.fault for cell in hidden} == {"silence", "burst"}


def test_the_score_counts_the_seconds_beyond_five_sigma_on_the_measured_axes():
    cell = Cell("localiser")
    simulator = matrix.simulator_of(cell.robot, cell.seed)
    stamps = simulator.start_ns + 2 * 10**8 * np.arange(300)
    poses = simulator.truth(stamps)
    poses[:, 2, 3] += 1e4  # unmeasured
    poses[:50, 0, 3] += 9.0  # before the scoring starts
    poses[100:110, :2, 3] += 0.36  # 5.1σ, though neither axis is beyond by itself
    poses[110:120, 0, 3] += 0.49
    poses[200:205, :3, :3] = SO3.exp([0.0, 0.0, 0.051]) @ poses[200:205, :3, :3]
    covariance = np.diag([0.01, 0.01, 1e6, 1e6, 1e6, 1e-4])
    estimates = [
        Estimate(int(stamp), np.append(values, covariance), None, "")
        for stamp, values in zip(stamps, values_from_matrices(poses), strict=True)
    ]
    result = matrix.result_of(matrix.series_of(cell, estimates[:-20]))
    mean_error = 10 * (0.36 * np.sqrt(2) + 0.49) / 230
    assert result == pytest.approx((3.0, 4.0, mean_error, 5 * 0.051 / 230))
