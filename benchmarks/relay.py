"""The node that does nothing: it hears four topics and republishes the last.

    python relay.py typed|raw NAMESPACE

`typed` is an ordinary rclpy node. `raw` passes bytes on the events executor: the floor.
"""

import sys

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from liefusion_ros.nodes.process import fastest_executor
from liefusion_ros.nodes.topics import QOS

SOURCES = ("a", "b", "c", "d")


def main(kind: str, namespace: str) -> None:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, raw = rclpy.create_node("liefusion", namespace=namespace), kind == "raw"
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
    executor = fastest_executor() if raw else SingleThreadedExecutor()
    executor.add_node(node)
    executor.spin()


if __name__ == "__main__":
    main(*sys.argv[1:])
