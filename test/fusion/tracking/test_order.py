"""The result depends on the samples' stamps, and not on when they arrive."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from liefusion_ros.fusion import Engine
from liefusion_ros.fusion.stamps import nanoseconds
from liefusion_ros.fusion.tracking.tracker import Tracker
from tracked import GNSS, GYRO, PLANAR_POSE, WHEELS, robot, samples_of, track

# The rates are multiples of each other, so each second has four samples with one stamp.
SOURCES = {
    "gnss": GNSS | {"outliers": 0.05},
    "wheels": WHEELS,
    "gyro": GYRO,
    "pose": PLANAR_POSE,
}
DISORDER_S, CALM_S = 20.0, 4.0


def assert_same_once_all_have_come(delay, seed=0, smooth=False, sources=SOURCES):
    """`delay` gives a sample's lateness from its source's name, as a fraction of `max_age`."""
    simulator, settings = robot(sources, seed, heading=2.0)
    samples = samples_of(simulator, DISORDER_S + CALM_S)
    calm_ns = simulator.start_ns + nanoseconds(DISORDER_S)

    def arrival(item):
        name, sample = item
        return sample.stamp_ns + (sample.stamp_ns < calm_ns) * 1e9 * settings.max_age * delay(name)

    arrived = sorted(samples, key=arrival)
    assert [id(item) for item in arrived] != [id(item) for item in samples]
    expected, late = (track(settings, run, smooth=smooth) for run in (samples, arrived))
    count = int(DISORDER_S) if smooth else 1
    for ours, theirs in zip(late[-count:], expected[-count:], strict=True):
        assert ours.stamp_ns == theirs.stamp_ns
        assert_array_equal(ours.values, theirs.values)
        assert_array_equal(ours.twist, theirs.twist)


@pytest.mark.parametrize("lateness", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("late", SOURCES)
def test_a_late_source_counts_at_its_own_stamps(late, lateness):
    assert_same_once_all_have_come(lambda name: lateness * (name == late))


def test_late_fixes_give_the_same_start_of_the_heading():
    sources = {name: keys for name, keys in SOURCES.items() if name != "pose"}
    assert_same_once_all_have_come(lambda name: name == "gnss", sources=sources)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_shuffled_samples_give_the_result_of_those_in_order(seed, smooth):
    rng = np.random.default_rng(seed)
    assert_same_once_all_have_come(
        lambda name: rng.random() * (0.15 if name == "gyro" else 1.0), seed, smooth
    )


def test_all_sources_may_be_shuffled_at_once():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        assert_same_once_all_have_come(lambda _, rng=rng: rng.random(), seed)


@pytest.mark.parametrize("seed", range(3))
def test_samples_with_one_stamp_may_come_in_any_order(seed):
    rng = np.random.default_rng(seed)
    assert_same_once_all_have_come(lambda _: 1e-3 * rng.random(), seed)


def test_one_late_sample_among_many_in_order_counts_at_its_stamp():
    simulator, settings = robot(SOURCES, heading=2.0)
    samples = samples_of(simulator, DISORDER_S)
    place = [index for index, (name, _) in enumerate(samples) if name == "pose"][-3]
    arrived = samples.copy()
    arrived.insert(place + 8, arrived.pop(place))
    assert_array_equal(track(settings, arrived)[-1].values, track(settings, samples)[-1].values)


def test_the_last_samples_of_a_fast_late_source_are_not_left_waiting():
    simulator, settings = robot({"pose": PLANAR_POSE, "wheels": WHEELS | {"rate": 100.0}})
    samples = samples_of(simulator, 3.05)
    arrived = sorted(samples, key=lambda item: item[1].stamp_ns + 3e8 * (item[0] == "wheels"))
    counts = []
    for run in (samples, arrived):
        engine = Engine(settings)
        for name, sample in run:
            engine.push(name, sample)
        engine.finish()
        counts.append([source.fused for source in engine.status().sources])
    assert counts[0] == counts[1]


def test_fast_sources_that_are_late_by_different_times_share_their_goings_back(monkeypatch):
    fast = {"rate": 200.0}
    simulator, settings = robot(
        {"pose": PLANAR_POSE | fast, "wheels": WHEELS | fast, "gyro": GYRO | fast}
    )
    samples, delays = samples_of(simulator, 2.0), {"pose": 0.0, "gyro": 0.03, "wheels": 0.4}
    engine, depths, take = Engine(settings), [], Tracker._filter

    def counted(tracker, arrival):
        depths.append(max(0, tracker._present_ns - arrival.stamp_ns))
        take(tracker, arrival)

    monkeypatch.setattr(Tracker, "_filter", counted)
    for name, sample in sorted(samples, key=lambda item: item[1].stamp_ns + 1e9 * delays[item[0]]):
        engine.push(name, sample)
    engine.finish()
    assert engine.status().sources[2].fused > 0.95 * len(samples) / 3
    # Going back for each of the gyro's samples alone would take the two seconds six times again.
    assert 1e-9 * sum(depths) < 6 * 2.0
