"""Which stamps to believe. The engine has no other clock, so the sources decide by vote."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from operator import attrgetter

from ..samples import Sample
from ..settings import Settings
from ..stamps import LATEST_NS, nanoseconds
from .offsets import ORDINARY_STEP_NS, lateness_ns, oldest_ns
from .source import Arrival, Source

_MOST_HELD = 32
_SAME_CLOCK_NS = 60_000_000_000
_SAMPLES_FOR_A_JUMP = 3


class Jump(Enum):
    FORWARD = "time has jumped ahead"
    BACKWARD = "time has started again"


Believed = tuple[Jump | None, Sequence[Arrival]]
"""Samples in the order of their stamps, and the jump in time that leads to them, if any."""
_NOTHING: Believed = (None, ())


@dataclass
class _Held:
    """One source's samples that are stamped far from the present."""

    source: Source
    oldest_ns: int
    """The greatest age at which a sample is still of the present."""
    counts_late: bool
    arrivals: deque[Arrival] = field(default_factory=deque)
    alone_since_ns: int = 0
    """The first of its stamps since the present last moved."""
    present_ns: int = 0

    @property
    def last_ns(self) -> int:
        return self.arrivals[-1].stamp_ns

    def add(self, arrival: Arrival, now_ns: int) -> None:
        stamp_ns = arrival.stamp_ns
        disorder_ns = self.oldest_ns if self.counts_late else ORDINARY_STEP_NS
        if self.arrivals and not -disorder_ns < stamp_ns - self.last_ns < _SAME_CLOCK_NS:
            self.discard(now_ns)
        if not self.arrivals or self.present_ns != now_ns:
            self.alone_since_ns, self.present_ns = stamp_ns, now_ns
        self.arrivals.append(arrival)
        self.discard(now_ns, keep=_MOST_HELD)

    def settle(self, stamp_ns: int, now_ns: int) -> list[Arrival]:
        """The source is back among the others: what it held was either early or wrong."""
        early: list[Arrival] = []
        waiting: list[Arrival] = []
        while self.arrivals and 0 < stamp_ns - self.arrivals[0].stamp_ns <= ORDINARY_STEP_NS:
            early.append(self.arrivals.popleft())
        if not self.counts_late:
            self.discard(now_ns)
            return early
        # Samples come in any order here, so one that is only a little ahead may wait for its time.
        for arrival in [a for a in self.arrivals if abs(a.stamp_ns - now_ns) <= self.oldest_ns]:
            self.arrivals.remove(arrival)
            (early if arrival.stamp_ns <= now_ns + ORDINARY_STEP_NS else waiting).append(arrival)
        self.discard(now_ns)
        self.arrivals.extend(waiting)
        return early

    def discard(self, now_ns: int, keep: int = 0) -> None:
        while len(self.arrivals) > keep:
            self.source.drop("stamp_jump", self.distance(self.arrivals.popleft().stamp_ns - now_ns))

    def distance(self, ahead_ns: int) -> str:
        distance = f"{abs(ahead_ns) / 1e9:.6g} s {'ahead of' if ahead_ns > 0 else 'behind'}"
        text = f"its stamp is {distance} the others: check its clock, or set time_offset"
        if not self.oldest_ns < abs(ahead_ns) < _SAME_CLOCK_NS:
            return text
        key = "max_age" if self.counts_late else "max_delay"
        who = "they really arrive" if ahead_ns > 0 else "it really arrives"
        return f"{text}. If {who} that late, raise {key}"


class ClockCheck:
    """Takes samples, and gives those whose stamps are believed.

    `now_ns` is the present. Only `accept` moves it, so that an unusable sample cannot. Until
    `has_output`, it takes fewer samples to overturn the present.
    """

    def __init__(
        self, settings: Settings, sources: Sequence[Source], has_output: Callable[[], bool]
    ) -> None:
        self.now_ns = 0
        self._has_output = has_output
        delay_ns, age_ns = nanoseconds(settings.max_delay), nanoseconds(settings.max_age)
        is_tracking = settings.mode == "track"
        self._disorder_ns = age_ns if is_tracking else ORDINARY_STEP_NS + delay_ns
        self._held = [_Held(s, oldest_ns(settings, s.settings), is_tracking) for s in sources]
        for source in sources:
            source.late_ns = lateness_ns(settings, source.settings)

    def check(self, source: Source, sample: Sample) -> Believed:
        if not source.enabled:
            return _NOTHING
        stamp = sample.stamp_ns + source.offset_ns
        if sample.stamp_ns <= 0 or not 0 < stamp < LATEST_NS:
            source.drop("stamp_jump" if sample.stamp_ns else "zero_stamp")
            return _NOTHING
        arrival, held, now = Arrival(source, stamp, sample), self._held[source.index], self.now_ns
        if now and not (
            -held.oldest_ns <= stamp - now <= ORDINARY_STEP_NS
            and source.newest_ns - stamp <= self._disorder_ns
        ):
            held.add(arrival, now)
            return self._vote(held)
        return None, [*held.settle(stamp, now), arrival] if held.arrivals else (arrival,)

    def accept(self, arrival: Arrival) -> None:
        """A sample was usable: it moves its source's time on, and perhaps the present."""
        source, stamp = arrival.source, arrival.stamp_ns
        if (gap := stamp - source.newest_ns) > 0:
            if source.newest_ns and (gap < source.timeout_ns or not source.period_ns):
                source.period_ns += (gap - source.period_ns) * (0.1 if source.period_ns else 1.0)
            source.newest_ns = stamp
            if stamp > self.now_ns:
                self.now_ns = stamp

    def flush(self) -> list[Arrival]:
        """At the end no support can come: the held samples that are only a little ahead."""
        now = self.now_ns
        return _released(
            [h for h in self._held if h.arrivals and 0 < h.last_ns - now <= h.source.timeout_ns]
        )

    def discard_held(self) -> None:
        for held in self._held:
            held.discard(self.now_ns)

    def forget_disabled(self) -> None:
        for held in self._held:
            if not held.source.enabled:
                held.arrivals.clear()

    def clear(self) -> None:
        self.now_ns = 0
        for held in self._held:
            held.source.newest_ns = 0
            held.arrivals.clear()

    def _vote(self, held: _Held) -> Believed:
        """Decide on a source's newest held sample: believe it, with its supporters', or wait."""
        source, stamp, now = held.source, held.last_ns, self.now_ns
        ahead = stamp - now
        # A slow source's usual step. Until its period is known, its timeout says what that may be.
        if ahead > 0 and stamp - source.newest_ns <= (3 * source.period_ns or source.timeout_ns):
            return None, _released([held])

        supporters = [h for h in self._held if h.arrivals and _on_one_clock(h.last_ns, stamp, now)]
        if ahead < 0:
            # A source that is merely late is no sign that time has started again.
            supporters = [h for h in supporters if not 0 < h.source.newest_ns < h.last_ns]
        jumping = [h.source for h in supporters]
        others = [h.source for h in self._held if h.source.is_alive(now)]
        others = [other for other in others if other not in jumping]
        samples = sum(len(h.arrivals) for h in supporters)
        # Late sources may have kept the time alone. They still count once it has moved on.
        is_near = 0 < ahead <= min(s.timeout_ns + s.late_ns for s in others or [source])
        if is_near and samples > 1:
            return Jump.FORWARD, _released(supporters)

        if source in jumping:
            is_starting = not self._has_output()
            enough = samples >= _SAMPLES_FOR_A_JUMP or is_starting
            outvoted = len(jumping) > len(others) and enough
            tied = len(jumping) == len(others) and is_starting
            silence = stamp - held.alone_since_ns
            abandoned = bool(others) and silence > max(s.timeout_ns for s in others)
            if outvoted or abandoned or (tied and jumping[0].index < others[0].index):
                return Jump.FORWARD if ahead > 0 else Jump.BACKWARD, _released(supporters)
        if abs(ahead) > source.timeout_ns and not is_near:
            source.report("stamp_jump", f"set aside: {held.distance(ahead)}")
        return _NOTHING


def _released(holders: Sequence[_Held]) -> list[Arrival]:
    arrivals = [arrival for held in holders for arrival in held.arrivals]
    for held in holders:
        held.arrivals.clear()
        held.source.problem = ""
    return sorted(arrivals, key=attrgetter("stamp_ns"))


def _on_one_clock(a_ns: int, b_ns: int, now_ns: int) -> bool:
    return abs(a_ns - b_ns) < _SAME_CLOCK_NS and (a_ns > now_ns) == (b_ns > now_ns)
