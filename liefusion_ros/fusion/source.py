"""What the engine remembers about one source outside the kernels: its clock and its troubles."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable

from .samples import Sample
from .settings import SourceSettings

Warn = Callable[[str, str], None]
"""Takes a key that is the same for repeats of one trouble, and the trouble in words."""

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
    "zero_stamp": "its stamp is zero: the publisher must fill in header.stamp",
    "stamp_jump": "its stamp is far from the others",
    "no_transform": "TF does not place it",
}
_RECENT_MESSAGES = 20


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


class Source:
    """Stamps here include the source's `time_offset`."""

    __slots__ = (
        "_warn", "drops", "enabled", "held", "held_alone_since", "held_at", "index", "name",
        "newest_ns", "offset_ns", "period_ns", "received", "settings", "timeout_ns", "trouble",
        "trouble_at", "unplaced",
    )  # fmt: skip

    def __init__(self, index: int, settings: SourceSettings, warn: Warn) -> None:
        self.index, self.name, self.settings, self._warn = index, settings.name, settings, warn
        self.enabled = settings.enabled
        self.offset_ns = nanoseconds(settings.time_offset)
        self.timeout_ns = nanoseconds(settings.timeout)
        self.received = 0
        self.drops: Counter[str] = Counter()
        self.trouble, self.trouble_at = "", 0
        self.newest_ns, self.period_ns = 0, 0.0
        self.held: deque[tuple[int, Sample]] = deque()  # stamped far from the others
        self.held_alone_since = self.held_at = 0
        self.unplaced: deque[tuple[int, Sample]] = deque()  # waiting for TF

    def drop(self, reason: str, detail: str = "") -> None:
        self.drops[reason] += 1
        self.complain(reason, f"dropped a message: {detail or DROP_REASONS[reason]}")

    def complain(self, kind: str, trouble: str) -> None:
        self.trouble, self.trouble_at = trouble, self.received
        self.mention(kind, trouble)

    def mention(self, kind: str, text: str) -> None:
        self._warn(f"{self.name}/{kind}", f"{self.name} ({self.settings.topic}): {text}")

    def recent_trouble(self) -> str:
        """The last trouble, until two seconds' worth of good messages have followed it."""
        good = max(_RECENT_MESSAGES, 2e9 / self.period_ns if self.period_ns else 0)
        return self.trouble if self.received - self.trouble_at < good else ""

    def is_alive(self, stamp_ns: int) -> bool:
        return self.enabled and self.newest_ns > 0 and stamp_ns - self.newest_ns <= self.timeout_ns
