"""What goes wrong on real robots, tracked with settings that say only what each topic is."""

from dataclasses import replace

import numpy as np
import pytest

from journeys import PLAIN, Journey, rise, roaming
from robots import at, feed, matrix, pose_of, report_of
from slalom import WHEELS, odometry, reckoned, tracker_for

pytestmark = pytest.mark.long_runs

X, Y, Z, ROLL, PITCH, YAW = range(6)
LOCALISER = (0.05, 0.05, 0.0, 0.0, 0.0, 0.02)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def outside(stream, start, end):
    return [message for message in stream if not start < message[0] < end]


def restamped(message, seconds):
    _, name, sample = message
    return seconds, name, replace(sample, stamp_ns=at(seconds))


def held(start, end=np.inf):
    """The fault of repeating the last sound reading."""
    last = None

    def fault(t, reading):
        nonlocal last
        last = last if start < t < end else reading
        return last

    return fault


def dead(start, end=np.inf):
    return lambda t, reading: 0.0 * reading if start < t < end else reading


# One source fails while the others agree.


def test_a_gyro_that_hangs_in_a_bend_is_outvoted_and_named():
    journey = Journey(90, lambda t: roaming(t) * (1 - rise(t, 60, 2)), heading=0.8)
    outcome = journey.track(journey.wheels(), journey.gyro(held(37)), journey.fixes())
    assert outcome.during(37).seconds_beyond_5_sigma(YAW) <= 3
    assert outcome.during(70).degrees.max() < 10
    assert outcome.warnings_with("gyro", "disagree")


def test_a_compass_that_the_motors_deflect_is_outvoted_or_doubted():
    journey = Journey(90, lambda t: roaming(t) * rise(t, 10), heading=0.8)
    compass = journey.imu(lambda t, pose: matrix([0, 0, 0, 0, 0, 0.4 * rise(t, 10)]) @ pose)
    outcome = journey.track(journey.wheels(), journey.gyro(rate=25), compass, journey.fixes())
    assert outcome.during(20).seconds_beyond_5_sigma(YAW) <= 3


def test_dead_encoders_give_way_to_the_fixes_and_the_gyro():
    journey = Journey(100, heading=0.8)
    outcome = journey.track(journey.wheels(dead(40)), journey.gyro(), journey.fixes()).during(40)
    assert 0.1 * np.sum(outcome.metres > 1) <= 5
    assert outcome.seconds_beyond_5_sigma(YAW) <= 3
    assert outcome.warnings_with("wheels", "disagree")


@pytest.fixture(scope="module")
def dispute():
    """From 20 s the gyro turns 0.3 rad/s faster than the wheels, and there is no third source."""

    def track(culprit):
        journey = Journey(35)
        sign = {"gyro": 1, "wheels": -1}[culprit]

        def fault(t, reading):
            return np.r_[reading[:-1], reading[-1] + sign * 0.3 * (t > 20)]

        faults = {culprit: (fault,)}
        wheels, gyro = (
            journey.wheels(*faults.get("wheels", ())),
            journey.gyro(*faults.get("gyro", ())),
        )
        return journey.track(wheels, gyro, world_frame="odom")

    return {culprit: track(culprit) for culprit in ("gyro", "wheels")}


@pytest.mark.parametrize("culprit", ["gyro", "wheels"])
def test_the_covariance_covers_both_sides_of_a_dispute(dispute, culprit):
    assert dispute[culprit].during(20).seconds_beyond_5_sigma(YAW) <= 3
    assert dispute[culprit].during(20).seconds_beyond_5_sigma(X, Y) <= 3


@pytest.mark.parametrize("culprit", ["gyro", "wheels"])
def test_a_dispute_about_turns_leaves_the_tilt_as_sure_as_it_was(dispute, culprit):
    journey = Journey(35)
    sound = journey.track(journey.wheels(), journey.gyro(), world_frame="odom").during(25, 26)
    disputed = dispute[culprit].during(25, 26)
    assert disputed.stddevs(YAW).min() > 3 * sound.stddevs(YAW).max()
    for axis in (ROLL, PITCH):
        assert disputed.stddevs(axis).max() <= 1.5 * sound.stddevs(axis).max()


@pytest.mark.parametrize("culprit", ["gyro", "wheels"])
def test_the_log_names_both_sides_of_a_dispute(dispute, culprit):
    assert dispute[culprit].warnings_with("wheels", "gyro", "yaw"), dispute[culprit].engine.warnings


@pytest.mark.parametrize("name", ["wheels", "gyro", "localiser"])
def test_a_source_is_trusted_again_after_it_recovers(name):
    def displaced(t, pose):
        return matrix([3.0 * (20 < t < 23), 0, 0, 0, 0, 0]) @ pose

    def track(seconds):
        journey, fault = Journey(70, heading=0.8), {name: (faults[name],)}
        streams = [
            journey.wheels(*fault.get("wheels", ())),
            journey.gyro(*fault.get("gyro", ())),
            journey.poses("localiser", LOCALISER, 5, *fault.get("localiser", ())),
            journey.fixes(),
        ]
        return journey.track(*(outside(stream, seconds, np.inf) for stream in streams))

    faults = {"wheels": dead(20, 30), "gyro": held(20, 30), "localiser": displaced}
    soon, later = track(45), track(70)
    before, after = (report_of(outcome.engine, name) for outcome in (soon, later))
    assert before.gated > 0
    assert after.gated - before.gated <= 0.02 * (after.fused - before.fused)
    assert later.during(45).metres.max() < 0.2
    assert later.during(45).degrees.max() < 3


# A sample is not new, or comes from another publisher.


def test_a_repeated_fix_counts_as_silence_and_is_named():
    journey = Journey(90, heading=0.8)
    motion, fixes = journey.wheels() + journey.gyro(), journey.fixes()
    last = [sample for t, _, sample in fixes if t <= 30][-1]
    repeats = [(t, n, replace(s, values=last.values)) for t, n, s in fixes if 30 < t < 70]
    silent = journey.track(motion, outside(fixes, 30, 70))
    frozen = journey.track(motion, outside(fixes, 30, 70), repeats)
    assert frozen.during(30, 70).seconds_beyond_5_sigma(X, Y) <= 3
    assert frozen.during(30, 70).metres.max() < 1.1 * silent.during(30, 70).metres.max()
    assert report_of(frozen.engine, "gnss").fused <= report_of(silent.engine, "gnss").fused
    assert frozen.warnings_with("gnss", "repeats")
    assert not silent.warnings_with("repeats")


def test_two_publishers_of_an_odometry_are_named():
    journey = Journey(30)
    other = journey.wheels(lambda _, twist: 1.03 * twist + [0, 0, 0, 0, 0, 0.01], rate=25)
    other = [restamped(message, message[0] + 0.013) for message in other]
    outcome = journey.track(
        journey.wheels(rate=25), other, journey.poses("localiser", LOCALISER, 1)
    )
    assert outcome.warnings_with("wheels", "two nodes publish"), outcome.engine.warnings


@pytest.mark.parametrize("has_wheels", [True, False])
def test_two_publishers_of_a_pose_are_named(has_wheels):
    journey = Journey(30)
    other = journey.poses("localiser", LOCALISER, 5, lambda _, p: matrix([2, 1, 0, 0, 0, 0]) @ p)
    other = [restamped(message, message[0] + 0.013) for message in other]
    wheels = journey.wheels() if has_wheels else []
    outcome = journey.track(wheels, journey.poses("localiser", LOCALISER, 5), other)
    assert outcome.warnings_with("localiser", "two nodes publish"), outcome.engine.warnings


# The start.


@pytest.mark.parametrize("seed", range(4))
def test_wandering_fixes_give_a_parked_robot_no_heading(seed):
    journey = Journey(420, lambda t: roaming(t) * rise(t, 400, 2), heading=0.8, seed=seed)
    fixes = journey.fixes((3, 3, 6), rate=1, white=0.001, claimed=(0.9, 0.9, 1.8))
    outcome = journey.track(journey.wheels(rate=10), journey.gyro(rate=10), fixes)
    assert outcome.during(0, 400).stddevs(YAW).min() > np.radians(1000)


@pytest.mark.parametrize("seed", range(3))
def test_the_honest_fixes_of_a_settling_receiver_do_no_harm(seed):
    journey = Journey(120, heading=0.8, seed=seed)
    motion = journey.wheels() + journey.gyro(rate=25)
    fixes = journey.fixes(lambda t: np.multiply(PLAIN, max(53 * np.exp(-t / 8), 1)), white=0.01)
    with_early, without = (journey.track(motion, f) for f in (fixes, outside(fixes, 0, 32)))
    assert rms(with_early.during(40).metres) <= 2 * rms(without.during(40).metres)


# Gaps, bursts and clocks.


def assert_follows(outcome, steady):
    assert outcome.degrees.max() < steady.degrees.max() + 2
    assert outcome.metres.max() < steady.metres.max() + 0.3


def test_an_odometry_that_is_silent_at_rest_goes_on_where_it_stopped():
    journey = Journey(110, lambda t: roaming(t) * (1 - rise(t, 20) + rise(t, 79)))
    wheels = journey.wheels()
    streams = outside(wheels, 21.01, 79), wheels
    assert_follows(*(journey.track(s, world_frame="odom").during(80) for s in streams))


def test_a_backlog_of_poses_that_are_stamped_on_arrival_counts_whole():
    journey = Journey(70)
    wheels = journey.wheels()
    burst = [restamped(m, 38 + 0.002 * (m[0] - 38)) if 37 < m[0] < 38 else m for m in wheels]
    assert_follows(*(journey.track(s, world_frame="odom").during(39) for s in (burst, wheels)))


@pytest.mark.parametrize("leap", [0.5, 5.0, 100.0, 86_400.0])
def test_an_odometry_counts_whole_across_a_forward_step_of_the_clock(leap):
    messages = [restamped(m, m[0] + leap * (m[0] > 10)) for m in odometry("wheels", 20.01)]
    estimates = feed(tracker_for({"wheels": WHEELS}), messages)
    seconds = 1e-9 * (estimates[-1].stamp_ns - at(leap))
    assert seconds > 19.5
    # One lost step would be 0.05 m.
    np.testing.assert_allclose(pose_of(estimates[-1]), reckoned(seconds), atol=0.01)


# Height stays apart.


def test_a_depth_sensor_does_not_harm_x_and_y():
    def diving(t):
        rolling = 0.045 * np.cos(0.9 * t), 0.04 * np.cos(0.4 * t), 0.1 * np.sin(0.12 * t)
        return np.array([0.6, 0.2 * np.sin(0.25 * t), -0.15 * np.cos(0.04 * t), *rolling])

    journey = Journey(90, diving, heading=0.8)
    others = journey.velocities("dvl") + journey.imu(heading_noise=0.02) + journey.gyro(rate=25)
    depth = journey.poses("height", (0, 0, 0.02, 0, 0, 0), 10, frame="odom")
    with_depth, without = (journey.track(others, s, world_frame="odom") for s in (depth, []))
    assert with_depth.during(1).metres.max() <= 3 * without.during(1).metres.max()
    assert rms(with_depth.during(1).errors[:, Z]) < 0.05


def test_the_height_follows_a_barometer_up_a_lift():
    def twist(t):
        lift = np.array([0, 0, rise(t, 35, 2) - rise(t, 46, 2), 0, 0, 0])
        return roaming(t) * (1 - rise(t, 30) + rise(t, 54)) + lift

    journey = Journey(70, twist)
    barometer = journey.poses("height", (0, 0, 0.2, 0, 0, 0), 1)
    outcome = journey.track(journey.wheels(), journey.gyro(rate=25), barometer)
    assert abs(outcome.errors[:, Z]).max() <= 2
    assert outcome.seconds_beyond_5_sigma(Z) <= 3


def test_receivers_that_disagree_on_the_height_alone_leave_x_and_y_sure():
    journey = Journey(60, heading=0.8)
    front = journey.fixes(arm=(0.5, 0, 1), name="gnss_front")
    rear = journey.fixes(arm=(-0.5, 0, 1 - 47), name="gnss_rear")
    keys = {
        "gnss_front": {"mount": [0.5, 0, 1, 0, 0, 0]},
        "gnss_rear": {"mount": [-0.5, 0, 1, 0, 0, 0]},
    }
    outcome = journey.track(journey.wheels(), journey.gyro(rate=25), front, rear, keys=keys).during(
        10
    )
    assert np.median(np.hypot(outcome.stddevs(X), outcome.stddevs(Y))) < 0.2
    assert rms(outcome.metres) < 0.1


@pytest.mark.parametrize("axes", [[X, Y], [Z]], ids=["across", "up"])
def test_the_pose_is_smooth_enough_for_a_controller(axes):
    journey = Journey(120, heading=0.8)
    outcome = journey.track(journey.wheels(), journey.gyro(), journey.fixes(PLAIN))
    errors = outcome.during(40).errors[:, axes]
    assert rms(np.linalg.norm(errors[10:] - errors[:-10], axis=1)) <= 0.15


# What the filter finds out shows once the fixes end, or in how closely it follows them.


@pytest.mark.parametrize("motion", ["wheels", "speed"])
def test_a_large_gyro_bias_is_found(motion):
    journey = Journey(100, heading=0.8)
    travel = journey.wheels() if motion == "wheels" else journey.velocities("speed", 20)
    gyro = journey.gyro(bias=np.array([0.0, 0.0, 0.1]))
    outcome = journey.track(travel, gyro, outside(journey.fixes(), 80, np.inf))
    # Unfound, it would turn the robot by 115° in the last 20 s.
    assert outcome.during(60).degrees.max() < 5
    assert outcome.during(60).seconds_beyond_5_sigma(YAW) == 0
    # Leaving the gyro out for good would not be finding its bias.
    assert report_of(outcome.engine, "gyro").gated < 0.5 * len(gyro)


def test_the_delay_of_a_fix_is_found():
    journey = Journey(120, lambda t: roaming(t) * (2 + np.sin(0.7 * t)), heading=0.8)
    outcome = journey.track(journey.wheels(), journey.gyro(), journey.fixes(late=0.1))
    # Unfound, it would leave the robot 0.2 m behind.
    assert rms(outcome.during(80).metres) < 0.07


def test_an_odometrys_scale_on_turns_is_found():
    journey = Journey(110, heading=0.8)
    wheels = journey.wheels(lambda _, twist: twist * [1, 1, 1, 1, 1, 1.1])
    outcome = journey.track(wheels, outside(journey.fixes(), 94, np.inf))
    # Unfound, it would add 15° to the last bend.
    assert outcome.during(94).degrees.max() < 4
