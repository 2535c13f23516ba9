"""`liefusion demo`."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from ..core.arrays import Array
from ..evaluation.errors import nees, pose_errors, rms
from ..formats.parameters import load_settings, read_sections
from ..formats.topics import topic_name
from ..fusion import Sample
from ..fusion.intake.geodesy import Geodesy
from ..fusion.kernels.conventions import UNMEASURED_VARIANCE
from ..fusion.poses import matrices_from_values
from ..nodes.process import require_ros
from ..simulation import Scenario
from ..simulation.readings import placement
from .console import print_table
from .examples import SIMULATIONS, example_file

_SECOND_METHOD = "jac"
_RESULT_NAMES = {"snapshot": "fused", "track": "tracked"}
_HEADINGS = ["", "messages", "position RMSE (m)", "rotation RMSE (°)", "NEES", "axes"]
_EXPLANATION = """
RMSE is the root mean square of the error. NEES is the squared error over the variance that was
claimed for it, as a mean over the axes: 1 is honest, and less is cautious.
Tracking finds the heading from the motion, as no source measures it. GNSS errors last longer than
this demo, so its NEES here is one draw and not an average."""


def run(options: Namespace) -> int:
    if not 2 <= options.seconds <= 3600 or options.seed < 0:
        raise ValueError("--seconds must be from 2 to 3600, and --seed at least 0")
    require_ros()
    from ..nodes.demo import listen

    # Both modes run at once, each in the namespace of its name.
    files = {mode: example_file(name) for mode, (name, _) in SIMULATIONS.items()}
    settings = {mode: load_settings(path) for mode, path in files.items()}
    rows = {}
    topics: dict[str, str] = {}
    for mode in files:
        rows[mode] = {
            source.name: (f"/{mode}{topic_name(source.topic)}", source.type)
            for source in settings[mode].sources
            if source.role == "absolute"
        } | {_RESULT_NAMES[mode]: (f"/{mode}/liefusion/pose", "pose")}
        topics |= dict(rows[mode].values()) | {f"/{mode}/truth": "pose_stamped"}
    methods = f"{settings['snapshot'].method} to {_SECOND_METHOD}"
    print(f"{options.seconds:g} s in both modes; snapshot changes from {methods}", flush=True)
    heard = listen(files, options.seed, topics, options.seconds, _SECOND_METHOD)

    for mode, (_, subject) in SIMULATIONS.items():
        truth = {sample.stamp_ns: sample.values for sample in heard[f"/{mode}/truth"]}
        geodesy = Geodesy(settings[mode].datum)
        scenario = Scenario.from_parameters(read_sections(files[mode])[0].values)
        mounts = {source.name: source.mount for source in scenario.sources}
        print(f"\nMode {mode}: {subject}")
        print_table(
            _HEADINGS,
            [
                (name, *_score(heard[topic], kind, truth, geodesy, placement(mounts.get(name, ()))))
                for name, (topic, kind) in rows[mode].items()
            ],
        )
    print(_EXPLANATION)
    return 0


def _score(
    samples: list[Sample], kind: str, truth: dict[int, Array], geodesy: Geodesy, mount: Array
) -> list[object]:
    """The truth's rate is a multiple of all the others, so it has every stamp."""
    samples = [sample for sample in samples if sample.stamp_ns in truth]
    if not samples:
        return [0, "-", "-", "-", "-"]
    values = np.array([_as_pose(sample, kind, geodesy) for sample in samples])
    true_values = np.array([truth[sample.stamp_ns] for sample in samples])
    errors = pose_errors(matrices_from_values(values), matrices_from_values(true_values) @ mount)
    covariances = values[:, 7:].reshape(-1, 6, 6)
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    is_known = (variances > 0) & (variances < UNMEASURED_VARIANCE)
    # A track starts without a heading. It is scored from when it has the axes that it ends with.
    axes = is_known[-1]
    scored = is_known[:, axes].all(axis=1)
    errors, covariances = errors[scored], covariances[scored]
    return [
        len(errors),
        f"{rms(errors[:, :3]):.4f}" if axes[:3].all() else "-",
        f"{np.degrees(rms(errors[:, 3:])):.3f}" if axes[3:].all() else "-",
        f"{nees(errors[:, axes], covariances[:, axes][:, :, axes]).mean() / axes.sum():.2f}",
        int(axes.sum()),
    ]


def _as_pose(sample: Sample, kind: str, geodesy: Geodesy) -> Array:
    if kind != "navsatfix":
        return sample.pose_with_covariance()
    values = np.asarray(geodesy.to_pose(sample.values, has_stddev=False))
    values[6] = 1.0  # A fix has no rotation, and a quaternion of zeros is none.
    return values
