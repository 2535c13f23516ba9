"""Whole runs on simulated bags, whose noise, frames and faults are known."""

import os
from dataclasses import replace

import numpy as np
import pytest

from liefusion_ros.evaluation.scoring import Job, evaluate, passes, run_locally
from liefusion_ros.evaluation.scoring.scores import rmse
from liefusion_ros.formats import messages
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.simulation import TRUTH, Scenario, Simulator
from robots import settings_for, transform

NOISE = [0.05, 0.05, 0.05, 0.02, 0.02, 0.02]
POSITION_RMSE = 0.05 * np.sqrt(3)
ORIGIN, MOUNT = [8.0, -3.0, 1.0, 0.2, -0.1, 2.0], [0.4, 0.0, 0.2, 0.0, 0.5, 1.5]


@pytest.fixture
def record(tmp_path):
    """Writes a bag. `edit` may change a sample, or drop it by returning None."""

    def write(sources, seconds=30, edit=lambda _name, _t, sample: sample, tf=(), **options):
        blocks = {
            n: {"topic": f"/{n}", "rate": 10, "stddev": NOISE} | k for n, k in sources.items()
        }
        options = {"sources": list(blocks), "truth_topic": "/truth", "truth_rate": 30} | options
        simulator = Simulator(Scenario.from_parameters(options | blocks))
        named = {source.name: source for source in simulator.sources}
        with BagWriter(tmp_path / "bag.mcap") as bag:
            static = messages.encode_transforms([*simulator.static_transforms(), *tf])
            bag.write("/tf_static", messages.TF_MESSAGE_TYPE, simulator.start_ns, static)
            for time_ns, name, sent in simulator.arrivals(seconds, with_truth=True):
                if sample := edit(name, 1e-9 * (time_ns - simulator.start_ns), sent):
                    kind = named[name].type
                    encode = messages.encoder(kind, sample.frame_id, sample.child_frame_id)
                    data = encode(sample.stamp_ns, sample.pose_with_covariance())
                    bag.write(named[name].topic, messages.MESSAGE_TYPES[kind], time_ns, data)
        return tmp_path / "bag.mcap"

    return write


def scored(bag, sources, truth="/truth", align="auto", **options):
    run = evaluate(Job((bag,), settings_for(sources, **options), truth, ("ptc",), align)).metrics
    assert run["error"] is None
    return run, {source["name"]: source for source in run["sources"]}


def said(run):
    return " ".join(finding["text"] for finding in run["verdict"]["findings"])


def test_two_equal_sources_fuse_to_an_error_smaller_by_root_two(record):
    run, sources = scored(record({"a": {}, "b": {}}), "ab")
    fusion = run["methods"][0]
    assert rmse(fusion["common"], "position") == pytest.approx(POSITION_RMSE / 2**0.5, rel=0.07)
    assert fusion["common"]["nees"] == pytest.approx(6, rel=0.12)
    assert fusion["seconds_per_fusion"] > 0
    assert sources["a"]["mean_weight"] == pytest.approx(0.5, abs=0.02)
    assert not run["alignment"]["applied"]
    assert run["verdict"]["tone"] == "win"


def test_a_source_is_scored_as_the_base_in_the_world_at_its_own_stamps(record):
    camera = {"type": "odometry", "covariance_frame": "body"}
    placed = {"mount": MOUNT, "origin": ORIGIN, "rate": 25, "stddev": [0.01, 0.1, 0.02, *NOISE[3:]]}
    bag = record({"a": {"rate": 1}, "camera": camera | placed, "imu": {"type": "imu"}})
    imu = {"type": "imu", "axes": ["roll", "pitch"]}
    _, sources = scored(bag, {"a": {}, "camera": camera, "imu": imu}, trigger="imu")
    assert [sources[name]["whole"]["poses"] for name in sources] == [30, 750, 300]
    assert sources["camera"]["whole"]["nees"] == pytest.approx(6, rel=0.1)
    assert sources["imu"]["whole"]["nees"] == pytest.approx(2, rel=0.15)
    assert sources["imu"]["fusion_alike"]["axes"] == ["roll", "pitch"]


def test_a_source_aligned_at_first_sight_is_scored_where_the_engine_put_it(record):
    exact = {"stddev": [1e-5] * 6}
    bag = record({"a": exact | {"bias": [0.3, 0, 0, 0, 0, 0]}, "b": exact | {"origin": ORIGIN}})
    _, sources = scored(bag, {"a": {}, "b": {"align": "first"}})
    assert rmse(sources["b"]["common"], "position") == pytest.approx(0.3, abs=0.002)


def test_a_motion_source_is_scored_as_dead_reckoning_without_nees(record):
    wheels = {"type": "odometry", "origin": ORIGIN, "rate": 30, "stddev": [0.0] * 6}
    bag = record({"a": {"rate": 2, "stddev": [1e-4] * 6}, "wheels": wheels})
    _, sources = scored(bag, {"a": {}, "wheels": {"type": "odometry"}}, motion_source="wheels")
    assert sources["wheels"]["role"] == "motion"
    assert rmse(sources["wheels"]["common"], "position") < 0.005
    assert sources["wheels"]["common"]["nees"] is None


def test_the_verdict_compares_over_the_interval_that_the_sources_share(record):
    def late(name, seconds, sample):
        return None if name == "good" and seconds < 12 else sample

    bag = record({"good": {}, "poor": {"stddev": [0.5] * 3 + [0.2] * 3}}, edit=late)
    run, sources = scored(bag, ["good", "poor"])
    assert run["common_interval"][0] - run["span"][0] == pytest.approx(12)
    assert sources["good"]["availability"] == pytest.approx(0.6, abs=0.01)
    assert "does about as well as the best single source" in run["verdict"]["text"]
    assert "Over the whole recording" in said(run)


def test_a_loss_is_called_a_loss(record):
    bag = record({"good": {}, "poor": {"stddev": [0.5] * 3 + [0.2] * 3}})
    run, _ = scored(bag, {"good": {}, "poor": {"covariance_scale": 0.001}}, gate=0)
    assert run["verdict"]["text"].startswith("The fusion loses to the best single source")
    assert "the best source, good" in said(run)
    assert "too confident" in said(run)


def test_outliers_and_outages_show_as_rejections_and_availability(record):
    bag = record({"a": {"outage": [5, 20]}, "b": {}, "c": {}, "d": {"outliers": 0.1}})
    run, sources = scored(bag, "abcd")
    assert sources["a"]["availability"] == pytest.approx(25 / 30, abs=0.01)
    assert sources["d"]["epochs_gated"] == pytest.approx(30, abs=12)
    assert "The source d was rejected" in said(run)


def test_a_source_on_another_clock_is_named_and_costs_the_others_nothing(record):
    run, sources = scored(record({"a": {}, "b": {}, "c": {"clock_offset": 7200}}), "abc")
    assert sources["c"]["common"] is sources["c"]["whole"] is None
    assert "The source c was never fused" in said(run)
    assert run["verdict"]["text"] == "At least half of the messages of c were dropped."
    assert [found["tone"] for found in run["verdict"]["findings"][:2]] == ["loss", "win"]


@pytest.mark.parametrize("connected", [False, True])
def test_a_truth_in_another_frame_is_placed_by_tf_or_else_aligned(record, connected):
    tf = [transform("map", "room", ORIGIN)] if connected else []
    # The simulator's own transforms would connect the frames, so the samples name another.
    mocap = {"origin": ORIGIN, "stddev": [0.0] * 6, "type": "pose_stamped"}
    bag = record(
        {"a": {}, "mocap": mocap},
        edit=lambda name, _, s: replace(s, frame_id="room") if name == "mocap" else s,
        tf=tf,
    )
    run, sources = scored(bag, "a", truth="mocap")
    assert run["alignment"]["applied"] != connected
    assert rmse(sources["a"]["common"], "position") == pytest.approx(POSITION_RMSE, rel=0.07)


def test_an_offset_in_the_same_frame_is_scored_and_an_alignment_suggested(record):
    run, _ = scored(record({"a": {"bias": [2, 0, 0, 0, 0, 0]}}), "a")
    assert rmse(run["methods"][0]["common"], "position") == pytest.approx(2, rel=0.02)
    assert "--align rigid" in run["notes"][0]


def test_group_so3_scores_rotation_only(record):
    imu = {"type": "imu"}
    run, _ = scored(record({"a": imu, "b": {}}), {"a": imu, "b": {}}, align="rigid", group="so3")
    fusion = run["methods"][0]["common"]
    assert fusion["position"] is None
    assert fusion["nees"] == pytest.approx(3, rel=0.15)
    assert run["verdict"]["text"] == "The fusion beats the best single source in rotation."


def test_the_truth_is_left_out_of_the_fusion_with_a_note(record):
    truth = {"type": "pose_stamped", "stddev": [1e-3] * 6}
    run, sources = scored(record({"a": {}}), {"a": {}, "truth": truth}, trigger="truth")
    assert list(sources) == ["a"]
    assert "left out of the fusion" in run["notes"][0]


def test_bad_poses_and_stray_stamps_in_the_truth_are_left_out(record):
    def spoil(name, seconds, sample):
        if name == TRUTH and 5 <= seconds < 5.01:
            return replace(sample, values=sample.values * np.nan)
        if name == TRUTH and (seconds == 0 or 9 <= seconds < 9.01):
            return replace(sample, stamp_ns=sample.stamp_ns + 10**13)
        return sample

    run, sources = scored(record({"a": {}}, edit=spoil), "a")
    assert run["notes"][0].startswith("3 of the truth's 900 poses were left out")
    assert sources["a"]["availability"] > 0.99


def test_a_bag_that_loops_is_scored_up_to_the_restart(record):
    run, sources = scored(record({"a": {}, "b": {}}, clock_reset=20), "ab")
    assert sources["a"]["whole"]["poses"] == 200
    assert run["methods"][0]["whole"]["nees"] == pytest.approx(6, rel=0.15)
    assert any("before the clock started again" in note for note in run["notes"])


def test_without_a_truth_the_source_that_disagrees_stands_out(record):
    bag = record({"a": {}, "b": {}, "c": {"bias": [0.5, 0, 0, 0, 0, 0]}})
    run, _ = scored(bag, "abc", truth=None)
    nees = {"".join(p["sources"]): p["difference"]["position"]["nees"] for p in run["pairs"]}
    biased = 3 + 0.5**2 / (2 * 0.05**2)
    assert nees == pytest.approx({"ab": 3, "ac": biased, "bc": biased}, rel=0.12)
    assert "in 2 of 3 pairs" in run["verdict"]["text"]


def test_a_long_recording_is_thinned_evenly_and_says_so(record, monkeypatch):
    monkeypatch.setattr(passes, "MOST_POSES", 100)
    run, sources = scored(record({"a": {}}), "a")
    assert (run["methods"][0]["outputs"], sources["a"]["whole"]["poses"]) == (300, 75)
    assert sources["a"]["availability"] > 0.99
    assert "a is scored on one pose in 4, to keep memory small" in run["notes"]


class Fatal:
    """Ends the worker that unpickles it, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_loses_no_other_run(record):
    job = Job((record({"a": {}}, seconds=3),), settings_for("a"), "/truth", ("ptc",))
    done = []
    results = run_locally([replace(job, settings=Fatal()), job], 2, done.append)
    assert "worker process died" in results[0].metrics["error"]
    assert results[1].metrics["status"] == "ok"
