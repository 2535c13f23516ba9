"""The example settings on the recordings of the robots that they are for."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from liefusion_ros.cli.main import main
from liefusion_ros.core import backend
from liefusion_ros.formats.recording import open_recording

CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def replay(public_data, tmp_path, capsys):
    def run(bag, config):
        output = tmp_path / "fused.csv"
        arguments = [public_data / "bags" / bag, "--config", CONFIG / config, "--output", output]
        assert main(["replay", *map(str, arguments)]) == 0
        rows = np.loadtxt(output, delimiter=",", skiprows=1)
        assert np.linalg.eigvalsh(rows[:, 8:].reshape(-1, 6, 6)).min() > 0
        assert (np.diff(rows[:, 0]) > 0).all()
        return rows, capsys.readouterr().out

    return run


def test_the_husky_stays_level_and_turns_smoothly_through_180_degrees(replay):
    rows, summary = replay("husky.bag", "husky.yaml")
    assert f"on the {backend()} backend" in summary
    assert rows[-1, 0] - rows[0, 0] > 395
    assert np.diff(rows[:, 0]).max() < 0.034
    rotations = Rotation.from_quat(rows[:, 4:8])
    tilt = np.degrees(np.arccos(rotations.as_matrix()[:, 2, 2].clip(max=1)))
    assert np.median(tilt) < 3
    assert tilt.max() < 8
    heading = rotations.as_euler("xyz", degrees=True)[:, 2]
    assert (abs(np.diff(heading)) > 180).sum() >= 9
    assert abs(np.diff(np.unwrap(heading, period=360))).max() < 3


def test_amcl_carried_by_odometry_follows_the_bags_own_transform(replay, public_data):
    rows, _ = replay("nav2_turtlebot.mcap", "nav2_turtlebot.yaml")
    assert np.median(np.diff(rows[:, 0])) == pytest.approx(1 / 30)
    assert len(rows) > 0.97 * 30 * (rows[-1, 0] - rows[0, 0])

    with open_recording([public_data / "bags" / "nav2_turtlebot.mcap"]) as recording:
        transforms = [t for _, _, message in recording.read(["/tf"]) for t in message]

    def edge(child):
        by_stamp = {t.stamp_ns / 1e9: t.values for t in transforms if t.child_frame_id == child}
        stamps = sorted(by_stamp)
        values, times = (
            np.array([by_stamp[t] for t in stamps]),
            rows[:, 0].clip(stamps[0], stamps[-1]),
        )
        positions = np.transpose([np.interp(times, stamps, column) for column in values.T[:3]])
        return Slerp(stamps, Rotation.from_quat(values[:, 3:]))(times), positions

    (turn, shift), (_, in_odom) = edge("odom"), edge("base_link")
    distances = np.linalg.norm(rows[:, 1:4] - turn.apply(in_odom) - shift, axis=1)
    assert np.median(distances) < 0.05


def test_the_jackals_summary_names_the_heading_that_runs_away(replay):
    rows, summary = replay("jackal.bag", "jackal.yaml")
    assert len(rows) == 3060
    assert "wheels and imu disagree on yaw" in summary
    assert "measures only x, y, yaw: its variance is zero or huge for z, roll, pitch" in summary


def test_the_drones_summary_names_its_zero_quaternions(replay):
    rows, summary = replay("ardrone.bag", "ardrone.yaml")
    assert "measures only z: its quaternion is zero" in summary
    assert "nothing measured x, y" in summary
    assert rows[len(rows) // 2, 3] == pytest.approx(3.03, abs=0.1)
