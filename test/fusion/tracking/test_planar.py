"""The keys for a robot in a navigation stack: the plane, the first transform, and silence."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from imu_robots import FIX, IMU, POSE, WHEELS, flight, fly, settings_for
from liefusion_ros.fusion import Engine, Sample
from liefusion_ros.simulation import SimulatedSource

OPTICAL = (0.2, 0.0, 0.3, -np.pi / 2, 0.0, -np.pi / 2)
GYRO = SimulatedSource("gyro", "/gyro", "gyro", rate=20.0, stddev=(0.005,) * 3, mount=OPTICAL)
COMPASS = SimulatedSource("compass", "/compass", "imu", 10.0, (0.02,) * 3, mount=OPTICAL)
HELD = [2, 3, 4]


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    "sources",
    [(WHEELS, GYRO, FIX), (WHEELS, COMPASS, FIX), (POSE,), (IMU, WHEELS, FIX)],
    ids=["gyro", "compass", "pose", "inertial"],
)
def test_a_planar_robot_turns_whatever_the_sensors_frame_and_stays_level(sources, smooth):
    flown = fly(*flight(sources, 20.0, motion="car"), smooth=smooth, planar=True).since(8.0)
    values = np.array([estimate.values for estimate in flown.estimates])
    assert not values[:, HELD].any()
    assert not np.array([estimate.twist[HELD] for estimate in flown.estimates]).any()
    assert flown.is_known.all()
    assert flown.rms(slice(2)) < 0.6
    assert flown.rms(slice(5, 6)) < 0.04


def run(sources, seconds, **keys):
    simulator, samples = flight(sources, seconds, motion="car", rest_time=100.0)
    warnings = []
    engine = Engine(settings_for(sources, publish_tf=True, **keys), lambda _, t: warnings.append(t))
    engine.push_transforms(simulator.static_transforms(), is_static=True)
    estimates, transforms = [], []
    for item in samples:
        estimates += engine.push(*item)
        transforms += engine.transforms_due()
    return engine, estimates, transforms, warnings


@pytest.mark.parametrize("waits", [True, False])
def test_without_a_heading_tf_waits_unless_it_is_told_not_to(waits):
    _, estimates, transforms, _ = run((WHEELS, GYRO, FIX), 3.0, wait_for_pose=waits)
    assert len(transforms) == (0 if waits else len(estimates))
    assert estimates[-1].covariance[5, 5] == 1e6


def test_an_odometry_filter_publishes_before_its_compass_speaks():
    _, estimates, transforms, _ = run(
        (WHEELS, replace(COMPASS, dropout=1.0)), 1.0, odom_frame="odom"
    )
    assert len(transforms) == len(estimates) >= 9
    assert (transforms[0].frame_id, transforms[0].child_frame_id) == ("odom", "base_link")


@pytest.mark.parametrize(("frame", "x"), [("map", 0.0), ("odom", 5.0)])
def test_an_odometry_filter_ignores_a_pose_in_the_map(frame, x):
    engine, _, _, warnings = run((WHEELS, GYRO), 1.0, odom_frame="odom")
    engine.set_pose(Sample(0, np.array([5.0, 0, 0, 0, 0, 0, 1]), frame))
    assert engine.advance_to(engine.now_ns + 2 * 10**8)[-1].position[0] == pytest.approx(x, abs=0.1)
    assert any("must stay continuous" in text for text in warnings) == (frame == "map")


def test_in_silence_the_pose_is_held_and_its_covariance_grows():
    engine, estimates, _, _ = run((WHEELS, GYRO), 1.0, odom_frame="odom", publish_in_silence=True)
    later = [e for s in range(1, 31) for e in engine.advance_to(engine.now_ns + s * 10**9)]
    assert len(later) == 300
    assert engine.transforms_due()[-1].stamp_ns == later[-1].stamp_ns
    assert_allclose(later[-1].position, estimates[-1].position, atol=0.5)
    assert later[-1].covariance[0, 0] > 100 * estimates[-1].covariance[0, 0]
    assert not engine.tf_error()
    assert not engine.advance_to(engine.now_ns + 10**15)


def test_a_default_stddev_stands_in_only_for_zeros():
    simulator, samples = flight((POSE,), 1.0)
    blank = [(name, replace(s, values=s.values * (np.arange(43) != 7))) for name, s in samples]
    first = fly(simulator, blank, pose={"default_stddev": [0.7] * 6, "correlation_time": 0.0})
    assert_allclose(np.sqrt(first.covariances[0].diagonal()[:2]), [0.7, 0.05], rtol=0.5)


def test_a_new_datum_starts_the_estimate_afresh_about_it():
    engine, *_ = run((FIX,), 1.0)
    latitude, longitude, altitude = engine.geodesy.datum
    engine.set_datum(latitude - 0.001, longitude, altitude)
    *_, last = (e for item in flight((FIX,), 1.0, rest_time=9.0)[1] for e in engine.push(*item))
    assert last.position[1] == pytest.approx(111.1, abs=2.0)
