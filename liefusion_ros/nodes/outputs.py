"""The node's publishers of estimates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..formats.messages import Encode, encode_transforms, encoder
from ..formats.topics import has_fix_output
from ..fusion import Engine, Estimate
from .topics import QOS, message_class


class Publishing(Protocol):
    def publish(self, estimates: Sequence[Estimate]) -> None:
        """Send these estimates, and the transforms that are due."""


class Outputs:
    """Publishes bytes. The first topic always goes out, the others when someone listens.

    It calls the publishers' handles, since rclpy's wrappers cost more than the calls themselves.
    """

    def __init__(self, node: Node, engine: Engine) -> None:
        settings = engine.settings
        self._engine = engine

        def output(name: str, kind: str) -> tuple[Any, Encode]:
            publisher = node.create_publisher(message_class(kind), f"~/{name}", QOS["reliable"])
            return publisher.handle, encoder(kind, settings.world_frame, settings.base_frame)

        kinds = ("pose", "orientation") if settings.group == "se3" else ("orientation",)
        self._main, *self._others = [output(kind, kind) for kind in kinds]
        self._odometry = output("odometry", "odometry")
        self._fix = output("fix", "navsatfix") if has_fix_output(settings) else None
        self._tf = (
            node.create_publisher(TFMessage, "/tf", QOS["reliable"])
            if settings.publish_tf
            else None
        )

    def publish(self, estimates: Sequence[Estimate]) -> None:
        """Call it after every message, since odometry alone can make a transform due."""
        for estimate in estimates:
            publisher, encode = self._main
            publisher.publish_raw(encode(estimate.stamp_ns, estimate.values))
            for publisher, encode in self._others:
                if publisher.get_subscription_count():
                    publisher.publish_raw(encode(estimate.stamp_ns, estimate.values))
            publisher, encode = self._odometry
            if publisher.get_subscription_count():
                publisher.publish_raw(encode(estimate.stamp_ns, estimate.values, estimate.twist))
            if self._fix:
                publisher, encode = self._fix
                is_heard = publisher.get_subscription_count()
                if is_heard and (fix := self._engine.fix_for(estimate)) is not None:
                    publisher.publish_raw(encode(estimate.stamp_ns, fix))
        if self._tf:
            for transform in self._engine.transforms_due():
                self._tf.publish(encode_transforms([transform]))
