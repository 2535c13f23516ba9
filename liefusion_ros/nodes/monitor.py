"""Telling the user how the fusion is doing: ~/status, /diagnostics and throttled warnings."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from liefusion_ros.msg import FusionStatus

from ..fusion import Engine, Settings, SourceReport, SourceSettings
from .diagnostics import diagnostics_message, status_message, why_unheard

_REPEAT_SECONDS = 10.0
_DISCOVERY_SECONDS = 3.0


class Monitor:
    """It reads the wall clock, because silence has no stamps."""

    def __init__(self, node: Node, summaries: Sequence[str]) -> None:
        self._node, self._summaries = node, summaries
        self._status = node.create_publisher(FusionStatus, "~/status", 10)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._quiet_until: dict[str, float] = {}
        self._changes: dict[str, tuple[int, float]] = {}
        self._started = time.monotonic()

    def warn(self, key: str, text: str) -> None:
        now = time.monotonic()
        if now >= self._quiet_until.get(key, 0.0):
            self._quiet_until[key] = now + _REPEAT_SECONDS
            self._node.get_logger().warning(text)

    def report(self, engine: Engine) -> None:
        settings, status = engine.settings, engine.status()
        pairs = zip(status.sources, settings.sources, strict=True)
        sources = tuple(self._with_silence(*pair, settings) for pair in pairs)
        idle = self._unchanged_for("/outputs", status.outputs)
        period = (
            max(source.timeout for source in settings.sources)
            if settings.trigger
            else 1 / settings.rate
        )
        flowing = status.outputs > 0 and idle <= 1.5 * period + 0.9
        problems = status.problems
        if not flowing:
            problems += ("no output: every source is silent or unusable, or time is paused",)
        status = replace(status, sources=sources, problems=problems)

        simulated = self._node.get_parameter("use_sim_time").value
        stamp_ns = engine.now_ns if simulated else time.time_ns()
        name = self._node.get_fully_qualified_name().lstrip("/")
        self._status.publish(status_message(status, settings.world_frame))
        is_working = flowing and not engine.tf_error()
        self._diagnostics.publish(
            diagnostics_message(status, name, stamp_ns, is_working, self._summaries)
        )

    def _with_silence(
        self, report: SourceReport, source: SourceSettings, settings: Settings
    ) -> SourceReport:
        silence = self._unchanged_for(report.name, report.received)
        if not source.enabled:
            return report
        if not report.received:
            report = replace(report, problem=why_unheard(self._node, source, settings))
            if time.monotonic() - self._started > _DISCOVERY_SECONDS:
                self.warn(f"{report.name}/unheard", f"{report.name}: {report.problem}")
        elif silence > source.timeout and report.state != "carried":
            report = replace(
                report, problem=report.problem or f"silent for {silence:.0f} s", rate=0.0
            )
        return report

    def _unchanged_for(self, key: str, count: int) -> float:
        now = time.monotonic()
        if self._changes.get(key, (-1, 0.0))[0] != count:
            self._changes[key] = count, now
        return now - self._changes[key][1]
