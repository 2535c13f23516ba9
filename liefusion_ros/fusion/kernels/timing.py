"""Bringing a source to an instant: by interpolation, by extrapolation, or carried by odometry."""

from __future__ import annotations

from ...core.kernels.blocks import (
    add,
    load_vector,
    multiply,
    scale,
    store_vector,
    subtract,
    transpose,
)
from ...core.kernels.compiler import inlined, kernel
from ...core.kernels.poses import Pose, between, compose, exp_se3, load_pose, log_se3, store_pose
from ...core.kernels.rotations import exp_so3, log_so3
from ...core.kernels.symmetric import ZERO6, add6
from .axes import tilt_offset
from .layout import (
    ALL_AXES,
    AT_EPOCH,
    CARRIED,
    EXTRAPOLATED,
    FUSED,
    INCOMING,
    MOTION_AT_SAMPLE,
    ROTATION,
    SAME_INSTANT_NS,
    STALE,
    TILT,
    WAITING,
    Record,
)
from .ring import last_until, slot

_LONGEST_REACH = 4.0
"""How many times the span of its two samples a velocity is trusted for."""


@kernel
def sample_at(
    source: Record, rows: Record, stamp: int, options: Record, out: Record, target: int
) -> int:
    """Write the source's value at `stamp` to `out[target]`, and return its state."""
    index = last_until(source, rows, stamp + SAME_INSTANT_NS)
    if index < 0:
        return WAITING
    before = rows[slot(source, rows, index)]
    out[target] = before
    age = int(stamp - before["stamp"])
    if age <= SAME_INSTANT_NS:
        return FUSED
    if index + 1 < source["count"]:
        after = rows[slot(source, rows, index + 1)]
        gap = int(after["stamp"] - before["stamp"])
        if gap <= source["timeout"] and after["mask"] == before["mask"]:
            # Errors of neighbouring samples may be one and the same, so they do not average out.
            _blend(before, after, age / gap, 1.0 - age / gap, age / gap, out[target])
            _add_acceleration(out[target], options, 0.5e-18 * age * (gap - age))
            return FUSED
    if age > source["timeout"]:
        return STALE
    _extrapolate(source, rows, index, age, options, out[target])
    return EXTRAPOLATED


@kernel
def _extrapolate(
    source: Record, rows: Record, index: int, age: int, options: Record, out: Record
) -> None:
    """At a velocity taken over as long a time as it has to reach, so that noise stays bounded."""
    last = rows[slot(source, rows, index)]
    earlier = rows[slot(source, rows, max(0, last_until(source, rows, last["stamp"] - age)))]
    span = int(last["stamp"] - earlier["stamp"])
    if (
        age > _LONGEST_REACH * span
        or earlier["mask"] != last["mask"]
        or span > 2 * source["timeout"]
    ):
        # No velocity is known: allow for what one second of acceleration gives.
        _add_acceleration(out, options, 1e-9 * age * (1.0 + 0.5e-9 * age))
        return
    # Bounds that only grow with the age, although the choice of `earlier` jumps.
    period = int(last["stamp"] - rows[slot(source, rows, index - 1)]["stamp"])
    reach = max(age / span, min(1.0, age / period))
    _blend(earlier, last, 1.0 + age / span, reach * reach, (1.0 + reach) ** 2, out)
    _add_acceleration(out, options, 0.5e-18 * age * (2 * age + period))


@kernel
def carry(
    source: Record, rows: Record, stamp: int, motion: Record, motion_rows: Record, options: Record
) -> int:
    """Bring the source to the epoch with the motion source. Returns WAITING where that cannot."""
    index = last_until(source, rows, stamp + SAME_INSTANT_NS)
    if index < 0:
        return WAITING
    sample = rows[slot(source, rows, index)]
    if stamp - sample["stamp"] <= SAME_INSTANT_NS:
        return WAITING
    following = rows[slot(source, rows, min(index + 1, source["count"] - 1))]
    if 0 < following["stamp"] - sample["stamp"] <= options["max_delay"]:
        return WAITING
    then, now = rows[MOTION_AT_SAMPLE], motion_rows[AT_EPOCH]
    if then["stamp"] != sample["stamp"]:
        # Kept, because a robot may stand for longer than the motion source's ring reaches.
        state = sample_at(motion, motion_rows, sample["stamp"], options, rows, INCOMING)
        if state == WAITING and _starts_at_rest(motion, motion_rows):
            # A latched pose from before the odometry's first sample: the robot has been standing.
            rows[INCOMING], state = motion_rows[slot(motion, motion_rows, 0)], FUSED
        if state > EXTRAPOLATED:
            return WAITING
        rows[MOTION_AT_SAMPLE] = rows[INCOMING]
        then["stamp"] = sample["stamp"] if state == FUSED else 0
    metres, radians, seconds = subtract(
        load_vector(now["travel"], 0), load_vector(then["travel"], 0)
    )
    if seconds > 1e-9 * source["timeout"]:
        return STALE

    # The sample measures where the sensor was: a sensor mounted that far back along the path.
    rows[AT_EPOCH] = sample
    out = rows[AT_EPOCH]
    back = between(load_pose(now["pose"], 0), load_pose(then["pose"], 0))
    store_pose(out["mount"], 0, compose(back, load_pose(sample["mount"], 0)))
    for axis in range(6):
        drift = (
            options["drift"][0] * metres if axis < 3 else options["drift"][1] * (metres + radians)
        )
        out["covariance"][7 * axis] += drift * drift + now["covariance"][7 * axis]
    return CARRIED


@inlined
def _starts_at_rest(motion: Record, rows: Record) -> bool:
    return bool(motion["count"] > 1 and rows[slot(motion, rows, 1)]["travel"][2] == 0.0)


@inlined
def _add_acceleration(row: Record, options: Record, square_seconds: float) -> None:
    for axis in range(6):
        deviation = options["acceleration"][axis // 3] * square_seconds
        row["covariance"][7 * axis] += deviation * deviation


@kernel
def _blend(a: Record, b: Record, fraction: float, of_a: float, of_b: float, out: Record) -> None:
    """The pose at `fraction` of the way from `a` to `b`, with a weighted sum of covariances."""
    mask = int(a["mask"])
    store_pose(
        out["pose"], 0, along(load_pose(a["pose"], 0), load_pose(b["pose"], 0), fraction, mask)
    )
    for i in range(36):
        out["covariance"][i] = of_a * a["covariance"][i] + of_b * b["covariance"][i]
    start, end = load_vector(a["travel"], 0), load_vector(b["travel"], 0)
    store_vector(out["travel"], 0, add(start, scale(fraction, subtract(end, start))))
    if mask != ALL_AXES:
        origins = load_pose(a["origin"], 0), load_pose(b["origin"], 0)
        mounts = load_pose(a["mount"], 0), load_pose(b["mount"], 0)
        if origins[0] != origins[1] or mounts[0] != mounts[1]:
            store_pose(out["origin"], 0, along(origins[0], origins[1], fraction, ALL_AXES))
            store_pose(out["mount"], 0, along(mounts[0], mounts[1], fraction, ALL_AXES))


@kernel
def along(a: Pose, b: Pose, fraction: float, mask: int) -> Pose:
    """On the geodesic for a whole pose. A partial one must not mix rotation into translation."""
    if mask == ALL_AXES:
        return compose(a, exp_se3(add6(ZERO6, fraction, log_se3(between(a, b)))))
    if mask & ROTATION == TILT:
        turn = tilt_offset(a[0], b[0])
    else:
        turn = log_so3(multiply(transpose(a[0]), b[0]))
    position = add(a[1], scale(fraction, subtract(b[1], a[1])))
    return multiply(a[0], exp_so3(scale(fraction, turn))), position
