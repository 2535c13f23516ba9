"""The launch files under the real `ros2 launch`, seen from another node."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest

# Long enough for a first start, which compiles the kernels, on a busy machine.
PATIENCE = 120.0

TWO_POSES = """
liefusion:
  ros__parameters:
    method: naive
    world_frame: map
    rate: 20.0
    sources: [a, b]
    a: {topic: /a, type: pose}
    b: {topic: /b, type: pose}
"""


@pytest.fixture
def ros2_launch():
    if not shutil.which("ros2"):
        pytest.skip("needs the ros2 command")
    return ["ros2", "launch", "--noninteractive", "liefusion_ros"]


@pytest.fixture
def log(tmp_path):
    return tmp_path / "launch.log"


@pytest.fixture
def launched(ros2_launch, log):
    """Runs a launch file for a `with` block, then requires that SIGINT ends each node cleanly."""

    @contextmanager
    def launched(*arguments, nodes):
        with log.open("w") as output:
            process = subprocess.Popen(
                [*ros2_launch, *arguments], stdout=output, stderr=output, start_new_session=True
            )
        try:
            yield
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=30) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(log.read_text())
        assert log.read_text().count("process has finished cleanly") == nodes
        assert "Traceback" not in log.read_text()

    return launched


class Observer:
    """A node that listens to a fusion node and sets its parameters."""

    def __init__(self, context, log):
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.node import Node

        self.log = log
        self.node = Node("observer", context=context)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)

    def wait_until(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            assert "[ERROR]" not in self.log.read_text(), f"failure while waiting for {what}"
            self.executor.spin_once(timeout_sec=0.05)

    def receive(self, message_type, topic, accept=lambda _: True):
        from rclpy.qos import qos_profile_sensor_data

        messages = []
        subscription = self.node.create_subscription(
            message_type, topic, messages.append, qos_profile_sensor_data
        )
        self.wait_until(lambda: messages and accept(messages[-1]), topic)
        self.node.destroy_subscription(subscription)
        return messages[-1]

    def wait_for_method(self, node_name, method):
        from liefusion_ros.msg import FusionStatus

        self.receive(FusionStatus, f"{node_name}/status", lambda status: status.method == method)

    def set_method(self, node_name, method):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        client = self.node.create_client(SetParameters, f"{node_name}/set_parameters")
        self.wait_until(client.service_is_ready, client.srv_name)
        parameter = Parameter("method", value=method).to_parameter_msg()
        reply = client.call_async(SetParameters.Request(parameters=[parameter]))
        self.wait_until(reply.done, f"a reply from {client.srv_name}")
        assert reply.result().results[0].successful
        self.wait_for_method(node_name, method)

    def keep_publishing(self, topic, x):
        from geometry_msgs.msg import PoseWithCovarianceStamped

        publisher = self.node.create_publisher(PoseWithCovarianceStamped, topic, 10)
        message = PoseWithCovarianceStamped()
        message.header.frame_id = "map"
        message.pose.pose.position.x = x
        message.pose.covariance[::7] = 0.01

        def publish():
            message.header.stamp = self.node.get_clock().now().to_msg()
            publisher.publish(message)

        self.node.create_timer(0.05, publish)


@pytest.fixture
def observer(ros_context, log):
    observer = Observer(ros_context, log)
    yield observer
    observer.executor.shutdown()
    observer.node.destroy_node()


@pytest.mark.parametrize(("group", "namespace"), [("se3", ""), ("so3", ""), ("se3", "/sim")])
def test_simulation_fuses_switches_method_and_stops(launched, observer, group, namespace):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from liefusion_ros.msg import OrientationWithCovarianceStamped

    name = f"{namespace}/liefusion"
    output = {
        "se3": (PoseWithCovarianceStamped, f"{name}/pose"),
        "so3": (OrientationWithCovarianceStamped, f"{name}/orientation"),
    }[group]
    arguments = [f"namespace:={namespace}"] if namespace else []
    with launched("simulation.launch.py", f"group:={group}", "seed:=3", *arguments, nodes=2):
        observer.receive(*output)
        observer.set_method(name, "jac")
        observer.receive(*output)


def test_simulation_tracks_a_ground_robot_and_completes_its_tf_tree(launched, observer):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from tf2_msgs.msg import TFMessage

    def is_driving(odometry):
        return odometry.twist.twist.linear.x > 1.0

    with launched("simulation.launch.py", "mode:=track", nodes=2):
        for edge in (("odom", "base_link"), ("map", "odom")):
            observer.receive(
                TFMessage,
                "/tf",
                lambda message, edge=edge: any(
                    (t.header.frame_id, t.child_frame_id) == edge for t in message.transforms
                ),
            )
        observer.set_method("/liefusion", "jac")
        fused = observer.receive(Odometry, "/liefusion/odometry", is_driving).pose.pose.position
        true = observer.receive(PoseStamped, "/truth").pose.position
        assert (fused.x, fused.y) == pytest.approx((true.x, true.y), abs=5.0)


def test_simulation_follows_a_drone_by_its_imu(launched, observer):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from tf2_msgs.msg import TFMessage

    with launched("simulation.launch.py", "mode:=inertial", nodes=2):
        (transform,) = observer.receive(TFMessage, "/tf").transforms
        assert (transform.header.frame_id, transform.child_frame_id) == ("map", "base_link")
        observer.set_method("/liefusion", "jac")
        fused = observer.receive(Odometry, "/liefusion/odometry").pose.pose.position
        true = observer.receive(PoseStamped, "/truth").pose.position
        assert (fused.x, fused.y) == pytest.approx((true.x, true.y), abs=5.0)


@pytest.mark.parametrize("namespace", ["", "/fleet/one"])
def test_fusion_applies_its_file_in_any_namespace(launched, observer, tmp_path, namespace):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    def is_midway(message):
        return message.pose.pose.position.x == pytest.approx(1.05, abs=1e-3)

    name = f"{namespace}/liefusion"
    params_file = tmp_path / "two_poses.yaml"
    params_file.write_text(TWO_POSES)
    observer.keep_publishing("/a", x=1.0)
    observer.keep_publishing("/b", x=1.1)
    arguments = [f"namespace:={namespace}"] if namespace else []
    with launched(
        "fusion.launch.py", f"params_file:={params_file}", "method:=pt", *arguments, nodes=1
    ):
        observer.receive(PoseWithCovarianceStamped, f"{name}/pose", is_midway)
        observer.wait_for_method(name, "pt")
        observer.set_method(name, "jac")
        observer.receive(PoseWithCovarianceStamped, f"{name}/pose", is_midway)


@pytest.mark.parametrize(
    ("launch_file", "argument", "complaint"),
    [
        ("fusion.launch.py", "params_file:=absent.yaml", "there is no file absent.yaml"),
        ("simulation.launch.py", "group:=se2", "Valid options are"),
        ("simulation.launch.py", "mode:=track group:=so3", "needs group se3"),
        ("simulation.launch.py", "seed:=lucky", "'lucky' is not a whole number"),
        ("replay.launch.py", "bag:=absent", "there is no file or folder 'absent'"),
    ],
)
def test_a_bad_argument_is_named_and_starts_nothing(ros2_launch, launch_file, argument, complaint):
    result = subprocess.run(
        [*ros2_launch, launch_file, *argument.split()],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    output = result.stdout + result.stderr
    assert result.returncode != 0
    assert complaint in output
    assert "process started" not in output
    assert "Traceback" not in output


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        ([], ["/liefusion", "/liefusion_odom"]),
        (["node_name:=liefusion_odom", "namespace:=r1"], ["/r1/liefusion_odom"]),
    ],
)
def test_fusion_starts_the_nodes_of_a_converted_file(
    launched, observer, tmp_path, arguments, names
):
    params_file = tmp_path / "two_nodes.yaml"
    sections = ("liefusion", "liefusion_odom", "/elsewhere/liefusion_map", "liefusion_simulator")
    params_file.write_text("".join(TWO_POSES.replace("liefusion", name) for name in sections))
    arguments = [f"params_file:={params_file}", "method:=pt", *arguments]
    with launched("fusion.launch.py", *arguments, nodes=len(names)):
        for name in names:
            observer.wait_for_method(name, "pt")
