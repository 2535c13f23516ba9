"""Keeping a slow method from building a backlog."""

from __future__ import annotations

import time

_SHARE = 0.5
"""Of the wall time. The rest is for the messages that arrive meanwhile."""
_MOST_SAVED = 0.05  # seconds, so that a burst of epochs is not held against a fast method


class WallClockPacer:
    """A `Pacer` that earns time as the wall clock runs, and spends it on epochs."""

    def __init__(self) -> None:
        self._credit, self._asked = _MOST_SAVED, time.monotonic()

    def may_start(self) -> bool:
        now = time.monotonic()
        self._credit = min(_MOST_SAVED, self._credit + _SHARE * (now - self._asked))
        self._asked = now
        return self._credit > 0

    def finished(self) -> None:
        self._credit -= time.monotonic() - self._asked
