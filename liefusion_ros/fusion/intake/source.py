"""A source with its counts and problems, and a sample on its way through intake."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ...core.arrays import Array
from ...core.kernels.symmetric import Vec6
from ..samples import Sample
from ..settings import SourceSettings
from ..stamps import nanoseconds
from .jumps import BACK_AND_FORTH, TWO_PUBLISHERS, JumpHistory, size_in_words

Warn = Callable[[str, str], None]
"""Takes a key that is the same for repeats of one problem, and the problem in words."""

DROP_REASONS = {
    "malformed": "its bytes are truncated or malformed",
    "not_finite": "it holds NaN, infinity or a position beyond 1e10 m",
    "bad_quaternion": "its quaternion is far from unit length",
    "bad_covariance": "its covariance is asymmetric or has a negative eigenvalue",
    "no_covariance": "its covariance is all zeros, which means unknown: set stddev",
    "no_orientation": "it has no orientation (a zero quaternion, or −1 in the covariance)",
    "no_measurement": "its covariance marks every wanted axis as not measured",
    "duplicate": "its stamp repeats an earlier one",
    "placeholder": "its pose is the identity, and skip_identity is set",
    "sudden_marks": "it suddenly marks axes as not measured, or as perfect",
    "zero_stamp": "its stamp is zero: the publisher must fill in header.stamp",
    "stamp_jump": "its stamp is far from the others",
    "no_fix": "the receiver has no fix",
    "unknown_status": "its status is unknown (−2), as when a driver does not fill it in: "
    "give the source `accept_unknown_status: true`",
    "bad_fix": "its latitude or longitude is out of range, or both are exactly zero",
    "too_late": "it is too late to count at its own stamp: raise max_age or buffer_length",
    "no_transform": "TF does not place it",
}
_RECENT_MESSAGES = 20


class Source:
    """Stamps here include the source's `time_offset`."""

    __slots__ = (
        "_warn", "drops", "enabled", "index", "is_fix", "jumps", "late_ns", "name", "newest_ns",
        "offset_ns", "period_ns", "problem", "problem_at", "received", "settings", "timeout_ns",
    )  # fmt: skip

    def __init__(self, index: int, settings: SourceSettings, warn: Warn) -> None:
        self.index, self.name, self.settings, self._warn = index, settings.name, settings, warn
        self.enabled, self.is_fix = settings.enabled, settings.type == "navsatfix"
        self.offset_ns = nanoseconds(settings.time_offset)
        self.timeout_ns = nanoseconds(settings.timeout)
        self.late_ns = 0
        """How far behind the present it may run without being silent."""
        self.received = 0
        self.drops: Counter[str] = Counter()
        self.jumps = JumpHistory()
        self.problem, self.problem_at = "", 0
        self.newest_ns, self.period_ns = 0, 0.0

    def drop(self, reason: str, detail: str = "") -> None:
        self.drops[reason] += 1
        self.report(reason, f"dropped a message: {detail or DROP_REASONS[reason]}")

    def report(self, kind: str, problem: str) -> None:
        """Warn, and keep the problem for the status."""
        self.problem, self.problem_at = problem, self.received
        self.warn(kind, problem)

    def report_jump(
        self, stamp_ns: int, jump: Vec6, consequence: str, verb: str = "jumped"
    ) -> None:
        self.jumps.add(stamp_ns, jump)
        size = size_in_words(jump)
        if self.jumps.has_two_publishers:
            self.report("two_publishers", TWO_PUBLISHERS.format(size))
        elif self.jumps.is_back_and_forth:
            self.report("back_and_forth", f"{BACK_AND_FORTH} by {size}: {consequence}")
        else:
            self.report("jump", f"{verb} by {size}: {consequence}")

    def warn(self, kind: str, text: str) -> None:
        self._warn(f"{self.name}/{kind}", f"{self.name} ({self.settings.topic}): {text}")

    def recent_problem(self) -> str:
        """The last problem, until two seconds' worth of good messages have followed it."""
        good = max(_RECENT_MESSAGES, 2e9 / self.period_ns if self.period_ns else 0)
        return self.problem if self.received - self.problem_at < good else ""

    def is_alive(self, stamp_ns: int) -> bool:
        silence_ns = stamp_ns - self.late_ns - self.newest_ns
        return self.enabled and self.newest_ns > 0 and silence_ns <= self.timeout_ns


@dataclass(slots=True, eq=False)
class Arrival:
    """`stamp_ns` includes the source's `time_offset`. Placing it sets `frames`."""

    source: Source
    stamp_ns: int
    sample: Sample
    frames: Array | None = None
