"""A series against a reference, pose by pose, on the axes that both measure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core import SE3, SO3
from ...core.arrays import Array, transposed
from ...core.groups.poses import pose_from_parts
from ..errors import pose_errors
from ..tracks import Stamps
from .alignment import Alignment, fit_alignment
from .series import BLOCKS, Flags, Series

STEP_NS = 10**9
"""Relative errors are those of the motion over this time."""
_JITTER_NS = 10**6


@dataclass(frozen=True)
class Comparison:
    """Errors about the axes of the series' own world, zero where they are not measured.

    The reference is brought into that world, which is the same as turning the series and its
    covariances into the reference's, and keeps the measured axes apart from the others.
    `valid` tells for "position" and "rotation" which poses count.
    """

    stamps_ns: Stamps
    poses: Array
    errors: Array
    covariances: Array | None
    axes: Flags
    valid: dict[str, Flags]
    alignment: Alignment

    def relative_errors(self, name: str) -> Array:
        """For each pose, the size of the error in its motion to the first pose a step later."""
        rows = np.flatnonzero(self.valid[name])
        stamps = self.stamps_ns[rows]
        later = np.searchsorted(stamps, stamps + STEP_NS - _JITTER_NS)
        first, second = rows[later < len(rows)], rows[later[later < len(rows)]]
        near = self.stamps_ns[second] - self.stamps_ns[first] <= 2 * STEP_NS
        first, second = first[near], second[near]
        truths = pose_from_parts(
            SO3.exp(self.errors[:, 3:]) @ self.poses[:, :3, :3],
            self.poses[:, :3, 3] + self.errors[:, :3],
        )
        own, true = (SE3.between(poses[first], poses[second]) for poses in (self.poses, truths))
        return np.asarray(np.linalg.norm(pose_errors(own, true)[:, BLOCKS[name]], axis=1))


def compare(
    series: Series,
    reference: Series,
    axes: Flags | None = None,
    chosen: Flags | None = None,
    start: Alignment | None = None,
    fit: bool = False,
) -> Comparison | None:
    """At the series' `chosen` stamps, to which the reference is interpolated. None without any.

    The series is first moved by `start`; `fit` then fits what its axes can tell of the alignment.
    """
    axes = series.axes & reference.axes & (True if axes is None else axes)
    if not axes.any():
        return None
    rows = np.flatnonzero(reference.covers(series.stamps_ns) & (True if chosen is None else chosen))
    measured = series.measured[rows]
    after = np.searchsorted(reference.stamps_ns, series.stamps_ns[rows])
    on_sample = reference.stamps_ns[after] == series.stamps_ns[rows]
    measured = measured & reference.measured[after] & reference.measured[after - 1 + on_sample]
    valid = {
        name: measured[:, block][:, axes[block]].all(1) & axes[block].any()
        for name, block in BLOCKS.items()
    }
    if not any(flags.any() for flags in valid.values()):
        return None
    stamps, poses = series.stamps_ns[rows], series.track.poses[rows]
    targets = reference.track.at(stamps, reference.longest_gap_ns)[0]

    alignment = start or Alignment()
    if fit:
        used = valid["position"] if valid["position"].any() else valid["rotation"]
        seen = SE3.between(alignment.target_from_own, targets[used])
        rest = fit_alignment(poses[used], seen, axes, valid["rotation"][used])
        alignment = Alignment(alignment.target_from_own @ rest.target_from_own, rest.fitted_to)
    errors = errors_on(axes, poses, SE3.between(alignment.target_from_own, targets))
    for name, block in BLOCKS.items():
        errors[~valid[name], block] = 0.0
    covariances = None if series.covariances is None else series.covariances[rows]
    return Comparison(stamps, poses, errors, covariances, axes, valid, alignment)


def errors_on(axes: Flags, poses: Array, truths: Array) -> Array:
    """`pose_errors` in which the angles outside `axes`, being arbitrary, play no part."""
    errors = pose_errors(poses, truths)
    own, true = poses[:, :3, :3], truths[:, :3, :3]
    if axes[3:].tolist() == [True, True, False]:
        # The shortest turn between the two verticals is regular at any pitch.
        up = (own @ true[:, 2, :, None])[..., 0]
        angle = np.arctan2(np.hypot(up[:, 0], up[:, 1]), up[:, 2])
        direction = np.arctan2(-up[:, 0], up[:, 1])
        errors[:, 3], errors[:, 4] = angle * np.cos(direction), angle * np.sin(direction)
    elif axes[3:].any() and not axes[3:].all():
        own_angles = euler_angles(own)
        mixed = _from_euler_angles(np.where(axes[3:], euler_angles(true), own_angles))
        errors[:, 3:] = SO3.log(mixed @ transposed(_from_euler_angles(own_angles)))
    return errors * axes


def euler_angles(rotations: Array) -> Array:
    """Roll, pitch and yaw about the fixed axes."""
    up, forward = rotations[:, 2], rotations[:, :, 0]
    return np.column_stack(
        [
            np.arctan2(up[:, 1], up[:, 2]),
            np.arctan2(-up[:, 0], np.hypot(up[:, 1], up[:, 2])),
            np.arctan2(forward[:, 1], forward[:, 0]),
        ]
    )


def _from_euler_angles(angles: Array) -> Array:
    roll, pitch, yaw = (SO3.exp(angles * axis) for axis in np.eye(3))
    return np.asarray(yaw @ pitch @ roll)
