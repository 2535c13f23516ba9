"""The inertial prediction against GTSAM's preintegration, and the filter against Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from imu_robots import IMU, POSE, chi_squares, flight, fly

pytestmark = pytest.mark.long_runs

DATA_SHEET = {
    "gyroscope_noise_density": 1e-3,
    "accelerometer_noise_density": 1e-2,
    "gyroscope_bias": 0.01,
    "accelerometer_bias": 0.1,
    "gyroscope_random_walk": 1e-4,
    "accelerometer_random_walk": 2e-3,
}
WHITE = {"correlation_time": 0.0, "delay_stddev": 0.0}


def preintegrated(gtsam, samples, start, end_ns, gravity):
    """Each interval gets the mean of the readings at its ends, in steps that make it smooth."""
    parameters = gtsam.PreintegrationParams.MakeSharedU(gravity)
    parameters.setGyroscopeCovariance(DATA_SHEET["gyroscope_noise_density"] ** 2 * np.eye(3))
    parameters.setAccelerometerCovariance(
        DATA_SHEET["accelerometer_noise_density"] ** 2 * np.eye(3)
    )
    parameters.setIntegrationCovariance(np.zeros((3, 3)))
    bias = gtsam.imuBias.ConstantBias(start.biases[:3], start.biases[3:6])
    integral = gtsam.PreintegratedImuMeasurements(parameters, bias)
    stamps = np.array(
        [sample.stamp_ns - start.stamp_ns for name, sample in samples if name == "imu"]
    )
    readings = np.array([sample.values for name, sample in samples if name == "imu"]).T
    step_ns = 250_000
    middles = np.arange(step_ns // 2, end_ns - start.stamp_ns, step_ns)
    smooth = np.array([np.interp(middles, stamps, readings[i]) for i in (12, 13, 14, 0, 1, 2)]).T
    for reading in smooth:
        integral.integrateMeasurement(reading[:3], reading[3:], 1e-9 * step_ns)
    rotation = Rotation.from_quat(start.values[3:7])
    state = gtsam.NavState(
        gtsam.Rot3(rotation.as_matrix()), start.values[:3], rotation.apply(start.twist[:3])
    )
    return integral.predict(state, bias), integral.preintMeasCov()


@pytest.mark.parametrize("seed", range(3))
def test_the_prediction_agrees_with_gtsam(seed):
    """An exact pose fixes the state, and then the IMU alone flies about 20 m."""
    gtsam = pytest.importorskip("gtsam")
    imu = replace(IMU, rate=200.0, gyroscope_bias=0.0, accelerometer_bias=0.0)
    pose = replace(POSE, rate=50.0, stddev=(1e-4,) * 3 + (1e-5,) * 3, outage=(10.0, 20.0))
    simulator, samples = flight((imu, pose), 16.0, seed, gravity=9.80665)
    exact = dict.fromkeys(DATA_SHEET, 0.0) | {k: v for k, v in DATA_SHEET.items() if "noise" in k}
    flown = fly(simulator, samples, imu=exact, pose=WHITE, trigger="imu", datum=[])
    start, end = flown.since(10.0).estimates[0], flown.since(15.0).estimates[0]
    theirs, covariance = preintegrated(gtsam, samples, start, end.stamp_ns, 9.80665)

    rotation = Rotation.from_quat(end.values[3:7])
    assert np.linalg.norm(end.values[:3] - start.values[:3]) > 3.0
    assert_allclose(end.values[:3], theirs.position(), atol=2e-3)
    assert_allclose(rotation.apply(end.twist[:3]), theirs.velocity(), atol=1e-3)
    assert_allclose(rotation.as_matrix(), theirs.attitude().matrix(), atol=2e-5)
    ours = end.values[7:].reshape(6, 6)
    assert np.trace(ours[:3, :3]) == pytest.approx(np.trace(covariance[3:6, 3:6]), rel=0.1)
    assert np.trace(ours[3:, 3:]) == pytest.approx(3 * 5.0 * 1e-3**2, rel=0.1)


def test_the_mean_nees_of_200_flights_is_ideal():
    imu, pose = replace(IMU, **DATA_SHEET), replace(POSE, rate=5.0)
    pose = replace(pose, stddev=(0.1,) * 3 + (0.0,) * 3)
    nees = []
    for seed in range(200):
        simulator, samples = flight.__wrapped__((imu, pose), 20.0, seed, heading=seed % 7 - 3.0)
        keys = {"imu": DATA_SHEET, "pose": WHITE, "rate": 1.0}
        flown = fly(simulator, samples, **keys).since(15.0)
        twists = np.array([estimate.twist for estimate in flown.estimates])
        biases = np.array([estimate.biases for estimate in flown.estimates])
        true = simulator.biases("imu", np.array([e.stamp_ns for e in flown.estimates]))
        nees.append(
            [
                chi_squares(flown.errors, flown.covariances).mean() / 6,
                chi_squares(
                    flown.twist_errors[:, :3], twists[:, 6:].reshape(-1, 6, 6)[:, :3, :3]
                ).mean()
                / 3,
                chi_squares(true - biases[:, :6], biases[:, 6:].reshape(-1, 6, 6)).mean() / 6,
            ]
        )
    assert_allclose(np.mean(nees, axis=0), 1.0, atol=0.25)
