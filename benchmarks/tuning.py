"""Choose the tracker's constants on the real drives, with each data set left out in turn.

    python benchmarks/tuning.py [FOLDER] [--candidates N]

The candidates are the present constants, and random ones within a factor of about two of them.
The *fitted* figure is that of the best candidate on all drives. For the *left-out* one, each data
set is scored with the candidate that is best on all the others. The model's form, and the centre of
the search, were chosen with every drive in view, so even the left-out figure is optimistic.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from drives import BASELINES, DATA, geometric_mean, load

from liefusion_ros.fusion.backends import fastest_kernels
from liefusion_ros.fusion.tracking import constants

PRESENT = constants.CONSTANTS
RATES = ("step_chance", "failure_rate")
"""These vary by a factor of about eight."""
loaded = cache(load)


def candidates(count: int) -> list[constants.Constants]:
    spread = np.log([8.0 if name in RATES else 2.0 for name in PRESENT._fields])
    factors = np.exp(spread * np.random.default_rng(0).uniform(-1, 1, (count - 1, len(PRESENT))))
    return [PRESENT, *(constants.Constants(*row) for row in (factors * PRESENT).tolist())]


def errors_with(folder: Path, candidate: constants.Constants) -> list[float]:
    constants.CONSTANTS = candidate
    return [loaded(folder / f"{name}.mcap").score().error for name in BASELINES]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=DATA / "drives")
    parser.add_argument("--candidates", type=int, default=48)
    options = parser.parse_args()
    fastest_kernels("track")
    tried = candidates(options.candidates)
    with ProcessPoolExecutor() as pool:
        errors = np.array(list(pool.map(partial(errors_with, options.folder), tried)))

    data_sets = np.array([row["data_set"] for row in BASELINES.values()])
    best = np.log(errors).sum(axis=1).argmin()
    chosen = [np.log(errors[:, data_sets != own]).sum(axis=1).argmin() for own in data_sets]
    columns = {
        "Present": errors[0],
        "Fitted": errors[best],
        "Left out": errors[chosen, range(len(chosen))],
        "Median candidate": np.median(errors, axis=0),
    }
    print("| Drive |", " | ".join(columns), "|")
    print("|---" + "|--:" * len(columns) + "|")
    for name, *row in zip(BASELINES, *columns.values(), strict=True):
        print(f"| `{name}` |", " | ".join(f"{error:.3g}" for error in row), "|")
    for key in ("peer_default", "peer_tuned", "planar"):
        baseline = np.array([float(row[key]) for row in BASELINES.values()])
        means = (f"{geometric_mean(column / baseline):.3f}" for column in columns.values())
        print(f"| Over {key} |", " | ".join(means), "|")
    print(f"\nThe best on all drives: {tried[best]}")


if __name__ == "__main__":
    main()
