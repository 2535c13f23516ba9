"""Numbers as people read them, the same in the verdict, the terminal and the report."""

from __future__ import annotations

from collections.abc import Sequence
from math import degrees

ABSENT = "–"


def number(value: float | None) -> str:
    """Three significant digits, with an exponent only far from 1."""
    if value is None:
        return ABSENT
    if 99.95 <= abs(value) < 1e6:
        return f"{value:.0f}"
    return f"{value:#.3g}" if value else "0"


def amount(block: str, value: float | None) -> str:
    """Metres of "position", or radians of "rotation" in degrees."""
    if value is None:
        return ABSENT
    size, unit = (value, " m") if block == "position" else (degrees(value), "°")
    return f"<0.0001{unit}" if size < 1e-4 else f"{number(size)}{unit}"


def percent(share: float | None) -> str:
    if share is None:
        return ABSENT
    return f"{share:.1%}" if 0 < share < 0.01 or 0.99 < share < 0.9995 else f"{share:.0%}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ABSENT
    return f"{number(1e6 * seconds)} µs" if seconds < 1e-3 else f"{number(1e3 * seconds)} ms"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
