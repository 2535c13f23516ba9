"""Absolute sources: the start, outliers, and the way back from a wrong pose."""

import numpy as np
import pymap3d
import pytest

from liefusion_ros.evaluation import Replay
from liefusion_ros.formats import load_settings, open_recording
from liefusion_ros.fusion import Sample
from robots import (
    at,
    engine_for,
    feed,
    imu_sample,
    matrix,
    pose_of,
    pose_sample,
    report_of,
    seconds_of,
)
from slalom import (
    WHEELS,
    merged,
    misses,
    odometry,
    orientations,
    poses,
    positions,
    reckoned,
    stamps,
    tracker_for,
    truth_from,
)

TRUTH = truth_from(40, -25, 2.5)
DATUM = (42.3, -71.1, 7.0)


def yaw_of(pose):
    return np.arctan2(pose[1, 0], pose[0, 0])


def fix(t, position, status=0, altitude=None, variance=0.01, frame="base_link"):
    latitude, longitude, height = pymap3d.enu2geodetic(*position, *DATUM)
    geodetic = [latitude, longitude, height if altitude is None else altitude]
    return Sample(at(t), np.r_[status, geodetic, variance * np.eye(3).ravel(), 2], "", frame)


def test_the_heading_is_marked_unknown_until_the_robot_has_moved():
    waiting = lambda path: lambda t: path(max(t - 20, 0))  # noqa: E731
    engine = tracker_for({"wheels": WHEELS, "gnss": {}})
    messages = merged(
        odometry("wheels", 60, waiting(reckoned)), positions("gnss", 60, waiting(TRUTH))
    )
    estimates = feed(engine, messages)[1:]
    times, errors, squares = misses(estimates, waiting(TRUTH))
    is_known = np.array([e.covariance[5, 5] < 1e6 for e in estimates])
    assert not is_known[times < 21].any()
    assert is_known[times > 40].all()
    assert errors.max() < 4
    assert squares.max() < 14
    assert yaw_of(pose_of(estimates[-1])) == pytest.approx(yaw_of(TRUTH(39.9)), abs=0.1)


def test_a_fix_is_the_antennas_position_at_the_datum():
    antenna = [-0.8, 0.5, 1.5, 0, 0, 0]
    engine = tracker_for(
        {"wheels": WHEELS, "gnss": {"type": "navsatfix", "mount": antenna}}, datum=DATUM
    )
    fixes = [(t, "gnss", fix(t, (TRUTH(t) @ matrix(antenna))[:3, 3])) for t in stamps(5, 0, 40)]
    last = feed(engine, merged(odometry("wheels", 40), fixes))[-1]
    np.testing.assert_allclose(pose_of(last), TRUTH(39.9), atol=0.02)
    expected = pymap3d.enu2geodetic(*last.position, *DATUM)
    np.testing.assert_allclose(engine.fix_for(last)[1:4], expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("mode", ["snapshot", "track"])
@pytest.mark.parametrize("keys", [{}, {"stddev": [1, 1, 2], "axes": ["x", "y", "z"]}])
def test_a_receiver_without_a_fix_or_an_altitude_is_not_believed(mode, keys):
    engine = engine_for({"gnss": {"type": "navsatfix", **keys}}, mode=mode, datum=DATUM)
    assert not engine.push("gnss", fix(0, [900, 0, 0], status=-1))
    (estimate,) = feed(engine, [("gnss", fix(0.1, [3, 4, 0], altitude=np.nan))])
    np.testing.assert_allclose(estimate.position[:2], [3, 4], atol=1e-4)
    assert estimate.covariance[2, 2] == 1e6
    assert report_of(engine, "gnss").drops == {"no_fix": 1}


def test_a_wild_height_neither_tips_the_robot_nor_costs_the_position():
    engine = tracker_for(
        {"lidar": {"type": "odometry", "role": "relative"}, "gnss": {"type": "navsatfix"}},
        datum=DATUM,
    )
    wild = lambda t: TRUTH(t)[:3, 3] + [0, 0, 40 * np.sin(0.1 * t)]  # noqa: E731
    fixes = [(t, "gnss", fix(t, wild(t), variance=1.0)) for t in stamps(2, 0, 120)]
    estimates = feed(engine, merged(odometry("lidar", 120, rate=10), fixes))[300:]
    assert misses(estimates, TRUTH)[1].max() < 1.5
    assert min(pose_of(e)[2, 2] for e in estimates) > np.cos(0.3)


def test_an_error_that_stays_on_one_side_stays_inside_the_covariance():
    biased = lambda t: matrix([1.2, -1.0, 0, 0, 0, 0]) @ TRUTH(t)  # noqa: E731
    smooth = [(t, "gnss", pose_sample(t, biased(t), [1, 1, 0, 0, 0, 0])) for t in stamps(10, 0, 90)]
    estimates = feed(
        tracker_for({"wheels": WHEELS, "gnss": {}}), merged(odometry("wheels", 90), smooth)
    )
    assert misses(estimates, TRUTH)[2].max() < 9


@pytest.mark.parametrize(
    "offset", [[5, 0, 0, 0, 0, 0], [1e6, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, np.pi]]
)
def test_a_burst_of_outliers_is_rejected(offset):
    faulty = lambda t: TRUTH(t) @ matrix(np.multiply(offset, 15 <= t < 17))  # noqa: E731
    engine = tracker_for({"wheels": WHEELS, "laser": {}})
    estimates = feed(engine, merged(odometry("wheels", 25), poses("laser", 25, faulty)))
    assert misses(estimates[10:], TRUTH)[1].max() < 0.15
    assert report_of(engine, "laser").gated == 10


@pytest.mark.parametrize(("source", "patience", "error"), [(poses, 6, 0.2), (positions, 25, 2.5)])
def test_after_a_kidnapping_the_pose_returns_and_admits_its_doubt_meanwhile(
    source, patience, error
):
    elsewhere = truth_from(-60, 80, -0.5)
    truth = lambda t: TRUTH(t) if t < 40 else elsewhere(t)  # noqa: E731
    engine = tracker_for({"wheels": WHEELS, "fix": {}})
    estimates = feed(engine, merged(odometry("wheels", 90), source("fix", 90, truth)))
    times, errors, squares = misses(estimates, truth)
    assert errors[times > 40 + patience].max() < error
    assert squares[times > 40.5].max() < 20
    assert yaw_of(pose_of(estimates[-1])) == pytest.approx(yaw_of(truth(89.9)), abs=0.1)
    assert any("the pose returns to it" in text for text in engine.warnings)


@pytest.mark.parametrize("source", [poses, positions])
def test_a_wrong_start_is_given_up_quickly(source):
    faulty = lambda t: TRUTH(t) if t > 0.3 else matrix([500, 500, 0, 0, 0, 0])  # noqa: E731
    engine = tracker_for({"wheels": WHEELS, "fix": {}})
    times, errors, _ = misses(
        feed(engine, merged(odometry("wheels", 20), source("fix", 20, faulty))), TRUTH
    )
    assert errors[times > 2].max() < 4


def test_the_pose_returns_after_an_outage_in_which_the_wheels_misled():
    def veering(t):
        turn = matrix([0, 0, 0, 0, 0, t >= 50])
        return reckoned(50) @ turn @ np.linalg.inv(reckoned(50)) @ reckoned(t)

    gnss = positions("gnss", 40, TRUTH) + positions("gnss", 140, TRUTH, start=80)
    engine = tracker_for({"wheels": WHEELS, "gnss": {}}, acceleration=[1, 30])
    times, errors, _ = misses(feed(engine, merged(odometry("wheels", 140, veering), gnss)), TRUTH)
    assert errors[times < 80].max() > 20
    assert errors[times > 100].max() < 2.5


def test_two_sources_outvote_the_one_that_started_the_pose():
    engine = tracker_for({"wheels": WHEELS, "wrong": {}, "b": {}, "c": {}})
    sources = [poses(name, 20, TRUTH, start=2, seed=ord(name)) for name in "bc"]
    messages = merged(odometry("wheels", 20), poses("wrong", 20, truth_from(0, 0, 0)), *sources)
    times, errors, _ = misses(feed(engine, messages), TRUTH)
    assert errors[times > 9].max() < 0.15
    assert report_of(engine, "wrong").state == "gated"


def test_two_sources_that_disagree_widen_the_output():
    other = lambda t: matrix([3, 0, 0, 0, 0, 0]) @ TRUTH(t)  # noqa: E731
    engine = tracker_for({"wheels": WHEELS, "a": {}, "b": {}})
    estimates = feed(
        engine, merged(odometry("wheels", 20), poses("a", 20, TRUTH), poses("b", 20, other))
    )
    assert all(e.widened for e in estimates[10:])
    assert max(misses(estimates[10:], path)[2].max() for path in (TRUTH, other)) < 14
    assert "b keeps disagreeing" in engine.status().problems[0]


def test_a_source_that_claims_far_too_much_is_not_locked_out():
    engine = tracker_for({"wheels": WHEELS, "laser": {"covariance_scale": 1e-3}})
    estimates = feed(engine, merged(odometry("wheels", 60), poses("laser", 60, TRUTH, rate=10)))
    _, errors, squares = misses(estimates[200:], TRUTH)
    assert errors.max() < 0.15
    assert squares.mean() < 6


@pytest.mark.parametrize("is_first", [False, True])
def test_an_initial_pose_sets_the_pose_whatever_its_stamp(is_first):
    engine, messages = tracker_for({"wheels": WHEELS}), odometry("wheels", 10)
    count = 0 if is_first else 101
    feed(engine, messages[:count], finish=False)
    start = max(count - 1, 0) / 20
    engine.set_pose(pose_sample(-1e6, TRUTH(start), [0.25, 0.25, 0, 0, 0, 0.01]))
    estimates = feed(engine, messages[count:])
    assert misses(estimates[1:], TRUTH)[1].max() < 1e-3
    assert estimates[1].covariance[0, 0] == pytest.approx(0.25, rel=0.05)


def test_an_aligned_compass_adds_no_false_certainty_to_the_heading():
    turned = lambda t: matrix([0, 0, 0, 0, 0, 1.3]) @ TRUTH(t)  # noqa: E731
    engine = tracker_for({"wheels": WHEELS, "gnss": {}, "imu": {"type": "imu", "align": "first"}})
    messages = merged(
        odometry("wheels", 60), positions("gnss", 60, TRUTH), orientations("imu", 60, turned)
    )
    estimates = feed(engine, messages)[200:]
    errors = [
        yaw_of(pose_of(e) @ np.linalg.inv(TRUTH(t)))
        for e, t in zip(estimates, seconds_of(estimates), strict=True)
    ]
    assert np.max(np.abs(errors) / np.sqrt([e.covariance[5, 5] for e in estimates])) < 3.5
    assert abs(errors[-1]) < 0.05
    assert report_of(engine, "imu").state == "fused"


def test_orientations_alone_are_tracked_on_so3():
    tumbling = lambda t: matrix([0, 0, 0, 0.5 * t, 0.3 * t, -0.2 * t])  # noqa: E731
    samples = [("imu", imu_sample(t, tumbling(t), 1e-4)) for t in stamps(20, 0, 10)]
    last = feed(tracker_for({"imu": {"type": "imu"}}, group="so3"), samples)[-1]
    np.testing.assert_allclose(pose_of(last), tumbling(9.9), atol=0.01)


@pytest.mark.parametrize("with_fix", [False, True])
def test_the_husky_stays_near_its_gps_and_inside_its_covariance(public_data, request, with_fix):
    settings = load_settings(request.config.rootpath / "config" / "husky_track.yaml")
    only = lambda *names: settings.updated({"sources": list(names)})  # noqa: E731
    with open_recording([public_data / "bags" / "husky.bag"]) as recording:
        gps = list(Replay(recording, only("gnss").updated({"mode": "snapshot", "trigger": "gnss"})))
        estimates = list(Replay(recording, settings if with_fix else only("wheels", "gyro")))
    times = seconds_of(estimates)
    nearest = [estimates[min(i, len(times) - 1)] for i in np.searchsorted(times, seconds_of(gps))]
    ours, theirs = (np.array([complex(*e.position[:2]) for e in track]) for track in (nearest, gps))
    if not with_fix:
        ours = ours - ours.mean()
        ours = theirs.mean() + ours * np.exp(1j * np.angle(np.vdot(ours, theirs - theirs.mean())))
    error = np.sqrt(np.mean(np.abs(ours - theirs) ** 2))
    claimed = np.sqrt(np.mean([np.trace(e.covariance[:2, :2]) for e in nearest[5:]]))
    assert times[-1] - times[0] > 394
    assert error < (2.5 if with_fix else 3.5)
    assert claimed > 0.5 * error


def test_a_flip_that_leaves_the_position_alone_is_not_taken_for_a_slip():
    def flipped(t):
        return TRUTH(t) @ matrix([0.4 * (t - 15), 0, 0, 0, 0, np.pi]) if 15 <= t < 18 else TRUTH(t)

    engine = tracker_for({"wheels": WHEELS, "laser": {}})
    estimates = feed(engine, merged(odometry("wheels", 25), poses("laser", 25, flipped)))
    assert misses(estimates[10:], TRUTH)[1].max() < 0.2


def test_planar_wheels_hold_height_and_tilt_between_rare_whole_poses():
    engine = tracker_for({"wheels": WHEELS, "tags": {"timeout": 20}})
    tags = poses("tags", 120, TRUTH, axes=(1, 1, 1, 0.5, 0.5, 0.5), rate=0.1)
    estimates = feed(engine, merged(odometry("wheels", 120), tags))[1:]
    assert misses(estimates, TRUTH)[1].max() < 1.0
    assert max(abs(e.position[2]) for e in estimates) < 1.5


def test_a_fast_late_source_is_taken_in_batches_with_the_same_result():
    wheels, laser = odometry("wheels", 6, rate=50), poses("laser", 4, TRUTH, rate=100)
    late = [(t + 0.5, name, sample) for t, name, sample in laser]
    a, b = (
        feed(tracker_for({"wheels": WHEELS, "laser": {}}), merged(wheels, stream))[-1]
        for stream in (laser, late)
    )
    np.testing.assert_array_equal(a.values, b.values)


def test_a_fix_on_the_arc_of_a_vague_heading_is_fused():
    sources = {"wheels": {"type": "odometry", "role": "relative"}, "fix": {"axes": ["x", "y"]}}
    engine = engine_for(sources, mode="track")
    engine.set_pose(pose_sample(0.0, [0.0] * 6, [0.01, 0.01, 0.01, 1e-4, 1e-4, 0.6]))
    messages = [("wheels", pose_sample(0.1 * k, [0.2 * k, 0, 0, 0, 0, 0])) for k in range(1, 106)]
    fix = 20.0 * np.array([np.cos(1.2), np.sin(1.2)])
    messages.insert(100, ("fix", pose_sample(10.0, [*fix, 0, 0, 0, 0], 0.04)))
    last = feed(engine, messages)[-1]
    assert report_of(engine, "fix").gated == 0
    assert np.linalg.norm(last.position[:2] - 1.05 * fix) < 0.5
