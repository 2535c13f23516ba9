"""A sample is checked, stripped of what it does not measure, and stored."""

from __future__ import annotations

from math import inf, sqrt

from ...core.arrays import Array
from ...core.kernels.blocks import EYE, ZERO3, Mat3, dot, load_vector, store_vector
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import IDENTITY_POSE, Pose, between, load_pose, log_se3, store_pose
from ...core.kernels.rotations import rotation_from_quaternion
from ...core.kernels.symmetric import invert6, load6, store6
from ..samples import ORIENTATION_WITH_COVARIANCE, POSE_ONLY, POSE_WITH_COVARIANCE
from .axes import choose, euler_angles, from_euler_angles, inflated, restricted
from .conventions import about_parent_axes, to_base
from .layout import (
    ALL_AXES,
    BAD_COVARIANCE,
    BAD_QUATERNION,
    DUPLICATE,
    INCOMING,
    MALFORMED,
    MOVING,
    NO_COVARIANCE,
    NO_MEASUREMENT,
    NO_ORIENTATION,
    NOT_FINITE,
    PLACEHOLDER,
    POSITION,
    RING,
    ROTATION,
    STORED,
    Record,
)
from .ring import last_until, open_slot, slot

SENTINEL_VARIANCE = 9999.0
"""From here on a variance means "not measured": rtabmap's is the smallest in use."""
ZERO_VARIANCE = 1e-18
ROUNDING = 1e-4
"""Asymmetry and indefiniteness up to this much, as a correlation, are repaired."""
_FARTHEST = 1e10  # metres
_STANDING = 1e-3  # m/s and rad/s


def store_sample(values: Array, stamp: int, index: int, sources: Record, all_rows: Record) -> int:
    """Returns STORED, or the reason why not."""
    source, rows = sources[index], all_rows[index]
    row = rows[INCOMING]
    if len(values) not in (POSE_WITH_COVARIANCE, ORIENTATION_WITH_COVARIANCE, POSE_ONLY):
        return MALFORMED
    for value in values:
        if not abs(value) < inf:
            return NOT_FINITE
    has_position = len(values) != ORIENTATION_WITH_COVARIANCE
    if not has_position and values[4] == -1.0:
        return NO_ORIENTATION
    _copy_covariance(values, row["covariance"])
    mask, verdict = _measured_axes(
        source, row["covariance"], ALL_AXES if has_position else ROTATION
    )
    if verdict != STORED:
        return verdict

    first = 3 if has_position else 0
    quaternion = (*load_vector(values, first), float(values[first + 3]))
    square = dot(quaternion[:3], quaternion[:3]) + quaternion[3] * quaternion[3]
    if square < 1e-6:
        mask &= POSITION
        if mask == 0:
            return NO_ORIENTATION
    rotation = EYE
    if mask & ROTATION:
        if not 0.8 < square < 1.25:
            return BAD_QUATERNION
        rotation = _measured_rotation(rotation_from_quaternion(quaternion), mask)
    position = choose(mask, load_vector(values, 0), ZERO3)
    if dot(position, position) > _FARTHEST**2:
        return NOT_FINITE
    if source["skip_identity"] and position == ZERO3 and rotation == EYE:
        return PLACEHOLDER
    if not _repair(row["covariance"], mask):
        return BAD_COVARIANCE

    _place(source, row, (rotation, position), mask)
    row["stamp"] = stamp
    return _insert(source, rows)


@kernel
def _copy_covariance(values: Array, covariance: Array) -> None:
    for i in range(36):
        covariance[i] = values[7 + i] if len(values) == POSE_WITH_COVARIANCE else 0.0
    if len(values) == ORIENTATION_WITH_COVARIANCE:
        for i in range(3):
            store_vector(covariance, 21 + 6 * i, load_vector(values, 4 + 3 * i))


@kernel
def _measured_axes(source: Record, covariance: Array, carried: int) -> tuple[int, int]:
    """The mask and a verdict. Where the source has a `stddev`, it replaces `covariance`."""
    reported = sentinels = negative = 0
    for axis in range(6):
        variance = covariance[7 * axis]
        if variance >= SENTINEL_VARIANCE:
            sentinels |= 1 << axis
        elif variance > ZERO_VARIANCE:
            reported |= 1 << axis
        elif variance < -1e-12:
            negative |= 1 << axis
    wanted = carried & int(source["axes"])
    if sentinels == carried:
        return 0, NO_MEASUREMENT
    if not source["stddev_given"]:
        if negative & wanted:
            return 0, BAD_COVARIANCE
        if reported == 0:
            return 0, NO_COVARIANCE
        mask = wanted & reported
    else:
        mask = wanted
        if not source["axes_given"]:
            mask &= reported if reported and not negative else ~sentinels
        for i in range(36):
            covariance[i] = source["variances"][i // 7] if i % 7 == 0 else 0.0
    return mask, STORED if mask else NO_MEASUREMENT


@kernel
def _measured_rotation(rotation: Mat3, mask: int) -> Mat3:
    if mask & ROTATION == ROTATION:
        return rotation
    return from_euler_angles(choose(mask >> 3, euler_angles(rotation), ZERO3))


@kernel
def _repair(covariance: Array, mask: int) -> bool:
    """Make the measured block symmetric and definite, or return False if that is not rounding."""
    product = 1.0
    for i in range(6):
        product *= covariance[7 * i] if mask >> i & 1 else 1.0
        for j in range(i + 1, 6):
            if mask >> i & mask >> j & 1:
                upper, lower = float(covariance[6 * i + j]), float(covariance[6 * j + i])
                allowed = ROUNDING**2 * covariance[7 * i] * covariance[7 * j]
                if (upper - lower) * (upper - lower) > allowed:
                    return False
                covariance[6 * i + j] = 0.5 * (upper + lower)
    block = restricted(load6(covariance, 0), mask, 1.0)
    if not invert6(block)[1] > 1e-14 * product:
        block = inflated(block, ROUNDING)
        if not invert6(block)[1] > 0.0:
            return False
    store6(covariance, 0, restricted(block, mask, 0.0))
    return True


@kernel
def _place(source: Record, row: Record, pose: Pose, mask: int) -> None:
    """A whole pose becomes the base's now. A partial one keeps its frames for the epoch."""
    covariance = about_parent_axes(load6(row["covariance"], 0), pose[0], mask, source["convention"])
    origin, mount = load_pose(source["origin"], 0), load_pose(source["mount"], 0)
    if source["role"] == MOVING:
        mask = ALL_AXES
    if mask == ALL_AXES:
        pose, covariance = to_base(pose, covariance, origin, mount)
        origin = mount = IDENTITY_POSE
    row["mask"] = mask
    store_pose(row["pose"], 0, pose)
    store6(row["covariance"], 0, covariance)
    store_pose(row["origin"], 0, origin)
    store_pose(row["mount"], 0, mount)


@kernel
def _insert(source: Record, rows: Record) -> int:
    row = rows[INCOMING]
    index = last_until(source, rows, row["stamp"])
    row["still_since"] = row["stamp"]
    store_vector(row["travel"], 0, ZERO3)
    if index >= 0:
        previous = rows[slot(source, rows, index)]
        if previous["stamp"] == row["stamp"]:
            return DUPLICATE
        change = 0.0
        for i in range(12):
            change += abs(row["pose"][i] - previous["pose"][i])
        if change < 1e-12:
            row["still_since"] = previous["still_since"]
        if source["role"] == MOVING:
            _add_travel(previous, row)
    elif source["count"] == len(rows) - RING:
        return STORED  # Older than a full ring, it would be the first to go.
    rows[open_slot(source, rows, index + 1)] = row
    return STORED


@kernel
def _add_travel(previous: Record, row: Record) -> None:
    shift, turn = log_se3(between(load_pose(previous["pose"], 0), load_pose(row["pose"], 0)))
    metres, radians = sqrt(dot(shift, shift)), sqrt(dot(turn, turn))
    seconds = 1e-9 * (row["stamp"] - previous["stamp"])
    moving = seconds if max(metres, radians) > _STANDING * seconds else 0.0
    before = load_vector(previous["travel"], 0)
    store_vector(row["travel"], 0, (before[0] + metres, before[1] + radians, before[2] + moving))
