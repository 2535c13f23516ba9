"""Track mode on 18 real drives, beside robot_localization.

    python benchmarks/drives.py [FOLDER] [NAME...]

FOLDER holds the drives as <name>.mcap, each with /truth; the default is $LIEFUSION_DATA/drives.
The settings say only what each topic is, and the baselines are in drives.tsv. Nothing is aligned.
Every true pose counts from 10 s after the first absolute sample, outages included.
"""

import csv
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from liefusion_ros.formats import open_recording
from liefusion_ros.fusion import Engine, Settings

with Path(__file__).with_name("drives.tsv").open(encoding="utf-8") as table:
    BASELINES = {row["name"]: row for row in csv.DictReader(table, delimiter="\t")}
DATA = Path(os.environ.get("LIEFUSION_DATA") or Path(__file__).parents[2] / "shared" / "data")
WARM_UP, LONGEST_GAP, UNMEASURED = 10.0, 1.1, 5e5
OBJECT = "/object/pose"
"""Its poses have no covariance, and its map has no horizontal plane."""
DESCRIPTIONS = {
    "Odometry": {"type": "odometry", "role": "relative"},
    "NavSatFix": {"type": "navsatfix"},
    "Imu": {"type": "gyro"},
    "TwistStamped": {"type": "twist_stamped", "axes": ["x"]},
    "TwistWithCovarianceStamped": {"type": "twist", "axes": ["x", "yaw"]},
    "PoseWithCovarianceStamped": {"type": "pose"},
}


class Score(NamedTuple):
    """Position RMSE in metres, NEES over its ideal, and the heading's RMSE in degrees."""

    error: float
    nees: float
    heading: float
    heading_known: float


class Drive(NamedTuple):
    settings: Settings
    samples: list
    truth: np.ndarray
    """Rows of t x y z qx qy qz qw, over the interval that is scored."""

    def score(self, smooth: bool = False) -> Score:
        axes = 3 if any(source.topic == OBJECT for source in self.settings.sources) else 2
        return score(self.truth, rows_of(filtered(self.settings, self.samples, smooth)), axes)


def parameters_for(recording) -> dict:
    sources = {}
    for topic in recording.topics.values():
        if topic.name != "/truth":
            keys = {"topic": topic.name} | DESCRIPTIONS[topic.message_type.rpartition("/")[2]]
            keys |= {"stddev": [0.1] * 3 + [0.2] * 3} if topic.name == OBJECT else {}
            sources[topic.name[1:].replace("/", "_")] = keys
    return {"mode": "track", "rate": 10.0, "sources": list(sources), **sources}


def load(path: Path) -> Drive:
    with open_recording([path]) as recording:
        settings = Settings.from_parameters(parameters_for(recording))
        readers = {source.name: (source.topic, source.type) for source in settings.sources}
        samples = [(name, sample) for name, _, sample in recording.read_as(readers)]
        truth = np.array(
            [(1e-9 * t, *item.values[:7]) for _, t, item in recording.read(["/truth"])]
        )
    absolute = {source.name for source in settings.sources if not settings.is_relative(source)}
    first = next(1e-9 * sample.stamp_ns for name, sample in samples if name in absolute) + WARM_UP
    last = max(1e-9 * sample.stamp_ns for name, sample in samples if name not in absolute)
    return Drive(settings, samples, truth[(truth[:, 0] >= first) & (truth[:, 0] <= last)])


def filtered(settings: Settings, samples: list, smooth: bool = False) -> list:
    engine = Engine(settings, smooth=smooth)
    return [e for name, sample in samples for e in engine.push(name, sample)] + [*engine.finish()]


def rows_of(estimates) -> np.ndarray:
    estimates = list(estimates)
    seconds = [1e-9 * estimate.stamp_ns for estimate in estimates]
    return np.column_stack([seconds, np.array([estimate.values for estimate in estimates])])


def score(truth: np.ndarray, rows: np.ndarray, axes: int) -> Score:
    """Across a gap in the output, its last position stands."""
    rows, times = rows[rows[:, 8] < UNMEASURED], truth[:, 0]
    before = np.maximum(np.searchsorted(rows[:, 0], times + 1e-6) - 1, 0)
    a, b = rows[before], rows[np.minimum(before + 1, len(rows) - 1)]
    gap = b[:, 0] - a[:, 0]
    fraction = np.clip((times - a[:, 0]) / np.maximum(gap, 1e-9), 0, 1) * (gap < LONGEST_GAP)
    errors = (a[:, 1:4] + fraction[:, None] * (b - a)[:, 1:4] - truth[:, 1:4])[:, :axes]
    covariances = a[:, 8:].reshape(-1, 6, 6)
    nees = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances[:, :axes, :axes]), errors)
    turns = Rotation.from_quat(a[:, 4:8]) * Rotation.from_quat(truth[:, 4:8]).inv()
    is_known = covariances[:, 5, 5] < UNMEASURED
    heading = np.degrees(turns.as_rotvec()[is_known, 2])
    return Score(
        np.sqrt(np.mean(np.sum(errors**2, axis=1))),
        nees.mean() / axes,
        np.sqrt(np.sum(heading**2) / max(len(heading), 1)),
        is_known.mean(),
    )


def geometric_mean(ratios) -> float:
    return float(np.exp(np.nanmean(np.log(list(ratios)))))


def main(folder: Path, names: list[str]) -> None:
    peers = {
        "fixes": "Last fix, held",
        "peer_default": "robot_localization, untuned",
        "peer_tuned": "robot_localization, tuned",
    }
    print("| Drive |", " | ".join([*peers.values(), "Ours", "NEES", "Smoothed", "NEES"]), "|")
    print("|---" + "|--:" * (len(peers) + 4) + "|")
    live, smoothed = {}, {}
    for name in names:
        drive = load(folder / f"{name}.mcap")
        live[name], smoothed[name] = drive.score(), drive.score(smooth=True)
        cells = [BASELINES[name][key] for key in peers]
        cells += [f"{s[name].error:.3g} | {s[name].nees:.2g}" for s in (live, smoothed)]
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)

    print("\nGeometric means of the errors' ratios:")
    for key, peer in (peers | {"planar": "The planar filter"}).items():
        ratios = (live[name].error / float(BASELINES[name][key]) for name in names)
        print(f"  ours over '{peer}': {geometric_mean(ratios):.3f}")
    ratios = (smoothed[name].error / live[name].error for name in names)
    print(f"  smoothed over live: {geometric_mean(ratios):.3f}")
    if "campus" in live:
        *_, heading, known = live["campus"]
        print(f"Heading on campus: {heading:.2f}° RMS, known {known:.1%} of the time")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DATA / "drives", sys.argv[2:] or list(BASELINES))
