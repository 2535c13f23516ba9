"""A message's values are checked, and become a row without what they do not measure."""

from __future__ import annotations

from math import inf

from ....core.arrays import Array
from ....core.kernels.blocks import (
    EYE,
    ZERO3,
    Mat3,
    dot,
    load_vector,
    multiply,
    scale,
    store_vector,
    transpose,
)
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, Pose, load_pose, store_pose
from ....core.kernels.rotations import rotation_from_quaternion
from ....core.kernels.symmetric import load6, store6
from ...kernels.axes import (
    ALL_AXES,
    PLANE,
    POSITION,
    ROTATION,
    Record,
    choose,
    euler_angles,
    from_euler_angles,
)
from ...kernels.conventions import about_parent_axes, to_base
from ...samples import (
    INERTIAL,
    ORIENTATION_WITH_COVARIANCE,
    POSE_ONLY,
    POSE_WITH_COVARIANCE,
    RATE_WITH_COVARIANCE,
    TWIST_ONLY,
    TWIST_WITH_COVARIANCE,
)
from .covariances import SENTINEL_VARIANCE, copy_covariance, fill_in, marks, measured_axes, repair
from .records import MOUNT, ORIGIN, Outcome

_FARTHEST = 1e10  # metres


@kernel
def read_absolute(values: Array, frames: Array, reading: Record, row: Record) -> Outcome:
    if len(values) not in (POSE_WITH_COVARIANCE, ORIENTATION_WITH_COVARIANCE, POSE_ONLY):
        return Outcome.MALFORMED
    for value in values:
        if not abs(value) < inf:
            return Outcome.NOT_FINITE
    has_position = len(values) != ORIENTATION_WITH_COVARIANCE
    if not has_position and values[4] == -1.0:
        return Outcome.NO_ORIENTATION
    copy_covariance(values, row["covariance"])
    fill_in(reading, row["covariance"])
    mask, outcome = measured_axes(
        reading, row["covariance"], ALL_AXES if has_position else ROTATION
    )
    if outcome != Outcome.STORED:
        return outcome

    first = 3 if has_position else 0
    quaternion = (*load_vector(values, first), float(values[first + 3]))
    square = dot(quaternion[:3], quaternion[:3]) + quaternion[3] * quaternion[3]
    if square < 1e-6:
        mask &= POSITION
        if mask == 0:
            return Outcome.NO_ORIENTATION
    rotation = EYE
    if mask & ROTATION:
        if not 0.8 < square < 1.25:
            return Outcome.BAD_QUATERNION
        rotation = _measured_rotation(rotation_from_quaternion(quaternion), mask)
    position = choose(mask, load_vector(values, 0), ZERO3)
    if dot(position, position) > _FARTHEST**2:
        return Outcome.NOT_FINITE
    if reading["skip_identity"] and position == ZERO3 and rotation == EYE:
        return Outcome.PLACEHOLDER
    if not repair(row["covariance"], mask):
        return Outcome.BAD_COVARIANCE

    _place(reading, frames, row, Pose(rotation, position), mask)
    if reading["is_planar"]:
        _keep_to_the_plane(row)
    return Outcome.STORED if row["mask"] else Outcome.NO_MEASUREMENT


@kernel
def _keep_to_the_plane(row: Record) -> None:
    """A whole rotation becomes the base's first, so that the yaw is that of the base."""
    pose, mount = load_pose(row["pose"], 0), load_pose(row["mount"], 0)
    if row["mask"] & ROTATION == ROTATION:
        rotation = multiply(pose.rotation, transpose(mount.rotation))
        store_pose(row["pose"], 0, Pose(rotation, pose.position))
        store_pose(row["mount"], 0, Pose(EYE, mount.position))
    row["mask"] &= PLANE


@kernel
def read_relative(values: Array, frames: Array, reading: Record, row: Record) -> Outcome:
    """An odometry's covariance is that of its whole path, so only its marks count."""
    size, covariance, is_rate = len(values), row["covariance"], bool(reading["is_rate"])
    if is_rate:
        is_known = size in (TWIST_WITH_COVARIANCE, TWIST_ONLY, RATE_WITH_COVARIANCE)
    else:
        is_known = size in (POSE_WITH_COVARIANCE, POSE_ONLY, ORIENTATION_WITH_COVARIANCE)
    if not is_known:
        return Outcome.MALFORMED
    for value in values:
        if not abs(value) < inf:
            return Outcome.NOT_FINITE
    turns_only = size in (RATE_WITH_COVARIANCE, ORIENTATION_WITH_COVARIANCE)
    if turns_only and values[size - 9] == -1.0:
        return Outcome.NO_MEASUREMENT if is_rate else Outcome.NO_ORIENTATION
    copy_covariance(values, covariance)
    for i in range(36 if is_rate and turns_only else 0):
        covariance[i] *= reading["scales"][1] ** 2
    fill_in(reading, covariance)
    carried = ROTATION if turns_only else ALL_AXES
    if is_rate and covariance[21] == -1.0:
        carried &= POSITION  # As u-blox marks the rotation of its velocity.
    reported, sentinels, negative = marks(covariance)
    negative &= carried
    mask = carried & int(reading["axes"])
    if not reading["axes_given"]:
        mask &= reported if reported and not negative else ~sentinels
    if not mask or sentinels == carried:
        return Outcome.NO_MEASUREMENT

    shift, turn = ZERO3 if turns_only else load_vector(values, 0), 0 if turns_only else 3
    if dot(shift, shift) > _FARTHEST**2:
        return Outcome.NOT_FINITE
    pose = IDENTITY_POSE
    if is_rate:
        rate = scale(reading["scales"][1], load_vector(values, turn))
        if dot(rate, rate) > _FARTHEST**2:
            return Outcome.NOT_FINITE
        store_vector(row["rates"], 0, shift)
        store_vector(row["rates"], 3, rate)
    else:
        vector, w = load_vector(values, turn), float(values[turn + 3])
        if not 0.8 < dot(vector, vector) + w * w < 1.25:
            return Outcome.BAD_QUATERNION
        pose = Pose(rotation_from_quaternion((*vector, w)), shift)
        if reading["skip_identity"] and shift == ZERO3 and pose.rotation == EYE:
            return Outcome.PLACEHOLDER
    noisy = mask & reported if is_rate and not reading["stddev_given"] else 0
    if not repair(covariance, noisy):
        return Outcome.BAD_COVARIANCE
    if is_rate and (reading["stddev_given"] or not noisy):
        for axis in range(6):
            covariance[7 * axis] = reading["variances"][axis]
    row["mask"] = mask
    store_pose(row["pose"], 0, pose)
    store_pose(row["origin"], 0, load_pose(frames, ORIGIN))
    store_pose(row["mount"], 0, load_pose(frames, MOUNT))
    return Outcome.STORED


@kernel
def read_inertial(values: Array, frames: Array, reading: Record, row: Record) -> Outcome:
    """Only the variances of its covariances count. A force that is marked as absent is zero."""
    if len(values) != INERTIAL:
        return Outcome.MALFORMED
    if values[3] == -1.0:
        return Outcome.NO_MEASUREMENT
    for half in range(2):
        first, factor = (1 - half) * RATE_WITH_COVARIANCE, reading["scales"][half]
        is_filled = values[first + 3] != -1.0
        for i in range(3):
            value, variance = values[first + i] if is_filled else 0.0, values[first + 3 + 4 * i]
            if not abs(value) < _FARTHEST:
                return Outcome.NOT_FINITE
            row["rates"][3 * half + i] = factor * value
            is_reported = 0.0 < variance < SENTINEL_VARIANCE
            row["covariance"][7 * (3 * half + i)] = factor**2 * variance if is_reported else 0.0
    row["mask"] = ALL_AXES
    store_pose(row["pose"], 0, IDENTITY_POSE)
    store_pose(row["mount"], 0, load_pose(frames, MOUNT))
    return Outcome.STORED


@kernel
def _measured_rotation(rotation: Mat3, mask: int) -> Mat3:
    if mask & ROTATION == ROTATION:
        return rotation
    return from_euler_angles(choose(mask >> 3, euler_angles(rotation), ZERO3))


@kernel
def _place(reading: Record, frames: Array, row: Record, pose: Pose, mask: int) -> None:
    """A whole pose becomes the base's now. A partial one keeps its frames for the epoch."""
    covariance = about_parent_axes(
        load6(row["covariance"], 0), pose.rotation, mask, int(reading["convention"])
    )
    origin, mount = load_pose(frames, ORIGIN), load_pose(frames, MOUNT)
    if reading["is_motion"]:
        mask = ALL_AXES
    if mask == ALL_AXES:
        pose, covariance = to_base(pose, covariance, origin, mount)
        origin = mount = IDENTITY_POSE
    row["mask"] = mask
    store_pose(row["pose"], 0, pose)
    store6(row["covariance"], 0, covariance)
    store_pose(row["origin"], 0, origin)
    store_pose(row["mount"], 0, mount)
