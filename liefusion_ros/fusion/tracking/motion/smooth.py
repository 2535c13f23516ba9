"""Smooth motion: a constant twist in the body, with white noise for its acceleration."""

from __future__ import annotations

from math import exp

from ....core.kernels.blocks import (
    ZERO3,
    Vec3,
    add,
    apply,
    hat,
    load_vector,
    scale,
    store_vector,
    times,
    transpose,
)
from ....core.kernels.codes import JAC
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, load_pose, store_pose
from ....core.kernels.symmetric import Vec6
from ...kernels.axes import HORIZONTAL, POSITION
from ..constants import AGILITY
from ..correction import pose_block, reckoned, velocity_of
from ..kalman import transition
from ..maps import after, inverse_adjoint, jacobian, moved, put_block, put_map
from ..records import NONE, VELOCITY, Track

UNKNOWN_VELOCITY = (30.0, 3.0)
"""The standard deviation, in m/s and rad/s, of a velocity that nothing has measured."""
_COASTING_TIME = 2.0  # seconds in which a velocity that nothing measures any more fades
_LONGEST_DRIVE = 60.0  # seconds for which the robot may have kept such a velocity


@kernel
def predict(track: Track, h: int, stamp: int) -> None:
    """Move hypothesis `h` from the belief's stamp to `stamp`."""
    coast(track, h, stamp, ZERO3)


@kernel
def coast(track: Track, h: int, stamp: int, more_turn: Vec3) -> None:
    """A robot that has only an inertial source to tell its heading need not move where it points.

    So it keeps its velocity in the world, and any other robot keeps that in the body.
    """
    is_free = track.fusion[0]["inertial"] != NONE and not reckoned(track) & HORIZONTAL
    half = 0.5 * min(1e-9 * (stamp - track.shared[0]["stamp"]), _LONGEST_DRIVE)
    turn = add(coasted(track, h, stamp)[1], more_turn)
    if is_free:
        _turn_velocity(track, h, scale(0.5, turn), half)
    shift, _ = coasted(track, h, stamp)
    _fade(track, h, stamp)
    travel(track, h, stamp, (shift, turn))
    if is_free:
        _turn_velocity(track, h, scale(0.5, turn), half)


@kernel
def _turn_velocity(track: Track, h: int, turn: Vec3, seconds: float) -> None:
    if track.shared[0]["moving"] & POSITION:
        back = transpose(moved(IDENTITY_POSE, (ZERO3, turn)).rotation)
        velocity = apply(back, velocity_of(track, h))
        store_vector(track.means[h], VELOCITY, velocity)
        put_block(track.slope, 0, VELOCITY, back)
        put_block(track.slope, 0, VELOCITY + 3, times(seconds, hat(velocity)))
        transition(track, h, VELOCITY, 3)


@kernel
def travel(track: Track, h: int, stamp: int, twist: Vec6) -> None:
    """Move the pose and the increments by `twist`. Axes that nothing drives may accelerate."""
    seconds = min(1e-9 * (stamp - track.shared[0]["stamp"]), _LONGEST_DRIVE)
    step = moved(IDENTITY_POSE, twist)
    carried, driven = inverse_adjoint(step), jacobian(JAC, twist, False)
    for index in range(NONE, len(track.models)):
        block = pose_block(track, index)
        if block != NONE:
            mean = (
                track.hypotheses[h]["pose"] if index == NONE else track.parts[h, index, 0]["pose"]
            )
            store_pose(mean, 0, after(load_pose(mean, 0), step))
            put_map(track.slope, block, 1.0, carried)
            put_map(track.slope, VELOCITY, seconds, driven)
            transition(track, h, block, 6)
    for axis in range(6):
        if (track.shared[0]["moving"] & ~track.hypotheses[h]["driven"]) >> axis & 1:
            accelerate(track, h, axis, acceleration_density(track, h, axis), seconds)


@kernel
def accelerate(track: Track, h: int, axis: int, density: float, seconds: float) -> None:
    """Admit a white acceleration, with the square of its density, over the last `seconds`."""
    shove(track, h, axis, density * seconds**3 / 3.0, 1.5 / seconds, 0.0)
    track.covariances[h, VELOCITY + axis, VELOCITY + axis] += 0.25 * density * seconds


@kernel
def acceleration_density(track: Track, h: int, axis: int) -> float:
    is_manoeuvre = track.parts[h, len(track.models) - 1, 1]["failing"] >> axis & 1
    factor = AGILITY if is_manoeuvre else 1.0
    return float((factor * track.fusion[0]["acceleration"][axis // 3]) ** 2)


@kernel
def shove(track: Track, h: int, axis: int, variance: float, rate: float, span: float) -> None:
    """Admit an unforeseen displacement on an axis, which changes the velocity by `rate` times it.

    It moves the pose and every increment. It took `span` seconds, so a younger increment holds
    only a part of it.
    """
    covariance, velocity = track.covariances[h], VELOCITY + axis
    covariance[velocity, velocity] += variance * rate * rate
    for index in range(NONE, len(track.models)):
        i = pose_block(track, index)
        if i == NONE:
            continue
        own = _part_of(track, index, span)
        covariance[i + axis, velocity] += variance * own * rate
        covariance[velocity, i + axis] = covariance[i + axis, velocity]
        for other in range(NONE, len(track.models)):
            j = pose_block(track, other)
            if j != NONE:
                covariance[i + axis, j + axis] += variance * (own * _part_of(track, other, span))


@kernel
def _part_of(track: Track, index: int, span: float) -> float:
    if index == NONE or span == 0.0 or index == track.cursor[0]["source"]:
        return 1.0
    return float(
        min(1.0, 1e-9 * (track.shared[0]["stamp"] - track.heard[0, index]["stamp"]) / span)
    )


@kernel
def coasted(track: Track, h: int, stamp: int) -> Vec6:
    """The step from the belief's stamp to `stamp`. A stale velocity carries only so far."""
    seconds, mean = 1e-9 * (stamp - track.shared[0]["stamp"]), track.means[h]
    linear, angular = _stale(track, h, 0, stamp), _stale(track, h, 1, stamp)
    if linear:
        linear += _COASTING_TIME * (exp(-linear / _COASTING_TIME) - 1.0)
    if angular:
        angular += _COASTING_TIME * (exp(-angular / _COASTING_TIME) - 1.0)
    return (
        scale(seconds - linear, load_vector(mean, VELOCITY)),
        scale(seconds - angular, load_vector(mean, VELOCITY + 3)),
    )


@kernel
def _stale(track: Track, h: int, half: int, stamp: int) -> float:
    """The seconds until `stamp` in which nothing measures the linear, or the angular, velocity."""
    shared = track.shared[0]
    until = shared["informed_until"][half]
    if track.hypotheses[h]["driven"] >> 3 * half & 1:
        until = max(until, track.readings[0]["held_until"])
    return float(1e-9 * max(stamp - max(shared["stamp"], until), 0))


@kernel
def _fade(track: Track, h: int, stamp: int) -> None:
    """Let a stale velocity fade, and admit that the robot may have kept it."""
    lost, mean = track.hypotheses[h]["lost_velocity"], track.means[h]
    for half in range(2):
        first, stale = 3 * half, _stale(track, h, half, stamp)
        if not stale or not track.shared[0]["moving"] >> first & 0b111:
            lost[first] = lost[first + 1] = lost[first + 2] = 0.0
            continue
        for i in range(3):
            track.slope[i, VELOCITY + first + i] = exp(-stale / _LONGEST_DRIVE)
        transition(track, h, VELOCITY + first, 3)
        for axis in range(first, first + 3):
            i, before = VELOCITY + axis, lost[axis]
            faded = (1.0 - exp(-stale / _COASTING_TIME)) * mean[i]
            lost[axis] = before + abs(faded)
            track.covariances[h, i, i] += lost[axis] ** 2 - before**2
            mean[i] -= faded


@kernel
def allow_motion(track: Track, axes: int, until: int) -> None:
    """A source measures these axes of the body. Before the first did, the base was held on them."""
    shared, axes = track.shared[0], axes & int(track.fusion[0]["free"])
    for axis in range(6):
        if axes >> axis & 1:
            shared["informed_until"][axis // 3] = max(shared["informed_until"][axis // 3], until)
            for h in range(0 if shared["moving"] >> axis & 1 else shared["count"]):
                i = VELOCITY + axis
                track.covariances[h, i, i] += UNKNOWN_VELOCITY[axis // 3] ** 2
    shared["moving"] |= axes
    if axes & HORIZONTAL:
        shared["aided_at"] = shared["stamp"]
