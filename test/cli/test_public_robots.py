"""The example settings on the recordings of the robots that they are for."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from liefusion_ros.cli.main import main
from liefusion_ros.core import backend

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
