"""How an inertial source fails: its accelerometer alone, or all of it. Smooth motion takes over."""

from __future__ import annotations

from math import log

from .....core.kernels.compiler import kernel
from ....kernels.axes import ALL_AXES, POSITION, ROTATION
from ...constants import GRAVE, GRAVE_ODDS, LARGEST_BIAS, REVIEW_TIME
from ...correction import loosen
from ...mixture import blame, branch
from ...motion.inertial import bias_block, release
from ...motion.smooth import accelerate, acceleration_density
from ...records import Cause, Track


@kernel
def accuse(track: Track, h: int, disputed: int, odds: float, seconds: float) -> None:
    """Another source has disagreed on these axes after `seconds`. An event with no axes wakes."""
    hypothesis, index = track.hypotheses[h], int(track.fusion[0]["inertial"])
    driven, cause = hypothesis["driven"], Cause.FAILING.value
    if not driven:
        return
    seconds = max(seconds, REVIEW_TIME)
    if hypothesis["is_resting"]:
        branch(track, h, odds, cause, index, 0, seconds, 0.0)
    odds -= log(track.models[index]["reliability"])
    if driven & disputed & POSITION:
        branch(track, h, odds, cause, index, POSITION, seconds, 0.0)
    if driven & disputed or track.parts[h, index, 0]["failing"]:
        odds += 0.0 if disputed & ROTATION else GRAVE_ODDS
        branch(track, h, odds, cause, index, ALL_AXES, seconds, 0.0)


@kernel
def explain(track: Track, h: int, axes: int, seconds: float) -> None:
    """It has been wrong for the last `seconds`."""
    hypothesis, is_grave = track.hypotheses[h], axes & ROTATION
    if axes:
        blame(track, h, int(track.fusion[0]["inertial"]), 0, axes)
    if is_grave:
        release(track, h)
    hypothesis["is_resting"] = False
    hypothesis["driven"] &= ~axes
    factor = GRAVE**2 if is_grave else 1.0
    for axis in range(3):
        if track.shared[0]["moving"] >> axis & 1:
            accelerate(track, h, axis, factor * acceleration_density(track, h, axis), seconds)
    angle = GRAVE * LARGEST_BIAS * seconds if is_grave else 0.1 * LARGEST_BIAS * seconds
    loosen(track, h, ROTATION, 0.0, angle**2)
    if not axes:
        renew_biases(track, h, ALL_AXES)


@kernel
def renew_biases(track: Track, h: int, axes: int) -> None:
    """A failure may have changed those of these axes, or their estimates may have taken it in."""
    first = bias_block(track)
    for axis in range(6):
        if axes >> axis & 1:
            i = first + axis
            track.covariances[h, i, i] += GRAVE**2 * track.first_variances[i]
