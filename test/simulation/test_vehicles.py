"""The drone's and the car's true motion."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

SOURCES = (SimulatedSource("a", "a"),)
every_vehicle = pytest.mark.parametrize("motion", ["drone", "car"])


def simulator_of(motion, **keys):
    return Simulator(Scenario(SOURCES, motion=motion, **keys), 0)


def stamps(end, step):
    return np.arange(0, round(1e9 * end), round(1e9 * step))


@every_vehicle
@pytest.mark.parametrize("rest_time", [0.0, 3.0])
def test_the_twist_is_the_derivative_of_the_pose_through_several_laps(motion, rest_time):
    simulator = simulator_of(motion, heading=0.7, rest_time=rest_time, speed=1.3)
    times = stamps(2000.0, 0.37)
    before, now, after = (simulator.truth(times + shift) for shift in (-(10**5), 0, 10**5))
    change = np.linalg.inv(now) @ (after - before) / 2e-4
    differenced = np.hstack([change[:, :3, 3], change[:, [2, 0, 1], [1, 2, 0]]])
    np.testing.assert_allclose(simulator.twist(times), differenced, atol=1e-6)


@every_vehicle
def test_neither_the_pose_nor_the_acceleration_jumps(motion):
    simulator, times = simulator_of(motion, rest_time=1.0), stamps(900.0, 0.01)
    twists, positions = simulator.twist(times), simulator.truth(times)[:, :3, 3]
    assert abs(np.diff(twists, 2, axis=0)).max() / 0.01**2 < 10.0
    assert abs(np.diff(positions, 3, axis=0)).max() / 0.01**3 < 10.0


@every_vehicle
@pytest.mark.parametrize("seed", range(4))
def test_a_vehicle_starts_at_the_origin_at_rest_or_at_speed(motion, seed):
    resting = simulator_of(motion, seed=seed, heading=2.0, rest_time=4.0)
    start = np.eye(4)
    start[:3, :3] = Rotation.from_euler("z", 2.0).as_matrix()
    np.testing.assert_allclose(resting.truth(stamps(4.0, 0.5)) - start, 0.0, atol=1e-12)
    assert not resting.twist(stamps(4.0, 0.5)).any()
    assert abs(resting.twist(stamps(12.0, 0.5))[:, :3]).max() > 1.0

    moving = simulator_of(motion, seed=seed, heading=2.0)
    np.testing.assert_allclose(moving.truth(0)[:3, 3], 0.0, atol=1e-12)
    assert Rotation.from_matrix(moving.truth(0)[:3, :3]).as_euler("ZYX")[0] == pytest.approx(2.0)
    assert moving.twist(0)[0] > 1.0


def test_a_drone_leans_into_its_acceleration_and_climbs_and_turns():
    simulator = simulator_of("drone", rest_time=2.0)
    poses = simulator.truth(stamps(60.0, 0.002))
    thrust = np.diff(poses[:, :3, 3], 2, axis=0) / 0.002**2 + (0.0, 0.0, simulator.gravity)
    direction = thrust / np.linalg.norm(thrust, axis=1, keepdims=True)
    np.testing.assert_allclose(poses[1:-1, :3, 2], direction, atol=1e-5)
    assert 10.0 < np.degrees(np.arccos(direction[:, 2].min())) < 35.0
    assert poses[:, 2, 3].min() >= 0.0
    assert np.ptp(poses[:, :3, 3], axis=0).min() > 5.0
    assert np.ptp(np.unwrap(np.arctan2(poses[:, 1, 0], poses[:, 0, 0]))) > np.pi


@pytest.mark.parametrize("seed", range(4))
def test_a_car_cruises_turns_both_ways_and_stops_within_what_tyres_allow(seed):
    twists = simulator_of("car", seed=seed).twist(stamps(70.0, 0.01))
    speed, rate = twists[:, 0], twists[:, 5]
    acceleration = np.gradient(speed, 0.01)
    assert not twists[:, 1:5].any()
    assert np.hypot(acceleration, speed * rate).max() < 4.0
    assert (abs(rate) <= speed / 10.0 + 1e-12).all()
    assert rate.min() < -0.05 < 0.05 < rate.max()
    assert 0.01 * (speed == 0.0).sum() > 3.9
    assert 0.01 * ((speed > 8.0) & (acceleration == 0.0) & (rate == 0.0)).sum() > 7.9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"motion": "ground", "rest_time": 2.0}, "rest_time needs motion: drone or car"),
        ({"motion": "drone", "gravity": 1.0}, "needs a gravity of at least 3"),
    ],
)
def test_a_scenario_that_cannot_be_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Scenario(SOURCES, **keys)
