"""Finding two publishers that take turns on one topic.

Two that drift apart slowly never make a step unlike the one before it, so no jump is found. What
shows them is a detour: a pose far from both its neighbours, which are near each other. Noise and
outliers make detours too, but not a long row of one size.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import asin, degrees, dist, hypot

from .jumps import ALIKE, TWO_PUBLISHERS, Detours

_SMALLEST_DETOUR = 0.2  # metres and radians; less may be the flicker of a last digit


class AlternationWatch:
    """Takes one topic's poses as `x y z qx qy qz qw`, in the order of their arrival."""

    def __init__(self) -> None:
        self._before: Sequence[float] = ()
        self._last: Sequence[float] = ()
        self._detours = Detours()

    def problem_with(self, stamp_ns: int, pose: Sequence[float]) -> str:
        """The alternation in words, if this pose continues one."""
        before, middle = self._before, self._last
        self._before, self._last = middle, pose
        # An exact return is a rounded value that flickers.
        if not before or before == pose:
            return ""
        metres, radians = _apart(middle, pose)
        size = hypot(metres, radians)
        if size <= _SMALLEST_DETOUR or hypot(*_apart(before, pose)) >= ALIKE * size:
            return ""
        self._detours.add(stamp_ns, size)
        if not self._detours.show_two_publishers(stamp_ns):
            return ""
        return TWO_PUBLISHERS.format(f"{metres:.3g} m and {degrees(radians):.3g}°")


def _apart(a: Sequence[float], b: Sequence[float]) -> tuple[float, float]:
    """In metres and in radians. A quaternion and its negative are one rotation."""
    chord = dist(a[3:], b[3:])
    if chord > 1.0:
        chord = min(chord, dist(a[3:], [-part for part in b[3:]]))
    return dist(a[:3], b[:3]), 4.0 * asin(min(1.0, 0.5 * chord))
