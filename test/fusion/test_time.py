"""Waiting, extrapolating, and stamps that cannot be trusted. The robot drives along x at 1 m/s."""

from dataclasses import replace

import numpy as np
import pytest

from liefusion_ros.fusion import STATES
from robots import (
    at,
    engine_for,
    feed,
    matrix,
    pose_of,
    pose_sample,
    report_of,
    seconds_of,
    transform,
)

HOURS = 3 * 3600


def driving(seconds, stamp=None, **options):
    return pose_sample(seconds if stamp is None else stamp, [seconds, 0, 0, 0, 0, 0], **options)


def stream(names, start, end, rate=10):
    return [
        (name, driving(k / rate))
        for k in range(round(start * rate), round(end * rate))
        for name in names
    ]


def states(estimates, index):
    return [STATES[int(estimate.sources[index, 0])] for estimate in estimates]


def assert_on_track(estimates, expected_seconds):
    np.testing.assert_allclose(seconds_of(estimates), expected_seconds, atol=1e-9)
    np.testing.assert_allclose([e.position[0] for e in estimates], expected_seconds, atol=1e-6)


def test_an_epoch_waits_max_delay_for_a_slow_source_and_no_longer():
    engine = engine_for("ab", max_delay=0.25)
    feed(engine, stream("ab", 0, 1), finish=False)
    assert not feed(engine, stream("a", 1, 1.25, rate=20), finish=False)
    (estimate,) = engine.push("a", driving(1.25))
    assert_on_track([estimate], [1.0])
    assert states([estimate], 1) == ["extrapolated"]


def test_a_dying_source_fades_is_dropped_after_its_timeout_and_is_taken_back():
    engine = engine_for({"a": {}, "b": {"timeout": 0.5}})
    estimates = feed(engine, stream("ab", 0, 1) + stream("a", 1, 3) + stream("ab", 3, 4))
    assert_on_track(estimates, np.arange(40) / 10)
    assert (
        states(estimates, 1)
        == ["fused"] * 10 + ["extrapolated"] * 5 + ["stale"] * 16 + ["fused"] * 9
    )
    variances = np.array([estimate.covariance[0, 0] for estimate in estimates])
    assert (np.diff(variances[9:16]) > 0).all()
    np.testing.assert_allclose(variances[[9, 20, 35]], [0.005, 0.01, 0.005])


def test_interpolation_never_looks_more_certain_than_the_samples():
    messages = [("a", driving(0, variances=0.01)), ("a", driving(0.4, variances=0.04))]
    variances = [e.covariance[1, 1] for e in feed(engine_for("a", rate=50), messages)]
    assert (variances >= np.linspace(0.01, 0.04, 21) - 1e-15).all()


def test_time_offset_moves_the_stamps():
    messages = [("a", driving(k / 10, stamp=k / 10 + HOURS)) for k in range(5)]
    assert_on_track(feed(engine_for({"a": {"time_offset": -HOURS}}), messages), np.arange(5) / 10)


def test_a_source_slower_than_its_timeout_still_gets_through():
    estimates = feed(engine_for("a", rate=0.2), [("a", driving(5.0 * k)) for k in range(8)])
    assert_on_track(estimates, 5.0 * np.arange(8))


def test_zero_duplicated_and_shuffled_stamps():
    engine = engine_for("ab", rate=20, max_delay=0.3)
    messages = [("b", driving(0))]
    messages += [("a", driving(t)) for t in (0, 0.2, 0.05, 0.05, 0.15, 0.1)]
    messages += [("a", replace(driving(9), stamp_ns=0)), ("b", driving(0.2))]
    estimates = feed(engine, messages)
    assert_on_track(estimates, np.arange(5) / 20)
    assert report_of(engine, "a").drops == {"duplicate": 1, "zero_stamp": 1}
    assert "stamp is zero" in report_of(engine, "a").problem
    assert not feed(engine, [("a", driving(0.12))])


@pytest.mark.parametrize("offset", [HOURS, -HOURS, 4.0])
@pytest.mark.parametrize("names", ["xab", "abx", "ax"])
def test_a_source_that_is_always_far_off_is_set_aside_and_named(names, offset):
    engine = engine_for(sorted(names))
    messages = [
        (name, driving(k / 10, stamp=k / 10 + offset * (name == "x")))
        for k in range(35)
        for name in names
    ]
    assert_on_track(feed(engine, messages), np.arange(35) / 10)
    assert ("ahead of" if offset > 0 else "behind") in report_of(engine, "x").problem
    assert report_of(engine, "x").fused == 0
    assert engine.status().resets == 0


@pytest.mark.parametrize("offset", [HOURS, -HOURS, 1.5])
@pytest.mark.parametrize("names", ["a", "ab"])
def test_one_message_that_is_far_off_is_set_aside(names, offset):
    engine = engine_for(names)
    messages = [*stream(names, 0, 1), ("a", driving(1, stamp=1 + offset)), *stream(names, 1, 3)]
    assert_on_track(feed(engine, messages), np.arange(30) / 10)
    assert report_of(engine, "a").drops == {"stamp_jump": 1}


@pytest.mark.parametrize("length", [1.0, 30.0])
@pytest.mark.parametrize("names", ["a", "abc"])
def test_a_looping_bag_starts_afresh(names, length):
    engine = engine_for(names)
    estimates = feed(engine, stream(names, 0, length) * 3)
    assert_on_track(estimates, np.tile(np.arange(10 * length) / 10, 3))
    assert engine.status().resets == 2


def test_a_restart_clears_moving_transforms_and_keeps_static_ones():
    engine = engine_for({"a": {"sensor_frame": "camera"}, "b": {}, "c": {}})
    engine.push_transforms([transform("base_link", "camera", [0] * 6)], True)
    engine.push_transforms([transform("map", "old", [50, 0, 0, 0, 0, 0], t) for t in (0, 5)], False)
    feed(engine, stream("ab", 0, 5), finish=False)
    again = [*stream("ab", 0, 0.5), ("c", driving(0.5, frame="old")), *stream("ab", 0.5, 1)]
    assert_on_track(feed(engine, again), np.arange(10) / 10)
    assert report_of(engine, "a").state == "fused"
    assert report_of(engine, "c").drops == {"no_transform": 1}


@pytest.mark.parametrize("gap", [1.0, 10.0, HOURS])
@pytest.mark.parametrize("names", ["a", "abc"])
def test_a_pause_or_a_jump_ahead_gives_no_epochs_in_the_gap(names, gap):
    estimates = feed(engine_for(names), stream(names, 0, 1) + stream(names, 1 + gap, 2 + gap))
    assert_on_track(estimates, np.r_[np.arange(10), 10 + 10 * gap + np.arange(10)] / 10)


def test_the_last_source_alive_decides_what_time_it_is():
    estimates = feed(engine_for("abc"), stream("abc", 0, 1) + stream("a", 100, 105))
    assert_on_track(estimates[-45:], np.arange(1005, 1050) / 10)


def test_sources_that_fall_behind_do_not_turn_time_back():
    late = [
        m
        for k in range(40, 70)
        for m in [("a", driving(k / 10)), *stream("bc", k / 10 - 3, k / 10 - 2.9)]
    ]
    estimates = feed(engine_for("abc"), stream("abc", 0, 1) + stream("a", 1, 4) + late)
    assert_on_track(estimates, np.arange(70) / 10)


def test_the_buffer_forgets_its_oldest_samples():
    estimates = feed(engine_for("ab", buffer_length=16, rate=7), stream("ab", 0, 20, rate=50))
    assert_on_track(estimates, np.round(np.arange(140) / 7, 9))


def arc(seconds):
    return matrix([2 * np.sin(seconds), 2 - 2 * np.cos(seconds), 0, 0, 0, seconds])


@pytest.mark.parametrize("variances", [0.01, [0.01, 0.01, 0, 0, 0, 0.01]], ids=["whole", "planar"])
def test_odometry_carries_a_slow_source_and_is_not_taken_for_a_pose(variances):
    engine = engine_for({"slow": {}, "odom": {"type": "odometry"}}, motion_source="odom", rate=20)
    drifted, estimates = matrix([100, -50, 0, 0, 0, 2]), []
    for k in range(60):
        if k % 20 == 0:
            estimates += engine.push("slow", pose_sample(k / 20, arc(k / 20), variances))
        estimates += engine.push(
            "odom", pose_sample(k / 20, drifted @ arc(k / 20), 0.0, "odom", "base_link")
        )
        assert k == 0 or estimates[-1].stamp_ns == at(k / 20)
    np.testing.assert_allclose(
        [pose_of(e) for e in estimates], [arc(k / 20) for k in range(60)], atol=1e-9
    )
    spread = [np.trace(estimate.covariance[:2, :2]) for estimate in estimates]
    assert (np.diff(spread[20:40]) > 0).all()
    assert spread[40] == pytest.approx(0.02)


def test_a_carried_source_times_out_only_while_the_robot_moves():
    sources = {"slow": {"timeout": 1.0}, "odom": {"type": "odometry"}}
    engine = engine_for(sources, motion_source="odom", buffer_length=16)
    odometry = [
        ("odom", driving(max(0, k / 10 - 60), stamp=k / 10, child="base_link")) for k in range(650)
    ]
    estimates = feed(engine, [("slow", driving(0)), *odometry])
    assert seconds_of(estimates)[-1] == pytest.approx(61, abs=0.11)
    assert estimates[599].covariance[0, 0] == pytest.approx(0.01, rel=1e-3)
    assert "timed out" in report_of(engine, "slow").problem


@pytest.mark.parametrize(("speed", "expected"), [(0.0, "carried"), (1.0, "stale")])
def test_a_latched_pose_is_carried_only_if_the_odometry_starts_at_rest(speed, expected):
    engine = engine_for(
        {"slow": {"timeout": 5.0}, "odom": {"type": "odometry"}}, motion_source="odom"
    )
    odometry = [
        ("odom", driving(speed * k / 10, stamp=4 + k / 10, child="base_link")) for k in range(30)
    ]
    feed(engine, [("slow", driving(0)), *odometry])
    assert report_of(engine, "slow").state == expected


def test_the_second_sample_of_a_slow_source_is_believed_at_once():
    estimates = feed(engine_for("a"), [("a", driving(0)), ("a", driving(1.5))], finish=False)
    assert_on_track(estimates, np.arange(16) / 10)


def test_a_last_sample_after_a_short_pause_is_not_lost():
    estimates = feed(engine_for("a"), [*stream("a", 0, 1), ("a", driving(2))])
    assert_on_track(estimates, [*np.arange(10) / 10, 2])
