"""Inertial navigation on simulated robots, with settings that say only what each topic is."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from imu_robots import FIX, IMU, POSE, RTK, VELOCITY, WHEELS, flight, fly, judged, settings_for
from liefusion_ros.fusion import Engine, Sample
from liefusion_ros.simulation import SimulatedSource

pytestmark = pytest.mark.long_runs

POSITION, HORIZONTAL, TILT, HEADING = slice(0, 3), slice(0, 2), slice(3, 5), slice(5, 6)
GYRO = SimulatedSource("gyro", "/gyro", "gyro", rate=50.0, stddev=(0.005,) * 3)


def assert_honest(flown):
    for axes in (POSITION, TILT, HEADING):
        assert np.mean(flown.sigmas(axes) > 4.0) < 0.01, axes


@pytest.mark.parametrize("motion", ["drone", "car"])
@pytest.mark.parametrize("rest_time", [0.0, 8.0])
@pytest.mark.parametrize(
    "aids", [(FIX,), (VELOCITY,), (FIX, VELOCITY), (POSE,)], ids=["fix", "velocity", "both", "pose"]
)
def test_it_starts_with_no_help(motion, rest_time, aids):
    flown = fly(*flight((IMU, *aids), motion=motion, rest_time=rest_time))
    assert_honest(flown)
    end = flown.since(25.0)
    assert end.is_known.all()
    assert end.rms(HORIZONTAL) < 0.5
    assert end.rms(TILT) < 0.02
    assert end.rms(HEADING) < 0.1


@pytest.mark.parametrize("seed", range(8))
def test_it_starts_at_any_tilt_and_heading(seed):
    """The IMU's own frame is taken for the base, however it is mounted."""
    turn = Rotation.random(random_state=seed)
    imu = replace(IMU, mount=(0.0, 0.0, 0.0, *turn.as_euler("xyz")))
    simulator, samples = flight((imu, RTK), seed=seed, heading=seed - 3.0)
    engine = Engine(settings_for((IMU, RTK), imu={"mount": [0.0] * 6}, gnss={"mount": [0.0] * 6}))
    *_, last = (estimate for item in samples for estimate in engine.push(*item))
    true = Rotation.from_matrix(simulator.truth(np.array([last.stamp_ns]))[0, :3, :3]) * turn
    assert (true.inv() * Rotation.from_quat(last.values[3:7])).magnitude() < 0.02
    assert last.values[7:].max() < 0.01


def test_a_fast_imu_is_averaged_without_loss():
    simulator, samples = flight((replace(IMU, rate=1000.0, vibration=(1.0, 0.05)), RTK), 20.0)
    flown = fly(simulator, samples).since(10.0)
    assert_honest(flown)
    assert flown.rms(HORIZONTAL) < 0.025
    assert flown.rms(TILT) < 0.01


def test_the_heading_stays_unknown_while_the_robot_stands():
    flown = fly(*flight((IMU, RTK), rest_time=100.0)).since(1.0)
    assert flown.is_known[:, :5].all()
    assert not flown.is_known[:, 5].any()


@pytest.mark.parametrize("heading", [-2.6, 0.5, 2.0])
def test_two_antennas_give_the_heading_at_rest(heading):
    front = replace(RTK, mount=(0.5, 0.0, 0.3, 0.0, 0.0, 0.0))
    rear = replace(RTK, name="rear", topic="/rear", mount=(-0.5, 0.0, 0.3, 0.0, 0.0, 0.0))
    flown = fly(*flight((IMU, front, rear), 15.0, rest_time=100.0, heading=heading))
    assert_honest(flown)
    assert flown.since(3.0).is_known.all()
    assert flown.since(3.0).rms(HEADING) < 0.03


def test_lever_arms_cost_no_accuracy():
    imu = replace(IMU, mount=(0.6, -0.4, 0.2, 0.3, -0.2, 1.0))
    antenna = (-0.5, 0.3, 0.8, 0.0, 0.0, 0.0)
    mounted = (imu, replace(RTK, mount=antenna), replace(VELOCITY, mount=antenna))
    apart, together = (fly(*flight(s)).since(15.0) for s in (mounted, (IMU, RTK, VELOCITY)))
    assert apart.rms(POSITION) < 1.3 * together.rms(POSITION)
    assert apart.rms(HEADING) < 0.01


def test_a_robot_that_stands_does_not_drift_and_learns_its_biases():
    simulator, samples = flight((IMU, POSE), 120.0, rest_time=1000.0)
    end_ns = simulator.start_ns + 5 * 10**9
    flown = fly(simulator, [(n, s) for n, s in samples if n == "imu" or s.stamp_ns < end_ns])
    assert abs(flown.since(6.0).errors - flown.since(6.0).errors[0]).max() < 0.02
    last = flown.estimates[-1]
    assert_allclose(last.biases[3:6], simulator.biases("imu", last.stamp_ns)[3:], atol=3e-4)
    assert not last.twist[:6].any()


@pytest.mark.parametrize(("speed", "aid"), [(15.0, FIX), (0.3, FIX), (0.1, RTK), (1.0, WHEELS)])
def test_steady_driving_is_not_taken_for_rest(speed, aid):
    """The readings are those of a robot that stands, and the aid says that it moves east."""
    simulator, samples = flight((IMU, aid), 60.0, motion="car", rest_time=1000.0, heading=0.0)
    moved = []
    for name, sample in samples:
        values, metres = sample.values.copy(), speed * 1e-9 * (sample.stamp_ns - simulator.start_ns)
        if name == "gnss":
            values[2] += metres / 111_490 / np.cos(np.radians(values[1]))
        values[0] += speed * (name == "wheels")
        moved.append((name, replace(sample, values=values)))
    flown = fly(simulator, moved).since(20.0)
    assert_allclose(np.hypot(*flown.errors[:, :2].T), speed * flown.seconds, atol=1.0, rtol=0.02)
    assert np.linalg.norm(flown.estimates[-1].twist[:3]) == pytest.approx(speed, abs=0.1)


def test_wheels_that_cannot_slide_hold_a_car_through_an_outage():
    fix, wheels = replace(FIX, outage=(20.0, 40.0)), replace(WHEELS, axes=("x", "y", "z"))
    alone, held = (fly(*flight(s, motion="car")) for s in ((IMU, fix), (IMU, fix, wheels)))
    assert_honest(held)
    assert held.since(25.0).rms(HORIZONTAL) < 0.5 * alone.since(25.0).rms(HORIZONTAL)


@pytest.mark.parametrize("motion", ["ground", "car"])
@pytest.mark.parametrize("outage", [(), (15.0, 40.0)], ids=["always", "outages"])
def test_a_vibrating_biased_accelerometer_does_a_wheeled_robot_no_harm(motion, outage):
    imu = replace(
        IMU, vibration=(2.0, 0.02), accelerometer_bias=0.3, vibration_frequencies=(23, 41)
    )
    fix = replace(FIX, correlation_time=30.0, white_fraction=0.3, outage=outage)
    errors = []
    for seed in range(4):
        simulator, samples = flight((imu, fix, WHEELS), 90.0, seed, motion=motion)
        rates = [(n, replace(s, values=s.values[:12]) if n == "imu" else s) for n, s in samples]
        runs = fly(simulator, samples), fly(simulator, rates, imu={"type": "gyro"})
        errors.append([run.since(15.0).rms(HORIZONTAL) for run in runs])
    with_it, without = np.mean(errors, axis=0)
    assert with_it <= without


@pytest.mark.parametrize("ublox", [False, True])
def test_a_velocity_in_the_world_gives_the_heading_without_an_accelerometer(ublox):
    velocity = replace(VELOCITY, ublox=ublox, mount=(1.0, 0.5, 0.0, 0.0, 0.0, 0.0))
    flown = fly(*flight((GYRO, WHEELS, velocity), motion="car"))
    assert_honest(flown)
    assert flown.since(3.0).rms(HEADING) < 0.02
    assert flown.since(3.0).rms(HORIZONTAL) < 1.0


def test_a_velocity_in_the_world_steadies_fixes():
    both, alone = (fly(*flight(s)).since(5.0) for s in ((FIX, VELOCITY), (FIX,)))
    assert both.rms(POSITION) < 0.5 * alone.rms(POSITION)
    assert not both.is_known[:, 3:].any()


@pytest.mark.parametrize(("motion", "bound"), [("ground", 0.04), ("tumbling", 0.08)])
def test_on_so3_it_is_an_attitude_filter(motion, bound):
    flown = fly(*flight((IMU,), 60.0, motion=motion, heading=0.0), group="so3").since(10.0)
    assert flown.is_known[:, 3:].all()
    assert not flown.is_known[:, :3].any()
    assert flown.rms(TILT) < bound
    assert flown.sigmas(TILT).max() < 4.0


def test_gravity_is_that_of_the_latitude():
    """At the equator it is 0.026 m/s² below the standard, which the bias would have to take in."""
    imu = replace(IMU, accelerometer_bias=0.0, accelerometer_random_walk=0.0)
    datum = (0.1, 30.0, 0.0)
    flown = fly(*flight((imu, RTK), 20.0, rest_time=100.0, datum=datum), datum=[])
    assert abs(flown.estimates[-1].biases[2]) < 0.005


def test_a_late_stamp_is_estimated():
    simulator, samples = flight((IMU, RTK))
    late = [(n, replace(s, stamp_ns=s.stamp_ns + 10**8 * (n == "gnss"))) for n, s in samples]
    flown = fly(simulator, sorted(late, key=lambda item: item[1].stamp_ns)).since(20.0)
    assert_honest(flown)
    assert flown.rms(HORIZONTAL) < 0.06


def test_samples_that_come_late_give_the_same_estimate():
    on_time, late = (
        fly(*flight((IMU, replace(FIX, rate=1.0, delay=delay)), 20.9)).estimates[-1]
        for delay in (0.0, 0.3)
    )
    assert on_time.stamp_ns == late.stamp_ns
    assert_allclose(late.values, on_time.values, atol=1e-9)
    assert_allclose(late.biases, on_time.biases, atol=1e-9)


def test_smoothing_bridges_an_outage_and_knows_the_start():
    simulator, samples = flight((IMU, replace(RTK, outage=(10.0, 30.0))), rest_time=5.0)
    live, smooth = fly(simulator, samples), fly(simulator, samples, smooth=True)
    assert_honest(smooth)
    assert smooth.rms(POSITION) < 0.3 * live.rms(POSITION)
    assert smooth.since(0.5, 5.0).is_known.all()
    assert smooth.since(0.5, 5.0).rms(HEADING) < 0.02
    first = smooth.estimates[5]
    errors = first.biases[:6] - simulator.biases("imu", first.stamp_ns)
    assert (abs(errors) < 4.0 * np.sqrt(first.biases[6::7])).all()
    assert abs(errors).max() < 0.04


def test_the_method_applies_and_switches_live():
    simulator, samples = flight((IMU, replace(FIX, rate=1.0)))
    engine, estimates = Engine(settings_for((IMU, FIX))), []
    engine.push_transforms(simulator.static_transforms(), is_static=True)
    for number, item in enumerate(samples):
        if number == 300:
            engine.update({"method": "naive"})
        estimates += engine.push(*item)
    switched, plain = judged(simulator, estimates), fly(simulator, samples)
    assert [e.method for e in (estimates[0], estimates[-1])] == ["ptc", "naive"]
    assert_allclose(switched.since(0.0, 2.9).errors, plain.since(0.0, 2.9).errors, atol=1e-12)
    assert abs(switched.errors - plain.errors).max() > 1e-4
    assert switched.since(25.0).rms(TILT) < 0.03


def test_a_sample_of_the_wrong_length_is_named():
    warnings = []
    engine = Engine(settings_for((IMU,)), warn=lambda _, text: warnings.append(text))
    engine.push("imu", Sample(10**9, np.zeros(12), child_frame_id="base_link"))
    assert "malformed" in warnings[0]
