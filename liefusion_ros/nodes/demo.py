"""The demo's ROS side: two child processes, and a listener that switches the method midway."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from ..formats.messages import decoder
from ..fusion import Sample
from .process import fastest_executor
from .topics import QOS, message_class

_PATIENCE = 60.0


def listen(
    parameter_file: Path, seed: int, topics: Mapping[str, str], seconds: float, method: str
) -> dict[str, list[Sample]]:
    """What each of `topics` (name: source type) carried, from the first output on."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 101)
    for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(variable, None)
    if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"

    heard: dict[str, list[Sample]] = {topic: [] for topic in topics}
    with ExitStack() as stack:
        arguments = ["--ros-args", "--params-file", str(parameter_file)]
        children = [
            stack.enter_context(_child("simulate", *arguments, "-p", f"seed:={seed}")),
            stack.enter_context(_child("node", *arguments)),
        ]
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        node, executor = rclpy.create_node("liefusion_demo"), fastest_executor()
        stack.callback(node.destroy_node)
        stack.callback(executor.shutdown)
        for topic, kind in topics.items():
            collect = _collector(heard[topic], kind)
            node.create_subscription(message_class(kind), topic, collect, QOS["reliable"], raw=True)
        client = node.create_client(SetParameters, "/liefusion/set_parameters")
        executor.add_node(node)

        def spin(limit: float, until: Callable[[], bool] = lambda: False) -> bool:
            deadline = time.monotonic() + limit
            while time.monotonic() < deadline and not until():
                if any(child.poll() is not None for child in children):
                    raise ValueError("a node of the demo has stopped; its message is above")
                executor.spin_once(timeout_sec=0.05)
            return until()

        if not spin(_PATIENCE, lambda: all(heard.values()) and client.service_is_ready()):
            raise ValueError("heard nothing from the nodes: is DDS blocked on localhost?")
        for samples in heard.values():
            samples.clear()
        spin(seconds / 2)
        change = Parameter("method", value=method).to_parameter_msg()
        answer = client.call_async(SetParameters.Request(parameters=[change]))
        if not spin(_PATIENCE, answer.done) or not answer.result().results[0].successful:
            raise ValueError("the node did not take the new method")
        spin(seconds / 2)
    return heard


def _collector(samples: list[Sample], source_type: str) -> Callable[[bytes], None]:
    decode = decoder(source_type)
    return lambda data: samples.append(decode(data))


@contextmanager
def _child(*arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([sys.executable, "-m", "liefusion_ros.cli", *arguments]) as child:
        try:
            yield child
        finally:
            child.send_signal(signal.SIGTERM)
            try:
                child.wait(10)
            except subprocess.TimeoutExpired:
                child.kill()
