"""Which stamps to believe. The engine has no other clock, so the sources decide by vote."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum

from .samples import Sample
from .source import Source

ORDINARY_STEP_NS = 500_000_000
"""A stamp further than this ahead of all others, or behind its own source's, needs support."""
_MOST_HELD = 32
_SAME_CLOCK_NS = 60_000_000_000
_WITNESSES = 3


class Ruling(Enum):
    HOLD = "the sample is set aside"
    ACCEPT = "this source's held samples are in order"
    LEAP = "time has jumped ahead: the followers' held samples are the present"
    REWIND = "time has started again: the followers' held samples are the present"


def rule_on(
    source: Source,
    stamp_ns: int,
    sample: Sample,
    sources: Sequence[Source],
    now_ns: int,
    has_output: bool,
) -> tuple[Ruling, list[Source]]:
    """Hold a sample whose stamp is out of the ordinary, and decide. Also returns who follows."""
    _hold(source, stamp_ns, sample, now_ns)
    ahead = stamp_ns - now_ns
    # A slow source's usual step. Until its period is known, its timeout says what that may be.
    if ahead > 0 and stamp_ns - source.newest_ns <= (3 * source.period_ns or source.timeout_ns):
        return Ruling.ACCEPT, [source]

    followers = [s for s in sources if s.held and _on_one_clock(s.held[-1][0], stamp_ns, now_ns)]
    if ahead < 0:
        # A source that is merely late is no sign that time has started again.
        followers = [s for s in followers if not 0 < s.newest_ns < s.held[-1][0]]
    others = [s for s in sources if s.is_alive(now_ns) and s not in followers]
    witnesses = sum(len(s.held) for s in followers)
    if 0 < ahead <= min(s.timeout_ns for s in others or [source]) and witnesses > 1:
        return Ruling.LEAP, followers

    if source in followers:
        outvoted = len(followers) > len(others) and (witnesses >= _WITNESSES or not has_output)
        tied = len(followers) == len(others) and not has_output
        silence = stamp_ns - source.held_alone_since
        abandoned = bool(others) and silence > max(s.timeout_ns for s in others)
        if outvoted or abandoned or (tied and followers[0].index < others[0].index):
            return Ruling.LEAP if ahead > 0 else Ruling.REWIND, followers
    if abs(ahead) > source.timeout_ns:
        source.complain("stamp_jump", f"set aside: {_distance(ahead)}")
    return Ruling.HOLD, []


def last_words(sources: Sequence[Source], now_ns: int) -> list[Source]:
    """At the end no support can come: those whose held samples are only a little ahead."""
    return [s for s in sources if s.held and 0 < s.held[-1][0] - now_ns <= s.timeout_ns]


def discard_held(source: Source, now_ns: int, keep: int = 0) -> None:
    while len(source.held) > keep:
        source.drop("stamp_jump", _distance(source.held.popleft()[0] - now_ns))


def _hold(source: Source, stamp_ns: int, sample: Sample, now_ns: int) -> None:
    if source.held and not -ORDINARY_STEP_NS < stamp_ns - source.held[-1][0] < _SAME_CLOCK_NS:
        discard_held(source, now_ns)
    if not source.held or source.held_at != now_ns:
        source.held_alone_since, source.held_at = stamp_ns, now_ns
    source.held.append((stamp_ns, sample))
    discard_held(source, now_ns, keep=_MOST_HELD)


def _on_one_clock(a_ns: int, b_ns: int, now_ns: int) -> bool:
    return abs(a_ns - b_ns) < _SAME_CLOCK_NS and (a_ns > now_ns) == (b_ns > now_ns)


def _distance(ahead_ns: int) -> str:
    distance = f"{abs(ahead_ns) / 1e9:.6g} s {'ahead of' if ahead_ns > 0 else 'behind'}"
    return f"its stamp is {distance} the others: check its clock, or set time_offset"
