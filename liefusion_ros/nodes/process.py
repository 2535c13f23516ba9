"""Running a node as a process: its arguments, its executor, signals and the exit status.

Importing this needs no ROS, so that a machine without it gets an explanation.
"""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from ..startup import main_imports

NO_ROS = (
    "this command needs ROS 2, and {name} cannot be imported. Source a ROS 2 installation and "
    "build liefusion_ros with colcon, or install it with pip on Linux x86-64, where pip brings "
    "ROS. inspect, calibrate, replay, evaluate and study work without ROS."
)
_ROS_MODULES = (
    "rclpy", "geometry_msgs.msg", "nav_msgs.msg", "sensor_msgs.msg", "tf2_msgs.msg",
    "liefusion_ros.msg",
)  # fmt: skip


def require_ros() -> None:
    for name in _ROS_MODULES:
        try:
            import_module(name)
        except ImportError as error:
            raise ValueError(f"{NO_ROS.format(name=name)} ({error})") from None


def run(node_class: str, arguments: Sequence[str] | None, last_key_wins: bool = False) -> int:
    """Spin `module:Class` until SIGINT or SIGTERM. Returns 0, or 2 after a user's mistake."""
    stop_requests: list[int] = []
    # With rclpy's own handlers the events executor hangs and the default one may exit with 1.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: stop_requests.append(received))
    try:
        module, _, name = node_class.partition(":")
        with main_imports():
            require_ros()
            construct = getattr(import_module(module, __package__), name)
        words = sys.argv[1:] if arguments is None else arguments
        _serve(construct, words, stop_requests, last_key_wins)
    except ValueError as error:
        print(f"liefusion: {error}", file=sys.stderr)
        return 2
    return 0


def _serve(
    construct: Callable[..., Any],
    arguments: Sequence[str],
    stop_requests: list[int],
    last_key_wins: bool,
) -> None:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from .parameters import take_parameters

    remaining, sections = take_parameters(arguments, last_key_wins)
    try:
        rclpy.init(args=["liefusion", *remaining], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ValueError(f"ROS cannot start with these arguments: {error}") from None
    try:
        node = construct(sections)
        executor = fastest_executor()
        executor.add_node(node)
        try:
            spin(executor, until=lambda: bool(stop_requests or _failure_of(node)))
            if failure := _failure_of(node):
                raise failure
        finally:
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.try_shutdown()


def _failure_of(node: Any) -> Exception | None:
    """A node ends its process by setting `failure`, and so can still answer the request."""
    return getattr(node, "failure", None)


def spin(executor: Any, until: Callable[[], bool]) -> None:
    """Asks `until` ten times a second, where `spin_once` would return after every message."""
    from rclpy.task import Future

    while not until():
        executor.spin_until_future_complete(Future(), timeout_sec=0.1)


def fastest_executor() -> Any:
    """The events executor costs a tenth of the default one for a raw message. Humble lacks it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor

        return SingleThreadedExecutor()
    return EventsExecutor()
