"""The node that does nothing: it hears four topics and republishes the last.

    python relay.py typed|raw|raw_tf|raw_imu NAMESPACE [N]

`typed` is an ordinary rclpy node. `raw` passes bytes on the events executor: the floor.
`raw_tf` also hears /tf, and ignores it. `raw_imu` hears an IMU and GNSS in place of the four, and
republishes one in N of the IMU's messages.
"""

import signal
import sys
from contextlib import suppress
from itertools import count

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import ExternalShutdownException
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage

from liefusion_ros.nodes.process import fastest_executor, spin
from liefusion_ros.nodes.topics import QOS

SOURCES = ("a", "b", "c", "d")


def relay_poses(node, raw: bool) -> None:
    publisher = node.create_publisher(PoseWithCovarianceStamped, "~/pose", QOS["reliable"])
    for name in SOURCES:
        callback = (
            (lambda message: publisher.publish(message))
            if name == SOURCES[-1]
            else (lambda _: None)
        )
        node.create_subscription(
            PoseWithCovarianceStamped, name, callback, QOS["best_effort"], raw=raw
        )


def relay_imu(node, one_in: int) -> None:
    publisher, numbers = node.create_publisher(Imu, "~/imu", QOS["reliable"]), count()

    def on_imu(data: bytes) -> None:
        if next(numbers) % one_in == 0:
            publisher.publish(data)

    node.create_subscription(Imu, "imu", on_imu, QOS["best_effort"], raw=True)
    node.create_subscription(NavSatFix, "gnss", lambda _: None, QOS["best_effort"], raw=True)


def main(kind: str, namespace: str, one_in: str = "1") -> None:
    raw = kind != "typed"
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO if raw else None)
    node = rclpy.create_node("liefusion", namespace=namespace)
    if kind == "raw_imu":
        relay_imu(node, int(one_in))
    else:
        relay_poses(node, raw)
    if kind == "raw_tf":
        node.create_subscription(TFMessage, "tf", lambda _: None, QOS["best_effort"], raw=True)
    if raw:
        executor, stop_requests = fastest_executor(), []
        signal.signal(signal.SIGTERM, lambda number, _: stop_requests.append(number))
        executor.add_node(node)
        spin(executor, until=lambda: bool(stop_requests))
        executor.shutdown()
    else:
        with suppress(ExternalShutdownException):
            rclpy.spin(node)
    node.destroy_node()
    rclpy.try_shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
