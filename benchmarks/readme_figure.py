"""The README's picture: the `campus` drive's raw fixes, its truth and the live track.

    python benchmarks/readme_figure.py [FOLDER]

It writes docs/figures/drive.png. FOLDER is as for drives.py, whose settings are used. The
drive is from the University of Michigan's NCLT data set.
"""

import io
import sys
from pathlib import Path

import numpy as np
from drives import DATA, UNMEASURED, filtered, load, rows_of
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from liefusion_ros.evaluation import Replay
from liefusion_ros.evaluation.scoring.sources import alone
from liefusion_ros.formats import open_recording

OUTPUT = Path(__file__).parents[1] / "docs" / "figures" / "drive.png"
FIXES, TRUTH, TRACK, MUTED = "#e69f00", "#16181d", "#0b62c4", "#59616e"
CLOSE_UP_SECONDS = 240.0
PALETTE_SIZE = 64


def read(path: Path) -> list[np.ndarray]:
    """The fixes, the truth and the track, each as rows of t x y."""
    settings, samples, truth = load(path)
    gnss = next(source for source in settings.sources if source.type == "navsatfix")
    with open_recording([path]) as recording:
        fixes = rows_of(Replay(recording, alone(settings, gnss)))
    track = rows_of(filtered(settings, samples))
    return [fixes[:, :3], truth[:, :3], track[track[:, 8] < UNMEASURED, :3]]


def errors(rows: np.ndarray, truth: np.ndarray) -> np.ndarray:
    true = [np.interp(rows[:, 0], truth[:, 0], truth[:, axis]) for axis in (1, 2)]
    return np.hypot(*(rows[:, 1:].T - true))


def between(rows: np.ndarray, start: float) -> np.ndarray:
    return rows[(rows[:, 0] >= start) & (rows[:, 0] < start + CLOSE_UP_SECONDS)]


def worst_stretch(fixes: np.ndarray, truth: np.ndarray) -> float:
    """Its start. It is chosen by the fixes' summed error, whatever the track does there."""
    starts = np.arange(truth[0, 0], truth[-1, 0] - CLOSE_UP_SECONDS, CLOSE_UP_SECONDS / 8)
    return max(starts, key=lambda start: errors(between(fixes, start), truth).sum())


def draw(panel, fixes, truth, track, weight: float) -> None:
    panel.plot(*fixes[:, 1:].T, ".", color=FIXES, ms=3 * weight, mew=0, label="raw GPS fixes")
    panel.plot(*track[:, 1:].T, color=TRACK, lw=1.2 * weight, label="liefusion, live")
    panel.plot(*truth[:, 1:].T, color=TRUTH, lw=0.7 * weight, dashes=(4, 2), label="truth")
    panel.set(xlabel="east (m)", ylabel="north (m)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.spines[["top", "right"]].set_visible(False)


def main(folder: Path) -> None:
    fixes, truth, track = read(folder / "campus.mcap")
    start = worst_stretch(fixes, truth)
    near = [between(rows, start) for rows in (fixes, truth, track)]
    figure = Figure((11, 4.4), dpi=130, layout="constrained")
    whole, close = figure.subplots(1, 2, width_ratios=(1.1, 1))
    draw(whole, fixes, truth, track, 1.0)
    draw(close, *near, 1.6)
    points = np.concatenate(near)[:, 1:]
    whole.add_patch(Rectangle(points.min(0), *np.ptp(points, axis=0), fill=False, color=MUTED))
    minutes = np.ptp(truth[:, 0]) / 60
    whole.set_title(f"{minutes:.0f} minutes on a campus: lidar odometry and GPS", loc="left")
    close.set_title(f"The box: the GPS's worst {CLOSE_UP_SECONDS / 60:.0f} minutes", loc="left")
    raw, fused = (np.sqrt(np.mean(errors(rows, truth) ** 2)) for rows in (near[0], near[2]))
    note = f"RMS error here: fixes {raw:.1f} m, liefusion {fused:.1f} m"
    close.text(0.02, 0.03, note, transform=close.transAxes)
    figure.legend(
        *close.get_legend_handles_labels(), loc="outside lower left", ncols=3, frameon=False
    )
    credit = "Data: University of Michigan, NCLT"
    figure.text(0.99, 0.03, credit, ha="right", color=MUTED, size=9)
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    image = Image.open(drawn).convert("RGB").quantize(PALETTE_SIZE, Image.Quantize.FASTOCTREE)
    image.save(OUTPUT, optimize=True)
    print(f"Wrote {OUTPUT.name}, {OUTPUT.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DATA / "drives")
