"""Moving one hypothesis on the group: by a correction, or outright."""

from __future__ import annotations

from ...core.kernels.blocks import (
    EYE,
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    combine,
    cross,
    diagonal,
    dot,
    hat,
    load_vector,
    multiply,
    outer,
    row,
    sandwich,
    scale,
    store_vector,
    subtract,
    times,
    transpose,
)
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import IDENTITY_POSE, Pose, load_pose, store_pose
from ...core.kernels.symmetric import Map6, Vec6
from ..kernels.axes import HORIZONTAL, POSITION, YAW, flags
from .kalman import add_block, block_of, condition, transition
from .maps import (
    after,
    inverse_adjoint,
    jacobian,
    load_twist,
    moved,
    put_block,
    put_map,
    seen_from,
    swung,
)
from .records import NONE, POSE, VELOCITY, Kind, Track


@kernel
def pose_of(track: Track, h: int) -> Pose:
    return load_pose(track.hypotheses[h]["pose"], 0)


@kernel
def up_of(track: Track, h: int) -> Vec3:
    """The world's vertical, in the body."""
    return row(pose_of(track, h).rotation, 2)


@kernel
def velocity_of(track: Track, h: int) -> Vec3:
    return load_vector(track.means[h], VELOCITY)


@kernel
def pose_block(track: Track, index: int) -> int:
    """The block of the pose itself for NONE, and else of a source's increment if it has one."""
    if index == NONE:
        return POSE
    is_integrating = track.heard[0, index]["is_integrating"]
    return int(track.models[index]["increment_block"]) if is_integrating else NONE


@kernel
def is_live(track: Track, index: int) -> bool:
    stamp = track.heard[0, index]["stamp"]
    return bool(stamp and track.shared[0]["stamp"] - stamp <= track.models[index]["timeout"])


@kernel
def reckoned_by(track: Track, index: int) -> int:
    """The axes of the base on which a source reports its motion just now."""
    heard = track.heard[0, index]
    is_reckoning = heard["is_integrating"] and is_live(track, index)
    return int(heard["axes"][0] | heard["assumed"]) if is_reckoning else 0


@kernel
def reckoned(track: Track) -> int:
    axes = 0
    for index in range(len(track.models)):
        axes |= reckoned_by(track, index)
    return axes


@kernel
def sensed(track: Track, h: int) -> int:
    """The axes whose motion an odometry or the inertial source gives hypothesis `h`."""
    return int(reckoned(track) | track.hypotheses[h]["driven"])


@kernel
def heading_variance(track: Track, h: int) -> float:
    """As of the last step of a source of turns. Between two, it is large only for the moment."""
    covariance, up, own = track.covariances[h], up_of(track, h), POSE + 3
    of_pose = least = dot(up, apply(block_of(covariance, own, own), up))
    for index in range(len(track.models)):
        if reckoned_by(track, index) & YAW:
            i = int(track.models[index]["increment_block"]) + 3
            rest = combine(block_of(covariance, i, i), -2.0, block_of(covariance, own, i))
            least = min(least, of_pose + dot(up, apply(rest, up)))
    return least


@kernel
def scaled_axes(track: Track, h: int) -> Mat3:
    """The projector onto the body's axes on which an error of scale counts.

    A height that is measured by itself errs too much, and too differently, to tell the scale.
    """
    up = up_of(track, h)
    return combine(EYE, -float(track.fusion[0]["is_height_apart"]), outer(up, up))


@kernel
def correct(track: Track, h: int, mask: int, pose: Pose, change: Map6, by: int) -> None:
    """Take in the measurement of the last `innovate`, which leads to `pose`.

    `change` carries the pose's error to there. It carries the increments' errors too, so that what
    they share with the pose still cancels. `by` is the relative source that measured, or NONE.
    """
    condition(track, h, mask)
    _carry(track, h, pose, change, by)


@kernel
def correct_with_velocity(
    track: Track, h: int, mask: int, pose: Pose, change: Map6, method: int
) -> None:
    """As `correct`, on SE₂(3): the velocity moves with the rotation as the position does.

    The state holds the body's velocity u, whose error is the group's plus `u × φ`.
    """
    velocity, up, (block, corner, turn) = velocity_of(track, h), up_of(track, h), change
    # Gravity says nothing about the heading, whose error must stay about the vertical.
    turn = combine(turn, 1.0, outer(subtract(row(pose.rotation, 2), apply(turn, up)), up))
    condition(track, h, mask)
    twist = velocity_step(track, velocity)
    corrected = velocity_after(velocity, twist)
    store_vector(track.means[h], VELOCITY, corrected)
    own, by_turn, _ = jacobian(method, twist, False)
    by_turn = combine(by_turn, -1.0, multiply(own, hat(velocity)))
    put_block(track.slope, 0, VELOCITY, own)
    put_block(track.slope, 0, POSE + 3, combine(by_turn, 1.0, multiply(hat(corrected), turn)))
    transition(track, h, VELOCITY, 3)
    back = multiply(transpose(pose.rotation), pose_of(track, h).rotation)
    _carry(track, h, pose, (block, corner, turn), NONE)
    force = scale(track.hypotheses[h]["polarity"], load_vector(track.readings[0]["recent"], 0))
    faster = subtract(corrected, apply(back, velocity))
    _share_delays(track, h, faster, subtract(force, apply(back, force)))


@kernel
def _share_delays(track: Track, h: int, velocity: Vec3, acceleration: Vec3) -> None:
    """The samples fix the robot when they were taken, so it is off by its motion times the delay.

    These two have just been corrected. Without this, that would seem a manoeuvre, and reveal it.
    """
    count = 0
    is_accelerating = (
        track.hypotheses[h]["driven"] & POSITION and not track.hypotheses[h]["is_resting"]
    )
    for index in range(len(track.models) if is_accelerating else 0):
        count += _is_delayed(track, index)
    for first, change in ((POSE, velocity), (VELOCITY, acceleration)):
        for index in range(len(track.models) if count else 0):
            for axis in range(3 * _is_delayed(track, index)):
                track.slope[axis, track.models[index]["delay_block"]] = change[axis] / count
        if count:
            put_block(track.slope, 0, first, EYE)
            transition(track, h, first, 3)


@kernel
def _is_delayed(track: Track, index: int) -> bool:
    model, axes = track.models[index], track.heard[0, index]["axes"][0]
    is_position = int(model["kind"]) == Kind.POSE and axes & HORIZONTAL
    return bool(is_position and model["delay_block"] != NONE and is_live(track, index))


@kernel
def velocity_step(track: Track, velocity: Vec3) -> Vec6:
    """The velocity's and the rotation's part of `step`, in the coordinates of SE₂(3)."""
    turn = load_vector(track.step, POSE + 3)
    return subtract(load_vector(track.step, VELOCITY), cross(velocity, turn)), turn


@kernel
def velocity_after(velocity: Vec3, twist: Vec6) -> Vec3:
    rotation, shift = moved(IDENTITY_POSE, twist)
    return apply(transpose(rotation), add(velocity, shift))


@kernel
def _carry(track: Track, h: int, pose: Pose, change: Map6, by: int) -> None:
    store_pose(track.hypotheses[h]["pose"], 0, pose)
    move_own_poses(track, h)
    for index in range(NONE, len(track.models)):
        block = pose_block(track, index)
        if block != NONE and (index == NONE or index != by):
            put_map(track.slope, block, 1.0, change)
            _share_scale_errors(track, h, block, by)
            transition(track, h, block, 6)
    if _share_scale_errors(track, h, VELOCITY, by):
        for axis in range(6):
            track.slope[axis, VELOCITY + axis] = 1.0
        transition(track, h, VELOCITY, 6)


@kernel
def correct_in_world(track: Track, h: int, mask: int, by: int) -> None:
    """As `correct`, with the pose's earlier error staying where it is in the world."""
    correction = moved(IDENTITY_POSE, load_twist(track.step, POSE))
    correct(track, h, mask, after(pose_of(track, h), correction), inverse_adjoint(correction), by)


@kernel
def move_own_poses(track: Track, h: int) -> None:
    """Apply `step` to the sources' increments and origins."""
    for index in range(len(track.models)):
        block, origin = pose_block(track, index), track.models[index]["origin_block"]
        if block != NONE:
            increment = track.parts[h, index, 0]["pose"]
            store_pose(increment, 0, moved(load_pose(increment, 0), load_twist(track.step, block)))
        elif origin != NONE:
            for number in range(track.parts.shape[2]):
                part = track.parts[h, index, number]
                move = swung(load_twist(track.step, origin), load_vector(part["pivot"], 0))
                back = seen_from(move, IDENTITY_POSE)
                store_pose(part["pose"], 0, after(load_pose(part["pose"], 0), back))


@kernel
def _share_scale_errors(track: Track, h: int, block: int, by: int) -> bool:
    """A correction that a source made is as wrong as its scales. False if it has none.

    Without this, the assumption of smooth motion would seem to reveal them.
    """
    if by == NONE:
        return False
    of_travel, of_turns = track.models[by]["scale_block"], track.models[by]["turn_scale_block"]
    shift, turn = load_twist(track.step, block)
    shift, mean = apply(scaled_axes(track, h), shift), track.means[h]
    for axis in range(3):
        if of_travel != NONE:
            track.slope[axis, of_travel] = -shift[axis] / (1.0 + mean[of_travel])
        if of_turns != NONE:
            track.slope[3 + axis, of_turns] = -turn[axis] / (1.0 + mean[of_turns])
    return bool(of_travel != NONE or of_turns != NONE)


@kernel
def loosen(track: Track, h: int, axes: int, of_position: float, of_angle: float) -> None:
    """Add variances to the pose on these axes of the world."""
    back = transpose(pose_of(track, h).rotation)
    add_block(track.covariances[h], POSE, of_position, sandwich(back, diagonal(flags(axes))))
    add_block(track.covariances[h], POSE + 3, of_angle, sandwich(back, diagonal(flags(axes >> 3))))


@kernel
def put(track: Track, h: int, pose: Pose, axes: int, of_position: float, of_angle: float) -> None:
    """Set the pose, with new errors on these axes of the world. The others stay as they are."""
    hypothesis, before = track.hypotheses[h], pose_of(track, h)
    back = transpose(pose.rotation)
    # Unless wheels tie it to the body, the velocity is known in the world, and stays there.
    is_free = track.fusion[0]["inertial"] != NONE and not (axes | reckoned(track)) & HORIZONTAL
    if is_free:
        _tie_velocity(track, h, multiply(back, before.rotation), -1.0)
    shift = multiply(back, multiply(diagonal(flags(~axes)), before.rotation))
    # The tilt's error turns with the body, as that of a gyro's bias does.
    turn = sandwich(back, diagonal(flags(~axes >> 3)))
    put_map(track.slope, POSE, 1.0, (shift, ZERO33, turn))
    transition(track, h, POSE, 6)
    store_pose(hypothesis["pose"], 0, pose)
    loosen(track, h, axes, of_position, of_angle)
    if is_free:
        _tie_velocity(track, h, EYE, 1.0)
    if axes & ~hypothesis["placed"]:
        start = after(pose, seen_from(before, load_pose(hypothesis["first_pose"], 0)))
        store_pose(hypothesis["first_pose"], 0, start)
        for axis in range(6):
            if (axes & ~hypothesis["placed"]) >> axis & 1:
                hypothesis["first_variances"][axis] = of_position if axis < 3 else of_angle


@kernel
def _tie_velocity(track: Track, h: int, turn: Mat3, sign: float) -> None:
    """Add `sign · u × φ` to the error of the body's velocity u, and turn both."""
    velocity = velocity_of(track, h)
    put_block(track.slope, 0, VELOCITY, turn)
    put_block(track.slope, 0, POSE + 3, times(sign, multiply(turn, hat(velocity))))
    transition(track, h, VELOCITY, 3)
    store_vector(track.means[h], VELOCITY, apply(turn, velocity))
