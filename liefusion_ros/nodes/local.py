"""A small ROS system that stays on this machine, for the demo and the benchmarks."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from .process import fastest_executor


def isolate_ros() -> None:
    """For this process and its children. Domain 0 is where a robot is most likely to be."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 101)
    for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(variable, None)
    if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def listening_node(name: str) -> Iterator[tuple[Any, Any]]:
    """A node in this process, and its executor."""
    with ExitStack() as stack:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        node, executor = rclpy.create_node(name), fastest_executor()
        stack.callback(node.destroy_node)
        stack.callback(executor.shutdown)
        executor.add_node(node)
        yield node, executor


@contextmanager
def python_process(*arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    """A child that ends with the block."""
    with subprocess.Popen([sys.executable, *arguments]) as child:
        try:
            yield child
        finally:
            child.terminate()
            try:
                child.wait(10)
            except subprocess.TimeoutExpired:
                child.kill()
