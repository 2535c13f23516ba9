"""Whose clock the published pose is on.

The filter estimates each absolute source's delay against the inertial source, and at speed a few
milliseconds of doubt about it are centimetres. But many robots stamp both on one clock. While the
samples agree with that, the pose is published as if the delay were known to be zero.
"""

from __future__ import annotations

from math import exp, sqrt

from ...core.kernels.blocks import dot, load_vector, outer, scale
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import Pose
from ...core.kernels.symmetric import Sym6, combine6
from .constants import SAME_CLOCK
from .maps import load_twist, moved
from .records import NONE, POSE, Kind, Track


@kernel
def chance_of_one_clock(track: Track, h: int, index: int) -> float:
    """It is an even chance at first, and the ratio of the two densities at zero updates that."""
    i = track.models[index]["delay_block"]
    if i == NONE or track.fusion[0]["inertial"] == NONE:
        return 0.0
    now, first = (
        track.covariances[h, i, i] + SAME_CLOCK**2,
        track.first_variances[i] + SAME_CLOCK**2,
    )
    odds = sqrt(first / now) * exp(-0.5 * track.means[h, i] ** 2 / now)
    return float(odds / (1.0 + odds))


@kernel
def on_one_clock(track: Track, h: int, pose: Pose, covariance: Sym6) -> tuple[Pose, Sym6]:
    """For the source whose delay matters most to the position.

    The mean is the likelier case's, with a ramp between them. The covariance covers both.
    """
    p, chosen, largest = track.covariances[h], NONE, 0.0
    for index in range(0 if track.fusion[0]["inertial"] == NONE else len(track.models)):
        i = track.models[index]["delay_block"]
        if i != NONE and int(track.models[index]["kind"]) == Kind.POSE:
            shared = load_vector(p[i], POSE)
            if dot(shared, shared) > largest * p[i, i]:
                chosen, largest = index, dot(shared, shared) / p[i, i]
    if chosen == NONE:
        return pose, covariance
    i, chance = int(track.models[chosen]["delay_block"]), chance_of_one_clock(track, h, chosen)
    (shift, turn), variance = load_twist(p[i], POSE), p[i, i]
    gain, part = -track.means[h, i] / variance, min(max(2.5 * chance - 0.5, 0.0), 1.0)
    added = gain**2 * (chance * (1.0 - part) ** 2 + (1.0 - chance) * part**2) - chance / variance
    square = outer(shift, shift), outer(shift, turn), outer(turn, turn)
    step = scale(part * gain, shift), scale(part * gain, turn)
    return moved(pose, step), combine6(covariance, added, square)
