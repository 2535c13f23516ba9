"""Track mode's keys for several drifting estimators with no absolute source among them.

They are brought to one scale, and wheels count for more in distance and for less in heading. No
drift is fitted: estimators err alike, so their differences say little of their errors. If their
fusion then leaves them all, one is followed alone.

The clocks must already agree, and the caller writes `mount` and `time_offset`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from transforms3d.euler import mat2euler

from ....core import SE3
from ....core.arrays import Array
from ....fusion import Engine, Sample, Settings
from ....fusion.poses import values_from_matrices
from ....fusion.samples import AXES
from ....fusion.settings import SourceSettings
from ....fusion.tracking.constants import ODOMETRY_DRIFT
from ...errors import rms
from ...tracks import Stamps, rigid_alignment
from ..recorded.motions import Motion, lengths, usual

WHEEL_FACTOR = 2.0
"""By which a planar source drifts less in distance, and more in heading, than the default."""
WHEEL_SCALE_ERROR = 0.15
"""The fraction by which its scale may differ from the majority's and still be the one believed."""

_PERIOD_NS = 2 * 10**8  # paths are compared at its multiples, which are the tracker's epochs
_STRETCH_POINTS = 10
_SHORTEST_STRETCH = 0.3  # metres
_FEWEST_STRETCHES = 20
_NEAR = 0.05  # metres within which a fusion has left no source
_FAR = 2.0  # times the sources' spread: one's distances with another's turns may be outside it
# Only an absolute source shows an error that all share. Estimated without one, it runs away.
_HELD = {"scale_stddev": 0.0, "turn_scale_stddev": 0.0, "turn_bias_stddev": 0.0}


@dataclass(frozen=True)
class Odometry:
    """`motion` is the sensor's, in any world, and `mount` is the sensor in the base."""

    motion: Motion
    mount: Array = field(default_factory=lambda: np.eye(4))


class OdometryFit(NamedTuple):
    """Parameters of the node and of each source. The two lists are for the user."""

    node: dict[str, Any]
    sources: dict[str, dict[str, Any]]
    undetermined: list[str]
    problems: list[str]


def fit_odometries(odometries: Mapping[str, Odometry], truth: Motion | None = None) -> OdometryFit:
    """`truth` is of the base, and gives the scale."""
    # The estimators measure how the robot tilts, so nothing needs to hold it upright.
    node = {"mode": "track", "tilt_stddev": 0.0}
    fit = OdometryFit(node, {name: _plain_keys(o.motion) for name, o in odometries.items()}, [], [])
    ends = np.array([each.motion.track.stamps_ns[[0, -1]] for each in odometries.values()])
    stamps = _PERIOD_NS * np.arange(ends.min() // _PERIOD_NS, ends.max() // _PERIOD_NS + 1)
    scales = _scales(list(odometries.values()), truth, stamps)
    for (name, odometry), scale in zip(odometries.items(), scales, strict=True):
        if np.isnan(scale):
            fit.undetermined.append(f"{name}: its scale: too little travel beside another source")
            continue
        fit.sources[name] |= {"scale": round(float(scale), 3), **_HELD}
        if _is_planar(odometry) and not all(map(_is_planar, odometries.values())):
            factors = 1 / WHEEL_FACTOR, WHEEL_FACTOR, WHEEL_FACTOR
            fit.sources[name]["drift"] = np.multiply(ODOMETRY_DRIFT, factors).round(4).tolist()
    if not truth and len(odometries) == 2 and not fit.undetermined:
        fit.undetermined.append(
            f"{' and '.join(odometries)}: whose scale is right: that takes a third source or the "
            "truth"
        )
    _keep_together(odometries, stamps, fit)
    return fit


def _plain_keys(motion: Motion) -> dict[str, Any]:
    keys: dict[str, Any] = {"role": "relative"}
    if not motion.mask.all():
        keys["axes"] = [axis for axis, used in zip(AXES, motion.mask, strict=True) if used]
    longest = float(np.diff(motion.track.stamps_ns).max()) / 1e9
    if 1.5 * longest > SourceSettings.timeout:
        keys["timeout"] = float(min(np.ceil(1.5 * longest), 3600))
    return keys


def _is_planar(odometry: Odometry) -> bool:
    """Wheels and laser scanners are. They measure distances, where a camera has to infer them."""
    return not odometry.motion.mask[2:5].any()


def _path(odometry: Odometry, stamps: Stamps, scale: float = 1.0) -> Array:
    """The base's positions, with NaN where the source is silent."""
    poses, known = odometry.motion.at(stamps)
    lever = SE3.inverse(odometry.mount)[:3, 3]
    return np.where(known[:, None], scale * poses[:, :3, 3] + poses[:, :3, :3] @ lever, np.nan)


def _scales(odometries: list[Odometry], truth: Motion | None, stamps: Stamps) -> Array:
    """The factor on each one's distances, or NaN."""
    paths = np.array([_path(o, stamps) for o in odometries + ([Odometry(truth)] if truth else [])])
    chords = lengths(paths[:, _STRETCH_POINTS:] - paths[:, :-_STRETCH_POINTS])
    is_long = chords > _SHORTEST_STRETCH
    anchor = -1 if truth else is_long.sum(axis=1).argmax()
    scales = np.full(len(odometries), np.nan)
    for index in range(len(odometries)):
        if (both := is_long[index] & is_long[anchor]).sum() >= _FEWEST_STRETCHES:
            ours, theirs = chords[index, both], chords[anchor, both]
            kept = usual(abs(theirs - np.median(theirs / ours) * ours))
            scales[index] = theirs[kept].sum() / ours[kept].sum()
    if truth:
        return scales
    if (count := np.isfinite(scales).sum()) < 2:
        return np.full_like(scales, np.nan)
    majority = np.nanmedian(scales)
    is_believed = np.isfinite(scales) & [_is_planar(each) for each in odometries]
    if count > 2:
        is_believed &= abs(scales / majority - 1) < WHEEL_SCALE_ERROR
    return np.asarray(scales / (np.median(scales[is_believed]) if is_believed.any() else majority))


def _keep_together(odometries: Mapping[str, Odometry], stamps: Stamps, fit: OdometryFit) -> None:
    """Follow one alone if the fusion is much further from each than they are from one another.

    The tracker fuses steps, and those can disagree where the paths do not.
    """
    paths = {
        name: _path(each, stamps, fit.sources[name]["scale"])
        for name, each in odometries.items()
        if each.motion.turns and "scale" in fit.sources[name]
    }
    if len(paths) < 2:
        return
    # A silence of all, such as a withheld stretch, says nothing of how they fuse.
    pieces = np.cumsum(np.isnan(list(paths.values())).all(axis=(0, 2)).astype(np.intp))
    distance = partial(_distance, pieces)
    spread = max(distance(*pair) for pair in combinations(paths.values(), 2))
    fused = _replayed(odometries, stamps, fit)
    distances = [distance(fused, path) for path in paths.values()]
    if min(distances) <= max(_FAR * spread, _NEAR):
        return
    alone = {name: _replayed({name: odometries[name]}, stamps, fit) for name in paths}
    furthest = {n: max(distance(alone[n], path) for path in paths.values()) for n in paths}
    best = min(paths, key=furthest.__getitem__)
    found = (
        f"{' and '.join(paths)} agree to {spread:.2f} m, but their fusion is "
        f"{min(distances):.2f} m from the nearest"
    )
    if furthest[best] < max(distances):
        found += f". Only {best} is used"
        for name in odometries.keys() - {best}:
            fit.sources[name]["enabled"] = False
    fit.problems.append(found)


def _replayed(odometries: Mapping[str, Odometry], stamps: Stamps, fit: OdometryFit) -> Array:
    """The tracker's positions for these sources. They stand still before and after its output."""
    blocks, samples = {}, []
    for name, each in odometries.items():
        mount = [*each.mount[:3, 3].tolist(), *mat2euler(each.mount[:3, :3])]
        blocks[name] = {"topic": name, "type": "odometry", "mount": mount, **fit.sources[name]}
        rows = np.pad(values_from_matrices(each.motion.track.poses), ((0, 0), (0, 36)))
        times = each.motion.track.stamps_ns.tolist()
        samples += [(name, Sample(t, row, "", "")) for t, row in zip(times, rows, strict=True)]
    node = {**fit.node, "rate": 1e9 / _PERIOD_NS, "max_delay": SourceSettings.timeout}
    engine = Engine(Settings.from_parameters({**node, "sources": list(blocks), **blocks}))
    samples.sort(key=lambda item: item[1].stamp_ns)
    estimates = [each for item in samples for each in engine.push(*item)] + list(engine.finish())
    if not estimates:
        return np.zeros((len(stamps), 3))
    since = np.array([each.stamp_ns for each in estimates]) - stamps[0]
    axes = np.array([each.position for each in estimates]).T
    return np.column_stack([np.interp(stamps - stamps[0], since, axis) for axis in axes])


def _distance(pieces: NDArray[np.intp], ours: Array, theirs: Array) -> float:
    """The RMS where both are known, after a rigid alignment of each numbered piece."""
    both, errors = np.isfinite(ours + theirs).all(axis=1), []
    for rows in (both & (pieces == piece) for piece in np.unique(pieces[both])):
        alignment = rigid_alignment(ours[rows], theirs[rows])
        errors.append(ours[rows] @ alignment[:3, :3].T + alignment[:3, 3] - theirs[rows])
    return rms(np.vstack(errors)) if errors else 0.0
