"""Steps that the robot cannot have made, outliers of any size, and sudden marks, in both modes."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from liefusion_ros.fusion import STATES
from robots import (
    engine_for,
    errors_of,
    feed,
    fuse_once,
    imu_sample,
    matrix,
    mean_nees,
    pose_sample,
    report_of,
    seconds_of,
)

both_modes = pytest.mark.parametrize("mode", ["snapshot", "track"])
inverse = np.linalg.inv


def circle(t):
    """At 1 m/s, on a radius of 5 m."""
    return matrix([5 * np.sin(t / 5) + 3, 7 - 5 * np.cos(t / 5), 0, 0, 0, t / 5])


def ticks(rate, end):
    return np.arange(round(rate * end)) / rate


def run(engine, messages):
    estimates = feed(engine, sorted(messages, key=lambda message: message[0]))
    times = seconds_of(estimates)
    return estimates, times, errors_of(estimates, np.array([circle(t) for t in times]))


def said(engine, words):
    return [text for text in engine.warnings if words in text]


@both_modes
@pytest.mark.parametrize("delay", [0.0, 0.3], ids=["interpolated", "extrapolated"])
def test_a_relocalisation_is_a_step_from_the_old_pose_to_the_new(mode, delay):
    sources = {"a": {}, "imu": {"type": "imu"}}
    engine = engine_for(sources, mode=mode, rate=20)
    wrong = matrix([6, 0, 0, 0, 0, 0])
    poses = [(t, wrong @ circle(t) if t < 2 else circle(t)) for t in ticks(10, 5)]
    messages = [(t + delay, "a", pose_sample(t, pose, 0.0025)) for t, pose in poses]
    messages += [(t, "imu", imu_sample(t, circle(t), 1e-4)) for t in ticks(20, 5)]
    _, times, errors = run(engine, messages)
    x = errors[times > 1, 0]
    assert (np.minimum(abs(x), abs(x + 6)) < 0.7).all()
    assert abs(x[-1]) < 0.1
    assert said(engine, "a (/a): jumped by")


def test_an_imu_has_no_say_on_a_relocalised_position():
    sources = {"a": {"recovery_time": 1.0}, "imu": {"type": "imu"}, "wheels": {"role": "relative"}}
    engine, messages = engine_for(sources, mode="track"), []
    for t in ticks(10, 5):
        pose = matrix([6 * (t < 2), 0, 0, 0, 0, 0]) @ circle(t)
        messages += [(t, "wheels", pose_sample(t, circle(t))), (t, "a", pose_sample(t, pose))]
        messages.append((t, "imu", imu_sample(t, circle(t), 1e-4)))
    _, times, errors = run(engine, messages)
    assert abs(errors[times > 3.5]).max() < 0.05


@both_modes
@pytest.mark.parametrize("silence", [0.0, 1.5])
def test_a_motion_source_that_restarts_is_bridged(mode, silence):
    sources = {"amcl": {"timeout": 5.0}, "wheels": {"type": "odometry"}}
    engine = engine_for(sources, mode=mode, motion_source="wheels")
    messages = [(t + 0.2, "amcl", pose_sample(t, circle(t), 0.0025)) for t in ticks(1, 9)]
    for t in ticks(20, 9):
        if not 6.1 - silence <= t < 6.1:
            pose = inverse(circle(0 if t < 6.1 else 6.1)) @ circle(t)
            messages.append((t, "wheels", pose_sample(t, pose, 1e-3, "odom", "base_link")))
    _, times, errors = run(engine, messages)
    assert abs(errors[times > 2]).max() < 0.1
    assert len(said(engine, "wheels (/wheels): jumped by")) == 1


@both_modes
@pytest.mark.parametrize("other", ["pose", "imu"])
def test_an_aligned_source_that_restarts_is_aligned_again(mode, other):
    engine = engine_for({"other": {"type": other}, "vio": {"align": "first"}}, mode=mode)
    messages = []
    for t in ticks(10, 7):
        sample = (pose_sample if other == "pose" else imu_sample)(t, circle(t), 0.01)
        own = inverse(circle(0 if t < 4 else 4)) @ circle(t)
        messages += [(t, "other", sample), (t, "vio", pose_sample(t, own, 1e-4))]
    estimates, times, errors = run(engine, messages)
    # With only an IMU beside it, the world's origin is where the source first started.
    assert abs(errors[times > 1] - errors[times > 1][0]).max() < 0.15
    assert STATES[int(estimates[-1].states[1])] == "fused"
    assert len(said(engine, "it is aligned again")) == 1


def test_an_aligned_source_gets_its_alignment_back_after_one_outlier():
    engine = engine_for({"other": {}, "vio": {"align": "first"}})
    messages, off = [], matrix([0.2, 0, 0, 0, 0, 0])
    for k, t in enumerate(ticks(10, 3)):
        own = matrix([9 * (k == 15), 0, 0, 0, 0, 1]) @ circle(t)
        other = off @ circle(t) if k > 10 else circle(t)
        messages += [
            (t, "other", pose_sample(t, other, 1.0)),
            (t, "vio", pose_sample(t, own, 1e-4)),
        ]
    _, times, errors = run(engine, messages)
    assert abs(errors[times > 1.55]).max() < 1e-3
    assert report_of(engine, "other").fused == 30


@both_modes
@pytest.mark.parametrize("samples", [1, 7])
@pytest.mark.parametrize("jump", [(3, 0, 0, 0, 0, 0), (0, 0, 0, 0, 0, np.pi)])
def test_a_source_that_keeps_jumping_back_and_forth_is_named(mode, samples, jump):
    engine = engine_for("abc", mode=mode)
    messages = []
    for k, t in enumerate(ticks(10, 6)):
        is_off = k > 10 and k // samples % 2
        poses = circle(t), circle(t) @ matrix(jump) if is_off else circle(t), circle(t)
        messages += [(t, n, pose_sample(t, p, 1e-3)) for n, p in zip("abc", poses, strict=True)]
    _, _, errors = run(engine, messages)
    assert abs(errors).max() < 0.1
    assert {text[0] for text in said(engine, "keeps jumping back and forth")} == {"b"}


@pytest.mark.parametrize(
    "motion",
    [lambda t: (t, 30 * t), lambda t: (t, 10 * max(0, t - 1) ** 2), lambda t: (t, np.floor(t))],
    ids=["fast", "2 g", "repeated until the next"],
)
def test_motion_is_no_jump(motion):
    engine = engine_for("a")
    steps = [motion(t) for t in ticks(10, 4)]
    feed(engine, [("a", pose_sample(t, [x, 0, 0, 0, 0, 0], 1e-6)) for t, x in steps])
    assert not engine.warnings


def test_stamps_that_come_in_bursts_are_no_jump():
    engine = engine_for("a")
    stamps = [0.4 * (k // 4) + 0.001 * (k % 4) for k in range(60)]
    feed(engine, [("a", pose_sample(t, [k, 0, 0, 0, 0, 0], 1e-6)) for k, t in enumerate(stamps)])
    assert not engine.warnings


def random_fault(rng):
    """A turn of up to half a turn, a shift of up to 1e9 m, or both."""
    axis, way = (v / np.linalg.norm(v) for v in rng.standard_normal((2, 3)))
    angle = rng.choice([0.0, np.pi, np.pi - 1e-2 * rng.random(), rng.uniform(1.0, np.pi)])
    fault = np.eye(4)
    fault[:3, :3] = Rotation.from_rotvec(angle * rng.choice([axis, (0, 0, 1)])).as_matrix()
    if not angle or rng.random() < 0.5:
        fault[:3, 3] = 10 ** rng.uniform(0.5, 9.0) * way
    return fault


@both_modes
@pytest.mark.parametrize("names", ["Xab", "abX", "aXbc", "aXbYc"])
def test_outliers_are_gated_at_any_angle_and_distance(mode, names):
    for seed in range(12):
        check_outliers(mode, names, np.random.default_rng([seed, *names.encode()]))


def check_outliers(mode, names, rng):
    """The sources with a capital name go wrong together, and may claim far more than the rest."""
    fault, variance = random_fault(rng), rng.choice([1e-8, 1e-6, 1e-3])
    engine, messages = engine_for(names, mode=mode), []
    for k, t in enumerate(ticks(10, 0.9)):
        for name in names:
            own = variance if name.isupper() else 1e-3
            pose = circle(t) @ fault if name.isupper() and k >= 5 else circle(t)
            noise = matrix(0.5 * np.sqrt(own) * rng.standard_normal(6))
            messages.append((t, name, pose_sample(t, pose @ noise, own)))
    estimates, _, errors = run(engine, messages)
    assert abs(errors).max() < 0.15
    for estimate in estimates[6:]:
        gated = [STATES[int(state)] == "gated" for state in estimate.states]
        assert gated == [name.isupper() for name in names]


def test_sources_that_go_wrong_in_different_ways_are_no_majority():
    faults = {"a": 0, "b": 0, "flip": np.pi * np.eye(6)[5], "east": [6, 0, 0, 0, 0, 0.5]}
    faults["west"] = [-9, 4, 0, 0, 0, -1]
    engine = engine_for({name: {"recovery_time": 0.5} for name in faults}, mode="track")
    messages = [
        (t, name, pose_sample(t, circle(t) @ matrix((t >= 1) * np.ones(6) * fault), 1e-3))
        for t in ticks(10, 2.5)
        for name, fault in faults.items()
    ]
    assert abs(run(engine, messages)[2]).max() < 0.1


@pytest.mark.parametrize("seed", range(5))
def test_without_a_majority_the_covariance_reaches_across_a_half_turn(seed):
    rng = np.random.default_rng(seed)
    poses = {"flipped": (0, 0, 0, 0, 0, np.pi), "off": (6, 0, 0, 0, 0, 0.5), "a": 0, "b": 0}
    samples = {
        name: pose_sample(0, pose + 0.01 * rng.normal(size=6), 1e-6 if name == "flipped" else 1e-3)
        for name, pose in poses.items()
    }
    assert mean_nees([fuse_once(samples)], np.eye(4)[None]) < 6


@both_modes
@pytest.mark.parametrize("mark", [0.0, 1e-15, 1e6], ids=["zero", "perfect", "huge"])
def test_a_suddenly_marked_message_does_not_displace_the_last_good_one(mode, mark):
    sources = {"amcl": {"timeout": 5.0}, "wheels": {"type": "odometry"}}
    engine = engine_for(sources, mode=mode, motion_source="wheels")
    messages = []
    for t in ticks(1, 6):
        variances = [mark, mark, 0, 0, 0, 0.01] if t == 3 else [0.01, 0.01, 0, 0, 0, 0.01]
        pose = matrix([0.2 * (t == 3), 0, 0, 0, 0, 0]) @ circle(t)
        messages.append((t, "amcl", pose_sample(t, pose, variances)))
    for t in ticks(20, 6):
        messages.append((t, "wheels", pose_sample(t, circle(t), 1e-3, "odom", "base_link")))
    estimates, times, errors = run(engine, messages)
    assert abs(errors).max() < 0.02
    variances = np.array([estimate.covariance[0, 0] for estimate in estimates])[times > 0.5]
    assert 1e-3 < variances.min() < variances.max() < 0.1


def test_marks_that_last_are_believed():
    engine = engine_for("a")
    marked = [1e6] * 3 + [0.01] * 3
    feed(
        engine, [("a", pose_sample(t, circle(t), marked if t >= 1 else 0.01)) for t in ticks(10, 3)]
    )
    report = report_of(engine, "a")
    assert (report.drops, report.measured_axes) == ({"sudden_marks": 10}, ("roll", "pitch", "yaw"))


@both_modes
@pytest.mark.parametrize("sizes", [(3.0, 3.0), (2.0, 20.0)])
def test_only_a_long_row_of_equal_detours_suggests_two_publishers(mode, sizes):
    engine, rng, messages = engine_for("abc", mode=mode), np.random.default_rng(0), []
    for k, t in enumerate(ticks(10, 20)):
        off = matrix([0, rng.uniform(*sizes) * (k > 10 and k % 5 == 0), 0, 0, 0, 0])
        poses = circle(t), off @ circle(t), circle(t)
        messages += [(t, n, pose_sample(t, p, 1e-3)) for n, p in zip("abc", poses, strict=True)]
    run(engine, messages)
    assert said(engine, "keeps jumping back and forth")
    assert bool(said(engine, "two nodes")) == (sizes[0] == sizes[1])
