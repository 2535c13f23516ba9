"""How an inertial source fails: by a knock that it missed, by new biases, or wholly for a while.

Its gyro is not believed without its accelerometer, since nothing else may be there to check it.
"""

from __future__ import annotations

from math import log

from .....core.kernels.blocks import EYE
from .....core.kernels.compiler import kernel
from .....core.kernels.poses import Pose
from ....kernels.axes import ALL_AXES, ROTATION
from ...constants import (
    GRAVE,
    GRAVE_ODDS,
    KNOCK_ANGLE,
    LARGEST_BIAS,
    REVIEW_TIME,
)
from ...correction import loosen, pose_of, put
from ...kalman import transition
from ...mixture import blame, branch
from ...motion.inertial import bias_block, release
from ...motion.smooth import UNKNOWN_VELOCITY, accelerate, acceleration_density
from ...records import VELOCITY, Cause, Track

_ANY_ANGLE = 3.0  # rad²


@kernel
def accuse(track: Track, h: int, odds: float, seconds: float) -> None:
    """Another source has disagreed after `seconds`. Only a lasting failure's event has axes."""
    index, cause = int(track.fusion[0]["inertial"]), Cause.FAILING.value
    if not track.hypotheses[h]["driven"]:
        return
    seconds, odds = max(seconds, REVIEW_TIME), odds - log(track.models[index]["reliability"])
    branch(track, h, odds, cause, index, 0, seconds, 0.0)
    branch(track, h, odds + GRAVE_ODDS, cause, index, 0, seconds, 1.0)
    branch(track, h, odds + GRAVE_ODDS, cause, index, ALL_AXES, seconds, 0.0)


@kernel
def disown(track: Track, h: int) -> None:
    """Forget the rotation and the twist, since all readings so far were wrong."""
    release(track, h)
    put(track, h, Pose(EYE, pose_of(track, h).position), ROTATION, 0.0, _ANY_ANGLE)
    track.hypotheses[h]["known"] &= ~ROTATION
    transition(track, h, VELOCITY, 6)
    for axis in range(6):
        i, is_moving = VELOCITY + axis, track.shared[0]["moving"] >> axis & 1
        track.means[h, i] = 0.0
        track.covariances[h, i, i] = is_moving * UNKNOWN_VELOCITY[axis // 3] ** 2


@kernel
def explain(track: Track, h: int, axes: int, seconds: float, has_new_biases: bool) -> None:
    """It has been wrong for the last `seconds`. Or it was right, and the robot did not rest."""
    hypothesis, first, is_grave = track.hypotheses[h], bias_block(track), axes or has_new_biases
    if has_new_biases or hypothesis["is_resting"]:
        for i in range(6):
            largest = GRAVE * LARGEST_BIAS * (track.fusion[0]["gravity"] if i < 3 else 1.0)
            variance = largest**2 if has_new_biases else track.first_variances[first + i]
            track.covariances[h, first + i, first + i] += variance
    hypothesis["is_resting"] = False
    if axes:
        blame(track, h, int(track.fusion[0]["inertial"]), 0, axes)
        release(track, h)
    for axis in range(3):
        if track.shared[0]["moving"] >> axis & 1:
            density = acceleration_density(track, h, axis) * (GRAVE**2 if is_grave else 1.0)
            accelerate(track, h, axis, density, seconds)
    angle = GRAVE * LARGEST_BIAS * seconds if is_grave else KNOCK_ANGLE
    loosen(track, h, ROTATION, 0.0, min(angle, 1.0) ** 2)
