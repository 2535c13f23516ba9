"""Each kind of input alone, on one node that has them all: what robot_localization promises.

The stamps run faster than the clock, so that a drive of 20 s takes a fraction of one.
"""

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from std_srvs.srv import Empty

from filters import caller, fill, running_filter, sensor, stamped, xyz
from live import stamp_of

POSE, TWIST = "x y z roll pitch yaw", "vx vy vz vroll vpitch vyaw"
INPUTS = {
    "odom_pose": ("odom0", Odometry, "x z", False),
    "odom_steps": ("odom1", Odometry, POSE, True),
    "odom_twist": ("odom2", Odometry, TWIST, False),
    "pose": ("pose0", PoseWithCovarianceStamped, "x z", False),
    "pose_steps": ("pose1", PoseWithCovarianceStamped, POSE, True),
    "twist": ("twist0", TwistWithCovarianceStamped, TWIST, False),
    "attitude": ("imu0", Imu, "roll pitch yaw", False),
    "rates": ("imu1", Imu, "vroll vpitch vyaw", False),
    "accelerations": ("imu2", Imu, "ax ay az", False),
    "attitude_steps": ("imu3", Imu, "roll pitch yaw", True),
}
STEP_NS, BATCH, QUARTER = 50_000_000, 50, np.pi / 2


class Bench:
    def __init__(self, probe):
        self.probe, self.now_ns = probe, 10**12
        self.heard = probe.listen("odometry/filtered", Odometry)
        self.publishers = {
            topic: probe.publisher(topic, kind, matched=False)
            for topic, (_, kind, _, _) in INPUTS.items()
            if topic != "accelerations"
        }
        probe.wait(lambda: all(p.get_subscription_count() for p in self.publishers.values()))
        self.reset = caller(probe, Empty, "reset")
        probe.spin(0.3)

    def send(self, topic, messages, is_fused=True):
        """The output at the last message's stamp."""
        is_in_base = INPUTS[topic][1] in (Imu, TwistWithCovarianceStamped)
        for start in range(0, len(messages), BATCH):
            for message in messages[start : start + BATCH]:
                self.now_ns += STEP_NS
                frame = "base_link" if is_in_base else "odom"
                self.publishers[topic].publish(stamped(message, self.now_ns, frame))
            if not is_fused:
                return self.probe.spin(0.3)
            self.probe.wait(lambda: self.heard and stamp_of(self.heard[-1]) == self.now_ns, 10)
        return self.heard[-1]


@pytest.fixture(scope="module")
def shared_bench(tmp_path_factory):
    values = {"frequency": 20.0, "sensor_timeout": 1000.0}
    for topic, (name, _, fused, differential) in INPUTS.items():
        values |= sensor(name, topic, fused, differential=differential)
    with running_filter(tmp_path_factory.mktemp("inputs"), values) as probe:
        yield Bench(probe)


@pytest.fixture
def bench(shared_bench):
    shared_bench.reset()
    shared_bench.heard.clear()
    return shared_bench


def at(topic, position, variance):
    message = INPUTS[topic][1]()
    fill(message.pose.pose.position, position)
    message.pose.covariance = variance * np.eye(6).ravel()
    return message


def moving(topic, linear=(0, 0, 0), angular=(0, 0, 0)):
    message = INPUTS[topic][1]()
    if topic == "odom_twist":
        message.child_frame_id = "base_link"
    fill(message.twist.twist.linear, linear)
    fill(message.twist.twist.angular, angular)
    message.twist.covariance = 1e-6 * np.eye(6).ravel()
    return message


def imu(angles=(0, 0, 0), rates=(0, 0, 0), variance=1e-6):
    message = Imu()
    fill(message.orientation, Rotation.from_euler("xyz", angles).as_quat())
    fill(message.angular_velocity, rates)
    message.orientation_covariance = variance * np.eye(3).ravel()
    message.angular_velocity_covariance = variance * np.eye(3).ravel()
    return message


def position(output):
    return xyz(output.pose.pose.position)


def angle_from(output, angles):
    q = output.pose.pose.orientation
    return (
        Rotation.from_quat([*xyz(q), q.w]).inv() * Rotation.from_euler("xyz", angles)
    ).magnitude()


@pytest.mark.parametrize(("topic", "variance"), [("odom_pose", 2.0), ("pose", 1e-6)])
def test_a_pose_sets_the_selected_axes_and_no_other(bench, topic, variance):
    output = bench.send(topic, [at(topic, (20, 10, -40), variance)] * 50)
    assert position(output) == pytest.approx([20, 0, -40], abs=0.01)
    x, y, z = output.pose.covariance[:15:7]
    assert max(x, z) < max(0.5, 1.1 * variance)
    assert y >= 1e6


@pytest.mark.parametrize("topic", ["odom_twist", "twist"])
@pytest.mark.parametrize("axis", range(3))
def test_a_velocity_adds_up_to_a_distance(bench, topic, axis):
    velocity = 5 * np.eye(3)[axis]
    output = bench.send(topic, [moving(topic, velocity)] * 400)
    assert xyz(output.twist.twist.linear) == pytest.approx(velocity, abs=0.1)
    assert position(output) == pytest.approx(20 * velocity, abs=2)


@pytest.mark.parametrize("topic", ["odom_twist", "twist"])
def test_a_quarter_circle_ends_on_the_diagonal(bench, topic):
    output = bench.send(topic, [moving(topic, (1, 0, 0), (0, 0, QUARTER / 5))] * 100)
    assert output.twist.twist.angular.z == pytest.approx(QUARTER / 5, abs=0.1)
    assert position(output) == pytest.approx([5 / QUARTER, 5 / QUARTER, 0], abs=0.25)


@pytest.mark.parametrize("topic", ["odom_twist", "twist"])
def test_a_velocity_is_in_the_base_however_that_is_turned(bench, topic):
    rolling = moving(topic, angular=(-QUARTER / 5, 0, 0))
    pitching = moving(topic, angular=(0, QUARTER / 5, 0))
    output = bench.send(
        topic, [rolling] * 100 + [pitching] * 100 + [moving(topic, (3, 0, 0))] * 100
    )
    assert output.twist.twist.linear.x == pytest.approx(3, abs=0.1)
    assert position(output) == pytest.approx([0, -15, 0], abs=1)


@pytest.mark.parametrize("tilt", [0.3, QUARTER / 2])
def test_an_imu_sets_the_orientation(bench, tilt):
    angles = (tilt, -tilt, QUARTER)
    output = bench.send("attitude", [imu(angles)] * 50)
    assert angle_from(output, angles) < 0.1
    assert max(output.pose.covariance[21::7]) < 0.25


@pytest.mark.parametrize("angles", [(QUARTER, 0, 0), (0, -np.pi / 3, 0), (0, 0, QUARTER / 2)])
def test_an_imus_rates_add_up_to_a_turn(bench, angles):
    output = bench.send("rates", [imu(rates=angles)] * 21)
    assert angle_from(output, angles) < 0.1
    axis = 21 + 7 * np.abs(angles).argmax()
    assert output.twist.covariance[axis] < 0.02
    assert output.pose.covariance[axis] >= 1e6, "the absolute orientation has not been heard"


@pytest.mark.parametrize("topic", ["attitude", "rates"])
def test_what_an_imu_marks_with_minus_one_is_ignored(bench, topic):
    message = imu((0.3, 0.2, 0.1), (100, 100, 100))
    message.orientation_covariance[0] = message.angular_velocity_covariance[0] = -1.0
    bench.send(topic, [message] * 50, is_fused=False)
    assert not bench.heard


def test_accelerations_alone_are_not_integrated_and_the_log_says_so(bench):
    assert bench.probe.log.read_text().count("imu2_config: its accelerations are not fused") == 1
    assert not bench.probe.node.count_subscribers(f"{bench.probe.namespace}/accelerations")


@pytest.mark.parametrize("topic", ["odom_steps", "pose_steps"])
def test_only_the_steps_of_a_differential_pose_count(bench, topic):
    start, way = np.array([20, 10, -40]), np.array([1, 2, -3])
    output = bench.send(topic, [at(topic, start, 2.0)] * 10)
    assert position(output) == pytest.approx([0, 0, 0], abs=0.01)
    assert angle_from(output, (0, 0, 0)) < 0.01
    output = bench.send(topic, [at(topic, start + way * i / 100, 1e-6) for i in range(1, 101)])
    assert position(output) == pytest.approx(way, rel=0.2)


def test_a_differential_orientation_turns_on_from_an_absolute_one(bench):
    start = np.array([QUARTER, -np.pi, -QUARTER / 2])
    turned = start + np.array([0, 0, -1.5 * QUARTER])
    level = turned + np.array([QUARTER, 0, 0])
    bench.send("attitude", [imu(start, variance=0.02)] * 10)
    path = [*[start] * 10, *np.linspace(start, turned, 100), *np.linspace(turned, level, 100)]
    output = bench.send("attitude_steps", [imu(angles, variance=0.02) for angles in path])
    assert angle_from(output, (0, 0, 0)) < 0.2
