"""A velocity along the world's axes, as a receiver gives for its antenna.

It is judged, and fails, as an absolute pose does. It is fused on SE₂(3).
"""

from __future__ import annotations

from math import inf, sqrt

from ....core.kernels.blocks import (
    ZERO3,
    add,
    apply,
    combine,
    cross,
    dot,
    hat,
    load_vector,
    multiply,
    scale,
    store_vector,
    subtract,
    times,
)
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, load_pose
from ....core.kernels.symmetric import ZERO6, Vec6
from ...kernels.axes import HORIZONTAL, POSITION, Record, choose, count_axes
from ...settings import SourceSettings
from ..algebra import clear, copy, multiply_vector
from ..constants import OUTLIER_TIME, Constants
from ..correction import (
    correct_with_velocity,
    pose_of,
    sensed,
    velocity_after,
    velocity_of,
    velocity_step,
)
from ..kalman import innovate
from ..maps import jacobian, load_twist, moved, put_block, store_twist
from ..mixture import REFUTED, blame, has_event, take_event
from ..motion.inertial import recent_acceleration, recent_twist
from ..motion.smooth import allow_motion
from ..records import POSE, VELOCITY, Cause, Kind, Track
from .blocks import Block, estimated
from .disputes import cost_of_any_size, count_witnesses, judge
from .placing import find_heading, turn_by
from .pose import age_error, follow_error, renew_error, set_noise, variances_of
from .slips import explain_motion

_DELAY_STDDEV = 0.1  # seconds: a receiver filters its velocity
_FAILING = 2.0  # the χ² an axis at which a failing sample is priced
_MOST_PASSES = 6
_SETTLED = 1e-4  # the square of a turn, in radians


def describe(model: Record, source: SourceSettings, axes: int, c: Constants) -> dict[str, Block]:
    model["kind"], model["correlation_time"] = Kind.VELOCITY, c.passing_time
    model["evidence_time"], model["learns_white"] = c.evidence_time, True
    model["variances"] = c.fix_white, c.fix_passing, c.fix_slow
    return {"slow": Block(3), "delay": estimated(_DELAY_STDDEV, True)}


@kernel
def hear(track: Track, index: int, row: Record) -> None:
    heard = track.heard[0, index]
    heard["masks"][0] = heard["axes"][0] = row["mask"]
    allow_motion(track, int(row["mask"]), row["stamp"] + track.models[index]["timeout"])


@kernel
def update(track: Track, h: int, index: int, row: Record) -> None:
    hypothesis, part, mask = track.hypotheses[h], track.parts[h, index, 0], int(row["mask"])
    count, is_parent, has_recovered = count_axes(mask), part["stamp"] != row["stamp"], False
    gate = track.fusion[0]["thresholds"][count]
    if is_parent:
        age_error(track, h, index, 0, row)
        hypothesis["evidence"] = -cost_of_any_size(track, index, float(count), count)
    has_stepped = False
    while has_event(track, h):
        cause = take_event(track, h)
        is_own = track.pending[h]["suspect"] == index
        has_recovered = is_own and cause == Cause.RECOVERED
        has_stepped = is_own and cause in (Cause.STEPPED.value, Cause.MOVED.value)
        _explain(track, h, index, row, cause)
    if mask & HORIZONTAL == HORIZONTAL:
        find_heading(track, h, index)

    white, passing, _ = variances_of(track, h, index, 0)
    set_noise(track, index, row, white + passing)
    chi_square = _settle(track, h, index, row)
    part["distance"] = sqrt(min(chi_square, 1e18))
    if not has_stepped:
        judge(track, h, index, 0, chi_square, white + passing, is_parent)
    part["is_gated"] = chi_square > gate or chi_square == inf
    _note_verdict(track, h, index)

    if part["failing"]:
        # Its changes may be as wrong as its values, so they favour no hypothesis that follows it.
        flat = -cost_of_any_size(track, index, _FAILING * count, count)
        hypothesis["evidence"] = max(hypothesis["evidence"], flat)
        block = int(track.models[index]["slow_block"])
        error = add(load_vector(track.means[h], block), load_vector(part["innovation"], 0))
        follow_error(track, h, index, 0)
        store_vector(track.means[h], block, error)
    elif part["is_gated"]:
        hypothesis["evidence"] += REFUTED * has_recovered
        clear(track.slope)
    else:
        multiply_vector(track.slope, track.step, part["error"])
        for axis in range(6):
            part["error"][axis] = part["innovation"][axis] - part["error"][axis]
        step, method = load_twist(track.step, POSE), int(track.fusion[0]["method"])
        pose = moved(pose_of(track, h), step)
        correct_with_velocity(track, h, mask, pose, jacobian(method, step, False), method)
        store_vector(part["pivot"], 0, pose.position)


@kernel
def _settle(track: Track, h: int, index: int, row: Record) -> float:
    """The sample's χ². The point about which it is linear moves while the turn is large."""
    twist, chi_square, mask = ZERO6, inf, int(row["mask"])
    for _ in range(_MOST_PASSES):
        linearise(track, h, index, row, twist)
        copy(track.residual, track.parts[h, index, 0]["innovation"])
        chi_square = innovate(track, h, mask)
        before, twist = twist, velocity_step(track, velocity_of(track, h))
        turned = subtract(twist[1], before[1])
        if chi_square == inf or dot(turned, turned) < _SETTLED:
            break
    return chi_square if dot(twist[1], twist[1]) < 9.0 else inf


@kernel
def linearise(track: Track, h: int, index: int, row: Record, twist: Vec6) -> None:
    """Write H and the innovation about a point that is `twist` ahead of the belief on SE₂(3)."""
    model, mean, velocity = track.models[index], track.means[h], velocity_of(track, h)
    slow, delay = int(model["slow_block"]), int(model["delay_block"])
    arm, (_, rate) = load_pose(row["mount"], 0).position, recent_twist(track, h, 0.0)
    rotation = multiply(pose_of(track, h).rotation, moved(IDENTITY_POSE, twist).rotation)
    acceleration = recent_acceleration(track, h)
    if sensed(track, h) & HORIZONTAL and not track.hypotheses[h]["driven"] & POSITION:
        acceleration = cross(rate, velocity)
    beside = subtract(cross(rate, arm), scale(mean[delay], acceleration))
    predicted = apply(rotation, add(velocity_after(velocity, twist), beside))

    own, corner, _ = jacobian(int(track.fusion[0]["method"]), twist, False)
    by_velocity = multiply(rotation, own)
    by_turn = multiply(rotation, combine(corner, -1.0, multiply(hat(beside), own)))
    clear(track.slope)
    put_block(track.slope, 0, VELOCITY, by_velocity)
    put_block(
        track.slope, 0, POSE + 3, combine(by_turn, -1.0, multiply(by_velocity, hat(velocity)))
    )
    put_block(track.slope, 0, VELOCITY + 3, times(-1.0, multiply(rotation, hat(arm))))
    for axis in range(3):
        track.slope[axis, slow + axis] = 1.0
        track.slope[axis, delay] = -apply(rotation, acceleration)[axis]
    lead = add(apply(by_velocity, twist[0]), apply(by_turn, twist[1]))
    missed = subtract(load_vector(row["rates"], 0), add(predicted, load_vector(mean, slow)))
    store_twist(track.residual, 0, (choose(int(row["mask"]), add(missed, lead), ZERO3), ZERO3))


@kernel
def _explain(track: Track, h: int, index: int, row: Record, cause: int) -> None:
    event, part = track.pending[h], track.parts[h, index, 0]
    if cause == Cause.TURNED:
        turn_by(track, h, index, event["sizes"][0])
    elif event["suspect"] != index:
        explain_motion(track, h, cause)
    elif cause == Cause.STEPPED:
        blame(track, h, index, 0, int(event["axes"]))
    else:
        missed = add(load_vector(part["innovation"], 0), _slow_error(track, h, index))
        part["failing"] = 0
        store_twist(part["window"], 0, ZERO6)
        renew_error(track, h, index, 0, row)
        for axis in range(3 if cause == Cause.MOVED else 0):
            if track.shared[0]["moving"] >> axis & 1:
                track.covariances[h, VELOCITY + axis, VELOCITY + axis] += dot(missed, missed)


@kernel
def _slow_error(track: Track, h: int, index: int) -> tuple[float, float, float]:
    return load_vector(track.means[h], int(track.models[index]["slow_block"]))


@kernel
def _note_verdict(track: Track, h: int, index: int) -> None:
    """With no source of position to outvote it, its disagreement adds up to a distance."""
    part, heard = track.parts[h, index, 0], track.heard[0, index]
    copy(part["innovation"], part["error"])
    weight = min(0.2, heard["seconds"] / OUTLIER_TIME)
    part["outliers"] += weight * (part["is_gated"] - part["outliers"])
    if not (part["is_gated"] or part["failing"]):
        part["doubts"], part["believed_at"] = 0, track.shared[0]["stamp"]
        part["support"] += min(heard["seconds"], 1e-9 * track.models[index]["timeout"])
        return
    part["doubts"] += 1
    seconds = (
        1e-9 * (track.shared[0]["stamp"] - part["believed_at"]) if part["believed_at"] else 0.0
    )
    if count_witnesses(track, h, index, HORIZONTAL):
        seconds = 0.0
    missed = add(load_vector(part["innovation"], 0), _slow_error(track, h, index))
    store_vector(part["disagreement"], 0, scale(seconds, missed))
