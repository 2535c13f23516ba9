"""Choose the tracker's constants on the real drives, with each data set left out in turn.

    python benchmarks/tuning.py [FOLDER] [--candidates N] [--inertial]

With --inertial, the same is done for the inertial source's defaults on the runs with a raw IMU.

The candidates are the present constants, and random ones within a factor of about two of them.
The *fitted* figure is that of the best candidate on all drives. For the *left-out* one, each data
set is scored with the random candidate that is best on all the others. The model's form, and the
centre of the search, were chosen with every drive in view, so even that figure is optimistic.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import inertial
import numpy as np
from drives import BASELINES, DATA, geometric_mean, load

from liefusion_ros.fusion import SourceSettings
from liefusion_ros.fusion.backends import fastest_kernels
from liefusion_ros.fusion.tracking import constants

PRESENT = constants.CONSTANTS
RATES = ("step_chance", "failure_rate")
"""These vary by a factor of about eight."""
DENSITIES, SCALE_ERROR = constants.CONSUMER_DENSITIES, constants.SCALE_ERROR
INERTIAL_KEYS = (
    "gyroscope_bias", "accelerometer_bias", "gyroscope_random_walk", "accelerometer_random_walk",
)  # fmt: skip
"""These and the two above vary by a factor of three."""
loaded, loaded_run = cache(load), cache(inertial.load)


def candidates(count: int) -> list[constants.Constants]:
    spread = np.log([8.0 if name in RATES else 2.0 for name in PRESENT._fields])
    factors = np.exp(spread * np.random.default_rng(0).uniform(-1, 1, (count - 1, len(PRESENT))))
    return [PRESENT, *(constants.Constants(*row) for row in (factors * PRESENT).tolist())]


def errors_with(folder: Path, candidate: constants.Constants) -> list[float]:
    constants.CONSTANTS = candidate
    return [loaded(folder / f"{name}.mcap").score().error for name in BASELINES]


def inertial_errors_with(folder: Path, factors: list[float]) -> list[tuple[float, float]]:
    """The factors are on the two densities, the error of scale and `INERTIAL_KEYS`."""
    constants.CONSUMER_DENSITIES = tuple(np.multiply(DENSITIES, factors[:2]))
    constants.SCALE_ERROR = SCALE_ERROR * factors[2]
    keys = {
        key: factor * getattr(SourceSettings, key)
        for key, factor in zip(INERTIAL_KEYS, factors[3:], strict=True)
    }
    errors = []
    for name in inertial.BASELINES:
        run = loaded_run(folder / f"{name}.mcap")
        run.parameters["imu_data"] |= keys
        errors.append((run.score().error, run.with_outages().score().error))
    return errors


def tune_inertial(folder: Path, count: int) -> None:
    exponents = np.random.default_rng(0).uniform(-1, 1, (count, 3 + len(INERTIAL_KEYS)))
    exponents[0] = 0.0
    with ProcessPoolExecutor() as pool:
        errors = list(pool.map(partial(inertial_errors_with, folder), (3.0**exponents).tolist()))
    rows = inertial.BASELINES.values()
    ratios = np.array(errors) / [[float(row["textbook"]), float(row["outage"])] for row in rows]
    data_sets = np.array([name.partition("_")[0] for name in inertial.BASELINES])
    chosen = [
        1 + np.log(ratios[1:, data_sets != own]).sum(axis=(1, 2)).argmin() for own in data_sets
    ]
    for label, figures in (
        ("Present", ratios[0]),
        ("Left out", ratios[chosen, range(len(chosen))]),
        ("Median candidate", np.median(ratios, axis=0)),
    ):
        aided, outages = map(geometric_mean, figures.T)
        print(f"{label}: {aided:.2f} of the textbook filter's error, and {outages:.2f} in outages")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--inertial", action="store_true")
    parser.add_argument("--candidates", type=int, default=48)
    options = parser.parse_args()
    fastest_kernels("track")
    if options.inertial:
        tune_inertial(options.folder or DATA / "inertial", options.candidates)
        return
    options.folder = options.folder or DATA / "drives"
    tried = candidates(options.candidates)
    with ProcessPoolExecutor() as pool:
        errors = np.array(list(pool.map(partial(errors_with, options.folder), tried)))

    data_sets = np.array([row["data_set"] for row in BASELINES.values()])
    best = np.log(errors).sum(axis=1).argmin()
    chosen = [1 + np.log(errors[1:, data_sets != own]).sum(axis=1).argmin() for own in data_sets]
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
