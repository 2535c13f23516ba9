"""The node's publishers of estimates."""

from __future__ import annotations

from collections.abc import Sequence

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..formats.messages import encode_transforms, encoder
from ..fusion import Engine, Estimate
from .topics import QOS, message_class


class Outputs:
    """Publishes bytes. The first topic always goes out, the others when someone listens."""

    def __init__(self, node: Node, engine: Engine) -> None:
        settings = engine.settings
        kinds = (
            ("pose", "orientation", "odometry")
            if settings.group == "se3"
            else ("orientation", "odometry")
        )
        self._engine = engine
        self._main, *self._others = [
            (
                node.create_publisher(message_class(kind), f"~/{kind}", QOS["reliable"]),
                encoder(kind, settings.world_frame, settings.base_frame),
            )
            for kind in kinds
        ]
        self._tf = (
            node.create_publisher(TFMessage, "/tf", QOS["reliable"])
            if settings.publish_tf
            else None
        )
        self.publishers = [publisher for publisher, _ in (self._main, *self._others)]
        self.publishers += [self._tf] if self._tf else []

    def publish(self, estimates: Sequence[Estimate]) -> None:
        for estimate in estimates:
            publisher, encode = self._main
            publisher.publish(encode(estimate.stamp_ns, estimate.values))
            for publisher, encode in self._others:
                if publisher.get_subscription_count():
                    publisher.publish(encode(estimate.stamp_ns, estimate.values))
            if self._tf and (transform := self._engine.transform_for(estimate)):
                self._tf.publish(encode_transforms([transform]))
