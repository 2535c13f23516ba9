"""An inertial source and a velocity in the world, each scored by itself, and the biases' figure."""

import numpy as np
import pytest

from drone_bag import SOURCES, write_flight
from liefusion_ros.evaluation.report import report_html
from liefusion_ros.evaluation.scoring import Job, evaluate, passes
from liefusion_ros.evaluation.scoring.comparison import compare
from liefusion_ros.evaluation.scoring.scores import rmse, score
from liefusion_ros.evaluation.scoring.sources import alone, placed
from liefusion_ros.evaluation.scoring.truth import read_truth
from liefusion_ros.formats.recording import open_recording
from liefusion_ros.fusion import Estimate, Settings

SETTINGS = Settings.from_parameters({"mode": "track", "sources": list(SOURCES)} | SOURCES)
BIASES = np.array([0.1, -0.2, 0.3, 0.01, -0.02, 0.03])
STDDEVS = np.array([0.06, 0.05, 0.04, 0.003, 0.002, 0.001])


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    imu = {"gyroscope_bias": 0.0, "vibration": (2.0, 0.0)}
    return write_flight(tmp_path_factory.mktemp("flight") / "bag", imu=imu)


@pytest.mark.parametrize(
    ("index", "block", "other", "most"),
    [(0, "rotation", "position", 0.02), (2, "position", "rotation", 0.3)],
)
def test_alone_the_imu_gives_the_orientation_and_the_velocity_the_path(
    bag, index, block, other, most
):
    source = SETTINGS.sources[index]
    with open_recording([bag]) as recording:
        own = passes.run_pass(recording, alone(SETTINGS, source), is_alone=True)
        series = placed(own.series, own, recording, SETTINGS, source)
        truth = read_truth(recording, "/truth", SETTINGS, ())
    scores = score(compare(series, truth.series, fit=True))
    assert series.axes.sum() == 3
    assert rmse(scores, block) < most
    assert rmse(scores, other) is None


def test_the_biases_of_the_estimates_reach_the_report(bag, monkeypatch):
    fixes = Settings.from_parameters({"sources": ["gnss"], "gnss": SOURCES["gnss"]})
    result = evaluate(Job((bag,), fixes, None, ("ptc",)))
    assert "Biases of the IMU" not in report_html([result])

    start_ns, pose = result.curves.span[0], np.r_[np.zeros(6), 1.0, np.eye(6).ravel()]
    biases = np.append(BIASES, np.diag(STDDEVS**2))
    estimates = [
        Estimate(
            start_ns + i * 10**8, pose, np.zeros((3, 3)), "ptc", biases=biases if i > 9 else None
        )
        for i in range(150)
    ]
    monkeypatch.setattr(passes.Replay, "__iter__", lambda _: iter(estimates))
    monkeypatch.setattr(passes, "MOST_POSES", 100)
    with open_recording([bag]) as recording:
        result.curves.add_biases(passes.run_pass(recording, SETTINGS))
    drawn = result.curves.biases
    np.testing.assert_allclose(drawn[:, 0], np.arange(1.0, 14.9, 0.2))
    np.testing.assert_allclose(drawn[:, 1:] / np.append(BIASES, STDDEVS), 1.0, rtol=1e-6)
    page = report_html([result])
    for words in ("Biases of the IMU", "±2σ", "accelerometer x (m/s²)", "gyro z (rad/s)"):
        assert words in page
