"""From the mixture to what is published: pose, twist and the sources' states.

The mean is that of the hypotheses near the leader, since the robot is never halfway between two
that are far apart. The covariance is the second moment of all of them about that mean.
"""

from __future__ import annotations

from math import exp, inf

from ...core.arrays import Array
from ...core.kernels.blocks import (
    EYE,
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    combine,
    diagonal,
    dot,
    load_vector,
    multiply,
    outer,
    row,
    scale,
    store_vector,
    subtract,
    times,
    transpose,
)
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import IDENTITY_POSE, Pose
from ...core.kernels.rotations import exp_so3, log_so3
from ...core.kernels.symmetric import ZERO6, ZERO66, Sym6, Vec6, add6, combine6, invert3, store6
from ..kernels.axes import (
    ALL_AXES,
    HORIZONTAL,
    PLANE,
    POSITION,
    ROTATION,
    TILT,
    YAW,
    add_diagonal,
    definite,
    euler_angles,
    from_euler_angles,
    inflated,
    restricted,
)
from ..kernels.conventions import UNMEASURED_VARIANCE, store_estimate
from ..samples import POSE_WITH_COVARIANCE, SOURCE_COLUMNS, TWIST_WITH_COVARIANCE
from ..states import State
from .clocks import on_one_clock
from .constants import REACH
from .correction import heading_variance, is_live, pose_of
from .kalman import NUMBERS, Entry, block_of, end_entry, marginal, record_rows
from .maps import carried, inverse_adjoint, load_twist, moved, store_twist, turning
from .motion.inertial import bias_block, twist_at
from .motion.smooth import acceleration_density, coasted
from .records import NONE, PARTS, POSE, VELOCITY, Kind, Track
from .sensors.disputes import unsettled
from .sensors.placing import LOST_HEADING

TWIST, REPORTS = POSE_WITH_COVARIANCE, POSE_WITH_COVARIANCE + TWIST_WITH_COVARIANCE
"""Where `Estimate.twist` and `Estimate.sources` start in the output, after `Estimate.values`."""
BIASES = 6 + 36
"""The length of `Estimate.biases`, which end the output where there is an inertial source."""
WIDENED, PLANAR, GUESSED = 1 << 6, 1 << 7, 1 << 8
"""Set beside the measured axes in the result. With the last, there is one even if none is."""
NEGLIGIBLE = 0.003
"""This much is taken off each weight, or one outlier at a million metres would blind the robot."""
_REACH_ACROSS = 0.002  # the direction of a disagreement is not exact either
_SURE_HEADING = 0.3**2  # rad²: from here on a heading that positions gave is published
_NEAR, _NEAR_WITHOUT_HEADING = 4.0, 25.0
"""The χ² at which a hypothesis has lost 40% of its say in the mean."""
_LEAST_VARIANCE = 1e-12
_HELD_VARIANCE = 1e-6


def estimate_at(track: Track, stamp: int, out: Array) -> int:
    """Fill `out` for an epoch a little before or after the belief's own stamp.

    Returns the measured axes, with WIDENED where that applies, or 0 for no output.
    """
    shared = track.shared[0]
    leader = int(shared["leader"])
    pose, own, of_velocity = _extrapolated(track, leader, stamp)
    covariance, spread = own, ZERO66
    if shared["count"] > 1:
        pose, covariance, spread, of_velocity = _merged(track, stamp, pose, own)
    for index in range(len(track.models)):
        for number in range(PARTS):
            shift, turn = unsettled(track, leader, index, number)
            spread = combine6(spread, 1.0, (_reach(shift), ZERO33, _reach(turn)))
    mask, twist_mask = _measured_axes(track, heading_variance(track, leader) + spread[2][8])
    if _is_sign_in_doubt(track):
        mask &= ~ROTATION if mask & ~ROTATION else ~TILT
    if track.hypotheses[leader]["known"] & (HORIZONTAL | YAW) == HORIZONTAL:
        # Over all headings, the base is on average where its sensor is.
        x, y, _ = apply(pose.rotation, load_vector(shared["arm"], 0))
        pose = Pose(pose.rotation, add(pose.position, (x, y, 0.0)))
    lever = 0.0 if mask & YAW else float(shared["lever"])
    covariance = add_diagonal(combine6(covariance, 1.0, spread), (lever, lever, 0.0), ZERO3)
    if mask or track.fusion[0]["flags"] & GUESSED:
        mask |= track.fusion[0]["flags"]
    write(out, pose, covariance, mask, twist_at(track, leader, stamp), of_velocity, twist_mask)
    _report(track, stamp, out)
    biases = bias_block(track)
    if biases != NONE:
        own_biases = load_twist(track.means[leader], biases)
        write_biases(out, own_biases, marginal(track.covariances[leader], biases))
    if len(track.tape):
        if biases != NONE:
            record_rows(track, track.covariances[0, biases : biases + 6], ALL_AXES)
        record_rows(track, track.covariances[0, POSE : POSE + 6], ALL_AXES)
        record_rows(track, track.covariances[0, VELOCITY : VELOCITY + 6], ALL_AXES)
        track.tape[track.cursor[0]["tape_length"], NUMBERS] = lever
        track.tape[track.cursor[0]["tape_length"], NUMBERS + 1] = biases
        end_entry(track, Entry.EPOCH.value, mask, twist_mask)
    for i in range(REPORTS):
        if not abs(out[i]) < inf:
            return 0
    is_widened = _trace(spread[0]) > _trace(own[0]) or _trace(spread[2]) > _trace(own[2])
    return mask | (WIDENED if is_widened and mask & YAW else 0)


@kernel
def _is_sign_in_doubt(track: Track) -> bool:
    """The robot may be upright, or upside down. No Gaussian covers both."""
    sign = track.hypotheses[track.shared[0]["leader"]]["polarity"]
    for h in range(track.shared[0]["count"]):
        hypothesis = track.hypotheses[h]
        if hypothesis["polarity"] * sign < 0.0 and exp(hypothesis["log_weight"]) > NEGLIGIBLE:
            return True
    return False


@kernel
def _reach(offset: Vec3) -> Mat3:
    x, y, _ = offset
    level = _REACH_ACROSS * (x * x + y * y)
    return combine(diagonal((level, level, 0.0)), REACH, outer(offset, offset))


@kernel
def _trace(m: Mat3) -> float:
    return m[0] + m[4] + m[8]


@kernel
def _merged(track: Track, stamp: int, centre: Pose, own: Sym6) -> tuple[Pose, Sym6, Sym6, Sym6]:
    """The mean, the hypotheses' mean covariance, their spread, and the twist's covariance.

    This is done along the world's axes, which are those that the covariance is published in.
    """
    velocity = load_twist(track.means[track.shared[0]["leader"]], VELOCITY)
    covariance = square = of_velocity = ZERO66
    total = near_position = near_rotation = 0.0
    mean, shift, turn = ZERO6, ZERO3, ZERO3
    is_lost = track.fusion[0]["expected"] & HORIZONTAL and not track.cursor[0]["has_heading"]
    near = _NEAR_WITHOUT_HEADING if is_lost else _NEAR
    for h in range(track.shared[0]["count"]):
        weight = exp(track.hypotheses[h]["log_weight"]) - NEGLIGIBLE
        if weight <= 0.0:
            continue
        pose, of_pose, of_twist = _extrapolated(track, h, stamp)
        away = subtract(pose.position, centre.position)
        around = log_so3(multiply(pose.rotation, transpose(centre.rotation)))
        faster = add6(load_twist(track.means[h], VELOCITY), -1.0, velocity)
        total, mean = total + weight, add6(mean, weight, (away, around))
        covariance = combine6(covariance, weight, of_pose)
        square = combine6(square, weight, _product((away, around), (away, around)))
        of_twist = combine6(of_twist, 1.0, _product(faster, faster))
        of_velocity = combine6(of_velocity, weight, of_twist)
        say = weight * _nearness(away, own[0], of_pose[0], near)
        near_position, shift = near_position + say, add(shift, scale(say, away))
        say = weight * _nearness(around, own[2], of_pose[2], _NEAR)
        near_rotation, turn = near_rotation + say, add(turn, scale(say, around))
    offset = scale(1.0 / near_position, shift), scale(1.0 / near_rotation, turn)
    spread = combine6(_product(offset, offset), 1.0 / total, square)
    spread = combine6(spread, -2.0 / total, _product(offset, mean))
    return (
        Pose(multiply(exp_so3(offset[1]), centre.rotation), add(centre.position, offset[0])),
        combine6(ZERO66, 1.0 / total, covariance),
        spread,
        combine6(ZERO66, 1.0 / total, of_velocity),
    )


@kernel
def _product(a: Vec6, b: Vec6) -> Sym6:
    """The symmetric part of `a bᵀ`."""
    return (
        times(0.5, combine(outer(a[0], b[0]), 1.0, outer(b[0], a[0]))),
        times(0.5, combine(outer(a[0], b[1]), 1.0, outer(b[0], a[1]))),
        times(0.5, combine(outer(a[1], b[1]), 1.0, outer(b[1], a[1]))),
    )


@kernel
def _nearness(offset: Vec3, ours: Mat3, theirs: Mat3, near: float) -> float:
    both = combine(ours, 1.0, theirs)
    inverse, _ = invert3(combine(both, _LEAST_VARIANCE + 1e-9 * _trace(both), EYE))
    return exp(-0.5 * dot(offset, apply(inverse, offset)) / near)


@kernel
def _measured_axes(track: Track, of_heading: float) -> tuple[int, int]:
    """Those of the pose and those of the twist that mean something."""
    shared, fusion, cursor = track.shared[0], track.fusion[0], track.cursor[0]
    reckoned, mask = int(shared["reckoned"]), int(track.hypotheses[shared["leader"]]["known"])
    reckoned |= HORIZONTAL | YAW if reckoned & HORIZONTAL else 0
    if reckoned & TILT != TILT:
        reckoned &= ~TILT
    mask |= reckoned & ~int(fusion["expected"])
    has_compass = has_course = False
    for index in range(len(track.models)):
        model, heard = track.models[index], track.heard[0, index]
        axes = int(heard["axes"][0] | heard["axes"][1])
        is_course = int(model["kind"]) == Kind.VELOCITY
        if model["origin_block"] != NONE or is_course:
            mask |= axes & ~int(fusion["expected"])
            has_course = has_course or is_course
        elif int(model["kind"]) in (Kind.POSE.value, Kind.INITIAL_POSE.value) and axes & YAW:
            has_compass = has_compass or is_live(track, index)
    # A heading along which the position is reckoned is never given up: nothing could find it again.
    is_kept = reckoned & HORIZONTAL and not (fusion["expected"] & HORIZONTAL or has_course)
    if fusion["expected"] & YAW and not (is_kept or cursor["is_scripted"]):
        limit = LOST_HEADING if cursor["has_heading"] else _SURE_HEADING
        cursor["has_heading"] = bool(mask & YAW) and (has_compass or of_heading < limit)
        mask &= ALL_AXES if cursor["has_heading"] else ~YAW
    twist_mask = int(shared["moving"])
    if not (mask & YAW or reckoned & POSITION):
        twist_mask &= ~HORIZONTAL
    return mask & int(fusion["axes"]), twist_mask


@kernel
def _extrapolated(track: Track, h: int, stamp: int) -> tuple[Pose, Sym6, Sym6]:
    """The pose, its covariance in the world and the velocity's, as `predict` would give them."""
    p, seconds = track.covariances[h], 1e-9 * (stamp - track.shared[0]["stamp"])
    pose, of_pose, of_velocity = pose_of(track, h), marginal(p, POSE), marginal(p, VELOCITY)
    pose, of_pose = on_one_clock(track, h, pose, of_pose)
    if seconds != 0.0:
        twist = coasted(track, h, stamp)
        top, corner = block_of(p, POSE, VELOCITY), block_of(p, POSE + 3, VELOCITY + 3)
        side = combine(block_of(p, POSE, VELOCITY + 3), 1.0, block_of(p, VELOCITY, POSE + 3))
        shared = combine(top, 1.0, transpose(top)), side, combine(corner, 1.0, transpose(corner))
        of_pose = combine6(combine6(of_pose, seconds, shared), seconds * seconds, of_velocity)
        pose, of_pose = (
            moved(pose, twist),
            carried(inverse_adjoint(moved(IDENTITY_POSE, twist)), of_pose),
        )
        free = track.shared[0]["moving"]
        if stamp <= track.readings[0]["held_until"]:
            free &= ~track.hypotheses[h]["driven"]
        for axis in range(6):
            is_free = free >> axis & 1
            track.spare[axis] = is_free * acceleration_density(track, h, axis) * abs(seconds)
        (shift, turn), third = load_twist(track.spare, 0), seconds * seconds / 3.0
        of_pose = add_diagonal(of_pose, scale(third, shift), scale(third, turn))
        of_velocity = add_diagonal(of_velocity, shift, turn)
    return pose, with_curvature(carried(turning(pose.rotation), of_pose)), of_velocity


@kernel
def with_curvature(covariance: Sym6) -> Sym6:
    """An error of heading bends the position's into an arc. This adds the arc's depth.

    It is the second moment of `½ ψ × δp`, the term of the exponential that a Gaussian leaves out.
    """
    position, mixed, rotation = covariance
    xx, xy, _, _, yy, _, _, _, _ = position
    _, _, x_with_heading, _, _, y_with_heading, _, _, _ = mixed
    _, _, of_heading = row(rotation, 2)
    bend, turned = (
        (-y_with_heading, x_with_heading, 0.0),
        (yy, -xy, 0.0, -xy, xx, 0.0, 0.0, 0.0, 0.0),
    )
    depth = combine(times(of_heading, turned), 2.0, outer(bend, bend))
    return combine(position, 0.25, depth), mixed, rotation


@kernel
def write(
    out: Array,
    pose: Pose,
    covariance: Sym6,
    mask: int,
    velocity: Vec6,
    of_velocity: Sym6,
    twist_mask: int,
) -> None:
    if mask & PLANAR:
        (x, y, _), ((forward, sideways, _), (_, _, rate)) = pose.position, velocity
        pose = Pose(from_euler_angles((0.0, 0.0, euler_angles(pose.rotation)[2])), (x, y, 0.0))
        velocity = (forward, sideways, 0.0), (0.0, 0.0, rate)
        covariance = restricted(covariance, PLANE, _HELD_VARIANCE)
        of_velocity = restricted(of_velocity, PLANE, _HELD_VARIANCE)
        mask, twist_mask = mask | ALL_AXES & ~PLANE, twist_mask | ALL_AXES & ~PLANE
    store_estimate(out, pose, _published(covariance, mask & ALL_AXES))
    store_twist(out, TWIST, velocity)
    store6(out, TWIST + 6, _published(of_velocity, twist_mask))


@kernel
def write_biases(out: Array, biases: Vec6, covariance: Sym6) -> None:
    store_twist(out, len(out) - BIASES, biases)
    store6(out, len(out) - BIASES + 6, covariance)


@kernel
def _published(covariance: Sym6, mask: int) -> Sym6:
    floor = (_LEAST_VARIANCE, _LEAST_VARIANCE, _LEAST_VARIANCE)
    covariance = add_diagonal(inflated(covariance, _LEAST_VARIANCE), floor, floor)
    return definite(restricted(covariance, mask, UNMEASURED_VARIANCE))


@kernel
def _report(track: Track, stamp: int, out: Array) -> None:
    """The shares are those of the absolute sources' rates of information."""
    count, total = len(track.models) - 1, 0.0
    parts = track.parts[track.shared[0]["leader"]]
    for index in range(count):
        state, information = _state_at(track, index, stamp), 0.0
        for number in range(PARTS if state == State.FUSED else 0):
            information += parts[index, number]["information"]
        report = float(state), float(parts[index, 0]["distance"]), float(information)
        store_vector(out, REPORTS + SOURCE_COLUMNS * index, report)
        total += information
    for index in range(count if total else 0):
        out[REPORTS + SOURCE_COLUMNS * index + 2] /= total


@kernel
def _state_at(track: Track, index: int, stamp: int) -> int:
    heard, model = track.heard[0, index], track.models[index]
    if not model["enabled"]:
        return State.DISABLED.value
    if heard["stamp"] and stamp - max(heard["stamp"], heard["repeated_at"]) > model["timeout"]:
        return State.STALE.value
    return int(heard["state"])
