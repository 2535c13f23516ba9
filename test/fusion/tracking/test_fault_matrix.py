"""Each simulated fault on each source of six robots. `benchmarks/faults.py` prints the matrix."""

import pytest

import fault_matrix as matrix

pytestmark = pytest.mark.long_runs

BELIEVED = {
    ("rtk", "gnss", "scale"),
    ("underwater", "imu", "step"),
    *(
        (robot, source, fault)
        for robot, source in (("localiser", "localiser"), ("underwater", "depth"))
        for fault in ("unsigned", "flip", "scale", "step")
    ),
}
"""The known misses: an axis has one absolute source, which stays displaced and is followed."""


def case(cell):
    is_open = cell[:3] in BELIEVED
    marks = [pytest.mark.xfail(reason="the pose follows the only source of an axis")] * is_open
    if cell[:3] == ("drone", "imu", "unsigned"):
        marks = [pytest.mark.xfail(reason="a wrong turn shows only once the drone accelerates")]
    return pytest.param(cell, marks=marks, id="-".join(cell[:3]))


@pytest.mark.parametrize("cell", [case(cell) for cell in matrix.cells() if cell.can_be_revealed])
def test_a_fault_that_others_can_reveal_leaves_the_error_within_the_covariance(cell):
    result = matrix.run(cell)
    assert result.seconds_beyond <= matrix.MOST_SECONDS_BEYOND
    assert result.seconds_unplaced <= (30.0 if cell.is_of_a_raw_imu else matrix.MOST_SECONDS_BEYOND)


@pytest.mark.parametrize("robot", matrix.ROBOTS)
def test_a_sound_source_does_not_raise_the_error_of_the_position(robot):
    ratios = {added.source: added.error_ratio for added in matrix.additions(robot)}
    assert max(ratios.values()) <= matrix.MOST_RISE, ratios
