"""What `inspect` says of a frozen receiver, and of two publishers on one topic."""

import re

import pytest

from bags import write_bag
from liefusion_ros.evaluation.inspection import inspect_recording
from liefusion_ros.formats.messages import MESSAGE_TYPES
from liefusion_ros.formats.recording import open_recording
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator
from liefusion_ros.simulation.messages import Messages

WHEELS = {"type": "odometry", "role": "relative", "rate": 20.0}
WITNESSES = {
    "odometry": WHEELS,
    "twist": {"type": "twist", "rate": 20.0, "slip": (0.0, 30.0, 0.05)},
    "pose without a covariance": {"type": "pose_stamped", "rate": 5.0},
    "noisy receiver": {"type": "navsatfix", "rate": 5.0, "stddev": (1.0, 1.0, 2.0)},
}
GNSS = {"type": "navsatfix", "rate": 5.0, "stddev": (1.5, 1.5, 3.0)}
FROZEN = SimulatedSource("gnss", "/fix", **GNSS, fault="freeze", fault_time=(10.0, 22.0))


@pytest.fixture
def findings(tmp_path):
    """Those with some words in them, of 30 s of a ground robot."""

    def run(words, *sources, speed=1.0):
        scenario = Scenario(sources, seed=9, speed=speed, motion="ground")
        topics = {source.name: source.topic for source in sources}
        rows = [(topics[n], t, data) for t, n, data in Messages(Simulator(scenario)).arrivals(30.0)]
        types = {source.topic: MESSAGE_TYPES[source.type] for source in sources}
        with open_recording([write_bag(tmp_path / "bag", "mcap-none", rows, types)]) as recording:
            reports = inspect_recording(recording).sources
        return [(r.topic.name, text) for r in reports for text in r.findings if words in text]

    return run


@pytest.mark.parametrize("witness", WITNESSES)
def test_a_fix_that_freezes_while_another_topic_moves_is_named(findings, witness):
    other = SimulatedSource("other", "/other", **WITNESSES[witness])
    ((topic, text),) = findings("bit for bit", FROZEN, other)
    assert topic == "/fix"
    assert "in 60 of 150 messages; the longest is for 12.0 s from 9.8 s in" in text
    # The robot drives at 1.3 to 2 m/s.
    assert 15.0 < float(re.search(r"/other moves by ([\d.]+) m", text)[1]) < 25.0


@pytest.mark.parametrize("witness", WITNESSES)
def test_a_receiver_may_hold_its_fix_at_rest(findings, witness):
    other = SimulatedSource("other", "/other", **WITNESSES[witness])
    assert findings("bit for bit", FROZEN, other, speed=0.0) == []


@pytest.mark.parametrize(("fault", "count"), [("none", 0), ("zero", 0), ("repeat", 1)])
def test_only_usable_fixes_that_are_sent_again_are_repeats(findings, fault, count):
    gnss = SimulatedSource("gnss", "/fix", **GNSS, fault=fault)
    assert len(findings("bit for bit", gnss, SimulatedSource("w", "/odom", **WHEELS))) == count


@pytest.mark.parametrize(("topic", "named"), [("/odom", ["/odom"]), ("/other", [])])
def test_two_publishers_that_drift_apart_on_one_topic_are_named(findings, topic, named):
    exact = SimulatedSource("a", "/odom", **WHEELS, odom_frame="odom")
    drifting = SimulatedSource(
        "b", topic, **WHEELS, odom_frame="odom", scale_error=0.05, clock_offset=0.02, delay=0.02
    )
    assert [name for name, _ in findings("do two nodes publish", exact, drifting)] == named
