"""`calibrate`, then `replay`, on flights with ground truth. The truth is used only for scoring.

    python benchmarks/flights.py FOLDER...

Each folder holds groundtruth.txt and one trajectory file for each estimator.
"""

import sys
from pathlib import Path

import numpy as np

from liefusion_ros.evaluation.calibration import calibrate
from liefusion_ros.evaluation.errors import nees, pose_errors, rms
from liefusion_ros.evaluation.replay import Replay
from liefusion_ros.evaluation.tracks import Track, rigid_alignment
from liefusion_ros.formats.recording import open_recording
from liefusion_ros.fusion.poses import matrices_from_values

LONGEST_GAP_NS = 10**10


def read_track(path: Path) -> Track:
    with open_recording([path]) as recording:
        samples = [s for _, _, s in recording.read(recording.topics) if s.values[:6].any()]
    poses = matrices_from_values(np.array([sample.values[:7] for sample in samples]))
    return Track(np.array([sample.stamp_ns for sample in samples]), poses)


def score(folder: Path) -> dict:
    """RMSEs over the interval that all sources cover, each after its own rigid alignment."""
    files = sorted(path for path in folder.iterdir() if path.stem != "groundtruth")
    with open_recording(files) as recording:
        estimates = list(Replay(recording, calibrate(recording).settings()))
    truth, sources = read_track(folder / "groundtruth.txt"), [read_track(path) for path in files]
    start = max(track.stamps_ns[0] for track in (truth, *sources))
    end = min(track.stamps_ns[-1] for track in (truth, *sources))
    estimates = [estimate for estimate in estimates if start <= estimate.stamp_ns <= end]
    stamps = np.array([estimate.stamp_ns for estimate in estimates])
    true_poses = truth.at(stamps, LONGEST_GAP_NS)[0]

    def errors(poses: np.ndarray) -> np.ndarray:
        # Moving the truth leaves the errors about the axes of the covariances.
        return pose_errors(
            poses, rigid_alignment(true_poses[:, :3, 3], poses[:, :3, 3]) @ true_poses
        )

    own = [errors(track.at(stamps, LONGEST_GAP_NS)[0]) for track in sources]
    fused = errors(matrices_from_values(np.array([estimate.values for estimate in estimates])))
    covariances = np.array([estimate.covariance for estimate in estimates])
    return {
        "positions": [rms(e[:, :3]) for e in own],
        "position": rms(fused[:, :3]),
        "position_nees": nees(fused[:, :3], covariances[:, :3, :3]).mean(),
        "rotations": [np.degrees(rms(e[:, 3:])) for e in own],
        "rotation": np.degrees(rms(fused[:, 3:])),
        "rotation_nees": nees(fused[:, 3:], covariances[:, 3:, 3:]).mean(),
    }


def main(folders: list[Path]) -> None:
    print(
        "| Flight | Sources (m) | Fused (m) | Over best | NEES | Sources (°) | Fused (°) | NEES |"
    )
    print("|---|---|---|---|---|---|---|---|")
    ratios = []
    for folder in folders:
        row = score(folder)
        ratios.append(row["position"] / min(row["positions"]))
        positions = ", ".join(f"{value:.3f}" for value in row["positions"])
        rotations = ", ".join(f"{value:.2f}" for value in row["rotations"])
        print(
            f"| {folder.name} | {positions} | {row['position']:.3f} | {ratios[-1]:.2f} "
            f"| {row['position_nees'] / 3:.2g} | {rotations} | {row['rotation']:.2f} "
            f"| {row['rotation_nees'] / 3:.2g} |"
        )
    print(f"\nGeometric mean of fused over best: {np.exp(np.log(ratios).mean()):.3f}")


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]] or sys.exit(__doc__))
