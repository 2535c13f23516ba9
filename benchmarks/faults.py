"""Track mode with each simulated fault on each source of six robots.

A cell gives the seconds for which the position or the heading is beyond 5σ, and the mean
horizontal error in metres. It is bold past 3 s, and in brackets where the other sources cannot
reveal the fault. test/support/fault_matrix.py defines the robots and that principle.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from itertools import groupby
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "test" / "support"))

import fault_matrix as matrix
from fault_matrix import FAULTS, ROBOTS, Cell, Result


def shown(cell: Cell, result: Result) -> str:
    text = f"{result.seconds_beyond:.1f} / {result.error:.3g}"
    if not cell.can_be_revealed:
        return f"({text})"
    return text if result.holds else f"**{text}**"


def print_matrix(results: dict[Cell, Result]) -> None:
    print(f"| Robot | Source | none | {' | '.join(FAULTS)} |")
    print("|---|---|" + "--:|" * (1 + len(FAULTS)))
    for (robot, source), row in groupby(results, lambda cell: (cell.robot, cell.source)):
        cells = list(row)
        sound = Cell(robot, seed=cells[0].seed)
        texts = [shown(sound, matrix.run(sound)), *(shown(c, results[c]) for c in cells)]
        print(f"| {robot} | {source} | {' | '.join(texts)} |")


def print_shares(results: dict[Cell, Result]) -> None:
    revealed = [cell for cell in results if cell.can_be_revealed]
    print()
    for label, cells in (("that can be revealed", revealed), ("in all", list(results))):
        count = sum(results[cell].holds for cell in cells)
        print(f"{count} of {len(cells)} faults {label} hold: {count / len(cells):.0%}")
    if failing := [cell for cell in revealed if not results[cell].holds]:
        for field in ("robot", "source", "fault"):
            counts = Counter(getattr(cell, field) for cell in failing).most_common()
            print(f"The bold cells by {field}:", ", ".join(f"{name} {n}" for name, n in counts))
    for cell, result in results.items():
        if result.seconds_unplaced > matrix.MOST_SECONDS_BEYOND:
            print(*cell[:3], f"has no position or no heading for {result.seconds_unplaced:.1f} s")


def print_additions(robots: list[str]) -> None:
    print("\n| Robot | Sound source added | Position error, with over without | Heading error |")
    print("|---|---|--:|--:|")
    for added in (added for robot in robots for added in matrix.additions(robot)):
        ratios = added.error_ratio, added.heading_ratio
        texts = [f"{r:.2f}" if r <= matrix.MOST_RISE else f"**{r:.2f}**" for r in ratios]
        print(f"| {added.robot} | {added.source} | {' | '.join(texts)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", choices=ROBOTS, nargs="+", default=list(ROBOTS))
    parser.add_argument("--seed", type=int, default=matrix.SEED, help="of the faults' runs")
    parser.add_argument("--only", choices=("faults", "additions"))
    options = parser.parse_args()
    if options.only != "additions":
        cells = [cell for cell in matrix.cells(options.seed) if cell.robot in options.robots]
        results = {cell: matrix.run(cell) for cell in cells}
        print_matrix(results)
        print_shares(results)
    if options.only != "faults":
        print_additions(options.robots)


if __name__ == "__main__":
    main()
