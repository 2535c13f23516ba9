"""Finding two publishers that take turns on one topic.

Two that drift apart slowly never make a step unlike the one before it, so no jump is found. What
shows them is a detour: a pose far from both its neighbours, which are near each other. Noise and
outliers make detours too, but not a long row of one size.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import asin, degrees, dist, hypot

from ..stamps import SECOND_NS
from .jumps import BACK_AND_FORTH

_SMALLEST_DETOUR = 0.2  # metres and radians; less may be the flicker of a last digit
_ALIKE = 0.25  # of a detour's size: how near its neighbours must be, and the size of the next
_DETOURS = 20
_LONGEST_PAUSE_NS = 2 * SECOND_NS


class AlternationWatch:
    """Takes one topic's poses as `x y z qx qy qz qw`, in the order of their arrival."""

    def __init__(self) -> None:
        self._before: Sequence[float] = ()
        self._last: Sequence[float] = ()
        self._detours = self._detour_ns = 0
        self._size = 0.0

    def problem_with(self, stamp_ns: int, pose: Sequence[float]) -> str:
        """The alternation in words, if this pose continues one."""
        before, middle = self._before, self._last
        self._before, self._last = middle, pose
        # An exact return is a rounded value that flickers.
        if not before or before == pose:
            return ""
        metres, radians = _apart(middle, pose)
        size = hypot(metres, radians)
        if size <= _SMALLEST_DETOUR or hypot(*_apart(before, pose)) >= _ALIKE * size:
            return ""
        is_soon = abs(stamp_ns - self._detour_ns) <= _LONGEST_PAUSE_NS
        is_alike = abs(size - self._size) < _ALIKE * size
        self._detours = self._detours + 1 if is_soon and is_alike else 1
        self._detour_ns, self._size = stamp_ns, size
        if self._detours < _DETOURS:
            return ""
        return BACK_AND_FORTH.format(f"{metres:.3g} m and {degrees(radians):.3g}°")


def _apart(a: Sequence[float], b: Sequence[float]) -> tuple[float, float]:
    """In metres and in radians. A quaternion and its negative are one rotation."""
    chord = dist(a[3:], b[3:])
    if chord > 1.0:
        chord = min(chord, dist(a[3:], [-part for part in b[3:]]))
    return dist(a[:3], b[:3]), 4.0 * asin(min(1.0, 0.5 * chord))
