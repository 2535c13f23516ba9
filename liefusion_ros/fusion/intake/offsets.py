"""What a `time_offset` stands for: a source that is late, or a clock that TF may be on too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..settings import Settings, SourceSettings
from ..stamps import nanoseconds

ORDINARY_STEP_NS = 500_000_000
"""A stamp further than this ahead of all others, or behind its own source's, needs support."""
_OTHER_CLOCK_NS = 2_000_000_000
"""Publishers date their transforms ahead, or send them late, by less than this."""
_LATEST_SOURCE_NS = 60_000_000_000  # the most that `max_age` allows


def oldest_ns(settings: Settings, source: SourceSettings) -> int:
    """The greatest age at which a sample of `source` is still of the present."""
    if settings.mode == "track":
        return nanoseconds(settings.max_age)
    return nanoseconds(source.timeout) + nanoseconds(settings.max_delay)


def lateness_ns(settings: Settings, source: SourceSettings) -> int:
    """How far behind the present a source may run because its stamps are moved back.

    An offset of more than the settings wait for can only be that of another clock.
    """
    back_ns = -nanoseconds(source.time_offset)
    return back_ns if ORDINARY_STEP_NS < back_ns <= oldest_ns(settings, source) else 0


def furthest_back_ns(settings: Settings) -> int:
    """By how much more than usual TF must remember, should a source's offset be its lateness."""
    backs = (-nanoseconds(source.time_offset) for source in settings.sources)
    return max((back_ns for back_ns in backs if 0 < back_ns <= _LATEST_SOURCE_NS), default=0)


def other_clocks_ns(settings: Settings) -> tuple[int, ...]:
    """The offsets that are too large to be a transform's delay, and are no source's lateness."""
    offsets = {nanoseconds(s.time_offset) for s in settings.sources if not lateness_ns(settings, s)}
    return tuple(sorted(offset for offset in offsets if abs(offset) > _OTHER_CLOCK_NS))


@dataclass(frozen=True, slots=True)
class Clocks:
    """The fusion's clock, which reads `present_ns`, and those that `offsets_ns` move onto it."""

    present_ns: int
    offsets_ns: Sequence[int]

    def offset_of(self, newest_ns: int) -> int:
        """That of the clock on which a publisher's newest stamp is nearest to the present."""
        behind_ns = self.present_ns - newest_ns
        return min((0, *self.offsets_ns), key=lambda offset: abs(behind_ns - offset))
