"""Two publishers on one topic, which start together and drift apart."""

import numpy as np
import pytest

from liefusion_ros.fusion.intake.alternation import AlternationWatch
from robots import at, engine_for, feed, pose_sample, report_of


def two_publishers(rates, gap):
    """Seconds and poses along x at 1 m/s. The second publisher is off by `gap` after 20 s."""
    first = [(t, np.array([t, 0, 0, 0, 0, 0])) for t in np.arange(0, 20, 1 / rates[0])]
    second = [
        (t, [t, 0, 0, 0, 0, 0] + t / 20 * np.array(gap)) for t in np.arange(0.007, 20, 1 / rates[1])
    ]
    return sorted(first + second, key=lambda item: item[0])


def problems_in(poses):
    watch = AlternationWatch()
    return [text for k, pose in enumerate(poses) if (text := watch.problem_with(at(k / 50), pose))]


@pytest.mark.parametrize("rates", [(25, 25), (50, 10), (20, 30)])
@pytest.mark.parametrize(
    ("gap", "size"), [((0, 1, 0, 0, 0, 0), "m and 0°"), ((0, 0, 0, 0, 0, 0.8), "m and 45.")]
)
def test_two_publishers_are_named_with_the_distance_between_them(rates, gap, size):
    poses = [pose_sample(t, pose).values[:7].tolist() for t, pose in two_publishers(rates, gap)]
    last = problems_in(poses)[-1]
    assert size in last
    assert float(last.split(" by ")[1].split()[0]) == pytest.approx(gap[1], abs=0.05)


@pytest.mark.parametrize(
    "error",
    [
        lambda rng, n: rng.normal(0, 1, (n, 1)) * [1, 0, 0],
        lambda rng, n: rng.normal(0, 1, (n, 3)),
        lambda rng, n: rng.normal(0, 5, (n, 3)) * (rng.random((n, 1)) < 0.1),
        lambda rng, n: rng.integers(0, 2, (n, 1)) * [0.5, 0, 0],
        lambda rng, n: np.arange(n)[:, None] // 5 * [1.0, 0, 0],
    ],
    ids=["noise on one axis", "noise", "outliers", "a flickering digit", "repeats"],
)
def test_one_publisher_is_not_taken_for_two(error):
    positions = error(np.random.default_rng(0), 30000).tolist()
    assert problems_in([[*position, 0, 0, 0, 1] for position in positions]) == []


def test_a_quaternion_that_changes_its_sign_is_no_detour():
    assert problems_in([[0.01 * k, 0, 0, 0, 0, 0, (-1) ** k] for k in range(100)]) == []


@pytest.mark.parametrize("gap", [0.0, 1.0])
def test_snapshot_mode_names_two_publishers_on_its_motion_source(gap):
    engine = engine_for({"amcl": {}, "wheels": {"type": "odometry"}}, motion_source="wheels")
    messages = [
        (t, "wheels", pose_sample(t, pose, frame="odom", child="base_link"))
        for t, pose in two_publishers((25, 25), (0, gap, 0, 0, 0, 0))
    ]
    messages += [(t, "amcl", pose_sample(t, [t, 0, 0, 0, 0, 0])) for t in range(20)]
    feed(engine, [message[1:] for message in sorted(messages, key=lambda item: item[0])])
    assert ("do two nodes publish" in report_of(engine, "wheels").problem) == bool(gap)
