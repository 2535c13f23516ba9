"""What one topic's twists or gyro rates are like, by the engine's rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...fusion.intake.kernels.covariances import SENTINEL_VARIANCE, ZERO_VARIANCE
from ...fusion.samples import AXES, TWIST_ONLY, Sample
from ...fusion.settings import carried_axes
from .values import BLOCK, axis_names, share

# fmt: off
_FINDINGS = {
    "not_finite": "NaN or infinity in {}; they are dropped",
    "absent": "marked as not measured (−1, or 9999 or more on every axis) in {}; they are dropped",
    "unknown": "an unknown covariance in {}, so the defaults of `stddev` and `drift` apply",
    "ublox": "a roll variance of −1 in {}, as from a u-blox receiver, whose velocity is east, "
             "north and up: set `velocity_frame: world`",
}
# fmt: on


class RateSurvey:
    """Counts oddities a block of samples at a time."""

    def __init__(self, source_type: str) -> None:
        self._carried = np.isin(AXES, carried_axes(source_type))
        self._block: list[Array] = []
        self._counts: Counter[str] = Counter()
        self._measured, self._filled = np.zeros(6, bool), np.zeros(6, bool)
        self._total = 0

    def add(self, sample: Sample) -> None:
        self._total += 1
        self._block.append(sample.values)
        if len(self._block) == BLOCK:
            self._count_block()

    def is_absent(self) -> bool:
        """Whether every message says that it has no such field."""
        self._count_block()
        return self._counts["absent"] == self._total

    def measured_axes(self) -> tuple[str, ...]:
        self._count_block()
        return axis_names(self._measured)

    def findings(self, _start_ns: int) -> Iterator[str]:
        self._count_block()
        for kind, text in _FINDINGS.items():
            if self._counts[kind]:
                yield text.format(share(self._counts[kind], self._total))
        zeros = axis_names(self._measured & ~self._filled)
        if not zeros:
            return
        if zeros == self.measured_axes():
            yield "zero in every message: unless the robot stood still, it is never filled"
        elif "yaw" in zeros:
            # Zeros for y and z say that the robot does not slide. YAML reads a bare y as true.
            kept = axis_names(self._measured & (self._filled | (np.arange(6) < 3)))
            axes = ", ".join('"y"' if axis == "y" else axis for axis in kept)
            yield (
                f"zero in every message on {', '.join(zeros)}, which says that the robot never "
                f"turns: if the field is never filled, set `axes: [{axes}]`"
            )
        else:
            yield (
                f"zero in every message on {', '.join(zeros)}, taken as no such motion: if those "
                "fields are never filled, name the others in `axes`"
            )

    def _count_block(self) -> None:
        if not self._block:
            return
        block, self._block = np.array(self._block), []
        is_finite = np.isfinite(block).all(1)
        block, size = block[is_finite], int(self._carried.sum())
        rates, variances = np.zeros((2, len(block), 6))
        rates[:, -size:] = block[:, :size]
        if block.shape[1] > TWIST_ONLY:
            variances[:, -size:] = block[:, size :: size + 1]
        is_ublox = (size == 6) & (variances[:, 3] == -1) & (variances[:, :3] >= 0).all(1)
        variances[is_ublox, 3:] = SENTINEL_VARIANCE
        sentinel = variances >= SENTINEL_VARIANCE
        reported = (variances > ZERO_VARIANCE) & ~sentinel
        is_absent = (sentinel == self._carried).all(1) | ((size == 3) & (variances[:, 3] == -1))
        is_unknown = ~reported.any(1) | (variances < 0).any(1)
        measured = np.where(np.reshape(is_unknown, (-1, 1)), self._carried & ~sentinel, reported)
        self._measured |= measured[~is_absent].any(0)
        self._filled |= rates[~is_absent].any(0)
        self._counts["not_finite"] += int((~is_finite).sum())
        self._counts["absent"] += int(is_absent.sum())
        self._counts["ublox"] += int(is_ublox.sum())
        self._counts["unknown"] += int((is_unknown & ~is_absent).sum())
