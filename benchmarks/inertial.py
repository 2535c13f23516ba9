"""Inertial navigation on seven real runs, beside a textbook error-state Kalman filter.

    python benchmarks/inertial.py [FOLDER] [NAME...]

FOLDER holds the runs as <name>.mcap, each with /truth; the default is $LIEFUSION_DATA/inertial.
The settings say only what each topic is, and the baselines are in inertial.tsv. The textbook filter
starts from the true attitude and velocity, and ours from nothing. An outage is the last 10 s of
every 40 s, and only those seconds count in its column.
"""

import csv
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from drives import DATA, DESCRIPTIONS, UNMEASURED, WARM_UP, geometric_mean, rows_of, score
from scipy.spatial.transform import Rotation, Slerp

from liefusion_ros.formats import open_recording
from liefusion_ros.fusion import Engine, Settings

with Path(__file__).with_name("inertial.tsv").open(encoding="utf-8") as table:
    BASELINES = {row["name"]: row for row in csv.DictReader(table, delimiter="\t")}
TYPES = DESCRIPTIONS | {
    "Imu": {"type": "inertial"},
    "TwistWithCovarianceStamped": {"type": "twist", "velocity_frame": "world"},
}
AIDS = ("fix", "pose", "vel")
LATE_NS = 100_000_000


class Result(NamedTuple):
    """Horizontal RMSE in metres, NEES over its ideal, and RMSEs in degrees once they are known."""

    error: float
    nees: float
    tilt: float
    heading: float
    heading_known: float


class Run(NamedTuple):
    parameters: dict
    transforms: list
    samples: list
    truth: np.ndarray
    first_aid: float

    def is_outage(self, seconds):
        return (seconds - self.first_aid + 1e-4) % 40 >= 30

    def with_outages(self) -> "Run":
        kept = [
            (name, sample)
            for name, sample in self.samples
            if not (
                name.endswith(AIDS) and self.is_outage(max(1e-9 * sample.stamp_ns, self.first_aid))
            )
        ]
        return self._replace(samples=kept, truth=self.truth[self.is_outage(self.truth[:, 0])])

    def with_late_aids(self) -> "Run":
        samples = [
            (name, replace(sample, stamp_ns=sample.stamp_ns + LATE_NS * name.endswith(AIDS)))
            for name, sample in self.samples
        ]
        return self._replace(samples=sorted(samples, key=lambda pair: pair[1].stamp_ns))

    def estimates(self, smooth: bool = False, **options) -> list:
        engine = Engine(Settings.from_parameters(self.parameters), smooth=smooth, **options)
        engine.push_transforms(self.transforms, is_static=True)
        found = [e for name, sample in self.samples for e in engine.push(name, sample)]
        return [*found, *engine.finish()]

    def score(self, smooth: bool = False) -> Result:
        return result_of(self.truth, rows_of(self.estimates(smooth)))


def load(path: Path) -> Run:
    with open_recording([path]) as recording:
        sources = {
            topic.name[1:].replace("/", "_"): {"topic": topic.name}
            | TYPES[topic.message_type.rpartition("/")[2]]
            for topic in recording.topics.values()
            if topic.name not in ("/truth", "/tf_static")
        }
        readers = {name: (keys["topic"], keys["type"]) for name, keys in sources.items()}
        samples = [(name, sample) for name, _, sample in recording.read_as(readers)]
        truth = np.array([(1e-9 * t, *it.values[:7]) for _, t, it in recording.read(["/truth"])])
        static = {"/tf_static"} & set(recording.topics)
        transforms = [each for _, _, item in recording.read(static) for each in item]
    first = next(1e-9 * sample.stamp_ns for name, sample in samples if name.endswith(AIDS[:2]))
    last = max(1e-9 * sample.stamp_ns for name, sample in samples if name == "imu_data")
    scored = truth[(truth[:, 0] >= first + WARM_UP) & (truth[:, 0] <= last)]
    parameters = {"mode": "track", "rate": 50.0, "sources": list(sources), **sources}
    return Run(parameters, transforms, samples, scored, first)


def result_of(truth: np.ndarray, rows: np.ndarray) -> Result:
    error, nees, _, heading_known = score(truth, rows, 2)
    truth = truth[(truth[:, 0] >= rows[0, 0]) & (truth[:, 0] <= rows[-1, 0])]
    ours = Slerp(rows[:, 0], Rotation.from_quat(rows[:, 4:8]))(truth[:, 0])
    true, before = Rotation.from_quat(truth[:, 4:8]), np.searchsorted(rows[:, 0], truth[:, 0]) - 1
    tilt = np.linalg.norm(ours.inv().apply([0, 0, 1]) - true.inv().apply([0, 0, 1]), axis=1)
    heading = (ours * true.inv()).as_rotvec()[:, 2]
    angles = [
        np.degrees(np.sqrt(np.mean(errors[rows[before, 8 + 7 * axis] < UNMEASURED] ** 2)))
        for errors, axis in ((tilt, 3), (heading, 5))
    ]
    return Result(error, nees, *angles, heading_known)


def main(folder: Path, names: list[str]) -> None:
    print("| Run | Textbook | Ours | NEES | In outages, textbook | Ours | NEES | Tilt | Heading |")
    print("|---" + "|--:" * 8 + "|")
    results: dict[str, list] = {"on time": [], "0.1 s late": []}
    smoothed = []
    for name in names:
        run, baseline = load(folder / f"{name}.mcap"), BASELINES[name]
        for timing, stamped in zip(results, (run, run.with_late_aids()), strict=True):
            results[timing].append((baseline, stamped.score(), stamped.with_outages().score()))
        _, aided, alone = results["on time"][-1]
        smoothed.append(run.score(smooth=True).error / aided.error)
        print(
            f"| `{name}` | {baseline['textbook']} | {aided.error:.3g} | {aided.nees:.2g} "
            f"| {baseline['outage']} | {alone.error:.3g} | {alone.nees:.2g} "
            f"| {aided.tilt:.2f}° | {aided.heading:.2f}° |",
            flush=True,
        )

    print("\nGeometric means of our errors over the textbook filter's:")
    for timing, rows in results.items():
        errors = [(a.error, o.error, a.tilt, a.heading) for _, a, o in rows]
        keys = ("textbook", "outage", "tilt", "heading")
        ratios = np.array(errors) / [[float(b[key]) for key in keys] for b, _, _ in rows]
        means = (f"{key} {geometric_mean(r):.2f}" for key, r in zip(keys, ratios.T, strict=True))
        honest = [sum(row[column].nees <= 4 for row in rows) for column in (1, 2)]
        print(f"  aids {timing}: {', '.join(means)}; NEES at most 4 on {honest[0]} and {honest[1]}")
    print(f"Smoothed over live: {geometric_mean(smoothed):.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DATA / "inertial", sys.argv[2:] or list(BASELINES))
