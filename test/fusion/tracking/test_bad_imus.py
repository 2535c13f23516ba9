"""Each common fault of an IMU's driver is named, and never gives a confident wrong pose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from imu_robots import FIX, IMU, POSE, VELOCITY, WHEELS, flight, fly, with_readings

pytestmark = pytest.mark.long_runs

G = 9.80665
FAULTS = {
    "as if in g": lambda rate, force: (rate, force / G),
    "as if in degrees": lambda rate, force: (np.degrees(rate), force),
    "gravity is reversed": lambda rate, force: (rate, -force),
    "gravity has been removed": lambda rate, force: (rate, force - [0.0, 0.0, G]),
    "far above gravity": lambda rate, force: (rate, 1000.0 / G * force),
    "not filled in": lambda rate, force: (rate, 0.0 * force),
}
CURES = {
    "as if in g": {"accelerometer_scale": G},
    "as if in degrees": {"gyroscope_scale": np.radians(1.0)},
    "gravity is reversed": {"accelerometer_scale": -1.0},
}
ROBOTS = {
    "drone": ((IMU, FIX, VELOCITY), {"motion": "drone"}, {}),
    "car": ((IMU, FIX), {"motion": "car", "rest_time": 5.0}, {}),
    "wheels": ((IMU, WHEELS, FIX), {"motion": "ground"}, {}),
    "localiser": ((IMU, POSE), {"motion": "drone", "rest_time": 5.0}, {}),
    "attitude": ((IMU,), {"motion": "ground", "heading": 0.0}, {"group": "so3"}),
}


def seconds_beyond(flown):
    worst = np.max([flown.sigmas(axes) for axes in (slice(3), slice(3, 5), slice(5, 6))], axis=0)
    return 0.1 * np.sum(worst > 5.0)


@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_the_error_stays_within_the_covariance(robot, fault):
    sources, scenario, keys = ROBOTS[robot]
    simulator, samples = flight(sources, **scenario)
    flown = fly(simulator, with_readings(samples, FAULTS[fault]), **keys)
    assert flown.said(fault)
    assert seconds_beyond(flown) <= 0.3
    assert robot == "attitude" or flown.since(10.0).rms(slice(2)) < 1.5


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_sound_imu_gets_no_message(robot):
    sources, scenario, keys = ROBOTS[robot]
    assert not fly(*flight(sources, **scenario), **keys).said("/imu")


@pytest.mark.parametrize("fault", CURES)
def test_the_key_in_the_message_cures_it(fault):
    simulator, samples = flight((IMU, FIX, VELOCITY))
    cured = fly(simulator, with_readings(samples, FAULTS[fault]), imu=CURES[fault])
    assert not cured.warnings
    assert_allclose(cured.errors, fly(simulator, samples).errors, atol=1e-6)


@pytest.mark.parametrize(
    "clipped",
    [
        lambda rate, force: (rate.clip(-0.55, 0.55), force),
        lambda r, force: (r, force.clip(max=10.5)),
    ],
    ids=["gyro", "accelerometer"],
)
def test_saturation_is_named_and_widens_the_covariance(clipped):
    simulator, samples = flight((IMU, FIX, VELOCITY))
    flown = fly(simulator, with_readings(samples, clipped))
    assert flown.said("saturated")
    assert seconds_beyond(flown) == 0.0


def test_a_base_that_is_upside_down_has_no_tilt_until_the_sign_is_given():
    simulator, samples = flight((IMU,), 5.0, rest_time=10.0)
    turned = with_readings(samples, lambda rate, force: (rate, force * [1, -1, -1]))
    assert not fly(simulator, turned, group="so3").since(0.5).is_known[:, 3:5].any()
    given = fly(simulator, turned, group="so3", imu={"accelerometer_scale": 1.0})
    assert not given.warnings
    assert given.is_known[-1, 3:].all()
    assert abs(given.estimates[-1].values[3]) == pytest.approx(1.0, abs=1e-3)


def test_an_acceleration_marked_as_absent_is_not_used():
    simulator, samples = flight((IMU, POSE), 10.0)
    marked = with_readings(samples, lambda rate, force: (rate, force + 50.0))
    for name, sample in marked:
        if name == "imu":
            sample.values[15] = -1.0
    flown = fly(simulator, marked)
    assert flown.said("not filled in")
    assert flown.rms(slice(3)) < 0.2


def test_one_wild_reading_is_left_out():
    simulator, samples = flight((IMU, FIX, VELOCITY))
    wild = with_readings(samples, lambda rate, force: (rate + 500.0, force), 20.0, 20.01)
    flown = fly(simulator, wild).since(20.0)
    assert flown.is_known.all()
    assert flown.rms(slice(3, 6)) < 0.02


@pytest.mark.parametrize("fault", ["silent", "frozen"])
def test_the_other_sources_carry_on_and_the_imu_returns(fault):
    simulator, samples = flight((IMU, FIX, VELOCITY), 60.0)
    if fault == "frozen":
        samples = with_readings(samples, lambda *_: ([0.1, 0.0, 0.2], [0.3, 0.0, G]), 20.0, 30.0)
    else:
        second = [(sample.stamp_ns - simulator.start_ns) // 10**9 for _, sample in samples]
        samples = [s for s, t in zip(samples, second, strict=True) if s[0] != "imu" or t // 10 != 2]
    flown = fly(simulator, samples)
    assert flown.since(20.0, 30.0).rms(slice(3)) < 0.5
    assert seconds_beyond(flown) <= 0.5
    assert not flown.since(25.0, 29.5).is_known[:, 3:].any()
    assert flown.since(45.0).is_known.all()
    assert flown.said("frozen") == (fault == "frozen")
