"""On the plain path the node sheds load, and the estimate stays right."""

from dataclasses import replace

import numpy as np
import pytest

from imu_robots import FIX, IMU, RTK, WHEELS, flight, judged, settings_for
from liefusion_ros.fusion import Engine
from liefusion_ros.nodes.shedding import Shedder
from liefusion_ros.simulation import SimulatedSource

FAST_IMU = replace(IMU, rate=400.0, vibration=(1.0, 0.05))
GYRO = SimulatedSource("gyro", "/gyro", "gyro", rate=400.0, stddev=(0.05,) * 3)


def shed(sources, motion, doublings):
    simulator, samples = flight(sources, 20.0, motion=motion)
    engine, warnings = Engine(settings_for(sources)), []
    engine.push_transforms(simulator.static_transforms(), is_static=True)
    shedder = Shedder(engine, lambda _, text: warnings.append(text))
    for _ in range(doublings):
        shedder.adapt(1.0)
    estimates = [estimate for item in samples for estimate in shedder.thinned(*item)]
    return judged(simulator, estimates, warnings).since(10.0), engine.status().sources[0].received


@pytest.mark.parametrize(
    ("sources", "motion"), [((FAST_IMU, RTK), "drone"), ((GYRO, WHEELS, FIX), "car")]
)
def test_a_tenth_of_the_samples_gives_the_same_pose(sources, motion):
    (whole, all_samples), (thin, few) = (shed(sources, motion, count) for count in (0, 4))
    assert few < all_samples / 10
    assert thin.said("cannot keep up")
    assert not whole.warnings
    assert abs(thin.errors - whole.errors)[:, :2].max() < 0.15
    assert np.sqrt(np.mean((thin.errors - whole.errors)[:, 5] ** 2)) < 0.02


def test_it_sheds_less_again_and_then_nothing():
    engine = Engine(settings_for((FIX,)))
    shedder, periods = Shedder(engine, lambda *_: None), []
    for share in (0.9, 0.9, 0.4, 0.1, 0.1):
        shedder.adapt(share)
        periods.append(shedder.period_ns // 10**6)
    assert periods == [4, 8, 8, 4, 0]
    shedder.retire()
    assert shedder.push == engine.push
