"""Telling a source that jumps once from one that keeps jumping back and forth."""

from __future__ import annotations

from collections import deque
from math import degrees, dist, hypot

from ...core.kernels.blocks import ZERO3, add, multiply
from ...core.kernels.rotations import exp_so3, log_so3
from ...core.kernels.symmetric import Vec6
from ..stamps import SECOND_NS

BACK_AND_FORTH = "keeps jumping back and forth"
TWO_PUBLISHERS = BACK_AND_FORTH + " by {}: do two nodes publish on its topic?"
_RETURNS = 3
_WINDOW_NS = 60 * SECOND_NS
ALIKE = 0.25  # of a detour's size: how near its neighbours must be, and the size of the next
_DETOURS = 20
_LONGEST_PAUSE_NS = 2 * SECOND_NS


def size_in_words(jump: Vec6) -> str:
    shift, turn = jump
    return f"{hypot(*shift):.3g} m and {degrees(hypot(*turn)):.3g}°"


class Detours:
    """Outliers come back too, but only two publishers make a long, quick row of one size."""

    def __init__(self) -> None:
        self._count = self._last_ns = 0
        self._size = 0.0

    def add(self, stamp_ns: int, size: float) -> None:
        is_soon = abs(stamp_ns - self._last_ns) <= _LONGEST_PAUSE_NS
        is_alike = abs(size - self._size) < ALIKE * size
        self._count = self._count + 1 if is_soon and is_alike else 1
        self._last_ns, self._size = stamp_ns, size

    def show_two_publishers(self, stamp_ns: int) -> bool:
        return self._count >= _DETOURS and abs(stamp_ns - self._last_ns) <= _LONGEST_PAUSE_NS


class JumpHistory:
    """One source's jumps, each a shift and a rotation vector."""

    def __init__(self) -> None:
        self.last: Vec6 = (ZERO3, ZERO3)
        self.has_returned = False
        """Whether the last jump undid the one before it."""
        self._last_ns = 0
        self._returns_ns: deque[int] = deque(maxlen=_RETURNS)
        self._detours, self._has_left = Detours(), False

    def add(self, stamp_ns: int, jump: Vec6) -> None:
        (shift, turn), (last_shift, last_turn) = jump, self.last
        if hypot(*shift) > hypot(*turn):
            is_undone = dist(add(shift, last_shift), ZERO3) < 0.5 * hypot(*shift)
        else:
            # As rotations, because a half turn has no sign.
            rest = log_so3(multiply(exp_so3(turn), exp_so3(last_turn)))
            is_undone = hypot(*rest) < 0.5 * hypot(*turn)
        self.has_returned = is_undone and 0 <= stamp_ns - self._last_ns <= _WINDOW_NS
        self.last, self._last_ns = jump, stamp_ns
        if self.has_returned:
            self._returns_ns.append(stamp_ns)
        # The jump that leaves again undoes the return, and is no second detour.
        is_back = self.has_returned and self._has_left
        self._has_left = not is_back
        if is_back:
            self._detours.add(stamp_ns, hypot(*shift, *turn))

    @property
    def has_two_publishers(self) -> bool:
        return self._detours.show_two_publishers(self._last_ns)

    @property
    def is_back_and_forth(self) -> bool:
        returns = self._returns_ns
        return len(returns) == _RETURNS and 0 <= self._last_ns - returns[0] <= _WINDOW_NS
