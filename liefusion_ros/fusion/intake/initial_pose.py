"""A pose that the user sets, as a sample of one more source."""

from __future__ import annotations

from dataclasses import replace
from math import pi

import numpy as np

from ..samples import POSE_ONLY, Sample
from ..settings import Settings, SourceSettings
from .source import Arrival, Source, Warn

_RVIZ_VARIANCES = (0.25, 0.25, 0.0, 0.0, 0.0, (pi / 12) ** 2)
"""What RViz's tool sends, for a pose that comes without a covariance."""


class InitialPose:
    """Its stamp is often zero or of another clock, so it counts now, or with the first sample."""

    def __init__(self, settings: Settings, warn: Warn) -> None:
        own = SourceSettings("initial pose", topic="/initialpose")
        self.sources = (
            [Source(len(settings.sources), own, warn)] if settings.mode == "track" else []
        )
        self.held: Sample | None = None
        self._settings = settings

    def hold(self, sample: Sample) -> None:
        if not self.sources:
            raise ValueError(
                "setting the pose needs mode: track, because snapshot mode has no memory"
            )
        frame, world = sample.frame_id.lstrip("/"), self._settings.world_frame
        if self._settings.is_odometry and frame != world and frame.endswith("map"):
            text = f"ignored a pose in '{frame}': it is meant for a localiser, and '{world}' must "
            self.sources[0].warn("frame", text + "stay continuous")
            return
        values = sample.pose_with_covariance().copy()
        if not values[POSE_ONLY:].any():
            values[POSE_ONLY:] = np.diag(_RVIZ_VARIANCES).ravel()
        self.held = replace(sample, values=values)

    def release(self, now_ns: int) -> Arrival | None:
        if not now_ns or self.held is None:
            return None
        (source,), sample, self.held = self.sources, self.held, None
        # Two poses at one instant would be duplicates, and the later one is meant.
        return Arrival(source, now_ns + (source.newest_ns == now_ns), sample)
