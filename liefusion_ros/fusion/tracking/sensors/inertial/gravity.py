"""Gravity gives the first tilt. It keeps the tilt too, while no source holds the velocity."""

from __future__ import annotations

from math import atan2, hypot, inf

from .....core.kernels.blocks import (
    EYE,
    ZERO3,
    apply,
    dot,
    hat,
    load_vector,
    scale,
    store_vector,
    subtract,
)
from .....core.kernels.compiler import kernel
from .....core.kernels.poses import Pose
from ....kernels.axes import POSITION, TILT, YAW, euler_angles, from_euler_angles
from ...algebra import clear
from ...constants import LARGEST_BIAS, LOOK_TIME, REVERSED_ODDS, USUAL_TIME
from ...correction import correct_in_world, loosen, pose_of, put, up_of
from ...kalman import add_block, block_of, innovate
from ...maps import put_block
from ...mixture import branch
from ...motion.inertial import bias_block, recent_force
from ...records import NONE, POSE, Cause, Track
from ..placing import LOST_HEADING

_UPSIDE_DOWN = -0.5  # the cosine of the angle from which a force is taken to be reversed
_SURE_TILT = 0.2  # radians: one that is this well known is never started again
_TUMBLING = 0.6  # the part of gravity by which the force may miss it for seconds


@kernel
def find(track: Track, h: int, index: int) -> None:
    """Settle the accelerometer's sign, and set a tilt that one look at gravity knows better."""
    hypothesis, fusion, up = track.hypotheses[h], track.fusion[0], up_of(track, h)
    if not hypothesis["polarity"]:
        hypothesis["polarity"] = 1.0
        force = recent_force(track, h)
        along = dot(force, up if hypothesis["known"] & TILT else (0.0, 0.0, 1.0))
        if along < _UPSIDE_DOWN * fusion["gravity"] and not fusion["is_sign_known"]:
            branch(track, h, REVERSED_ODDS, Cause.REVERSED.value, index, 0, 0.0, 0.0)
    p = block_of(track.covariances[h], POSE + 3, POSE + 3)
    of_heading = dot(up, apply(p, up))
    of_look = (fusion["acceleration"][0] / fusion["gravity"]) ** 2 / LOOK_TIME
    is_vague = 0.5 * (p[0] + p[4] + p[8] - of_heading) > 2.0 * max(of_look, _SURE_TILT**2)
    if is_vague or not hypothesis["placed"] & TILT:
        _start_tilt(track, h, index)
    hypothesis["known"] |= TILT


@kernel
def _start_tilt(track: Track, h: int, index: int) -> None:
    (rotation, position), (x, y, z) = pose_of(track, h), recent_force(track, h)
    angles = atan2(y, z), atan2(-x, hypot(y, z)), euler_angles(rotation)[2]
    put(track, h, Pose(from_euler_angles(angles), position), TILT, 0.0, 1.0)
    track.hypotheses[h]["placed"] |= TILT
    store_vector(track.parts[h, index, 0]["window"], 0, ZERO3)
    _measure(track, h, 0.0)


@kernel
def follow(track: Track, h: int, index: int) -> None:
    """Take the force for gravity, with the robot's `acceleration` as its noise.

    A lasting difference is likelier a long curve than a wrong tilt, until it is too large for one.
    """
    part, gravity = track.parts[h, index, 0], track.fusion[0]["gravity"]
    missed = subtract(recent_force(track, h), scale(gravity, up_of(track, h)))
    for axis in range(3):
        part["window"][axis] += LOOK_TIME / USUAL_TIME * (missed[axis] - part["window"][axis])
    lasting = load_vector(part["window"], 0)
    if dot(lasting, lasting) < (_TUMBLING * gravity) ** 2:
        _measure(track, h, dot(lasting, lasting) * USUAL_TIME)
        return
    part["doubted_at"] = track.shared[0]["stamp"]
    loosen(track, h, YAW, 0.0, LOST_HEADING)
    add_block(track.covariances[h], bias_block(track) + 3, LARGEST_BIAS**2, EYE)
    _start_tilt(track, h, index)


@kernel
def _measure(track: Track, h: int, density: float) -> None:
    """`density` is the square of that of an acceleration beyond the usual one."""
    linearise(track, h)
    for axis in range(3):
        track.noise[7 * axis] += (track.fusion[0]["acceleration"][0] ** 2 + density) / LOOK_TIME
    if innovate(track, h, POSITION) < inf:
        correct_in_world(track, h, POSITION, NONE)
    clear(track.slope)


@kernel
def linearise(track: Track, h: int) -> None:
    """Write the first three rows: the recent force, as that of a base that does not accelerate."""
    weight = scale(track.fusion[0]["gravity"], up_of(track, h))
    put_block(track.slope, 0, POSE + 3, hat(weight))
    put_block(track.slope, 0, bias_block(track), EYE)
    store_vector(track.residual, 0, subtract(recent_force(track, h), weight))
    clear(track.noise)
    for axis in range(3):
        track.noise[7 * axis] = track.readings[0]["noise"][axis] / LOOK_TIME
