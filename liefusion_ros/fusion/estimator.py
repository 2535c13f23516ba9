"""What the engine and the outputs ask of the stage that fuses."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import lru_cache
from math import erfc, exp, gamma, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Array
from ..core.kernels.binding import Binder
from .intake.source import Arrival, Warn
from .samples import AXES, Estimate
from .settings import Settings
from .stamps import SECOND_NS
from .states import State

_REMEMBERED_CHANGES = 1024


class EngineKernels(NamedTuple):
    """The stages' entry points. Those of another mode may be plain in a compiled set."""

    backend: str
    store_sample: Binder
    fuse_epoch: Binder
    advance: Binder
    estimate_at: Binder
    smooth_back: Binder
    refinement: Callable[[str], Callable[..., bool]] | None = None
    """Gives the compiled kernel of `refined` for a group's name."""


class Pacer(Protocol):
    """Lets a live caller leave out epochs that a slow method has no time for."""

    def may_start(self) -> bool: ...

    def finished(self) -> None: ...


class Progress:
    """The stamp and the measured axes of the last output, and counts since start-up."""

    def __init__(self) -> None:
        self.last_ns = self.outputs = self.skipped = self.widened = self._measured = 0
        self._changes: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED_CHANGES)

    @property
    def measured(self) -> int:
        """Set it after `last_ns`, from which on it holds."""
        return self._measured

    @measured.setter
    def measured(self, mask: int) -> None:
        if mask != self._measured:
            self._measured = mask
            self._changes.appendleft((self.last_ns, mask))

    def measured_at(self, stamp_ns: int) -> int:
        """Those of a recent output. A variance cannot tell: dead reckoning outgrows any mark."""
        for since_ns, mask in self._changes:
            if since_ns <= stamp_ns:
                return mask
        return 0


class Contribution(NamedTuple):
    """One source's part in the last output, and how often it has been fused and gated."""

    state: State
    distance: float
    share: float
    fused: int
    gated: int


class RecentWarnings:
    """Problems of the fusion as a whole. Each kind is passed on at most once a second."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._latest: dict[str, tuple[int, str]] = {}

    def add(self, kind: str, stamp_ns: int, text: str) -> None:
        last_ns, _ = self._latest.get(kind, (None, ""))
        if last_ns is None or stamp_ns >= last_ns + SECOND_NS:
            self._latest[kind] = stamp_ns, text
            self._warn(kind, text)

    def before(self, stamp_ns: int) -> tuple[str, ...]:
        """Those of the two seconds before `stamp_ns`."""
        since_ns = stamp_ns - 2 * SECOND_NS
        return tuple(text for said_ns, text in self._latest.values() if said_ns >= since_ns)


class Estimator(Protocol):
    """Turns the samples in the buffers into estimates, at stamps that only rise."""

    progress: Progress
    warnings: RecentWarnings

    def add(self, arrival: Arrival) -> None:
        """Hear that a sample has been stored."""

    def release(self, now_ns: int, wait: bool = True) -> list[Estimate]:
        """Every epoch up to `now_ns` that has its samples or has waited long enough."""

    def finish(self) -> list[Estimate]:
        """The estimates that were kept back for the end of the recording."""

    def restart(self, stamp_ns: int) -> None:
        """Begin the epochs at `stamp_ns`, as at start-up."""

    def skip_to(self, stamp_ns: int) -> None:
        """Leave out the epochs before `stamp_ns`."""

    def clear(self) -> None:
        """Forget everything but the counts."""

    def configure(self, settings: Settings) -> None: ...

    def use_kernels(self, kernels: EngineKernels) -> None: ...

    def contribution(self, index: int) -> Contribution: ...


def gate_thresholds(probability: float) -> Array:
    """The χ² that a sound source stays under, for 0 to 6 degrees of freedom."""
    thresholds = np.full(len(AXES) + 1, np.inf)
    if probability:
        thresholds[1:] = [_quantile(n, 1.0 - probability) for n in range(1, len(AXES) + 1)]
    return thresholds


@lru_cache
def _quantile(freedom: int, tail: float) -> float:
    """Of χ², by bisection. SciPy has it, but would add a quarter to the node's memory."""
    if not tail:
        return np.inf
    low, high = 0.0, 200.0
    orders = np.arange(freedom % 2 / 2, freedom / 2 - 0.25).tolist()
    while low < (middle := 0.5 * (low + high)) < high:
        half = 0.5 * middle
        beyond = freedom % 2 * erfc(sqrt(half))
        beyond += exp(-half) * sum(half**order / gamma(order + 1.0) for order in orders)
        low, high = (middle, high) if beyond > tail else (low, middle)
    return middle
