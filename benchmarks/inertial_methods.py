"""Whether the method matters in inertial navigation: `ptc` beside `naive`, from a wrong start.

A simulated drone has an IMU and fixes of 0.5 m at 1 Hz. One first pose tells it a rotation that is
off by the stated deviation about each axis. With "none" it gets no such pose, and finds the tilt
and the heading by itself. Each cell is over the seconds from 5 to 20 of the same seeded flights:
the median RMS error of the rotation in degrees, that of the position in metres, and the median
NEES of the pose over its ideal.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "test" / "support"))

from imu_robots import FIX, IMU, POSE, flight, fly

METHODS, DEGREES = ("ptc", "naive"), (None, 10, 30, 50)


def figures(degrees: float | None, seed: int) -> list[tuple[float, float, float]]:
    sources = (IMU, replace(FIX, rate=1.0))
    if degrees:
        sources += (replace(POSE, stddev=(1.0,) * 3 + (np.radians(degrees),) * 3),)
    simulator, samples = flight.__wrapped__(sources, 20.0, seed, heading=seed % 7 - 3.0)
    first = [item for item in samples if item[0] == "pose"][:1]
    samples = first + [item for item in samples if item[0] != "pose"]
    found = []
    for method in METHODS:
        flown = fly(simulator, samples, method=method, gnss={"correlation_time": 0.0}).since(5.0)
        nees = np.mean(flown.sigmas(slice(0, 6)) ** 2) / 6
        found.append((np.degrees(flown.rms(slice(3, 6))), flown.rms(slice(0, 3)), nees))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    print(
        "| First rotation's error |", " | ".join(f"`{m}`" for m in METHODS), "| `ptc` is nearer |"
    )
    print("|---|--:|--:|--:|")
    for degrees in DEGREES:
        results = np.array([figures(degrees, seed) for seed in range(runs)])
        cells = ["{:.1f}°, {:.2f} m, {:.2f}".format(*row) for row in np.median(results, axis=0)]
        share = np.mean(results[:, 0, 0] < results[:, 1, 0])
        print(f"| {f'{degrees}°' if degrees else 'none'} | {' | '.join(cells)} | {share:.0%} |")


if __name__ == "__main__":
    main()
