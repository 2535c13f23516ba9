"""Passes of a recording through the engine: all sources by one method, or one source alone."""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isnan
from statistics import median
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from ...formats.recording import Recording
from ...fusion import Engine, Estimate, Sample, Settings, Status
from ...fusion.intake.offsets import other_clocks_ns
from ...fusion.intake.source import Warn
from ...fusion.kernels.conventions import UNMEASURED_VARIANCE
from ...fusion.poses import matrices_from_values
from ...fusion.samples import POSE_ONLY, POSE_WITH_COVARIANCE
from ..replay import Replay
from ..tracks import Track
from .series import Series

MOST_POSES = 120_000
"""Kept of one pass, at about 50 MB. An hour at 30 Hz fits."""
_TIMED_CALLS = 10_000
_BIASES_AND_VARIANCES = np.r_[0:6, 6:42:7]
_NO_BIASES = np.full(len(_BIASES_AND_VARIANCES), np.nan).tobytes()

Withheld = Callable[[str, int], bool]
"""Whether the engine is to miss the sample that a source sent with this stamp."""


@dataclass(frozen=True)
class Pass:
    """`sources` stacks `Estimate.sources`. Every `stride`-th output of the engine is kept.

    `datum` is the one that the fusion used, or empty. `biases` has a row for each pose: the
    accelerometer's and the gyro's, then their six standard deviations, all NaN where the estimate
    has none. It is None if no estimate has any.
    """

    series: Series
    sources: NDArray[np.float32]
    stride: int
    seconds_per_fusion: float | None
    status: Status
    findings: list[str]
    datum: tuple[float, ...]
    biases: NDArray[np.float32] | None = None

    @property
    def states(self) -> NDArray[np.float32]:
        return self.sources[..., 0]

    @property
    def shares(self) -> NDArray[np.float32]:
        return self.sources[..., 2]


class _TimedEngine(Engine):
    def __init__(
        self, settings: Settings, warn: Warn, smooth: bool, withheld: Withheld | None, alone: bool
    ) -> None:
        super().__init__(settings, warn, smooth=smooth)
        self.seconds: deque[float] = deque(maxlen=_TIMED_CALLS)
        self._withheld, self._is_alone = withheld, alone

    @property
    def datum(self) -> tuple[float, ...]:
        return tuple(0.0 if isnan(part) else part for part in self._buffers.geodesy.datum or ())

    def share_clocks(self, settings: Settings) -> None:
        """TF may be on the clock of a source that this pass leaves out."""
        self._placer.other_clocks_ns = other_clocks_ns(settings)

    def set_pose(self, sample: Sample) -> None:
        """An initial pose is no part of a source's own motion."""
        if not self._is_alone:
            super().set_pose(sample)

    def push(self, name: str, sample: Sample) -> Sequence[Estimate]:
        if self._withheld and self._withheld(name, sample.stamp_ns):
            return ()
        start = perf_counter()
        estimates = super().push(name, sample)
        if estimates:
            self.seconds.append((perf_counter() - start) / len(estimates))
        return estimates


class _TimedReplay(Replay):
    def timed(self, smooth: bool, withheld: Withheld | None, alone: bool) -> _TimedEngine:
        self.engine = _TimedEngine(self.engine.settings, self._warn, smooth, withheld, alone)
        return self.engine


def run_pass(
    recording: Recording,
    settings: Settings,
    progress: Callable[[int], object] | None = None,
    *,
    smooth: bool = False,
    withheld: Withheld | None = None,
    is_alone: bool = False,
    tf_namespace: str | None = None,
    part_of: Settings | None = None,
) -> Pass:
    """Replay up to the end, or to where the clock starts again.

    `part_of` is the whole fusion's settings, where `settings` has only some of its sources.
    """
    replay = _TimedReplay(recording, settings, progress, tf_namespace=tf_namespace)
    engine = replay.timed(smooth, withheld, is_alone)
    engine.share_clocks(part_of or settings)
    biases_at = POSE_WITH_COVARIANCE + 3 * len(settings.sources)
    has_biases = any(source.type == "inertial" for source in settings.sources)
    width = biases_at + has_biases * len(_BIASES_AND_VARIANCES)
    # Text may start its clock at zero, which is then the first epoch.
    stamps, numbers, stride, last_ns, datum = array("q"), array("d"), 1, -1, engine.datum
    for count, estimate in enumerate(replay):
        if estimate.stamp_ns <= last_ns:
            replay.findings["restart"] = "only the part before the clock started again is scored"
            break
        last_ns = estimate.stamp_ns
        if count % stride:
            continue
        if not datum or not datum[2]:
            datum = engine.datum
        stamps.append(last_ns)
        numbers.frombytes(estimate.values.tobytes() + estimate.sources.tobytes())
        if has_biases:
            own = estimate.biases
            numbers.frombytes(_NO_BIASES if own is None else own[_BIASES_AND_VARIANCES].tobytes())
        if len(stamps) > MOST_POSES:
            stamps, stride = stamps[::2], 2 * stride
            numbers = array("d", np.reshape(numbers, (-1, width))[::2].tobytes())

    rows = np.asarray(numbers).reshape(-1, width)
    covariances = rows[:, POSE_ONLY:POSE_WITH_COVARIANCE].reshape(-1, 6, 6)
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    measured = variances < 0.5 * UNMEASURED_VARIANCE
    if settings.mode == "track":
        # Long dead reckoning outgrows the mark, and its worst poses must still count.
        measured = ~np.isclose(variances, UNMEASURED_VARIANCE, rtol=1e-3)
    track = Track(np.array(stamps, np.int64), matrices_from_values(rows))
    sources, biases = np.hsplit(rows[:, POSE_WITH_COVARIANCE:], [biases_at - POSE_WITH_COVARIANCE])
    biases[:, 6:] = np.sqrt(biases[:, 6:].clip(min=0.0))
    return Pass(
        Series(track, measured, covariances * (measured[:, :, None] & measured[:, None, :])),
        sources.astype(np.float32).reshape(-1, len(settings.sources), 3),
        stride,
        # The median ignores the call that loads a kernel, and those that the system interrupts.
        median(engine.seconds) if engine.seconds else None,
        engine.status(),
        list(replay.findings.values()),
        datum,
        biases.astype(np.float32) if np.isfinite(biases).any() else None,
    )
