"""Interleaved measurements, and rows that give a ratio with its spread."""

import re
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
SLOWER, MORE_MEMORY = 1.5, 1.1
"""The factors over the manual's ratio from which even the best round is a regression."""


def interleaved(
    jobs: dict[str, tuple[Callable[[], object], int]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict:
    """Microseconds a unit in each round, for jobs given with their numbers of units."""
    for job, _ in jobs.values():
        job()
    times = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, (job, units) in jobs.items():
            start = clock()
            job()
            times[name].append(1e6 * (clock() - start) / units)
    return {name: np.array(values) for name, values in times.items()}


def print_header(title: str) -> None:
    print(f"\n## {title}\n\n| Work | Ours | Peer | Ratio (least to most of the rounds) |")
    print("|---|---|---|---|", flush=True)


def print_row(work, ours, peer, unit="µs", *, as_speedup=False) -> bool:
    """The times are medians, and the ratio is theirs. Returns False for a regression."""
    ours, peer = np.asarray(ours), np.asarray(peer)
    ratios = peer / ours if as_speedup else ours / peer
    times = np.median(ours), np.median(peer)
    median = times[1] / times[0] if as_speedup else times[0] / times[1]
    spread = f"({_short(ratios.min())} to {_short(ratios.max())})"
    ratio = f"{_short(median)}×{' faster' * as_speedup} {spread}"
    print(
        f"| {work} | {_short(times[0])} {unit} | {_short(times[1])} {unit} | {ratio} |", flush=True
    )
    allowed = published_costs().get(work, np.inf) * (MORE_MEMORY if unit == "MB" else SLOWER)
    if has_regressed := (ours / peer).min() > allowed:
        print(f"Regression in every round: {work}", file=sys.stderr)
    return not has_regressed


@cache
def published_costs() -> dict[str, float]:
    """By row, our cost over the peer's, as the manual has it."""
    rows = re.findall(r"^\| (.+?) \|.*\| ([\d.]+)×( faster)? \(", PAGE.read_text("utf-8"), re.M)
    return {work: float(ratio) ** (-1 if is_speedup else 1) for work, ratio, is_speedup in rows}


def print_limit(work: str, values, limit: float, unit: str) -> bool:
    """A row for a figure that has a fixed value in place of a peer."""
    return print_row(work, values, np.full(len(values), limit), unit)


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
