"""The spellings of a pose at the edges: `x y z qx qy qz qw`, and `x y z roll pitch yaw`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.groups.poses import pose_from_parts
from ..core.groups.rotations import quaternion_xyzw_from_rotation, rotation_from_quaternion_xyzw
from ..core.kernels.poses import Pose
from ..core.kernels.rotations import rotation_from_quaternion, scaled_quaternion


def values_from_xyz_rpy(numbers: Sequence[float]) -> tuple[float, ...]:
    """The quaternion is the product of those of the yaw, the pitch and the roll."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a / 2), math.sin(a / 2)) for a in numbers[3:])
    return (
        *numbers[:3],
        cp * (sr * cy) - sp * (cr * sy),
        cp * (sr * sy) + sp * (cr * cy),
        cp * (cr * sy) - sp * (sr * cy),
        cp * (cr * cy) + sp * (sr * sy),
    )


def xyz_rpy_from_matrix(pose: Array) -> tuple[float, ...]:
    # It loads numpy.random, which would add megabytes to a node that never gets here.
    from transforms3d.euler import mat2euler

    return (*pose[:3, 3].tolist(), *mat2euler(pose[:3, :3]))


def matrices_from_values(values: Array) -> Array:
    """4×4 for each row that starts with `x y z qx qy qz qw`."""
    return pose_from_parts(rotation_from_quaternion_xyzw(values[..., 3:7]), values[..., :3])


def values_from_matrices(poses: Array) -> Array:
    quaternions = quaternion_xyzw_from_rotation(poses[..., :3, :3])
    return np.concatenate([poses[..., :3, 3], quaternions], axis=-1)


def pose_from_values(values: Sequence[float]) -> Pose:
    """For the kernels, and for single poses on a hot path."""
    x, y, z, qx, qy, qz, qw = values
    return Pose(rotation_from_quaternion((qx, qy, qz, qw)), (x, y, z))


def values_from_pose(pose: Pose) -> tuple[float, ...]:
    quaternion = scaled_quaternion(pose.rotation)
    length = math.hypot(*quaternion)
    return (*pose.position, *(part / length for part in quaternion))
