"""What a robot's other nodes rely on in `ekf_node`: services, time, TF and diagnostics."""

import subprocess
import sys
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

import foreign_interfaces
from filters import caller, fill, running_filter, sensor, stamped, xyz
from live import running_node, stamp_of

WHEELS = {"two_d_mode": True, "frequency": 50.0, **sensor("odom0", "wheels", "vx vy vyaw")}
STEP_NS = 20_000_000


def wheels(stamp_ns, speed):
    """With the zero covariance of ros2_control."""
    message = stamped(Odometry(child_frame_id="base_link"), stamp_ns, "odom")
    message.twist.twist.linear.x = float(speed)
    return message


def pose(x, y, frame="odom"):
    message = stamped(PoseWithCovarianceStamped(), 0, frame)
    fill(message.pose.pose.position, (x, y, 0))
    return message


class Robot:
    """It drives in simulated time, and says what the filter made of it."""

    def __init__(self, probe):
        self.probe, self.now_ns = probe, 100 * 10**9
        self.heard = probe.listen("odometry/filtered", Odometry)
        self._wheels, self._clock = (
            probe.publisher("wheels", Odometry),
            probe.publisher("clock", Clock),
        )

    def go(self, seconds, speed=None):
        for index in range(round(seconds * 1e9 / STEP_NS)):
            self.now_ns += STEP_NS
            self._clock.publish(Clock(clock=wheels(self.now_ns, 0).header.stamp))
            if speed is not None:
                self._wheels.publish(
                    wheels(self.now_ns, speed(index) if callable(speed) else speed)
                )
            self.probe.spin(0.006)
        self.probe.spin(0.2)
        return xyz(self.heard[-1].pose.pose.position)[:2] if self.heard else None


def test_the_services_enable_place_hold_and_reset_the_filter(tmp_path):
    environment = foreign_interfaces.provide()
    from robot_localization.srv import SetPose, ToggleFilterProcessing

    start = {"initial_state": [3.0, 4.0, 0.0, 0.0, 0.0, np.pi / 2] + [0.0] * 9}
    values = WHEELS | start | {"use_sim_time": True, "disabled_at_startup": True}
    with running_filter(tmp_path, values, env=environment) as probe:
        robot = Robot(probe)
        assert robot.go(0.2, 1) is None
        caller(probe, Empty, "enable")()
        assert robot.go(1, 1) == pytest.approx([3, 5], abs=0.15)

        caller(probe, SetPose, "set_pose")(pose=pose(-7, 2))
        assert robot.go(1, 1) == pytest.approx([-6, 2], abs=0.15)
        topic = probe.publisher("set_pose")
        topic.publish(pose(10, 0))
        probe.spin(0.1)
        topic.publish(pose(50, 50, "map"))
        assert robot.go(1, 1) == pytest.approx([11, 0], abs=0.15)
        assert not probe.node.count_subscribers(f"{probe.namespace}/initialpose")

        toggle = caller(probe, ToggleFilterProcessing, "toggle")
        assert [toggle(on=False).status, toggle(on=False).status] == [True, False]
        assert robot.go(1, 1) == pytest.approx([11, 0], abs=0.15)
        assert robot.now_ns - stamp_of(robot.heard[-1]) < 10 * STEP_NS
        assert toggle(on=True).status
        assert robot.go(1, 1) == pytest.approx([12, 0], abs=0.2)

        caller(probe, Empty, "reset")()
        assert robot.go(0.2, 0) == pytest.approx([3, 4], abs=0.01)


def test_outputs_start_with_the_first_message_and_follow_simulated_time(tmp_path):
    keys = {"use_sim_time": True, "publish_acceleration": True, "transform_time_offset": 0.3}
    ours = {"method": "jac", "odom0_twist": {"timeout": 0.2}, "alpha": 0.001}
    with running_filter(tmp_path, WHEELS | keys | ours, "ukf_node") as probe:
        robot, transforms = Robot(probe), probe.listen("tf", TFMessage)
        accelerations = probe.listen("accel/filtered", AccelWithCovarianceStamped)
        diagnostics = probe.listen("diagnostics", DiagnosticArray)
        assert robot.go(0.1) is None
        first_ns = robot.now_ns + STEP_NS
        robot.go(2, lambda index: 0.01 * index)
        assert stamp_of(robot.heard[0]) == first_ns
        assert accelerations[-1].accel.accel.linear.x == pytest.approx(0.5, abs=0.1)

        robot.go(1.5)
        assert 0 <= robot.now_ns - stamp_of(robot.heard[-1]) < 10 * STEP_NS
        count = len(robot.heard)
        probe.spin(0.3)
        assert len(robot.heard) == count
        stamps = [stamp_of(message) for message in robot.heard]
        assert set(np.diff(stamps)) == {STEP_NS}
        assert [stamp_of(m.transforms[0]) - 300_000_000 for m in transforms] == stamps

        probe.wait(lambda: diagnostics)
        assert any(
            s.name.endswith("odometry/filtered topic status") for s in diagnostics[-1].status
        )
        change = Parameter("method", value="ptc").to_parameter_msg()
        get = caller(probe, GetParameters, "ukf_filter_node/get_parameters")
        frequency, method = get(names=["frequency", "method"]).values
        assert (frequency.double_value, method.string_value) == (50, "jac")
        set_parameters = caller(probe, SetParameters, "ukf_filter_node/set_parameters")
        assert set_parameters(parameters=[change]).results[0].successful
    log = probe.log.read_text()
    assert log.count("alpha") == 1
    assert "another node" not in log


def test_predict_to_current_time_makes_up_for_a_late_sensor(tmp_path):
    with running_filter(tmp_path, WHEELS | {"predict_to_current_time": True}) as probe:
        heard = probe.listen("odometry/filtered", Odometry)
        publisher = probe.publisher("wheels", Odometry)
        for _ in range(20):
            sent_ns = time.time_ns() - 500_000_000
            publisher.publish(wheels(sent_ns, 1))
            probe.spin(0.03)
        assert stamp_of(heard[-1]) > sent_ns + 250_000_000


def test_the_fusion_node_can_publish_through_silence_on_another_clock(tmp_path):
    sources = {"wheels": {"type": "odometry_twist", "axes": ["x", "yaw"]}}
    with running_node(tmp_path, sources, mode="track", publish_in_silence=True) as probe:
        heard = probe.listen("liefusion/odometry", Odometry)
        probe.publisher("wheels", Odometry).publish(wheels(10**12, 1))
        probe.wait(lambda: len(heard) > 5, 10)
        assert [stamp_of(m) for m in heard[:6]] == [10**12 + i * 10**8 for i in range(6)]


def test_a_file_for_another_name_is_refused_with_the_cure(tmp_path):
    path = tmp_path / "ekf.yaml"
    path.write_text("my_filter:\n  ros__parameters:\n    odom0: a\n    odom0: b\n")
    words = [sys.executable, "-m", "liefusion_ros.cli", "ekf_node", "--ros-args", "--params-file"]
    ended = subprocess.run([*words, path], capture_output=True, text=True, timeout=60)
    assert ended.returncode == 2
    assert "'my_filter', but this node is '/ekf_filter_node'" in ended.stderr
