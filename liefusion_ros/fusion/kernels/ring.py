"""A source's samples: a ring sorted by stamp, in which the oldest gives way."""

from __future__ import annotations

from ...core.kernels.compiler import inlined, kernel
from .layout import RING, Record


@inlined
def slot(source: Record, rows: Record, index: int) -> int:
    """Where the sample is that has `index` older ones."""
    position = source["start"] + index + RING
    return int(position if position < len(rows) else position - len(rows) + RING)


@kernel
def last_until(source: Record, rows: Record, stamp: int) -> int:
    """The index of the newest sample at or before `stamp`, or −1."""
    # Most stamps are near the newest, so the search widens from there and then halves.
    high, step = int(source["count"]), 1
    low = high - 1
    while low >= 0 and rows[slot(source, rows, low)]["stamp"] > stamp:
        high, low, step = low, max(-1, low - step), 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        if rows[slot(source, rows, middle)]["stamp"] > stamp:
            high = middle
        else:
            low = middle
    return low


@kernel
def open_slot(source: Record, rows: Record, index: int) -> int:
    """Make room for a sample that has `index` older ones, and return its slot."""
    if source["count"] == len(rows) - RING:
        source["start"] = slot(source, rows, 1) - RING
        source["count"] -= 1
        index -= 1
    for later in range(source["count"], index, -1):
        rows[slot(source, rows, later)] = rows[slot(source, rows, later - 1)]
    source["count"] += 1
    return slot(source, rows, index)
