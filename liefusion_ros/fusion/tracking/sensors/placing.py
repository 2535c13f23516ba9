"""What a Gaussian cannot describe: an axis that nothing has given, and an unknown heading."""

from __future__ import annotations

from math import log, pi

from ....core.kernels.blocks import (
    EYE,
    ZERO3,
    add,
    apply,
    cross,
    load_vector,
    multiply,
    outer,
    scale,
    store_vector,
    subtract,
    transpose,
)
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, Pose, store_pose
from ...kernels.axes import (
    ALL_AXES,
    HORIZONTAL,
    POSITION,
    ROTATION,
    TILT,
    YAW,
    euler_angles,
    from_euler_angles,
    heading_between,
)
from ...kernels.residuals import Measurement, moved_to
from ..algebra import clear
from ..correction import heading_variance, loosen, pose_of, put, reckoned, up_of
from ..kalman import condition, innovate, transition
from ..maps import after, put_map, seen_from
from ..mixture import branch
from ..records import NONE, PARTS, POSE, Cause, Track
from .pose import in_own_world

HEADINGS = 6
HEADING_VARIANCE = (0.8 * pi / HEADINGS) ** 2
"""That of each of the headings from which a lost robot starts."""
LOST_HEADING = 1.0  # rad²: a Gaussian that wide no longer describes an angle
_WIDEST_DRIVEN = 0.5  # rad²: nor the direction in which an accelerometer pushes
_BASELINE = 0.3  # deviations
_VAGUE = 1e4
"""The variance of an axis just before the sample that sets it, in multiples of that sample's."""


@kernel
def _vague(track: Track, h: int, index: int, number: int, half: int) -> float:
    stddev = track.parts[h, index, number]["stddev"]
    return float(_VAGUE * max(stddev[3 * half], stddev[3 * half + 1], stddev[3 * half + 2]) ** 2)


@kernel
def place(track: Track, h: int, index: int, number: int, sample: Measurement, axes: int) -> None:
    """Move these axes to the sample, and make them vague enough for it to decide them."""
    hypothesis, pose = track.hypotheses[h], pose_of(track, h)
    mask = sample.mask if axes & ROTATION else sample.mask & POSITION
    wanted = moved_to(pose, Measurement(mask, sample.pose, sample.origin, sample.mount))
    if hypothesis["driven"] and axes & ROTATION == YAW:
        # Gravity has given the tilt, whose error is tied to those of the biases.
        turn = from_euler_angles((0.0, 0.0, heading_between(wanted.rotation, pose.rotation)))
        wanted = Pose(multiply(turn, pose.rotation), wanted.position)
    if axes & ROTATION == TILT and hypothesis["known"] & YAW:
        # The shortest way to a steep tilt would turn the heading too.
        (roll, pitch, _), (_, _, yaw) = euler_angles(wanted.rotation), euler_angles(pose.rotation)
        wanted = Pose(from_euler_angles((roll, pitch, yaw)), wanted.position)
    pose = Pose(wanted.rotation, wanted.position if axes & POSITION else pose.position)
    put(
        track, h, pose, axes, _vague(track, h, index, number, 0), _vague(track, h, index, number, 1)
    )
    hypothesis["known"] |= axes
    hypothesis["placed"] |= axes
    for other in range(len(track.models)):
        for n in range(PARTS):
            if track.heard[0, other]["axes"][n] & axes:
                track.parts[h, other, n]["support"] = 0.0
            if track.models[other]["origin_block"] != NONE and axes & (POSITION | YAW):
                track.parts[h, other, n]["is_aligned"] = False


@kernel
def move_origin(track: Track, h: int, index: int, number: int, sample: Measurement) -> int:
    """Put the source's origin where the sample agrees with the pose. Returns the moved axes."""
    part, pose, free = track.parts[h, index, number], pose_of(track, h), sample.mask
    if not part["failing"] and free != ALL_AXES:
        free &= POSITION | YAW
    before = in_own_world(part, pose)
    own = moved_to(before, Measurement(free, sample.pose, sample.origin, sample.mount))
    if free & ROTATION == YAW:
        turn = from_euler_angles((0.0, 0.0, heading_between(own.rotation, before.rotation)))
        own = Pose(multiply(turn, before.rotation), own.position)
    store_pose(part["pose"], 0, after(pose, seen_from(own, IDENTITY_POSE)))
    store_vector(part["pivot"], 0, own.position)
    part["is_aligned"] = True
    return free


@kernel
def align(track: Track, h: int, index: int, number: int, sample: Measurement) -> None:
    """Move the source's origin, and make that vague enough for the sample to decide it."""
    model, free = track.models[index], move_origin(track, h, index, number, sample)
    block = (
        int(model["slow_block"])
        if track.parts[h, index, number]["failing"]
        else int(model["origin_block"])
    )
    for axis in range(6):
        if free >> axis & 1:
            transition(track, h, block + axis, 1)
            of_pose = track.covariances[h, POSE + axis, POSE + axis]
            track.means[h, block + axis] = 0.0
            vague = _vague(track, h, index, number, axis // 3)
            track.covariances[h, block + axis, block + axis] = vague + 100.0 * of_pose


@kernel
def find_heading(track: Track, h: int, index: int) -> None:
    """Before a position: a lost heading becomes several, if motion can tell them apart."""
    hypothesis = track.hypotheses[h]
    is_vague = heading_variance(track, h) > (
        _WIDEST_DRIVEN if hypothesis["driven"] else LOST_HEADING
    )
    if not reckoned(track) & HORIZONTAL:
        if hypothesis["driven"] and hypothesis["known"] & TILT:
            if is_vague or not hypothesis["known"] & YAW:
                _split(track, h, index)
        elif is_vague:
            _pin_heading(track, h)
    elif is_vague or (not hypothesis["known"] & YAW and _has_baseline(track, h, index)):
        _split(track, h, index)


@kernel
def set_off(track: Track, h: int) -> None:
    """Before a step: a robot that has a position but no heading may have left in any direction."""
    if track.hypotheses[h]["known"] & (HORIZONTAL | YAW) != HORIZONTAL:
        return
    for index in range(len(track.models)):
        is_placing = (
            track.parts[h, index, 0]["believed_at"]
            and track.heard[0, index]["axes"][0] & HORIZONTAL
        )
        if (
            is_placing
            and not track.hypotheses[h]["placed"] & YAW
            and _has_baseline(track, h, index)
        ):
            _split(track, h, index)


@kernel
def _has_baseline(track: Track, h: int, index: int) -> bool:
    """Whether the heading matters to this source: after some travel, or to an accelerometer."""
    shared, stddev = track.shared[0], track.parts[h, index, 0]["stddev"]
    (forward, sideways), least = shared["travel"], _BASELINE * max(stddev[0], stddev[1])
    is_driven = track.hypotheses[h]["driven"] and track.hypotheses[h]["known"] & TILT
    return bool(is_driven or forward**2 + sideways**2 > least**2)


@kernel
def _split(track: Track, h: int, index: int) -> None:
    track.hypotheses[h]["log_weight"] -= log(HEADINGS)
    spread_headings(track, h, index, 0.0)
    turn_by(track, h, index, 0.0)


@kernel
def spread_headings(track: Track, h: int, index: int, odds: float) -> None:
    """Start hypotheses for the other headings. The event's axes say if it is the first ever."""
    first = YAW & ~track.hypotheses[h]["placed"]
    for k in range(1, HEADINGS):
        branch(track, h, odds, Cause.TURNED.value, index, first, 2.0 * pi * k / HEADINGS, 0.0)


@kernel
def turn_by(track: Track, h: int, index: int, angle: float) -> None:
    """Turn the robot, and a first heading's path too, about where the source last placed it."""
    hypothesis, (rotation, position) = track.hypotheses[h], pose_of(track, h)
    if heading_variance(track, h) > LOST_HEADING:
        # The position's error had been bent into an arc, which is as deep as it is long.
        p = track.covariances[h]
        loosen(track, h, HORIZONTAL, 0.5 * (p[0, 0] + p[1, 1]), 0.0)
    path, part, turn = ZERO3, track.parts[h, index, 0], from_euler_angles((0.0, 0.0, angle))
    if hypothesis["driven"] and not reckoned(track) & HORIZONTAL:
        path = scale(-1.0, apply(rotation, load_vector(track.shared[0]["arm"], 0)))
    elif part["believed_at"] and not hypothesis["placed"] & YAW:
        path = subtract(position, load_vector(part["pivot"], 0))
    turned = Pose(multiply(turn, rotation), add(subtract(position, path), apply(turn, path)))
    put(track, h, turned, YAW, 0.0, HEADING_VARIANCE)
    up, back = up_of(track, h), apply(transpose(rotation), path)
    put_map(track.slope, POSE, 1.0, (EYE, outer(cross(up, back), up), EYE))
    transition(track, h, POSE, 6)
    hypothesis["known"] |= YAW
    hypothesis["placed"] |= YAW


@kernel
def _pin_heading(track: Track, h: int) -> None:
    """Hold an unknown heading where it is, so that its error does not disturb the position."""
    hypothesis, up = track.hypotheses[h], up_of(track, h)
    for axis in range(3):
        track.slope[0, POSE + 3 + axis] = up[axis]
    clear(track.residual)
    clear(track.noise)
    track.noise[0] = HEADING_VARIANCE
    innovate(track, h, 1)
    condition(track, h, 1)
    hypothesis["is_pinned"] |= hypothesis["known"] & YAW
    hypothesis["known"] &= ~YAW
