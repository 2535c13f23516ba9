"""The arrays that the kernels work on, filled from the settings."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtri

from ..core.kernels.codes import METHOD_CODES, PTC, REFERENCE_CODES
from ..core.kernels.poses import IDENTITY_POSE, store_pose
from .kernels import layout
from .kernels.intake import SENTINEL_VARIANCE, ZERO_VARIANCE
from .kernels.ring import slot
from .samples import AXES
from .settings import COVARIANCE_FRAMES, Settings, SourceSettings
from .source import nanoseconds

_MOTION_STDDEV = (1e-3,) * 6
"""What carrying adds even at rest, where the motion source has no `stddev` of its own."""


def mask_of(axes: Iterable[str]) -> int:
    return sum(1 << AXES.index(axis) for axis in set(axes))


def axes_of(mask: int) -> tuple[str, ...]:
    return tuple(axis for bit, axis in enumerate(AXES) if mask >> bit & 1)


class Workspace:
    """Allocated once, so memory does not grow while the engine runs."""

    def __init__(self, settings: Settings) -> None:
        count = len(settings.sources)
        self.options: layout.Record = np.zeros(1, layout.OPTIONS)
        self.sources: layout.Record = np.zeros(count, layout.SOURCE)
        self.rows: layout.Record = np.zeros(
            (count, layout.RING + settings.buffer_length), layout.ROW
        )
        self.configure(settings)
        self.clear(settings)

    def configure(self, settings: Settings) -> None:
        options = self.options[0]
        names = [source.name for source in settings.sources]
        # The other methods start from the result of PTC.
        options["method"] = METHOD_CODES.get(settings.method, PTC)
        options["reference"] = REFERENCE_CODES[settings.reference]
        options["axes"] = layout.ALL_AXES if settings.group == "se3" else layout.ROTATION
        options["intersect"] = settings.correlation == "unknown"
        options["motion"] = names.index(settings.motion_source) if settings.motion_source else -1
        options["max_delay"] = nanoseconds(settings.max_delay)
        options["thresholds"] = np.inf
        if settings.gate:
            options["thresholds"][1:] = chdtri(np.arange(1, 7), 1.0 - settings.gate)
        options["acceleration"], options["drift"] = settings.acceleration, settings.motion_drift
        for record, source in zip(self.sources, settings.sources, strict=True):
            self._configure_source(record, source, source.name == settings.motion_source)

    def _configure_source(self, record: layout.Record, source: SourceSettings, moves: bool) -> None:
        stddev = source.six_stddevs or (_MOTION_STDDEV if moves else ())
        axes = mask_of(source.axes or AXES) & (
            layout.ALL_AXES if moves else self.options[0]["axes"]
        )
        if stddev:
            record["variances"] = variances = np.square(stddev)
            usable = (variances > ZERO_VARIANCE) & (variances < SENTINEL_VARIANCE)
            axes &= mask_of(np.array(AXES)[usable])
        record["axes"], record["axes_given"] = axes, bool(source.axes)
        record["stddev_given"], record["skip_identity"] = bool(stddev), source.skip_identity
        record["convention"] = COVARIANCE_FRAMES.index(source.covariance_frame)
        record["enabled"], record["scale"] = source.enabled, source.covariance_scale
        record["timeout"] = nanoseconds(source.timeout)

    def newest_mask(self, index: int) -> int:
        record, rows = self.sources[index], self.rows[index]
        return int(rows[slot(record, rows, record["count"] - 1)]["mask"]) if record["count"] else 0

    def clear(self, settings: Settings) -> None:
        """Forget every sample and every alignment."""
        self.rows["stamp"][:, layout.MOTION_AT_SAMPLE] = 0
        for record, source in zip(self.sources, settings.sources, strict=True):
            record["count"] = record["frozen_since"] = record["distance"] = record["share"] = 0
            record["state"] = layout.WAITING
            record["role"] = layout.ALIGNING_ROLE if source.align == "first" else layout.FUSING
            if source.name == settings.motion_source:
                record["role"] = layout.MOVING
            store_pose(record["alignment"], 0, IDENTITY_POSE)
