"""A whole topic as arrays, for work that needs to see a trajectory at once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..core import SO3
from ..core.arrays import Array, transposed
from ..core.groups.poses import pose_from_parts

Stamps = NDArray[np.int64]


@dataclass(frozen=True)
class Track:
    """4×4 poses at rising stamps in nanoseconds."""

    stamps_ns: Stamps
    poses: Array

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def moved(self, left: Array | None = None, right: Array | None = None) -> Track:
        """Each pose as `left · pose · right`."""
        poses = self.poses if left is None else left @ self.poses
        return replace(self, poses=poses if right is None else poses @ right)

    def at(self, stamps_ns: Stamps, longest_gap_ns: int) -> tuple[Array, NDArray[np.bool_]]:
        """Interpolated poses, and which of them lie on a sample or in a gap short enough."""
        after = np.searchsorted(self.stamps_ns, stamps_ns).clip(max=len(self) - 1)
        before = (after - 1).clip(min=0)
        gap = self.stamps_ns[after] - self.stamps_ns[before]
        fraction = (stamps_ns - self.stamps_ns[before]) / np.maximum(gap, 1)
        inside = (stamps_ns >= self.stamps_ns[0]) & (stamps_ns <= self.stamps_ns[-1])
        known = inside & ((gap <= longest_gap_ns) | (fraction == 1))
        a, b, weight = self.poses[before], self.poses[after], fraction.clip(0, 1)[:, None]
        turn = SO3.log(transposed(a[:, :3, :3]) @ b[:, :3, :3])
        position = a[:, :3, 3] + weight * (b[:, :3, 3] - a[:, :3, 3])
        return pose_from_parts(a[:, :3, :3] @ SO3.exp(weight * turn), position), known


def best_rotation(correlation: Array) -> Array:
    """The rotation `R` that maximises `tr(Rᵀ · correlation)`."""
    u, _, vt = np.linalg.svd(correlation)
    return np.asarray(u @ np.diag([1.0, 1.0, np.sign(np.linalg.det(u @ vt))]) @ vt)


def rigid_alignment(points: Array, targets: Array) -> Array:
    """The pose that brings `points` nearest to `targets` in least squares (Umeyama, no scale)."""
    centre, target_centre = points.mean(0), targets.mean(0)
    rotation = best_rotation((targets - target_centre).T @ (points - centre))
    return pose_from_parts(rotation, target_centre - rotation @ centre)
