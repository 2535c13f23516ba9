"""What the figures show, cut down to a size that does not depend on the recording's length."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ...fusion.states import State
from ..tracks import Stamps
from .alignment import Alignment
from .comparison import Comparison, euler_angles
from .passes import Pass
from .series import BLOCKS, Flags, Interval, Series, within

_BINS = 360
_PATH_POINTS = 1200


@dataclass
class Drawn:
    """One trajectory. Each array's first column is seconds, and a row of NaN is a silence."""

    path: Array
    """Then x, y, z, roll, pitch and yaw, NaN where not measured."""
    sizes: dict[str, Array] = field(default_factory=dict)
    """For position and rotation: then the root mean square of the error."""


@dataclass
class Plan:
    """The fused path in detail. The arrays have the rows of its `Drawn.path`, and its axes."""

    errors: Array | None
    """From each position to the truth, NaN where that is not known. None without a truth."""
    covariances: Array
    """Of the positions."""


@dataclass
class Curves:
    """All that the report draws of one run. Seconds count from the start of `span`."""

    span: Interval
    truth: Drawn | None = None
    fusion: Drawn | None = None
    smoothed: Drawn | None = None
    plan: Plan | None = None
    outages: list[tuple[float, float]] = field(default_factory=list)
    """From when to when no absolute source gave a position."""
    sources: dict[str, Drawn] = field(default_factory=dict)
    bands: dict[int, Array] = field(default_factory=dict)
    """By axis: seconds, the fusion's least and greatest error, and its mean 3σ."""
    roles: dict[str, Array] = field(default_factory=dict)
    """By source: seconds, its share of the information, and of epochs rejected and absent."""
    biases: Array | None = None
    """Seconds, the accelerometer's and the gyro's biases, and their six standard deviations."""

    def seconds(self, stamps_ns: Stamps | int) -> Array:
        return 1e-9 * (np.asarray(stamps_ns) - self.span[0])

    def drawn(self, series: Series, moved: Alignment, errors: Comparison | None = None) -> Drawn:
        rows, breaks = self._drawn_rows(series)
        poses = moved.target_from_own @ series.track.poses[rows]
        values = np.column_stack([poses[:, :3, 3], euler_angles(poses[:, :3, :3])])
        values[~series.measured[rows]] = np.nan
        path = np.column_stack([self.seconds(series.stamps_ns[rows]), values])
        drawn = Drawn(np.insert(path, breaks, np.nan, axis=0))
        for name, block in BLOCKS.items():
            if errors is not None and errors.valid[name].any():
                valid = errors.valid[name]
                squares = np.square(errors.errors[valid, block]).sum(1, keepdims=True)
                sizes = self._binned(series, errors.stamps_ns[valid], squares)
                sizes[:, 1] **= 0.5
                drawn.sizes[name] = sizes[:, :2]
        return drawn

    def add_plan(self, series: Series, moved: Alignment, errors: Comparison | None) -> None:
        rows, breaks = self._drawn_rows(series)
        turn, misses = moved.target_from_own[:3, :3], None
        if errors is not None and (valid := errors.valid["position"]).any():
            misses = np.full((len(series), 3), np.nan)
            scored = np.searchsorted(series.stamps_ns, errors.stamps_ns[valid])
            misses[scored] = errors.errors[valid, :3]
            misses = np.insert(misses[rows] @ turn.T, breaks, np.nan, axis=0)
        if series.covariances is not None:
            covariances = turn @ series.covariances[rows, :3, :3] @ turn.T
            self.plan = Plan(misses, np.insert(covariances, breaks, np.nan, axis=0))

    def add_outages(self, absolute: Iterable[Series]) -> None:
        """A source counts from its first sample on, so the wait for that is no outage."""
        spells = []
        for series in absolute:
            if len(stamps := series.stamps_ns[series.measured[:, :2].all(1)]):
                gaps = np.flatnonzero(np.diff(stamps) > series.longest_gap_ns)
                starts, ends = stamps[np.r_[0, gaps + 1]], stamps[np.r_[gaps, -1]]
                spells += [(a, b, series.longest_gap_ns) for a, b in zip(starts, ends, strict=True)]
        if not spells:
            return
        spells.sort()
        _, heard_ns, patience_ns = spells[0]
        for start, end, gap_ns in [*spells, (self.span[1], self.span[1], 0)]:
            if start - heard_ns > patience_ns:
                self._add_outage(float(self.seconds(heard_ns)), float(self.seconds(start)))
            if end > heard_ns:
                heard_ns, patience_ns = end, gap_ns

    def _add_outage(self, start: float, end: float) -> None:
        """Outages that start within one bin are drawn as one."""
        if self.outages and start - self.outages[-1][0] < self.seconds(self.span[1]) / _BINS:
            start, _ = self.outages.pop()
        self.outages.append((start, end))

    def add_bands(self, series: Series, errors: Comparison) -> None:
        if errors.covariances is None:
            return
        for axis in np.flatnonzero(errors.axes).tolist():
            valid: Flags = errors.valid["position" if axis < 3 else "rotation"]
            if valid.any():
                bound = 3.0 * np.sqrt(errors.covariances[valid, axis, axis])
                columns = np.column_stack([errors.errors[valid, axis], bound])
                binned = self._binned(series, errors.stamps_ns[valid], columns)
                self.bands[axis] = binned[:, [0, 3, 5, 2]]

    def add_role(self, name: str, fused: Pass, index: int) -> None:
        state, share = fused.states[:, index], fused.shares[:, index]
        rejected = np.isin(state, (State.GATED, State.FROZEN))
        absent = np.isin(state, (State.WAITING, State.ALIGNING, State.STALE))
        columns = np.column_stack([share, rejected, absent]).astype(float)
        self.roles[name] = self._binned(fused.series, fused.series.stamps_ns, columns)[:, :4]

    def add_biases(self, fused: Pass) -> None:
        if fused.biases is None:
            return
        stamps_ns = fused.series.stamps_ns
        known = np.isfinite(fused.biases).all(1) & within(stamps_ns, self.span)
        if known.any():
            columns = fused.biases[known].astype(float)
            self.biases = self._binned(fused.series, stamps_ns[known], columns)[:, :13]

    def _drawn_rows(self, series: Series) -> tuple[Stamps, Stamps]:
        """The rows that are drawn, and before which of those the line breaks."""
        rows = np.flatnonzero(within(series.stamps_ns, self.span))
        rows = rows[:: max(1, -(-len(rows) // _PATH_POINTS))]
        silences = np.cumsum(np.diff(series.stamps_ns, prepend=0) > series.longest_gap_ns)[rows]
        return rows, 1 + np.flatnonzero(np.diff(silences))

    def _binned(self, series: Series, stamps_ns: Stamps, columns: Array) -> Array:
        """For each bin that holds a row: seconds, the columns' means, minima and maxima."""
        seconds = self.seconds(stamps_ns)
        bins = (seconds * _BINS / max(1e-9, float(self.seconds(self.span[1])))).astype(int)
        _, starts, counts = np.unique(bins, return_index=True, return_counts=True)
        means = np.add.reduceat(np.column_stack([seconds, columns]), starts) / counts[:, None]
        extremes = [pick.reduceat(columns, starts) for pick in (np.minimum, np.maximum)]
        silent = stamps_ns[starts[1:]] - stamps_ns[starts[1:] - 1] > series.longest_gap_ns
        return np.insert(np.hstack([means, *extremes]), 1 + np.flatnonzero(silent), np.nan, axis=0)
