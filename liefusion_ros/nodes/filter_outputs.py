"""Estimates on robot_localization's topics."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import AccelWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..formats.messages import encode_transforms, encoder
from ..formats.robot_localization.filters import Filter
from ..fusion import Engine, Estimate, Transform
from ..fusion.samples import TWIST_ONLY
from ..fusion.stamps import SECOND_NS, nanoseconds
from .topics import QOS

_ACCELERATION_SPAN_NS = SECOND_NS // 10
"""The velocity changes in steps, with each sample, so one epoch is too short for its slope."""


class FilterOutputs:
    """`last` is the newest estimate that went out."""

    def __init__(self, node: Node, engine: Engine, options: Filter) -> None:
        settings, qos = engine.settings, QOS["reliable"]
        self._engine, self._frame = engine, options.output_frame
        self._offset_ns = nanoseconds(options.transform_offset)
        self._edge = settings.published_edge
        self._child = settings.odom_frame or options.output_frame
        self._encode = encoder("odometry", settings.world_frame, options.output_frame)
        self._odometry = node.create_publisher(Odometry, "odometry/filtered", qos)
        self._tf = node.create_publisher(TFMessage, "/tf", qos) if settings.publish_tf else None
        self._acceleration = (
            node.create_publisher(AccelWithCovarianceStamped, "accel/filtered", qos)
            if options.publishes_acceleration
            else None
        )
        self._recent: deque[Estimate] = deque()
        self._transform: Transform | None = None
        self._sent_ns: deque[int] = deque(maxlen=4096)
        self.last: Estimate | None = None

    def publish(self, estimates: Sequence[Estimate]) -> None:
        """Call it after every message, since odometry alone can make a transform due."""
        for estimate in estimates:
            self._send(estimate)
        for transform in self._engine.transforms_due():
            self._send_transform(transform)

    def repeat(self, stamp_ns: int) -> None:
        """Send the last estimate and its transform again, with a later stamp."""
        if self.last is None:
            return
        step_ns = stamp_ns - self.last.stamp_ns
        if step_ns * self._engine.settings.rate >= SECOND_NS:
            period_ns = SECOND_NS / self._engine.settings.rate
            step_ns = round(step_ns // period_ns * period_ns)
            self._send(replace(self.last, stamp_ns=self.last.stamp_ns + step_ns))
            if transform := self._transform:
                self._send_transform(replace(transform, stamp_ns=transform.stamp_ns + step_ns))

    def forget(self) -> None:
        self.last = self._transform = None
        self._recent.clear()

    def is_echo(self, transform: Transform) -> bool:
        """Whether this node sent it. The engine cannot tell, where the stamp is not its own."""
        edge = transform.frame_id, transform.child_frame_id
        return edge == self._edge and transform.stamp_ns in self._sent_ns

    def _send(self, estimate: Estimate) -> None:
        self.last = estimate
        self._odometry.publish(self._encode(estimate.stamp_ns, estimate.values, estimate.twist))
        if self._acceleration:
            self._acceleration.publish(self._acceleration_at(estimate))

    def _send_transform(self, transform: Transform) -> None:
        self._transform = transform
        if self._tf:
            stamp_ns = max(transform.stamp_ns + self._offset_ns, 0)
            self._sent_ns.appendleft(stamp_ns)
            sent = replace(transform, stamp_ns=stamp_ns, child_frame_id=self._child)
            self._tf.publish(encode_transforms([sent]))

    def _acceleration_at(self, estimate: Estimate) -> AccelWithCovarianceStamped:
        """The slope of the twist. Its covariance takes the two ends as independent."""
        recent, stamp_ns = self._recent, estimate.stamp_ns
        if recent and stamp_ns <= recent[-1].stamp_ns:
            recent.clear()
        recent.append(estimate)
        while len(recent) > 1 and stamp_ns - recent[1].stamp_ns >= _ACCELERATION_SPAN_NS:
            recent.popleft()
        seconds = 1e-9 * (stamp_ns - recent[0].stamp_ns or _ACCELERATION_SPAN_NS)
        before, after = np.asarray(recent[0].twist), np.asarray(estimate.twist)

        message = AccelWithCovarianceStamped()
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, SECOND_NS)
        message.header.frame_id = self._frame
        linear, angular = message.accel.accel.linear, message.accel.accel.angular
        slope = ((after - before)[:TWIST_ONLY] / seconds).tolist()
        linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = slope
        message.accel.covariance = (after + before)[TWIST_ONLY:] / seconds**2
        return message
