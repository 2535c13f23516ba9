"""Feeding a node in another process with four sources, and timing its answers."""

import time
from pathlib import Path

import psutil
from relay import SOURCES

from liefusion_ros.formats.messages import decoder, encoder
from liefusion_ros.nodes.local import python_process
from liefusion_ros.nodes.topics import QOS, message_class
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

RATE = 200


def scenario(rate: float = RATE) -> Simulator:
    return Simulator(Scenario([SimulatedSource(name, f"/{name}", rate=rate) for name in SOURCES]))


def parameter_text() -> str:
    blocks = "".join(f"    {name}: {{topic: {name}}}\n" for name in SOURCES)
    own = f"    rate: {RATE}\n    sources: [{', '.join(SOURCES)}]\n"
    return f"liefusion:\n  ros__parameters:\n{own}{blocks}"


def start(kind: str, namespace: str, folder: str):
    """The fusion node or one of the relays, as a context manager."""
    if kind != "fusion":
        return python_process(str(Path(__file__).with_name("relay.py")), kind, namespace)
    path = Path(folder, "parameters.yaml")
    path.write_text(parameter_text())
    arguments = ["--params-file", str(path), "-r", f"__ns:={namespace}", "--log-level", "error"]
    return python_process("-m", "liefusion_ros.cli", "node", "--ros-args", *arguments)


class Driver:
    """Sends the messages of an epoch spread evenly over its period, so that none queues."""

    def __init__(self, node, executor, namespace: str, rate: float = RATE) -> None:
        self._executor, self._rate = executor, rate
        self._arrivals, self._encode = scenario(rate).arrivals(), encoder("pose", "map")
        self._decode, pose = decoder("pose"), message_class("pose")
        self._publishers = {
            name: node.create_publisher(pose, f"{namespace}/{name}", QOS["reliable"])
            for name in SOURCES
        }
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
            (self._publishers[name], s.stamp_ns, self._encode(s.stamp_ns, s.values))
            for _, name, s in batch
        ]
        begin, step = time.perf_counter(), 1 / (self._rate * len(SOURCES))
        for index, (publisher, stamp, data) in enumerate(batch):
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
    return sum(psutil.Process(pid).cpu_times()[:2])
