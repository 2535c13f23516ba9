"""What all relative sources share: a sample is the step since the previous one."""

from __future__ import annotations

from math import exp, inf, sqrt

from ....core.kernels.blocks import ZERO3, ZERO33, diagonal, dot, load_vector, sandwich, transpose
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, Pose, load_pose, store_pose
from ....core.kernels.symmetric import ZERO6, add6, combine6, load6, store6
from ...kernels.axes import (
    HEIGHT,
    POSITION,
    TILT,
    YAW,
    Record,
    choose,
    covered_axes,
    flags,
)
from ...states import State
from ..algebra import clear, copy
from ..constants import AGILITY
from ..correction import correct_in_world, loosen, reckoned_by
from ..kalman import innovate, transition
from ..maps import entry, inverse_adjoint, inverted, load_twist, mapped, store_twist
from ..mixture import has_event, share_of, take_event
from ..motion.smooth import allow_motion, shove
from ..records import Cause, Kind, Track
from . import odometry, twist
from .increment import Step, compare, linearise, set_noise
from .placing import set_off, turn_by
from .slips import (
    doubt_run,
    explain_motion,
    failing_variances,
    is_jump,
    review_motion,
    witnessed,
)

FORWARD, SIDEWAYS = 0b001, 0b010
_SLOW = 0.5  # seconds between samples
_USUAL_TIME, _TOP_SPEED_TIME = 2.0, 600.0  # seconds for which each is remembered
_BIAS_TIME = 3600.0  # seconds in which a scale or a bias wanders by its own standard deviation
_IGNORED = 1e4  # the factor on a failing source's noise, where a sound one measures too


@kernel
def hear(track: Track, index: int, row: Record, previous: Record) -> None:
    """Read the step, and settle which axes it measures."""
    model, heard, shared = track.models[index], track.heard[0, index], track.shared[0]
    mount, mask = load_pose(row["mount"], 0), int(row["mask"])
    axes = moving = _base_axes(mount, mask) & int(track.fusion[0]["free"])
    shared["reckoned"] |= axes
    if mask & axes & FORWARD and not shared["reckoned"] & SIDEWAYS:
        # A speed alone is that of a vehicle, which does not slide sideways but may turn.
        mask, axes, moving = mask | SIDEWAYS, axes | SIDEWAYS, axes | SIDEWAYS | YAW
    allow_motion(track, moving, row["stamp"] + model["timeout"])
    heard["assumed"] = _axes_of_the_ground(track) if mask == axes and axes & FORWARD else 0
    heard["masks"][0], heard["axes"][0] = mask | heard["assumed"], axes

    copy(row["mount"], heard["mount"])
    heard["has_step"] = heard["is_integrating"] and previous["stamp"] == heard["stamp"]
    if int(model["kind"]) == Kind.ODOMETRY:
        odometry.read_step(heard, row, previous)
    else:
        twist.read_step(heard, row)
    shift, turn = load_twist(heard["step"], 0)
    step = choose(int(row["mask"]), shift, ZERO3), choose(int(row["mask"]) >> 3, turn, ZERO3)
    store_twist(heard["step"], 0, step)
    if heard["has_step"]:
        copy(heard["velocity"], heard["earlier_velocity"])
        rate = 1.0 / max(heard["seconds"], heard["period"])
        in_base = mapped(inverted(inverse_adjoint(mount)), step)
        store_twist(heard["velocity"], 0, add6(ZERO6, rate, in_base))


@kernel
def _base_axes(mount: Pose, mask: int) -> int:
    linear = covered_axes(sandwich(mount.rotation, diagonal(flags(mask))))
    return linear | covered_axes(sandwich(mount.rotation, diagonal(flags(mask >> 3)))) << 3


@kernel
def _axes_of_the_ground(track: Track) -> int:
    """A planar source's robot keeps to the ground, whose height and slope change slowly."""
    shared = track.shared[0]
    axes = (HEIGHT | TILT) & shared["moving"] & ~shared["reckoned"]
    for index in range(len(track.models)):
        heard = track.heard[0, index]
        if max(heard["period"], 1e-9 * (shared["stamp"] - heard["stamp"])) < _SLOW:
            axes &= ~(heard["axes"][0] & TILT)
    return int(axes)


@kernel
def update(track: Track, h: int, index: int, row: Record, previous: Record) -> None:
    part, causes = track.parts[h, index, 0], 0
    while has_event(track, h):
        cause = take_event(track, h)
        causes |= 1 << cause
        if cause in (Cause.FAILING.value, Cause.RECOVERED.value):
            explain_motion(track, h, cause)
        elif cause == Cause.TURNED:
            turn_by(track, h, int(track.pending[h]["suspect"]), track.pending[h]["sizes"][0])
    part["is_gated"] = False
    if track.heard[0, index]["has_step"]:
        if not causes:
            set_off(track, h)
            review_motion(track, h, index, 0)
        _take_step(track, h, index, row, previous, causes)
    store_pose(part["pose"], 0, IDENTITY_POSE)
    transition(track, h, int(track.models[index]["increment_block"]), 6)


@kernel
def _take_step(
    track: Track, h: int, index: int, row: Record, previous: Record, causes: int
) -> None:
    heard, part, hypothesis = track.heard[0, index], track.parts[h, index, 0], track.hypotheses[h]
    failing = int(part["failing"])
    mask = int(heard["masks"][0] & ~(failing & heard["assumed"]))
    step = compare(track, h, index, mask, row, previous)
    has_gate = track.fusion[0]["thresholds"][1] < inf
    if causes >> Cause.JUMPED.value & 1 or (
        has_gate
        and not causes >> Cause.LEAPT.value & 1
        and is_jump(track, h, index, step, not causes)
    ):
        part["is_gated"], part["jumps"] = True, part["jumps"] + 1
        store_twist(part["jump"], 0, step.error)
        return

    set_noise(track, index, row, step)
    shared = witnessed(track, h, index)
    hypothesis["evidence"] = doubt_run(track, h, index, step, shared & ~failing, not causes)
    _follow(track, h, index, step, heard["axes"][0] & ~shared)
    lost = failing_variances(track, index, failing, step.metres, step.radians, heard["seconds"])
    if shared:
        _give_way(track, h, index, step, shared, lost)
    linearise(track, h, index, row, step)
    chi_square = innovate(track, h, mask)
    part["distance"] = sqrt(min(chi_square, 1e18))
    if chi_square == inf:
        clear(track.slope)
        return
    # The correction is part of the motion, so the pose's earlier error travels with it.
    correct_in_world(track, h, mask, index)
    if failing & heard["axes"][0] & ~shared:
        loosen(track, h, failing & heard["axes"][0] & ~shared, lost[0], lost[1])
    if hypothesis["is_pinned"] and heard["axes"][0] & YAW:
        hypothesis["known"] |= YAW
    _let_wander(track, h, index)


@kernel
def _follow(track: Track, h: int, index: int, step: Step, alone: int) -> None:
    """On the axes that only this source measures, the surprise was a manoeuvre or a wrong stamp."""
    heard, part, share = track.heard[0, index], track.parts[h, index, 0], share_of(track, index)
    seconds = float(heard["seconds"])
    rate = seconds / max(seconds, heard["period"]) ** 2
    for axis in range(6):
        error = entry(step.error, axis)
        if alone >> axis & 1:
            shove(track, h, axis, (AGILITY * error) ** 2, rate, seconds)
        change, part["innovation"][axis] = error - part["innovation"][axis], error
        if part["stamp"]:
            part["roughness"][axis] += min(share, 0.1) * (0.5 * change**2 - part["roughness"][axis])
        else:
            part["innovation"][axis] = 0.0  # The first shows only that the velocity was unknown.
    part["stamp"] = track.shared[0]["stamp"]


@kernel
def _give_way(
    track: Track, h: int, index: int, step: Step, shared: int, lost: tuple[float, float]
) -> None:
    """Raise the noise where others measure too: of a failing source, and of a step far from theirs.

    The latter keeps a new fault out of the biases until the hypotheses have sorted it out.
    """
    block, failing = track.models[index]["increment_block"], track.parts[h, index, 0]["failing"]
    for axis in range(6):
        track.spare[axis], half = 0.0, axis // 3
        if (shared & failing) >> axis & 1:
            track.spare[axis] = _IGNORED * lost[half]
        elif (half or track.hypotheses[h]["driven"] & POSITION) and shared >> axis & 1:
            unseen = AGILITY * track.fusion[0]["acceleration"][half]
            variance = unseen**2 * _unwitnessed_time(track, h, index, axis) ** 3 / 3.0
            variance += track.covariances[h, block + axis, block + axis] + track.noise[7 * axis]
            needed = entry(step.error, axis) ** 2 / track.fusion[0]["thresholds"][1]
            track.spare[axis] = max(0.0, needed - variance)
    shift, turn = load_twist(track.spare, 0)
    back = transpose(load_pose(track.heard[0, index]["mount"], 0).rotation)
    raised = sandwich(back, diagonal(shift)), ZERO33, sandwich(back, diagonal(turn))
    store6(track.noise, 0, combine6(load6(track.noise, 0), 1.0, raised))


@kernel
def _unwitnessed_time(track: Track, h: int, index: int, axis: int) -> float:
    newest = track.heard[0, index]["stamp"]
    if track.hypotheses[h]["driven"] >> axis & 1:
        newest = max(newest, track.readings[0]["stamp"])
    for other in range(len(track.models)):
        if reckoned_by(track, other) >> axis & 1:
            newest = max(newest, track.heard[0, other]["stamp"])
    return float(1e-9 * (track.shared[0]["stamp"] - newest))


@kernel
def _let_wander(track: Track, h: int, index: int) -> None:
    model, fraction = track.models[index], track.heard[0, index]["seconds"] / _BIAS_TIME
    for i in range(model["increment_block"] + 6, model["end"]):
        track.covariances[h, i, i] += fraction * track.first_variances[i]


@kernel
def conclude(track: Track, index: int) -> int:
    """The source's state, as the leader sees it."""
    heard, shared = track.heard[0, index], track.shared[0]
    part = track.parts[shared["leader"], index, 0]
    heard["is_integrating"] = True
    for h in range(shared["count"] if heard["axes"][0] & YAW else 0):
        track.hypotheses[h]["is_pinned"] = False
    if not heard["has_step"]:
        return State.MOTION.value
    if not part["is_gated"]:
        weight = 1.0 - exp(-heard["seconds"] / _USUAL_TIME) if heard["fused"] else 1.0
        for axis in range(6):
            heard["usual_velocity"][axis] += weight * (
                heard["velocity"][axis] - heard["usual_velocity"][axis]
            )
    is_left_out = part["is_gated"] or part["failing"] & heard["axes"][0] & ~HEIGHT
    heard["fused"] += not is_left_out
    heard["gated"] += bool(is_left_out)
    if heard["axes"][0] & POSITION and not is_left_out:
        for axis in range(2):
            step = heard["velocity"][axis] * heard["seconds"]
            shared["travel"][axis] += track.models[index]["scale"] * step
        usual = load_vector(heard["usual_velocity"], 0)
        kept = shared["top_speed"] * exp(-heard["seconds"] / _TOP_SPEED_TIME)
        shared["top_speed"] = max(kept, track.models[index]["scale"] * sqrt(dot(usual, usual)))
    return State.GATED.value if is_left_out else State.MOTION.value
