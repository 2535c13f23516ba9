"""What all absolute sources share: a sample sets the axes that are unknown, and is fused."""

from __future__ import annotations

from math import inf, sqrt

from ....core.kernels.blocks import multiply, store_vector, subtract, transpose
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import load_pose
from ....core.kernels.rotations import log_so3
from ...kernels.axes import (
    ALL_AXES,
    HEIGHT,
    HORIZONTAL,
    POSITION,
    ROTATION,
    TILT,
    YAW,
    Record,
    count_axes,
    covered_axes,
)
from ...kernels.residuals import Measurement, coverage, moved_to
from ...states import State
from ..algebra import clear, copy, multiply_vector
from ..constants import OUTLIER_TIME, RECOVERY_ODDS, SUSPICION
from ..correction import pose_of, reckoned, sensed
from ..maps import after, store_twist
from ..mixture import REFUTED, branch, has_event, keep_only_leader, take_event
from ..motion.smooth import allow_motion
from ..records import PARTS, POSE, Cause, Kind, Track
from .disputes import cost_of_any_size, explain, has_own_world, judge
from .placing import align, find_heading, move_origin, place
from .pose import age_error, follow_error, set_noise, variances_of
from .steps import choose_reference, fuse_about, look_again, reset

_AVERAGING = 0.1  # the weight of one sample in a source's share


@kernel
def _measurement(row: Record, mask: int) -> Measurement:
    return Measurement(
        mask, load_pose(row["pose"], 0), load_pose(row["origin"], 0), load_pose(row["mount"], 0)
    )


@kernel
def hear(track: Track, index: int, row: Record) -> None:
    """Divide the sample into its parts, and settle which axes of the world each measures."""
    model, heard, shared = track.models[index], track.heard[0, index], track.shared[0]
    mask, apart, is_initial = int(row["mask"]), 0, int(model["kind"]) == Kind.INITIAL_POSE
    if mask == POSITION and not is_initial:
        apart = HEIGHT
    elif mask == ROTATION and track.fusion[0]["axes"] == ALL_AXES and not is_initial:
        apart = YAW
    heard["masks"][0], heard["masks"][1], axes = mask & ~apart, apart, 0
    for number in range(PARTS):
        heard["axes"][number] = 0
        if heard["masks"][number]:
            sample = _measurement(row, int(heard["masks"][number]))
            positions, angles = coverage(sample, pose_of(track, int(shared["leader"])))
            heard["axes"][number] = covered_axes(positions) | covered_axes(angles) << 3
        axes |= heard["axes"][number]
    if mask & HORIZONTAL:
        x, y, _ = load_pose(row["mount"], 0).position
        shared["lever"] = max(shared["lever"], x * x + y * y)
        store_vector(shared["arm"], 0, (x, y, 0.0))
    if is_initial:
        keep_only_leader(track)
        track.hypotheses[0]["known"] &= ~axes
    else:
        allow_motion(
            track, axes | (ROTATION if axes & TILT else 0), row["stamp"] + model["timeout"]
        )


@kernel
def update(track: Track, h: int, index: int, number: int, row: Record) -> None:
    hypothesis, part = track.hypotheses[h], track.parts[h, index, number]
    sample = _measurement(row, int(track.heard[0, index]["masks"][number]))
    count = count_axes(sample.mask)
    # A hypothesis that this sample has started comes with its parent's error and evidence.
    is_parent, has_recovered = part["stamp"] != row["stamp"], False
    if is_parent:
        age_error(track, h, index, number, row)
        hypothesis["evidence"] = -cost_of_any_size(track, index, float(count), count)
    while has_event(track, h):
        cause = take_event(track, h)
        has_recovered = cause == Cause.RECOVERED and track.pending[h]["suspect"] == index
        explain(track, h, index, number, row, cause)
    if _is_waiting_to_align(track, h, index, number):
        return
    is_fitted = _fit(track, h, index, number, sample, is_parent)

    white, passing, _ = variances_of(track, h, index, number)
    set_noise(track, index, row, white + passing)
    _allow_for_lever_arms(track, h, index, number)
    step = choose_reference(track, h, index, number, sample)
    for axis in range(6):
        part["innovation"][axis] = track.spare[axis] if sample.mask >> axis & 1 else 0.0
    if step.chi_square > SUSPICION * track.fusion[0]["thresholds"][count]:
        step = look_again(track, h, index, number, sample, step)
    part["distance"] = sqrt(min(step.chi_square, 1e18))
    if not is_fitted:
        judge(track, h, index, number, step.chi_square, white + passing, is_parent)

    axes = int(track.heard[0, index]["axes"][number])
    main = axes & (POSITION if axes & POSITION else ROTATION)
    is_detached = part["failing"] and sensed(track, h) & main
    gate = track.fusion[0]["thresholds"][count]
    part["is_gated"] = step.chi_square > gate
    if not (part["is_gated"] or is_detached):
        tail = track.constants[0]["tail"]
        factor = max(1.0, (tail + step.chi_square) / (tail + count)) if gate < inf else 1.0
        if reckoned(track) & main and not is_fitted:
            # Samples that share a passing error count as one. Without odometry that would only lag.
            repeats = max(
                1.0, track.constants[0]["passing_time"] / track.heard[0, index]["seconds"]
            )
            factor *= (white + repeats * passing) / (white + passing)
        step = fuse_about(track, h, index, number, sample, step, factor)
        part["is_gated"] = step.chi_square == inf
    _note_verdict(track, h, index, number, sample)

    if is_detached:
        move_origin(track, h, index, number, sample)
        choose_reference(track, h, index, number, sample)
        follow_error(track, h, index, number)
    elif part["is_gated"]:
        hypothesis["evidence"] += REFUTED * has_recovered
        clear(track.slope)
    else:
        _note_correction(track, h, index, number)
        reset(track, h, sample, step)
        if not has_own_world(track, index, number):
            store_vector(part["pivot"], 0, after(pose_of(track, h), sample.mount).position)


@kernel
def _note_verdict(track: Track, h: int, index: int, number: int, sample: Measurement) -> None:
    part, heard = track.parts[h, index, number], track.heard[0, index]
    copy(part["innovation"], part["error"])
    weight = min(0.2, heard["seconds"] / OUTLIER_TIME)
    part["outliers"] += weight * (part["is_gated"] - part["outliers"])
    if part["is_gated"] or part["failing"]:
        pose = pose_of(track, h)
        wanted = moved_to(pose, sample)
        turn = log_so3(multiply(wanted.rotation, transpose(pose.rotation)))
        store_twist(part["disagreement"], 0, (subtract(wanted.position, pose.position), turn))
        part["doubts"] += 1
        return
    part["doubts"], part["believed_at"] = 0, track.shared[0]["stamp"]
    if heard["stamp"]:
        part["support"] += min(heard["seconds"], 1e-9 * track.models[index]["timeout"])


@kernel
def _is_waiting_to_align(track: Track, h: int, index: int, number: int) -> bool:
    if not has_own_world(track, index, number) or track.parts[h, index, number]["is_aligned"]:
        return False
    awaited = track.heard[0, index]["axes"][number] & track.fusion[0]["expected"]
    return bool(awaited & ~track.hypotheses[h]["known"] & (HORIZONTAL | YAW))


@kernel
def _fit(
    track: Track, h: int, index: int, number: int, sample: Measurement, is_parent: bool
) -> bool:
    """Set the pose's unknown axes, or the source's unknown origin, by the sample, if any."""
    part, axes = track.parts[h, index, number], int(track.heard[0, index]["axes"][number])
    if has_own_world(track, index, number):
        if part["is_aligned"]:
            return False
        align(track, h, index, number, sample)
        return True
    if axes & (HORIZONTAL | YAW) == HORIZONTAL:
        find_heading(track, h, index)
    unknown = axes & ~track.hypotheses[h]["known"]
    if unknown and not part["failing"]:
        place(track, h, index, number, sample, unknown)
        return bool(unknown == axes or not is_parent)
    if part["is_aligned"] or not part["failing"]:
        return False
    if is_parent:
        # Another source's word moved the pose, and this one may well agree.
        branch(track, h, RECOVERY_ODDS, Cause.RECOVERED.value, index, axes, 0.0, 0.0)
    align(track, h, index, number, sample)
    return True


@kernel
def _allow_for_lever_arms(track: Track, h: int, index: int, number: int) -> None:
    """With no heading, two sensors on one base differ by up to two lever arms in any direction."""
    axes = track.heard[0, index]["axes"][number] | track.hypotheses[h]["known"] & YAW
    for other in range(len(track.models) if axes & (HORIZONTAL | YAW) == HORIZONTAL else 0):
        is_absolute = int(track.models[other]["kind"]) == Kind.POSE
        if other != index and is_absolute and track.heard[0, other]["axes"][0] & HORIZONTAL:
            track.noise[0] += 4.0 * track.shared[0]["lever"]
            track.noise[7] += 4.0 * track.shared[0]["lever"]
            return


@kernel
def _note_correction(track: Track, h: int, index: int, number: int) -> None:
    """What the update leaves of the innovation, and what it takes off the pose's variance."""
    part, heard, removed = track.parts[h, index, number], track.heard[0, index], 0.0
    multiply_vector(track.slope, track.step, part["error"])
    for i in range(6):
        part["error"][i] = track.spare[i] - part["error"][i]
        for axis in range(POSE, POSE + 6):
            if part["mask"] >> i & 1 and track.covariances[h, axis, axis] > 0.0:
                removed += track.gain[i, axis] ** 2 / track.covariances[h, axis, axis]
    rate = removed / heard["period"] if heard["period"] else removed
    part["information"] += _AVERAGING * (rate - part["information"])


@kernel
def conclude(track: Track, index: int) -> int:
    """The source's state, as the leader sees it."""
    heard, leader = track.heard[0, index], int(track.shared[0]["leader"])
    part = track.parts[leader, index, 0]
    if _is_waiting_to_align(track, leader, index, 0):
        return State.ALIGNING.value
    is_left_out = bool(part["is_gated"] or part["failing"])
    heard["fused"] += not is_left_out
    heard["gated"] += is_left_out
    return State.GATED.value if is_left_out else State.FUSED.value
