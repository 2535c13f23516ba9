"""The fusion node under robot_localization's parameters, topics and services."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import serialize_message
from std_srvs.srv import Empty

from ..formats.parameters import Section
from ..formats.robot_localization.filters import SURE_VARIANCE, filter_for
from ..fusion import Sample, Settings, SourceSettings, Transform
from ..fusion.samples import POSE_ONLY
from .filter_outputs import FilterOutputs
from .fusion import FusionNode
from .parameters import declare_as_given, declare_built, with_embedded
from .silence import Silence


class EkfNode(FusionNode):
    """It does not read /initialpose: that is meant for AMCL."""

    NAME = "ekf_filter_node"
    POSE_TOPIC = "set_pose"
    SUMMARIES = ("Filter diagnostic updater", "odometry/filtered topic status")
    _outputs: FilterOutputs

    def __init__(self, sections: Sequence[Section] = (), **options: Any) -> None:
        super().__init__(sections, **options)
        self._is_enabled, self._is_on = self._filter.is_enabled, True
        self._pose_to_resume: Sample | None = None
        self._start_afresh()
        self.create_service(Empty, "reset", self._on_plain_reset)
        self.create_service(Empty, "enable", self._on_enable)
        self._serve_their_types()
        if not self._is_enabled:
            self.get_logger().info("disabled at start-up: call the service enable")

    def _declare(self, sections: Sequence[Section]) -> Settings:
        sections = with_embedded(self, sections)
        self._filter = filter_for(sections, self.get_name(), self.get_namespace())
        for note in self._filter.notes:
            self.get_logger().warning(note)
        declare_as_given(self, self._filter.given, self._filter.settings)
        declare_built(self, self._filter.settings, sections)
        return self._filter.settings

    def _open_outputs(self) -> FilterOutputs:
        return FilterOutputs(self, self.engine, self._filter)

    def _watch_silence(self) -> Silence:
        options = self._filter
        return Silence(
            self, self.engine, self._advance, options.sensor_timeout, options.predicts_to_now
        )

    def _serve_their_types(self) -> None:
        try:
            from robot_localization.srv import SetPose, ToggleFilterProcessing
        except ImportError:
            self.get_logger().info(
                "robot_localization's service types are not installed, so the services set_pose "
                "and toggle are not offered. The topic set_pose works."
            )
            return
        self.create_service(SetPose, "set_pose", self._on_set_pose)
        self.create_service(ToggleFilterProcessing, "toggle", self._on_toggle)

    def _receiver(self, sources: Sequence[SourceSettings]) -> Callable[[bytes], None]:
        receive = super()._receiver(sources)

        def on_bytes(data: bytes) -> None:
            if self._is_enabled and self._is_on:
                receive(data)

        return on_bytes

    def _advance(self, stamp_ns: int) -> None:
        if self._is_on:
            super()._advance(stamp_ns)
        else:
            self._outputs.repeat(stamp_ns)

    def _take_transforms(self, transforms: Sequence[Transform], is_static: bool) -> None:
        others = [transform for transform in transforms if not self._outputs.is_echo(transform)]
        if others and (self._is_on or is_static):
            super()._take_transforms(others, is_static)

    def _set_pose(self, sample: Sample) -> None:
        """robot_localization sets every axis, also one whose variance is zero."""
        values = sample.values.copy()
        variances = values[POSE_ONLY::7]
        variances[variances == 0.0] = SURE_VARIANCE
        sample = replace(sample, values=values)
        if self._is_on:
            self.engine.set_pose(sample)
        else:
            self._pose_to_resume = sample

    def _reset(self) -> None:
        super()._reset()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._outputs.forget()
        self._pose_to_resume = None
        if self._filter.initial_pose:
            self.engine.set_pose(self._filter.initial_pose)

    def _resume(self) -> None:
        """From the pose that was held: the motion meanwhile must not count."""
        last, wanted = self._outputs.last, self._pose_to_resume
        self._reset()
        if last:
            self._set_pose(Sample(0, np.array(last.values), self.engine.settings.world_frame))
        if wanted:
            self._set_pose(wanted)

    def _on_plain_reset(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._reset()
        return response

    def _on_enable(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.get_logger().info("already enabled" if self._is_enabled else "enabled")
        self._is_enabled = True
        return response

    def _on_set_pose(self, request: Any, response: Any) -> Any:
        pose: PoseWithCovarianceStamped = request.pose
        self._on_pose(serialize_message(pose))
        return response

    def _on_toggle(self, request: Any, response: Any) -> Any:
        response.status = request.on != self._is_on
        self._is_on = request.on
        if response.status and request.on:
            self._resume()
        if self._silence:
            self._silence.is_expected = not request.on
        self.get_logger().info("measurements are fused" if request.on else "the pose is held")
        return response


class UkfNode(EkfNode):
    """There is one tracker, so only the name differs."""

    NAME = "ukf_filter_node"
