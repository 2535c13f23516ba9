"""Track mode's keys for several drifting estimators with no absolute source among them.

    fit = fit_odometries({"wheels": Odometry(motion), "camera": Odometry(motion, mount)}, truth)
    parameters = {**fit.node, **{name: {..., **keys} for name, keys in fit.sources.items()}}

The clocks must already agree (see `clocks.clock_offset`), and the caller writes `mount` and
`time_offset`. No key holds for one run only, so there is no origin.

This suits a robot that drives, which `geometry.mount_from_travel(motion).heading_is_known` tells.
On flights within one room the estimators' poses stay near each other, and snapshot mode is better.

Real errors are not white from sample to sample, so drift is judged over stretches of many metres.
Without the truth, each source's share of the differences comes from a three-cornered hat.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from ....core import SE3, SO3
from ....core.arrays import Array, transposed
from ....fusion.samples import AXES
from ....fusion.settings import SourceSettings
from ..recorded.motions import Mask, Motion, lengths, usual

_STRETCH = 0.05  # of the path
_SHORTEST, _LONGEST = 2.0, 200.0  # metres, of a stretch
_MOST_POINTS = 4000
_FEWEST_STRETCHES = 10
_LEAST_SHARE = 0.3  # of its smallest difference from another, since sources may err alike
_LEAST_DRIFT = (1e-3, 1e-5)  # metres and radians after a metre
_LEAST_SCALE_STDDEV = 0.002
_PLANAR = (True, True, False, False, False, True)
_PLANAR_SCALE_STDDEV = 0.01
"""Wheels and laser scanners measure distances, where a camera has to infer them."""


@dataclass(frozen=True)
class Odometry:
    """`motion` is the sensor's, in any world, and `mount` is the sensor in the base."""

    motion: Motion
    mount: Array = field(default_factory=lambda: np.eye(4))


class OdometryFit(NamedTuple):
    """Parameters of the node and of each source. `undetermined` is for the user."""

    node: dict[str, Any]
    sources: dict[str, dict[str, Any]]
    undetermined: list[str]


class _Stretches(NamedTuple):
    """One source's account of each stretch. NaN stands for what it does not give."""

    chords: Array
    turns: Array


def fit_odometries(odometries: Mapping[str, Odometry], truth: Motion | None = None) -> OdometryFit:
    """`truth` is of the base. A source that cannot be compared keeps the default drift."""
    names = list(odometries)
    fit = OdometryFit({"mode": "track"}, {n: _plain_keys(odometries[n].motion) for n in names}, [])
    # The estimators measure how the robot tilts, so nothing needs to hold it upright.
    fit.node["tilt_stddev"] = 0.0
    everyone = [*odometries.values(), *([Odometry(truth)] if truth else [])]
    accounts, metres, path = _stretches(everyone)
    shifts, veers = (np.full((len(everyone),) * 2, np.nan) for _ in range(2))
    scales, biases = np.full_like(shifts, np.nan), np.full_like(shifts, np.nan)
    for i, j in combinations(range(len(accounts)), 2):
        scales[i, j], shifts[i, j] = _compare_chords(accounts[i].chords, accounts[j].chords)
        biases[i, j], veers[i, j] = _compare_turns(accounts[i].turns, accounts[j].turns)
        scales[j, i], biases[j, i] = -scales[i, j], -biases[i, j]
        shifts[j, i], veers[j, i] = shifts[i, j], veers[i, j]

    if truth:
        shift, veer, log_scale, bias = (each[:-1, -1] for each in (shifts, veers, scales, biases))
    else:
        shift, veer = _shares(shifts), _shares(veers)
        is_planar = np.array([np.array_equal(o.motion.mask, _PLANAR) for o in everyone])
        priors = np.where(is_planar, _PLANAR_SCALE_STDDEV, SourceSettings.scale_stddev) ** 2
        log_scale = _from_consensus(scales, priors + shift / metres / max(path, metres))
        bias = _from_consensus(biases, veer)
    for i, name in enumerate(names):
        if np.isnan(shift[i]) and np.isnan(veer[i]):
            fit.undetermined.append(f"{name}: its drift: too little travel beside another source")
            continue
        drift = np.fmax(np.sqrt([shift[i] / metres, veer[i] / metres]), _LEAST_DRIFT)
        keys = fit.sources[name]
        keys["drift"] = [_rounded(drift[0]), _rounded(drift[1]), _rounded(drift[1])]
        if np.isfinite(shift[i]):
            # What its drift leaves open of its scale over this path.
            error = max(2 * drift[0] / np.sqrt(path), _LEAST_SCALE_STDDEV)
            keys["scale"] = round(float(np.exp(log_scale[i])), 4)
            keys["scale_stddev"] = _rounded(min(error, 1.0))
        if np.isfinite(veer[i]):
            veering = np.hypot(bias[i] / metres, drift[1] / np.sqrt(path))
            keys["turn_bias_stddev"] = _rounded(min(veering, 1.0))
    if not truth and len(names) == 2 and not fit.undetermined:
        fit.undetermined.append(
            f"{' and '.join(names)}: whose drift and scale their differences are: that takes a "
            "third source or the truth"
        )
    return fit


def _plain_keys(motion: Motion) -> dict[str, Any]:
    keys: dict[str, Any] = {"role": "relative"}
    if not motion.mask.all():
        keys["axes"] = [axis for axis, used in zip(AXES, motion.mask, strict=True) if used]
    longest = float(np.diff(motion.track.stamps_ns).max()) / 1e9
    if 1.5 * longest > SourceSettings.timeout:
        keys["timeout"] = float(min(np.ceil(1.5 * longest), 3600))
    return keys


def _stretches(odometries: list[Odometry]) -> tuple[list[_Stretches], float, float]:
    """Each one's account of the same stretches, their length, and that of the whole path."""
    ends = np.array([each.motion.track.stamps_ns[[0, -1]] for each in odometries])
    count = min(_MOST_POINTS, max(len(each.motion.track) for each in odometries))
    stamps = ends.min() + np.linspace(0, np.ptp(ends), count).astype(np.int64)
    sampled = [each.motion.at(stamps) for each in odometries]
    bases = [p @ SE3.inverse(each.mount) for (p, _), each in zip(sampled, odometries, strict=True)]
    # Over a second, so that noise does not pass for travel.
    reach = int(np.clip(1e9 / (stamps[1] - stamps[0]), 1, count - 1))
    steps = [
        np.ma.array(
            lengths(base[reach:, :3, 3] - base[:-reach, :3, 3]),
            mask=~known[reach:] | (not each.motion.moves),
        )
        for base, (_, known), each in zip(bases, sampled, odometries, strict=True)
    ]
    travel = np.cumsum(np.ma.filled(np.ma.median(np.ma.array(steps), axis=0), 0.0)) / reach
    metres = float(np.clip(_STRETCH * travel[-1], _SHORTEST, _LONGEST))
    last = np.searchsorted(travel, travel + metres)
    # Evenly along the path, so that a halt counts once.
    first = np.unique(np.searchsorted(travel, np.arange(0, travel[-1] - metres, metres / 20)))
    first = first[last[first] < len(travel)]
    first, last = first + reach // 2, last[first] + reach // 2
    accounts = []
    for base, (_, known), each in zip(bases, sampled, odometries, strict=True):
        between, both = SE3.between(base[first], base[last]), known[first] & known[last]
        has_yaw = each.motion.mask[3:] @ np.square(each.mount[2, :3]) > 0.5
        accounts.append(
            _Stretches(
                np.where(both & each.motion.moves, lengths(between[:, :3, 3]), np.nan),
                np.where((both & has_yaw)[:, None, None], between[:, :3, :3], np.nan),
            )
        )
    return accounts, metres, float(travel[-1])


def _compare_chords(ours: Array, theirs: Array) -> tuple[float, float]:
    """The log of the factor from ours to theirs, and the mean square of what then remains.

    On a curve some of the error in heading shows in the chord, so this errs toward more drift.
    """
    both: Mask = (ours > 0) & (theirs > 0)
    if both.sum() < _FEWEST_STRETCHES:
        return np.nan, np.nan
    ours, theirs = ours[both], theirs[both]
    kept = usual(abs(theirs - np.median(theirs / ours) * ours))
    factor = theirs[kept].sum() / ours[kept].sum()
    return float(np.log(factor)), _mean_square(theirs - factor * ours)


def _compare_turns(ours: Array, theirs: Array) -> tuple[float, float]:
    """The mean and the mean square of the difference in heading that a stretch adds."""
    both = np.isfinite(ours[:, 0, 0] + theirs[:, 0, 0])
    if both.sum() < _FEWEST_STRETCHES:
        return np.nan, np.nan
    errors = SO3.log(transposed(ours[both]) @ theirs[both])[:, 2]
    return float(errors[usual(abs(errors))].mean()), _mean_square(errors)


def _mean_square(errors: Array) -> float:
    """A jump, which the tracker leaves out, counts as no more than a large error."""
    sizes = abs(errors)
    return float(np.square(sizes.clip(max=sizes[usual(sizes)].max())).mean())


def _shares(differences: Array) -> Array:
    """Each source's variance, if that of a difference is the sum of two."""
    first, second = np.nonzero(np.triu(np.isfinite(differences), 1))
    if not len(first):
        return np.full(len(differences), np.nan)
    sums, each = differences[first, second] + 1e-18, np.eye(len(differences))
    nearest = np.fmin.reduce(differences, axis=1) + 1e-18
    # A faint pull toward halves decides what the pairs leave open.
    pull = np.nan_to_num(0.01 / nearest)
    design = np.vstack([(each[first] + each[second]) / sums[:, None], np.diag(pull)])
    shares = nnls(design, np.r_[np.ones(len(sums)), np.full(len(each), 0.005)])[0]
    return np.asarray(np.maximum(shares, _LEAST_SHARE * nearest))


def _from_consensus(differences: Array, variances: Array) -> Array:
    """From each source to the mean of all. One that is unsteady or far off counts for less."""
    differences = np.where(np.eye(len(variances), dtype=bool), 0.0, differences)
    offsets = np.zeros(len(variances))
    for _ in range(10):
        weights = np.nan_to_num(1 / (variances + offsets**2)) * np.isfinite(differences)
        offsets = np.nansum(weights * differences, axis=1) / (weights.sum(1) + 1e-30)
    return offsets


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")
