"""Interleaved measurements, and rows that give a ratio with its spread."""

import time
from collections.abc import Callable

import numpy as np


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
    print(f"\n## {title}\n\n| Work | Ours | Peer | Ratio (least to most of the rounds) | Target |")
    print("|---|---|---|---|---|", flush=True)


def print_row(work, ours, peer, unit="µs", *, faster=None, at_most=None, as_speedup=False) -> bool:
    """The times are medians, and the ratio is theirs. Returns whether it meets the target."""
    ours, peer = np.asarray(ours), np.asarray(peer)
    as_speedup = as_speedup or faster is not None
    ratios = peer / ours if as_speedup else ours / peer
    times = np.median(ours), np.median(peer)
    median = times[1] / times[0] if as_speedup else times[0] / times[1]
    met, target = True, ""
    if faster is not None:
        met, target = median >= faster, f"{faster:g}× faster"
    elif at_most is not None:
        met, target = median <= at_most, f"at most {at_most:g}×"
    spread = f"({_short(ratios.min())} to {_short(ratios.max())})"
    ratio = f"{_short(median)}×{' faster' * as_speedup} {spread}"
    cells = (
        work,
        f"{_short(np.median(ours))} {unit}",
        f"{_short(np.median(peer))} {unit}",
        ratio,
        target,
    )
    print(f"| {' | '.join(cells)} |", flush=True)
    return bool(met)


def print_limit(work: str, values, limit: float, unit: str) -> bool:
    """A row for a figure that has a limit of its own in place of a peer."""
    return print_row(work, values, np.full(len(values), limit), unit, at_most=1)


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
