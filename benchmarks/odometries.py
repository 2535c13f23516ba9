"""`calibrate`, then `replay`, on runs with several drifting estimators and the topic /truth.

    python benchmarks/odometries.py BAG...

Each run is calibrated without its truth, with the rule's two constants as they are and with each
of some others. A run that is left out is scored with the constants that are best on the rest. So is
a data set, which is the runs that have the same topics.

With `--same-robot`, each is calibrated with its truth, and that file is scored on the other runs.
"""

import argparse
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

from liefusion_ros.evaluation.calibration import calibrate
from liefusion_ros.evaluation.calibration.noise import odometries
from liefusion_ros.evaluation.errors import rms
from liefusion_ros.evaluation.replay import Replay
from liefusion_ros.evaluation.tf import is_static_tf, tf_topics
from liefusion_ros.evaluation.tracks import Track, rigid_alignment
from liefusion_ros.formats.recording import open_recording
from liefusion_ros.fusion import Settings
from liefusion_ros.fusion.intake.frames import FrameTree
from liefusion_ros.fusion.poses import matrices_from_values, values_from_pose

TRUTH = "/truth"
LONGEST_GAP_NS = 10**11
CANDIDATES = list(product((1.0, 2.0, 4.0), (0.0, 0.15)))
"""`WHEEL_FACTOR` and `WHEEL_SCALE_ERROR`. The first treats all sources alike, and wins a tie."""


def base_tracks(path: Path) -> dict[str, Track]:
    """Each topic's poses of base_link, with the mounts that TF gives."""
    tree, tracks = FrameTree(), {}
    with open_recording([path]) as recording:
        for topic, _, transforms in recording.read(tf_topics(recording)):
            for transform in transforms:
                tree.add(transform, is_static_tf(topic))
        for name in recording.topics.keys() - set(tf_topics(recording)):
            samples = [sample for _, _, sample in recording.read([name])]
            poses = matrices_from_values(np.array([sample.values[:7] for sample in samples]))
            if mount := tree.lookup(samples[0].child_frame_id or "base_link", "base_link", 0):
                poses = poses @ matrices_from_values(np.array(values_from_pose(mount.pose)))
            tracks[name] = Track(np.array([sample.stamp_ns for sample in samples]), poses)
    return tracks


def calibrated(path: Path, with_truth: bool = False) -> Settings:
    with open_recording([path]) as recording:
        found = calibrate(recording, truth=TRUTH) if with_truth else calibrate(recording, [TRUTH])
    return found.settings()


def score(path: Path, settings: Settings) -> tuple[float, float]:
    """The best source's and the fused RMSE over the common interval, each rigidly aligned."""
    tracks = base_tracks(path)
    start = max(track.stamps_ns[0] for track in tracks.values())
    end = min(track.stamps_ns[-1] for track in tracks.values())
    with open_recording([path]) as recording:
        estimates = [e for e in Replay(recording, settings) if start <= e.stamp_ns <= end]
    stamps = np.array([estimate.stamp_ns for estimate in estimates])
    positions = {name: t.at(stamps, LONGEST_GAP_NS)[0][:, :3, 3] for name, t in tracks.items()}
    truth = positions.pop(TRUTH)

    def error(points: np.ndarray) -> float:
        alignment = rigid_alignment(points, truth)
        return rms(points @ alignment[:3, :3].T + alignment[:3, 3] - truth)

    return min(map(error, positions.values())), error(np.array([e.position for e in estimates]))


def log_ratio(path: Path, factor: float, scale_error: float) -> float:
    with patch.multiple(odometries, WHEEL_FACTOR=factor, WHEEL_SCALE_ERROR=scale_error):
        best, fused = score(path, calibrated(path))
    return float(np.log(fused / best))


def left_out(logs: np.ndarray, groups: list[object]) -> np.ndarray:
    """Each run's column of `logs`, in the row that is best on the other groups' runs."""
    rows = [logs[:, [other != own for other in groups]].sum(axis=1).argmin() for own in groups]
    return logs[rows, np.arange(len(groups))]


def without_truth(paths: list[Path]) -> None:
    shipped = odometries.WHEEL_FACTOR, odometries.WHEEL_SCALE_ERROR
    logs = {
        constants: [log_ratio(path, *constants) for path in paths]
        for constants in dict.fromkeys([*CANDIDATES, shipped])
    }
    table = np.array(list(logs.values()))
    rows = {
        "Fitted": logs[shipped],
        "Its run left out": left_out(table, list(paths)),
        "Its data set left out": left_out(table, [set(base_tracks(path)) for path in paths]),
    }
    print(f"| Fused over best source | {' | '.join(p.stem for p in paths)} | Geometric mean |")
    print("|---" * (len(paths) + 2) + "|")
    for title, row in rows.items():
        print(f"| {title} | {' | '.join(f'{r:.2f}' for r in np.exp([*row, np.mean(row)]))} |")


def across_runs(paths: list[Path]) -> None:
    print("| Calibrated on | The other runs, over their best source | Mean |\n|---|---|---|")
    for path in paths:
        settings = calibrated(path, with_truth=True)
        scores = {other.stem: score(other, settings) for other in paths if other != path}
        ratios = {name: fused / best for name, (best, fused) in scores.items()}
        listed = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
        print(f"| {path.stem} | {listed} | {np.mean(list(ratios.values())):.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", nargs="+", type=Path)
    parser.add_argument("--same-robot", action="store_true")
    arguments = parser.parse_args()
    (across_runs if arguments.same_robot else without_truth)(arguments.bags)
