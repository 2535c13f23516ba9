"""The states that a source brings into the filter."""

from __future__ import annotations

from typing import NamedTuple


class Block(NamedTuple):
    """`length` errors, from that of axis `first` on. They start at zero, give or take `stddev`."""

    length: int
    stddev: float = 0.0
    first: int = 0


def estimated(stddev: float, is_observed: object, length: int = 1) -> Block:
    """A constant that is estimated, unless its `stddev` is zero or nothing depends on it."""
    return Block(length if stddev and is_observed else 0, stddev)
