"""Track mode on a simulated ground robot, whose noise, datum and lever arm are known."""

from dataclasses import replace

import numpy as np
import pytest

from bags import write_bag
from liefusion_ros.evaluation.scoring import Job, evaluate
from liefusion_ros.evaluation.scoring.scores import rmse
from liefusion_ros.formats.messages import MESSAGE_TYPES, TF_MESSAGE_TYPE, encode_transforms
from liefusion_ros.fusion import Settings
from liefusion_ros.simulation import Scenario, Simulator
from liefusion_ros.simulation.messages import Messages

DATUM = [42.3, -71.1, 7.0]
SOURCES = {
    "wheels": {"topic": "/wheels", "type": "odometry", "role": "relative"},
    "gnss": {"topic": "/gnss", "type": "navsatfix", "correlation_time": 0.0},
    "rtk": {"topic": "/rtk", "type": "navsatfix", "correlation_time": 0.0},
}
SIMULATED = {
    "wheels": {"rate": 5.0, "axes": ["x", "y", "yaw"], "drift": [0.002, 0.0002, 0.0002]},
    "gnss": {"rate": 5.0, "stddev": [0.3] * 3, "mount": [1.5, 0.0, 0.8, 0.0, 0.0, 0.0]},
    "rtk": {"rate": 5.0, "stddev": [0.001] * 3},
}
FIX_RMSE = 0.3 * np.sqrt(3)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    options = {"motion": "ground", "heading": 2.0, "datum": DATUM, "truth_topic": "/truth"}
    blocks = {name: SOURCES[name] | SIMULATED[name] for name in SOURCES}
    scenario = Scenario.from_parameters(options | blocks | {"sources": list(blocks)})
    simulator = Simulator(scenario)
    messages = Messages(simulator)
    topics = {source.name: source.topic for source in messages.sources}
    rows = [("/tf_static", 1, encode_transforms(simulator.static_transforms()))]
    rows += [(topics[name], time, data) for time, name, data in messages.arrivals(60, True)]
    types = {source.topic: MESSAGE_TYPES[source.type] for source in messages.sources}
    path = tmp_path_factory.mktemp("ground") / "bag"
    return write_bag(path, "mcap-none", rows, types | {"/tf_static": TF_MESSAGE_TYPE})


def scored(bag, names=("wheels", "gnss"), truth="/truth", datum=DATUM, **job):
    parameters = {"mode": "track", "rate": 5.0, "datum": datum, "sources": list(names)}
    settings = Settings.from_parameters(parameters | {name: SOURCES[name] for name in names})
    run = evaluate(replace(Job((bag,), settings, truth, ("ptc",)), **job)).metrics
    assert run["error"] is None
    return run, {source["name"]: source for source in run["sources"]}


def error(entry):
    return rmse(entry["common"], "position")


def settled_error(entry):
    """After the first stretches, in which the heading, and so the lever arm, is unknown."""
    return np.mean(entry["common"]["position"]["stretches"][2:])


def test_fixes_are_scored_in_the_datums_frame_and_odometry_as_dead_reckoning(bag):
    run, sources = scored(bag, smooth=True, methods=("refined", "bch1", "naive", "ptc"))
    assert not run["alignment"]["applied"]
    assert settled_error(sources["gnss"]) == pytest.approx(FIX_RMSE, rel=0.1)
    assert sources["gnss"]["common"]["alignment"]["fitted_to"] == "none"
    assert error(sources["wheels"]) < 0.05
    assert sources["wheels"]["common"]["nees"] is None
    assert sources["wheels"]["epochs_fused"] == pytest.approx(300, abs=10)
    assert error(run["smoothed"]) < error(run["methods"][0]) < error(sources["gnss"])
    assert run["verdict"]["text"] == "The fusion beats the best single source in position."
    assert [method["name"] for method in run["methods"]] == ["ptc", "naive"]
    assert "ptc in place of refined and bch1" in run["notes"][0]


def test_a_wrong_datum_is_not_aligned_away(bag):
    run, _ = scored(bag, datum=[42.3, -71.1, 17.0])
    assert error(run["methods"][0]) == pytest.approx(10, abs=0.2)
    assert run["methods"][0]["common"]["position"]["horizontal"]["rmse"] < 1


def test_fixes_as_the_truth_share_the_datum_that_the_fusion_chose(bag):
    run, sources = scored(bag, list(SOURCES), truth="/rtk", datum=[])
    assert list(sources) == ["wheels", "gnss"]
    assert not run["alignment"]["applied"]
    assert settled_error(sources["gnss"]) == pytest.approx(FIX_RMSE, rel=0.1)


def test_dead_reckoning_is_aligned_to_fixes_and_claims_no_nees(bag):
    run, _ = scored(bag, ["wheels"], truth="/rtk", datum=[])
    assert run["alignment"]["applied"]
    assert error(run["methods"][0]) < 0.05
    assert run["methods"][0]["common"]["nees"] is None


def test_a_withheld_source_is_foretold_to_about_its_own_noise(bag):
    run, _ = scored(bag, truth=None, withhold=("gnss",), withhold_seconds=5.0)
    (test,) = run["withheld"]
    assert test["stretches"] == 4
    assert rmse(test["difference"], "position") == pytest.approx(FIX_RMSE, rel=0.25)
    assert rmse(test["held"], "position") > 2 * FIX_RMSE
    assert run["verdict"]["tone"] == "win"


def test_the_fusion_does_not_see_what_is_withheld(bag):
    run, _ = scored(bag, ["rtk"], withhold=("rtk",), withhold_seconds=5.0)
    assert run["withheld"][0]["held"]["poses"] == 100
    assert run["withheld"][0]["difference"] is None


def test_a_world_that_starts_at_the_first_fix_is_named_as_the_cause_of_a_loss(bag):
    run, _ = scored(bag, datum=[])
    assert run["verdict"]["next_steps"][0].startswith("No `datum` is set")
    run, _ = scored(bag, datum=[], align="rigid")
    assert "datum" not in " ".join(run["verdict"]["next_steps"])
