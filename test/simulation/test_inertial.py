"""The simulated IMU, and the velocity in the world."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from liefusion_ros.formats.bags.writer import typestore
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator
from liefusion_ros.simulation.messages import Messages
from liefusion_ros.simulation.readings import placement

MOUNT = (0.8, -0.5, 0.7, 0.4, -0.3, 1.5)
PERFECT = {
    f"{part}_{error}": 0.0
    for part in ("gyroscope", "accelerometer")
    for error in ("noise_density", "bias", "random_walk")
}
READINGS = [12, 13, 14, 0, 1, 2]
"""The specific force and the angular velocity, in the order of the biases."""
WORLD = {"type": "twist", "velocity_frame": "world"}


def simulator_of(motion="drone", scenario=None, **keys):
    source = SimulatedSource("a", "a", **{"type": "inertial", "rate": 200.0} | keys)
    return Simulator(Scenario((source,), motion=motion, **scenario or {}), 0)


def sent(simulator, seconds):
    samples = [sample for _, _, sample in simulator.arrivals(seconds)]
    return np.array([s.stamp_ns for s in samples]), np.array([s.values for s in samples])


def errors_of(seconds=20.0, **keys):
    exact = sent(simulator_of(**PERFECT, mount=keys.get("mount", ())), seconds)[1]
    return (sent(simulator_of(**PERFECT | keys), seconds)[1] - exact)[:, READINGS]


def mount_velocity(simulator, stamps):
    before, after = (simulator.truth(stamps + d) @ placement(MOUNT) for d in (-(10**4), 10**4))
    return (after - before)[..., :3, 3] / 2e-5


@pytest.mark.parametrize(
    ("motion", "scenario", "metres"),
    [
        ("drone", {"rest_time": 1.0}, 1e-4),
        ("drone", {"speed": 2.0, "heading": 1.0}, 1e-4),
        ("car", {"rest_time": 1.0}, 1e-4),
        ("car", {"heading": -2.0}, 1e-4),
        ("tumbling", {}, 1e-4),
        ("ground", {}, 0.1),
        ("underwater", {}, 0.1),
    ],
)
def test_integrating_perfect_readings_gives_the_true_pose_of_the_mount(motion, scenario, metres):
    simulator = simulator_of(motion, scenario, mount=MOUNT, **PERFECT)
    stamps, values = sent(simulator, 30.0)
    readings = CubicSpline(1e-9 * stamps, values[:, READINGS])

    def slope(t, state):
        rotation, reading = state[:9].reshape(3, 3), readings(t)
        acceleration = rotation @ reading[:3] - (0.0, 0.0, simulator.gravity)
        return np.concatenate([np.cross(rotation, reading[3:]).ravel(), state[12:], acceleration])

    # In the middle of one of a ground robot's steps.
    ends = stamps[[21, -1]]
    first, last = simulator.truth(ends) @ placement(MOUNT)
    start = np.concatenate(
        [first[:3, :3].ravel(), first[:3, 3], mount_velocity(simulator, ends[0])]
    )
    tolerance = 1e-6 * metres
    end = solve_ivp(slope, 1e-9 * ends, start, rtol=tolerance, atol=tolerance).y[:, -1]
    np.testing.assert_allclose(end[9:12], last[:3, 3], atol=metres)
    np.testing.assert_allclose(end[:9].reshape(3, 3), last[:3, :3], atol=0.01 * metres)


@pytest.mark.parametrize(
    ("scenario", "gravity"),
    [
        ({"datum": (0.0, 5.0, 0.0)}, 9.78033),
        ({"datum": (90.0, 0.0, 0.0)}, 9.83218),
        ({"gravity": 3.7}, 3.7),
    ],
)
def test_at_rest_it_sends_gravity_upwards_and_no_orientation(scenario, gravity):
    simulator = simulator_of("car", scenario | {"rest_time": 1.0}, **PERFECT)
    *_, data = next(Messages(simulator).arrivals(1.0))
    message = typestore().deserialize_cdr(data, "sensor_msgs/msg/Imu")
    force = message.linear_acceleration
    assert (force.x, force.y, force.z) == pytest.approx((0.0, 0.0, gravity), abs=1e-5)
    assert (message.orientation_covariance[0], message.header.frame_id) == (-1.0, "base_link")


def test_the_white_noise_follows_the_densities_and_is_reported_unless_asked():
    keys = {"accelerometer_noise_density": 0.01, "gyroscope_noise_density": 0.001}
    variances = 200.0 * np.repeat([1e-4, 1e-6], 3)
    np.testing.assert_allclose(errors_of(**keys).var(axis=0), variances, rtol=0.08)
    values = sent(simulator_of(**keys), 0.1)[1][0]
    np.testing.assert_allclose(values[[15, 19, 23, 3, 7, 11]], variances)
    values = sent(simulator_of(reports_covariance=False), 0.1)[1][0]
    assert not np.delete(values, READINGS).any()


def test_the_true_biases_are_those_in_the_readings_turned_to_the_base():
    keys = {"mount": MOUNT, "gyroscope_bias": 0.02, "accelerometer_random_walk": 0.01}
    errors = errors_of(25.0, **keys).reshape(-1, 3)
    in_base = Rotation.from_euler("xyz", MOUNT[3:]).apply(errors).reshape(-1, 6)
    simulator, stamps = simulator_of(**PERFECT | keys), 5 * 10**6 * np.arange(5000)
    np.testing.assert_allclose(simulator.biases("a", stamps[-1]), in_base[-1], atol=1e-12)
    np.testing.assert_allclose(simulator.biases("a", stamps), in_base, atol=1e-12)
    assert abs(in_base[-1]).min() > 1e-4
    with pytest.raises(ValueError, match="'b' is no inertial source; the scenario has a"):
        simulator.biases("b", 0)


def test_the_biases_start_and_wander_as_far_as_their_keys_say():
    runs = [simulator_of(scenario={"seed": s}).biases("a", [0, 25 * 10**9]) for s in range(300)]
    start, end = np.array(runs).reshape(-1, 2, 2, 3).swapaxes(0, 1)
    np.testing.assert_allclose(start.std(axis=(0, 2)), (0.1, 0.01), rtol=0.08)
    np.testing.assert_allclose((end - start).std(axis=(0, 2)), (5e-3, 1e-4), rtol=0.08)


@pytest.mark.parametrize("tones", [(), (31.0, 130.0)])
def test_vibration_has_its_size_and_its_tones(tones):
    errors = errors_of(vibration=(2.0, 0.1), vibration_frequencies=tones)
    np.testing.assert_allclose(errors.std(axis=0), np.repeat([2.0, 0.1], 3), rtol=0.04)
    power = abs(np.fft.rfft(errors[:, 0])) ** 2
    peaks = np.fft.rfftfreq(len(errors), 1 / 200)[power > 0.1 * power.sum()]
    assert peaks.tolist() == pytest.approx([31.0, 200.0 - 130.0] if tones else [])


def test_readings_are_clipped_at_the_range():
    free = sent(simulator_of(), 20.0)[1][:, READINGS]
    clipped = sent(simulator_of(gyroscope_range=0.2, accelerometer_range=10.0), 20.0)[1]
    limits = np.repeat([10.0, 0.2], 3)
    assert (abs(free) > limits).any(axis=0)[[2, 5]].all()
    np.testing.assert_array_equal(clipped[:, READINGS], np.clip(free, -limits, limits))


@pytest.mark.parametrize(("keys", "columns"), [({}, READINGS), (WORLD, [0, 1, 2])])
@pytest.mark.parametrize("fault", ["zero", "unsigned", "flip", "scale", "step"])
def test_a_fault_spoils_the_readings_and_leaves_the_covariances(keys, columns, fault):
    step = (1.0, -2.0, 0.5, 0.1, -0.1, 0.3)
    failing = {"fault": fault, "fault_time": (2.0, 3.0)}
    failing |= {"fault_step": step} if fault == "step" else {}
    expected = sent(simulator_of(**keys), 4.0)[1]
    sound = expected[400:600, columns]
    spoilt = {"zero": 0 * sound, "unsigned": abs(sound), "flip": -sound, "scale": 2 * sound}
    expected[400:600, columns] = spoilt.get(fault, sound + step[: len(columns)])
    np.testing.assert_array_equal(sent(simulator_of(**keys, **failing), 4.0)[1], expected)


@pytest.mark.parametrize("kind", ["twist", "twist_stamped", "odometry_twist"])
def test_a_velocity_in_the_world_is_that_of_the_antenna(kind):
    simulator = simulator_of(**WORLD | {"type": kind}, mount=MOUNT, stddev=(0.0, 0.0, 0.0))
    stamps, values = sent(simulator, 10.0)
    np.testing.assert_allclose(values[:, :3], mount_velocity(simulator, stamps), atol=1e-7)
    assert not values[:, 3:6].any()


@pytest.mark.parametrize(("ublox", "of_rates"), [(False, [1e6] * 3), (True, [-1.0, 0.0, 0.0])])
def test_a_velocity_in_the_world_reports_its_noise_and_no_rotation(ublox, of_rates):
    simulator = simulator_of(**WORLD, mount=MOUNT, stddev=(0.1, 0.2, 0.3), ublox=ublox)
    stamps, values = sent(simulator, 20.0)
    errors = values[:, :3] - mount_velocity(simulator, stamps)
    np.testing.assert_allclose(errors.std(axis=0), (0.1, 0.2, 0.3), rtol=0.04)
    np.testing.assert_allclose(values[0, 6::7], [0.01, 0.04, 0.09, *of_rates])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stddev": (0.1,) * 3}, "stddev has no effect with type inertial"),
        ({"scale_error": 0.1}, "scale_error has no effect with type inertial"),
        ({"vibration_frequencies": (50.0,)}, "has no effect without vibration"),
        ({"velocity_frame": "world"}, "type inertial is no twist"),
        ({"type": "gyro", "gyroscope_bias": 0.5}, "gyroscope_bias has no effect with type gyro"),
        ({"type": "twist", "ublox": True}, "ublox has no effect .* velocity_frame sensor"),
        (WORLD | {"turn_bias": 0.1}, "turn_bias has no effect .* velocity_frame world"),
        (WORLD | {"fault": "step", "fault_step": (0, 0, 0, 0, 0, 1)}, "size on one of x, y, z$"),
    ],
)
def test_a_key_that_cannot_act_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        simulator_of(**keys)
