"""From the belief to what is published: pose, twist and the sources' states."""

from __future__ import annotations

from math import inf

from ....core.arrays import Array
from ....core.kernels.blocks import (
    EYE,
    ZERO3,
    combine,
    dot,
    multiply,
    outer,
    row,
    scale,
    store_vector,
    times,
    transpose,
)
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, Pose, load_pose
from ....core.kernels.symmetric import ZERO6, Sym6, Vec6, add6, combine6, push_forward, store6
from ...kernels.axes import (
    ALL_AXES,
    HORIZONTAL,
    POSITION,
    TILT,
    YAW,
    add_diagonal,
    definite,
    flags,
    restricted,
)
from ...kernels.conventions import UNMEASURED_VARIANCE, store_estimate
from ...samples import POSE_WITH_COVARIANCE, SOURCE_COLUMNS, TWIST_WITH_COVARIANCE
from ...states import State
from .heading import fitted_move, fitted_position
from .kalman import NUMBERS, Entry, block_of, end_entry, marginal, record_rows
from .maps import inverse_adjoint, load_twist, moved, store_twist, turning
from .records import NONE, POSE, VELOCITY, Belief, Model, Scratch
from .recovery import CONSISTENT_RUN, majority

TWIST, REPORTS = POSE_WITH_COVARIANCE, POSE_WITH_COVARIANCE + TWIST_WITH_COVARIANCE
"""Where `Estimate.twist` and `Estimate.sources` start in the output, after `Estimate.values`."""
WIDENED = 1 << 6
"""Set beside the measured axes in the result."""
_LEAST_VARIANCE = 1e-12
_DOUBT_ACROSS = 0.02  # of a disagreement's square: its direction is not exact either


def estimate_at(model: Model, belief: Belief, scratch: Scratch, stamp: int, out: Array) -> int:
    """Fill `out` for an epoch a little before or after the belief's own stamp.

    Returns the measured axes, with WIDENED where that applies, or 0 for no output.
    """
    base = belief.base[0]
    seconds, velocity = 1e-9 * (stamp - base["stamp"]), load_twist(belief.mean, VELOCITY)
    twist = add6(ZERO6, seconds, velocity)
    pose = moved(load_pose(base["pose"], 0), twist)
    in_body, of_velocity = _extrapolated(model, belief, twist, seconds)
    covariance = with_curvature(push_forward(turning(pose.rotation), in_body))
    mask, twist_mask = measured_axes(model, belief)

    if base["aligning"] != NONE:
        part = belief.parts[base["aligning"], 0]
        position, spread = fitted_position(part, pose.position)
        pose = Pose(multiply(fitted_move(part).rotation, pose.rotation), position)
        spread += max(1.0, part["white"]) * part["variance"]
        covariance = restricted(covariance, mask & ~HORIZONTAL, 0.0)
        covariance = add_diagonal(covariance, (spread, spread, 0.0), ZERO3)
    if not mask & YAW:
        covariance = add_diagonal(covariance, (base["lever"], base["lever"], 0.0), ZERO3)
    doubt = _disagreement(model, belief)
    write(out, pose, covariance, doubt, mask, velocity, of_velocity, twist_mask)
    _report(model, belief, stamp, out)
    if len(scratch.tape):
        record_rows(scratch, belief.covariance, POSE, ALL_AXES)
        record_rows(scratch, belief.covariance, VELOCITY, ALL_AXES)
        is_fit = base["aligning"] != NONE
        numbers = scratch.tape[scratch.tape_length[0]]
        store_twist(numbers, NUMBERS, doubt)
        numbers[NUMBERS + 6] = 0.0 if mask & YAW else base["lever"]
        end_entry(scratch, Entry.EPOCH.value, 0 if is_fit else mask, twist_mask)
    for i in range(REPORTS):
        if not abs(out[i]) < inf:
            return 0
    return mask | (WIDENED if mask and doubt != ZERO6 else 0)


@kernel
def measured_axes(model: Model, belief: Belief) -> tuple[int, int]:
    """Those of the pose and those of the twist that mean something."""
    base, fusion = belief.base[0], model.fusion[0]
    reckoned = int(base["reckoned"])
    reckoned |= HORIZONTAL | YAW if reckoned & HORIZONTAL else 0
    if reckoned & TILT != TILT:
        reckoned &= ~TILT
    mask = int(base["known"]) | reckoned & ~int(fusion["expected"])
    if base["aligning"] != NONE:
        mask |= HORIZONTAL
    for index in range(len(model.sources)):
        if model.sources[index]["origin_block"] != NONE:
            mask |= int(belief.sources[index]["axes"] & ~fusion["expected"])
    twist_mask = int(base["moving"])
    if not (mask & YAW or reckoned & POSITION):
        twist_mask &= ~HORIZONTAL
    return mask & int(fusion["axes"]), twist_mask


@kernel
def _extrapolated(model: Model, belief: Belief, twist: Vec6, seconds: float) -> tuple[Sym6, Sym6]:
    """The covariances of the pose and of the velocity, as `predict` gives them to first order."""
    p = belief.covariance
    of_pose, of_velocity = marginal(p, POSE), marginal(p, VELOCITY)
    if seconds == 0.0:
        return of_pose, of_velocity
    top, corner = block_of(p, POSE, VELOCITY), block_of(p, POSE + 3, VELOCITY + 3)
    side = combine(block_of(p, POSE, VELOCITY + 3), 1.0, block_of(p, VELOCITY, POSE + 3))
    shared = combine(top, 1.0, transpose(top)), side, combine(corner, 1.0, transpose(corner))
    of_pose = combine6(combine6(of_pose, seconds, shared), seconds * seconds, of_velocity)
    of_pose = push_forward(inverse_adjoint(moved(IDENTITY_POSE, twist)), of_pose)
    linear, angular = model.fusion[0]["acceleration"]
    moving = int(belief.base[0]["moving"])
    shift = scale(linear * linear * abs(seconds), flags(moving))
    turn = scale(angular * angular * abs(seconds), flags(moving >> 3))
    third = seconds * seconds / 3.0
    of_pose = add_diagonal(of_pose, scale(third, shift), scale(third, turn))
    return of_pose, add_diagonal(of_velocity, shift, turn)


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
def _disagreement(model: Model, belief: Belief) -> Vec6:
    """How far off the pose is if the sources that keep being rejected are right."""
    shift = turn = ZERO3
    base = belief.base[0]
    for index in range(len(model.sources)):
        for part in belief.parts[index]:
            if (
                part["run_length"] >= CONSISTENT_RUN
                and part["axes"] & base["known"]
                and majority(model, belief, part) >= 0
            ):
                own_shift, own_turn = load_twist(part["disagreement"], 0)
                if dot(own_shift, own_shift) > dot(shift, shift):
                    shift = own_shift
                if dot(own_turn, own_turn) > dot(turn, turn):
                    turn = own_turn
    return shift, turn


@kernel
def write(
    out: Array,
    pose: Pose,
    covariance: Sym6,
    doubt: Vec6,
    mask: int,
    velocity: Vec6,
    of_velocity: Sym6,
    twist_mask: int,
) -> None:
    shift, turn = doubt
    position, mixed, rotation = covariance
    position = combine(position, _DOUBT_ACROSS * dot(shift, shift), EYE)
    position = combine(position, 1.0, outer(shift, shift))
    rotation = combine(rotation, _DOUBT_ACROSS * dot(turn, turn), EYE)
    rotation = combine(rotation, 1.0, outer(turn, turn))
    store_estimate(out, pose, _published((position, mixed, rotation), mask))
    store_twist(out, TWIST, velocity)
    store6(out, TWIST + 6, _published(of_velocity, twist_mask))


@kernel
def _published(covariance: Sym6, mask: int) -> Sym6:
    floor = (_LEAST_VARIANCE, _LEAST_VARIANCE, _LEAST_VARIANCE)
    return definite(restricted(add_diagonal(covariance, floor, floor), mask, UNMEASURED_VARIANCE))


@kernel
def _report(model: Model, belief: Belief, stamp: int, out: Array) -> None:
    """The shares are those of the absolute sources' rates of information."""
    count, total = (len(out) - REPORTS) // SOURCE_COLUMNS, 0.0
    for index in range(count):
        if _state_at(model, belief, index, stamp) == State.FUSED:
            total += belief.sources[index]["information"]
    for index in range(count):
        source, state = belief.sources[index], _state_at(model, belief, index, stamp)
        share = source["information"] / total if total and state == State.FUSED else 0.0
        report = float(state), float(source["distance"]), float(share)
        store_vector(out, REPORTS + SOURCE_COLUMNS * index, report)


@kernel
def _state_at(model: Model, belief: Belief, index: int, stamp: int) -> int:
    source, settings = belief.sources[index], model.sources[index]
    if not settings["enabled"]:
        return State.DISABLED.value
    if source["stamp"] and stamp - source["stamp"] > settings["timeout"]:
        return State.STALE.value
    return int(source["state"])
