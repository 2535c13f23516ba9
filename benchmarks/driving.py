"""Feeding a node in another process with four sources, and timing its answers."""

import time
from itertools import pairwise
from pathlib import Path

import yaml
from relay import SOURCES
from tf2_msgs.msg import TFMessage

from liefusion_ros.formats.messages import decoder, encode_transforms, encoder
from liefusion_ros.fusion import Transform
from liefusion_ros.nodes.local import python_process
from liefusion_ros.nodes.topics import QOS, message_class
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

RATE, JOINTS = 200, 30
RELAYS = ("typed", "raw", "raw_tf")
RELATIVE = {"type": "odometry", "role": "relative", "drift": (0.02, 0.002, 0.01)}


def scenario(rate: float = RATE, kind: str = "snapshot") -> Simulator:
    """In track mode the last two sources are odometries, and each source has its own instants."""
    if kind != "track":
        return Simulator(Scenario([SimulatedSource(n, f"/{n}", rate=rate) for n in SOURCES]))
    roles = zip(SOURCES, ({}, {}, RELATIVE, RELATIVE), strict=True)
    return Simulator(
        Scenario([SimulatedSource(n, f"/{n}", rate=rate, **keys) for n, keys in roles])
    )


def parameter_text(kind: str = "snapshot") -> str:
    own = {"rate": RATE, "sources": list(SOURCES)} | {name: {"topic": name} for name in SOURCES}
    if kind == "track":
        own |= {"mode": "track", "trigger": SOURCES[-1]}
        for index, name in enumerate(SOURCES):
            own[name]["time_offset"] = (index - 3) / (4 * RATE)
            own[name] |= {"role": "relative", "type": "odometry"} if index >= 2 else {}
    if kind == "moving_mount":
        own[SOURCES[0]]["sensor_frame"] = "joint_0"
    return yaml.safe_dump({"liefusion": {"ros__parameters": own}})


def start(kind: str, namespace: str, folder: str, command=("-m", "liefusion_ros.cli")):
    """One of the relays, or the node for a kind of `parameter_text`, as a context manager."""
    if kind in RELAYS:
        return python_process(str(Path(__file__).with_name("relay.py")), kind, namespace)
    # A file for each node, since one that is starting may be reading its own.
    path = Path(folder, f"{namespace.strip('/')}.yaml")
    path.write_text(parameter_text(kind))
    arguments = ["--params-file", str(path), "-r", f"__ns:={namespace}", "-r", "/tf:=tf"]
    arguments += ["--log-level", "error"]
    return python_process(*command, "node", "--ros-args", *arguments)


def arm(stamp_ns: int) -> bytes:
    """A TF message of an arm's joints. The first is on the base, and hardly moves."""
    frames = ["base_link", *(f"joint_{index}" for index in range(JOINTS))]
    values = (1e-6 * (stamp_ns % 1000_000_007) / 1e9, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    return encode_transforms([Transform(stamp_ns, values, *edge) for edge in pairwise(frames)])


class Driver:
    """Sends the messages of an epoch spread evenly over its period, so that none queues."""

    def __init__(
        self, node, executor, namespace: str, rate: float = RATE, kind="snapshot", has_arm=False
    ) -> None:
        self._executor, self._rate = executor, rate
        simulator = scenario(rate, kind)
        types = {source.name: source.type for source in simulator.scenario.sources}
        self._arrivals = simulator.arrivals()
        self._encoders = {name: encoder(types[name], "map", "base_link") for name in SOURCES}
        self._decode, pose = decoder("pose"), message_class("pose")
        self._publishers = {
            name: node.create_publisher(
                message_class(types[name]), f"{namespace}/{name}", QOS["reliable"]
            )
            for name in SOURCES
        }
        self._tf = has_arm and node.create_publisher(TFMessage, f"{namespace}/tf", QOS["reliable"])
        node.create_subscription(
            pose, f"{namespace}/liefusion/pose", self._on_output, QOS["reliable"], raw=True
        )
        self.sent = 0
        self.sent_at: dict[int, float] = {}
        self.answered_at: dict[int, float] = {}

    def _on_output(self, data: bytes) -> None:
        now = time.perf_counter()
        self.answered_at[self._decode(data).stamp_ns] = now

    def spin_until(self, deadline: float) -> None:
        while (left := deadline - time.perf_counter()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def drive(self, seconds: float) -> list[int]:
        """Returns the stamps of the epochs that were sent."""
        batch = [next(self._arrivals) for _ in range(len(SOURCES) * round(seconds * self._rate))]
        batch = [
            (self._publishers[name], s.stamp_ns, self._encoders[name](s.stamp_ns, s.values))
            for _, name, s in batch
        ]
        joints = [arm(stamp) for _, stamp, _ in batch[:: len(SOURCES)] if self._tf]
        begin, step = time.perf_counter(), 1 / (self._rate * len(SOURCES))
        for index, (publisher, stamp, data) in enumerate(batch):
            if joints and index % len(SOURCES) == 0:
                self.spin_until(begin + (index - 0.5) * step)
                self._tf.publish(joints[index // len(SOURCES)])
            self.spin_until(begin + index * step)
            self.sent_at[stamp] = time.perf_counter()
            publisher.publish(data)
        self.spin_until(begin + seconds)
        self.sent += len(batch)
        return [stamp for _, stamp, _ in batch[:: len(SOURCES)]]

    def drive_until(self, condition, seconds: float = 180.0) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("the node did not answer")
            self.drive(0.02)

    def is_connected(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self._publishers.values())


def cpu_seconds(pid: int) -> float:
    """Of all threads, the middleware's included."""
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return 1e-9 * sum(int(task.read_text().split()[0]) for task in tasks)
