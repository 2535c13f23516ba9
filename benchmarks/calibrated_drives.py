"""`calibrate`, then `replay`, on drives with a `/truth` topic.

    python benchmarks/calibrated_drives.py [--truth] DRIVE.mcap...

Each drive is calibrated twice: on all of it, and on its first half to be scored on the second. The
truth is used only for scoring, unless `--truth` is given. Nothing is aligned. Every true pose from
10 s after the first fix counts, and in a gap of the output its last position stands.
"""

import csv
import sys
import time
from pathlib import Path

import numpy as np

from liefusion_ros.evaluation.calibration import calibrate
from liefusion_ros.evaluation.calibration.recorded.excerpt import Excerpt
from liefusion_ros.evaluation.errors import nees, rms
from liefusion_ros.evaluation.replay import Replay
from liefusion_ros.formats.recording import open_recording

TRUTH = "/truth"
WARM_UP_NS, LONGEST_GAP_NS = 10 * 10**9, 1_100_000_000
# Metres: robot_localization 2.7.5 with the settings that did best against each drive's truth.
with Path(__file__).with_name("drives.tsv").open(encoding="utf-8") as table:
    TUNED_PEER = {
        row["name"]: float(row["peer_tuned"]) for row in csv.DictReader(table, delimiter="\t")
    }


def errors_of(recording, settings, stamps: np.ndarray, positions: np.ndarray):
    """The error and the NEES over its ideal at each true position."""
    axes = positions.shape[1]
    estimates = [each for each in Replay(recording, settings) if each.covariance[0, 0] < 5e5]
    times = np.array([each.stamp_ns for each in estimates])
    values = np.array([each.values for each in estimates])
    before = (np.searchsorted(times, stamps + 1000) - 1).clip(min=0)
    after = (before + 1).clip(max=len(times) - 1)
    gap = times[after] - times[before]
    fraction = ((stamps - times[before]) / gap.clip(min=1)).clip(0, 1) * (gap < LONGEST_GAP_NS)
    start, end = values[before, :axes], values[after, :axes]
    errors = start + fraction[:, None] * (end - start) - positions
    return errors, nees(errors, values[before, 7:].reshape(-1, 6, 6)[:, :axes, :axes]) / axes


def score(path: Path, with_truth: bool = False) -> dict:
    options = {"truth": TRUTH} if with_truth else {"exclude": [TRUTH]}
    with open_recording([path]) as recording:
        began = time.perf_counter()
        settings = calibrate(recording, **options).settings()
        seconds = time.perf_counter() - began
        readers = {source.role: (source.topic, source.type) for source in settings.sources}
        seen = {"absolute": [], "relative": [], TRUTH: []}
        for label, _, sample in recording.read_as(readers | {TRUTH: (TRUTH, "pose_stamped")}):
            seen[label].append(sample)
        first, last = seen["absolute"][0].stamp_ns + WARM_UP_NS, seen["relative"][-1].stamp_ns
        truth = [sample for sample in seen[TRUTH] if first <= sample.stamp_ns <= last]
        # The map of a tabletop run is an object's frame, so no axis is up.
        axes = 3 if "/object/pose" in recording.topics else 2
        stamps = np.array([sample.stamp_ns for sample in truth])
        positions = np.array([sample.values[:axes] for sample in truth])

        middle = (seen["relative"][0].stamp_ns + last) // 2
        first_half = Excerpt(recording, lambda _, stamp_ns: stamp_ns < middle)
        errors, ratios = errors_of(recording, settings, stamps, positions)
        settings = calibrate(first_half, **options).settings()
        unseen, unseen_ratios = errors_of(recording, settings, stamps, positions)
    late = stamps >= middle
    return {
        "rmse": rms(errors),
        "nees": ratios.mean(),
        "late": rms(errors[late]),
        "unseen": rms(unseen[late]),
        "unseen_nees": unseen_ratios[late].mean(),
        "seconds": seconds,
    }


def main(paths: list[Path], with_truth: bool) -> None:
    print(
        "| Drive | RMSE (m) | Over robot_localization | NEES | Second half (m) "
        "| The same, calibrated on the first (m) | NEES | Seconds |"
    )
    print("|---|---|---|---|---|---|---|---|")
    ratios = []
    for path in paths:
        row = score(path, with_truth)
        ratios.append(row["rmse"] / TUNED_PEER.get(path.stem, np.nan))
        print(
            f"| {path.stem} | {row['rmse']:.3g} | {ratios[-1]:.2f} | {row['nees']:.2g} "
            f"| {row['late']:.3g} | {row['unseen']:.3g} | {row['unseen_nees']:.2g} "
            f"| {row['seconds']:.0f} |",
            flush=True,
        )
    print(f"\nGeometric mean over robot_localization: {np.exp(np.nanmean(np.log(ratios))):.3f}")


if __name__ == "__main__":
    drives = [Path(argument) for argument in sys.argv[1:] if argument != "--truth"]
    main(drives or sys.exit(__doc__), "--truth" in sys.argv)
