"""The simulator node: publishes a scenario's samples as the wall clock reaches them."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..formats.messages import encode_transforms, encoder
from ..formats.parameters import Section
from ..simulation import Scenario, Simulator
from .parameters import declare_settings
from .topics import QOS, check_topic, message_class

_TICK = 0.002
_MOST_A_TICK = 1000


class SimulatorNode(Node):
    def __init__(self, sections: Sequence[Section] = (), **options: Any) -> None:
        super().__init__("liefusion_simulator", **options)
        scenario = declare_settings(self, Scenario.from_parameters, sections)
        # A whole second, so that a seed gives the same samples whenever it is run.
        simulator = Simulator(scenario, (time.time_ns() // 10**9 + 1) * 10**9)
        self._outputs = {}
        for source in simulator.sources:
            check_topic(f"{source.name}.topic", source.topic)
            publisher = self.create_publisher(
                message_class(source.type), source.topic, QOS["reliable"]
            )
            self._outputs[source.name] = publisher, encoder(source.type, *simulator.frames(source))
        if transforms := simulator.static_transforms():
            publisher = self.create_publisher(TFMessage, "/tf_static", QOS["transient_local"])
            publisher.publish(encode_transforms(transforms))
        self._arrivals = simulator.arrivals(with_truth=True)
        self._next = next(self._arrivals)
        self.create_timer(_TICK, self._on_tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _on_tick(self) -> None:
        now_ns = time.time_ns()
        for _ in range(_MOST_A_TICK):
            due_ns, name, sample = self._next
            if due_ns > now_ns:
                return
            publisher, encode = self._outputs[name]
            publisher.publish(encode(sample.stamp_ns, sample.pose_with_covariance()))
            self._next = next(self._arrivals)
