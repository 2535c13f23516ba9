"""Telling the engine the time, so that it publishes while no sample moves it on."""

from __future__ import annotations

import struct
import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time_source import CLOCK_TOPIC
from rosgraph_msgs.msg import Clock as ClockMessage

from ..fusion import Engine
from ..fusion.stamps import SECOND_NS, nanoseconds

_CLOCK_SIZE = 12
_SAME_CLOCK_NS = SECOND_NS
"""Stamps further than this from the node's clock are taken to be of another one."""
_LONGEST_STEP_NS = SECOND_NS
"""A clock that leaps further between two ticks was set, and no time has passed."""
_TICKS_AN_EPOCH, _SHORTEST_TICK, _LONGEST_TICK = 2, 0.005, 0.05


class RosTime:
    """The wall clock, or with `use_sim_time` the last of /clock, which is decoded on demand."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._subscription = None
        self._last = b""

    def now_ns(self) -> int:
        """It is 0 until simulated time has been heard."""
        if not self._node.get_parameter("use_sim_time").value:
            return time.time_ns()
        if self._subscription is None:
            qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = self._node.create_subscription(
                ClockMessage, CLOCK_TOPIC, self._hear, qos, raw=True
            )
        if len(self._last) < _CLOCK_SIZE:
            return 0
        seconds, rest = struct.unpack_from("<iI" if self._last[1] & 1 else ">iI", self._last, 4)
        return int(seconds * SECOND_NS + rest)

    def _hear(self, data: bytes) -> None:
        self._last = data


class Silence:
    """Calls `advance` with the time once no new stamp has come for `timeout` seconds.

    That time is the newest stamp plus what the node's clock has run since, so sensors on another
    clock do no harm. With `to_now` it is the node's clock itself, and there is no wait.
    """

    is_expected = False
    """Set it while no samples are taken, so that there is no wait either."""

    def __init__(
        self,
        node: Node,
        engine: Engine,
        advance: Callable[[int], None],
        timeout: float,
        to_now: bool = False,
    ) -> None:
        self._time, self._engine, self._advance = RosTime(node), engine, advance
        self._timeout_ns, self._to_now = 0 if to_now else nanoseconds(timeout), to_now
        self._clock_ns = self._newest_ns = self._silent_ns = 0
        period = 1.0 / (_TICKS_AN_EPOCH * engine.settings.rate)
        node.create_timer(
            min(max(period, _SHORTEST_TICK), _LONGEST_TICK),
            self._tick,
            clock=Clock(clock_type=ClockType.STEADY_TIME),
        )

    def _tick(self) -> None:
        before_ns, self._clock_ns = self._clock_ns, self._time.now_ns()
        if self._engine.now_ns != self._newest_ns:
            self._newest_ns, self._silent_ns = self._engine.now_ns, 0
        elif 0 < self._clock_ns - before_ns <= _LONGEST_STEP_NS:
            self._silent_ns += self._clock_ns - before_ns
        if not self._newest_ns or (self._silent_ns < self._timeout_ns and not self.is_expected):
            return
        stamp_ns = self._newest_ns + self._silent_ns
        is_same_clock = abs(self._clock_ns - stamp_ns) < _SAME_CLOCK_NS
        self._advance(self._clock_ns if self._to_now and is_same_clock else stamp_ns)
