"""Keeping up on the plain path, by handing the engine fewer samples.

A queue that overflows would lose turns and travel. Here the rates that are skipped are averaged
into the next sample instead. An odometry's step counts whole anyway, and a pose stands alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from ..core.arrays import Array
from ..fusion import Engine, Estimate, Sample
from ..fusion.settings import RATE_TYPES

_WINDOW = 0.25  # seconds over which the load is measured
_LOADING_TIME = 0.5  # seconds in which kernels that are already built take over
_BUSY, _IDLE = 0.6, 0.2  # the shares of the time in the engine at which the period changes
_SHORTEST_NS, _LONGEST_NS = 4_000_000, 128_000_000


@dataclass
class _Skipped:
    """One source's samples since the last that was handed on."""

    passed_ns: int
    count: int = 0
    total: Array | float = 0.0
    total_ns: int = 0


class Shedder:
    """`push` stands for the engine's. `period_ns` is the least time between a source's samples."""

    def __init__(self, engine: Engine, warn: Callable[[str, str], None]) -> None:
        self._engine, self._warn = engine, warn
        self._types = {source.name: source.type for source in engine.settings.sources}
        self._skipped: dict[str, _Skipped] = {}
        self._since, self._busy = perf_counter() + _LOADING_TIME, 0.0
        self.period_ns = 0
        self.push: Callable[[str, Sample], Sequence[Estimate]] = self._timed
        if engine.settings.mode != "track":
            self.retire()  # A snapshot's cost is in its epochs, which the pacer skips.

    def retire(self) -> None:
        """The compiled kernels need no help."""
        self.push = self._engine.push

    def _timed(self, name: str, sample: Sample) -> Sequence[Estimate]:
        began = perf_counter()
        estimates = self.thinned(name, sample)
        now = perf_counter()
        self._busy += (now - began) * (began > self._since)
        if now - self._since > _WINDOW:
            self.adapt(self._busy / (now - self._since))
            self._since, self._busy = now, 0.0
        return estimates

    def adapt(self, share: float) -> None:
        if share > _BUSY:
            self.period_ns = min(max(2 * self.period_ns, _SHORTEST_NS), _LONGEST_NS)
            text = "the plain path cannot keep up: rates are averaged and poses skipped"
            self._warn(
                "shedding", f"{text}, to {1e9 / self.period_ns:.0f} a second for each source"
            )
        elif share < _IDLE:
            self.period_ns = self.period_ns // 2 if self.period_ns > _SHORTEST_NS else 0

    def thinned(self, name: str, sample: Sample) -> Sequence[Estimate]:
        skipped = self._skipped.setdefault(name, _Skipped(0))
        since_ns, kind = sample.stamp_ns - skipped.passed_ns, self._types[name]
        is_early = 0 < since_ns < self.period_ns
        if kind in RATE_TYPES and (is_early or skipped.count) and np.isfinite(sample.values).all():
            skipped.count, skipped.total = skipped.count + 1, skipped.total + sample.values
            skipped.total_ns += since_ns
        if is_early:
            return ()
        self._skipped[name] = _Skipped(sample.stamp_ns)
        if skipped.count and 0 < since_ns < 2 * _LONGEST_NS:
            sample = replace(sample, values=np.asarray(skipped.total) / skipped.count)
            if kind == "inertial":  # It is of an instant, where a twist is a mean until its stamp.
                sample.stamp_ns = skipped.passed_ns + skipped.total_ns // skipped.count
        return self._engine.push(name, sample)
