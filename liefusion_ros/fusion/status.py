"""The engine's account of itself: the fields of FusionStatus and SourceStatus, without ROS."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SourceReport:
    """How one source is doing. `problem` is empty when nothing is wrong now."""

    name: str
    topic: str
    state: str
    problem: str
    measured_axes: tuple[str, ...]
    rate: float
    age: float
    mahalanobis_distance: float
    information_share: float
    received: int
    fused: int
    gated: int
    drops: dict[str, int]


@dataclass(frozen=True)
class Status:
    """How the fusion is doing. `stamp_ns` is that of the last output, or 0 before the first."""

    stamp_ns: int
    method: str
    backend: str
    outputs: int
    skipped_epochs: int
    widened_epochs: int
    resets: int
    unmeasured_axes: tuple[str, ...]
    problems: tuple[str, ...]
    sources: tuple[SourceReport, ...]
