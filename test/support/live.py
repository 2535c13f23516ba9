"""The node as a process of its own, and a real rclpy node that talks to it."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import count

import rclpy
import yaml
from liefusion_ros.msg import FusionStatus
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from liefusion_ros.nodes.topics import message_class

_numbers = count()


class Probe:
    """Each has a namespace of its own, so that no test hears another's leftovers."""

    def __init__(self):
        self.namespace = f"/robot{time.monotonic_ns()}_{next(_numbers)}"
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.try_shutdown(context=self.context)

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def wait(self, condition, seconds=30):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            self.executor.spin_once(timeout_sec=0.02)

    def listen(self, topic, kind="pose"):
        heard = []
        message = message_class(kind) if isinstance(kind, str) else kind
        self.node.create_subscription(message, topic, heard.append, QoSProfile(depth=5000))
        self.wait(lambda: self.node.count_publishers(self.node.resolve_topic_name(topic)))
        self.spin(0.3)
        return heard

    def publisher(self, topic, kind="pose", qos=100, matched=True):
        message = message_class(kind) if isinstance(kind, str) else kind
        publisher = self.node.create_publisher(message, topic, qos)
        if matched:
            self.wait(publisher.get_subscription_count)
            self.spin(0.3)
        return publisher

    def status(self, condition=lambda _: True):
        """The next status that meets the condition."""
        heard = []
        subscription = self.node.create_subscription(
            FusionStatus, "liefusion/status", heard.append, 10
        )
        self.wait(lambda: heard and condition(heard[-1]), seconds=120)
        self.node.destroy_subscription(subscription)
        return heard[-1]

    def call(self, service, name, **fields):
        client = self.node.create_client(service, f"liefusion/{name}")
        self.wait(client.service_is_ready)
        self.spin(0.1)
        answer = client.call_async(service.Request(**fields))
        self.wait(answer.done)
        return answer.result()

    def set(self, changes):
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in changes.items()]
        return self.call(
            SetParametersAtomically, "set_parameters_atomically", parameters=parameters
        ).result


def write_parameters(path, sources, **options):
    blocks = {name: {"topic": name, **keys} for name, keys in sources.items()}
    values = {"sources": list(sources), "rate": 10, **blocks, **options}
    path.write_text(yaml.safe_dump({"liefusion": {"ros__parameters": values}}))
    return path


@contextmanager
def running_node(folder, sources, arguments=(), env=None, prelude="", **options):
    """A probe, with the node's `process`, its `parameters` file and its `log`."""
    probe = Probe()
    probe.parameters = write_parameters(folder / "parameters.yaml", sources, **options)
    probe.log = folder / "node.log"
    code = f"{prelude}\nimport sys\nfrom liefusion_ros.cli.main import main\nsys.exit(main())"
    command = [
        sys.executable,
        "-c",
        code,
        "node",
        "--ros-args",
        "--params-file",
        str(probe.parameters),
    ]
    command += ["-r", f"__ns:={probe.namespace}", *arguments]
    with probe.log.open("w") as log:
        probe.process = subprocess.Popen(command, stdout=log, stderr=log, env=env, cwd=folder)
    try:
        yield probe
    finally:
        probe.process.send_signal(signal.SIGTERM)
        try:
            probe.process.wait(20)
        finally:
            probe.process.kill()
            probe.close()
            print(probe.log.read_text())


def typed(kind, sample):
    """A sample as an ordinary rclpy message, without the product's encoder."""
    message = message_class(kind)()
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(sample.stamp_ns, 10**9)
    message.header.frame_id = sample.child_frame_id if kind == "imu" else sample.frame_id
    values = sample.values.tolist()
    if kind in ("imu", "orientation"):
        q = message.orientation
        q.x, q.y, q.z, q.w = values[:4]
        setattr(message, "orientation_covariance" if kind == "imu" else "covariance", values[4:])
        return message
    if kind in ("odometry", "transform"):
        message.child_frame_id = sample.child_frame_id
    if kind == "transform":
        p, q = message.transform.translation, message.transform.rotation
    else:
        pose = message.pose if kind == "pose_stamped" else message.pose.pose
        p, q = pose.position, pose.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = values[:7]
    if kind in ("pose", "odometry"):
        message.pose.covariance = values[7:]
    return message


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def values_of(message):
    p, q = message.pose.pose.position, message.pose.pose.orientation
    return [p.x, p.y, p.z, q.x, q.y, q.z, q.w, *message.pose.covariance]
