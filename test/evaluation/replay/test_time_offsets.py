"""Sources and TF on clocks of their own, put right by `time_offset`."""

import numpy as np
import pytest

from bags import write_bag
from liefusion_ros.evaluation.replay import Replay
from liefusion_ros.evaluation.scoring import Job, evaluate
from liefusion_ros.evaluation.scoring.scores import rmse
from liefusion_ros.formats import open_recording
from liefusion_ros.formats.messages import (
    MESSAGE_TYPES,
    TF_MESSAGE_TYPE,
    encode_transforms,
    encoder,
)
from robots import START, at, errors_of, matrix, pose_sample, seconds_of, settings_for, transform

SECONDS = 30
SIMULATED = 100.0 - START / 1e9
"""A clock that reads 100 s at the start."""
MODES = {
    "track": {"mode": "track"},
    "snapshot": {},
    "carried": {"motion_source": "wheels"},
}


def truth(t):
    return matrix([5 * np.sin(0.2 * t), 5 - 5 * np.cos(0.2 * t), 0, 0, 0, 0.2 * t])


def mount(t):
    """The camera pans, so a transform of the wrong moment shows as an error."""
    return matrix([0.5, 0, 0, 0, 0, 0.05 * t])


def record(path, ahead, late=0.0, wheels=lambda _: True):
    """`ahead` gives the seconds by which each topic's clock is ahead. The camera also is `late`."""
    rows = []

    def add(name, t, pose, child):
        stamp = t + ahead.get(name, 0.0)
        values = pose_sample(0, pose, 1e-4).values
        rows.append((f"/{name}", at(t), encoder("odometry", "map", child)(at(stamp), values)))

    for k in range(-20 * int(late), 20 * SECONDS):
        t = k / 20
        pan = transform("base_link", "camera", mount(t), t + ahead.get("tf", 0.0))
        rows.append(("/tf", at(t), encode_transforms([pan])))
        add("truth", t, truth(t), "base_link")
        if k >= 0 and k % 8 == 0:
            add("camera", t, truth(t - late) @ mount(t - late), "camera")
        if k >= 0 and wheels(t):
            add("wheels", t, truth(t), "base_link")
    types = {f"/{name}": MESSAGE_TYPES["odometry"] for name in ("truth", "camera", "wheels")}
    return write_bag(path / "bag", "mcap-none", rows, types | {"/tf": TF_MESSAGE_TYPE})


def settings(mode, offsets, order=("camera", "wheels"), **options):
    sources = {name: {"type": "odometry", "time_offset": offsets.get(name, 0.0)} for name in order}
    if mode == "track":
        sources["wheels"]["role"] = "relative"
    return settings_for(sources, **MODES[mode], **options)


def assert_accepted(bag, chosen, ahead=0.0, since=2.0, until=SECONDS):
    """Both commands use all of both sources, and the fusion is on a clock that is `ahead`."""
    with open_recording([bag]) as recording:
        replay = Replay(recording, chosen)
        estimates = list(replay)
    for source in replay.engine.status().sources:
        assert sum(source.drops.values()) <= 1, (source.name, replay.findings)
        assert source.rate > 0, source.name
    assert not [text for text in replay.findings.values() if "set aside" in text]
    times = seconds_of(estimates) - ahead
    errors = errors_of(estimates, np.array([truth(t) for t in times]))
    assert np.sum(times > since) >= 10 * (until - since) - 3
    assert abs(errors[times > since]).max() < 0.05

    run = evaluate(Job((bag,), chosen, "/truth", ("ptc",))).metrics
    assert run["error"] is None
    assert run["methods"][0]["whole"]["position"]["stretches"][-1] < 0.05
    camera = next(source for source in run["sources"] if source["name"] == "camera")
    assert rmse(camera["whole"], "position") < 0.01
    assert camera["epochs_fused"] > 0.6 * run["methods"][0]["outputs"]


@pytest.mark.parametrize("mode", ["track", "snapshot"])
@pytest.mark.parametrize(
    "moved", ["camera", "camera tf", "wheels tf", "camera wheels", "camera wheels tf"]
)
@pytest.mark.parametrize("seconds", [4.0, -4.0, SIMULATED])
def test_sources_and_tf_may_each_be_on_either_clock(tmp_path, mode, moved, seconds):
    bag = record(tmp_path, dict.fromkeys(moved.split(), seconds))
    assert_accepted(bag, settings(mode, dict.fromkeys(moved.split(), -seconds)))


@pytest.mark.parametrize("mode", MODES)
def test_a_source_may_be_moved_to_simulated_time_and_the_truth_follows(tmp_path, mode):
    bag = record(tmp_path, {"wheels": SIMULATED})
    assert_accepted(bag, settings(mode, {"camera": SIMULATED}), ahead=SIMULATED)


@pytest.mark.parametrize(
    ("order", "wheels_start"), [(("wheels", "camera"), 0.0), (("camera", "wheels"), 3.0)]
)
@pytest.mark.parametrize(
    ("mode", "late", "options"),
    [
        ("track", 4.0, {"max_age": 5.0}),
        ("track", 15.0, {"max_age": 16.0}),
        ("snapshot", 4.0, {"max_delay": 5.0}),
        ("carried", 4.0, {"max_delay": 5.0}),
        ("carried", 4.0, {"camera.timeout": 7.0}),
    ],
)
def test_poses_that_are_stamped_late_count(tmp_path, order, wheels_start, mode, late, options):
    bag = record(tmp_path, {}, late, lambda t: t >= wheels_start)
    chosen = settings(mode, {"camera": -late}, order, **options)
    # An epoch that waits for the camera finds none of its poses in the last seconds.
    until = SECONDS - late * ("max_delay" in options)
    assert_accepted(bag, chosen, since=wheels_start + late + 2, until=until)


def test_wheels_return_after_a_silence_in_which_late_poses_kept_the_time(tmp_path):
    bag = record(tmp_path, {}, 4.0, lambda t: not 8 < t < 16)
    assert_accepted(bag, settings("track", {"camera": -4.0}, max_age=5.0), since=22)


@pytest.mark.parametrize(("mode", "key"), [("track", "max_age"), ("snapshot", "max_delay")])
def test_a_source_that_is_too_late_is_told_which_key_to_raise(tmp_path, mode, key):
    with open_recording([record(tmp_path, {}, 4.0)]) as recording:
        replay = Replay(recording, settings(mode, {"camera": -4.0}, ("wheels", "camera")))
        list(replay)
    assert f"raise {key}" in " ".join(replay.findings.values())
