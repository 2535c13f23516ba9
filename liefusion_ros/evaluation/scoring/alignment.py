"""The one rigid motion that lays a trajectory on another, on the axes that both measure."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...core import SO3
from ...core.arrays import Array, transposed
from ...core.groups.poses import pose_from_parts
from ..tracks import best_rotation, rigid_alignment
from .series import Flags

_LEAST_SPREAD = 0.05
"""Positions fix a rotation if they spread by this many metres, and this share of their length."""
_LEVER = 0.5
"""Metres. Where positions do not suffice, an orientation counts as points this far apart."""


@dataclass(frozen=True)
class Alignment:
    """`fitted_to` is none, positions, poses (for want of motion) or orientations."""

    target_from_own: Array = field(default_factory=lambda: np.eye(4))
    fitted_to: str = "none"


def fit_alignment(poses: Array, targets: Array, axes: Flags, has_rotation: Flags) -> Alignment:
    """Umeyama's fit without scale where there is enough to fit it to.

    Without all of position or all of rotation, the vertical is kept and only the heading turns.
    `has_rotation` marks the poses whose orientation may be used.
    """
    points, goals = poses[:, :3, 3] * axes[:3], targets[:, :3, 3] * axes[:3]
    centre, goal_centre = points.mean(0), goals.mean(0)
    centred = goals - goal_centre
    spreads = np.sqrt(np.linalg.eigvalsh(centred.T @ centred / len(goals)).clip(0))[::-1]
    in_space, in_plane = axes[:3].all(), axes[:2].all()
    is_spread = spreads[int(in_space)] >= _LEAST_SPREAD * max(1.0, spreads[0])
    if in_space and is_spread:
        return Alignment(rigid_alignment(points, goals), "positions")

    correlation = centred.T @ (points - centre) / len(goals) * in_plane
    fitted_to = "positions"
    if not (in_plane and is_spread):
        # With no orientation either, the identity picks the least turn that fits.
        turns = np.eye(3)
        if axes[5] and has_rotation.any():
            turns = (targets[:, :3, :3] @ transposed(poses[:, :3, :3]))[has_rotation].mean(0)
        correlation += max(_LEVER, _LEAST_SPREAD * spreads[0]) ** 2 * turns
        fitted_to = "poses" if axes[:3].any() else "orientations"
    if (in_space and (axes[3:].all() or not axes[3:].any())) or (
        axes[3:].all() and not axes[:3].any()
    ):
        rotation = best_rotation(correlation)
    else:
        rotation = heading_turn(correlation)
    shift = (goal_centre - rotation @ centre) * axes[:3]
    return Alignment(pose_from_parts(rotation, shift), fitted_to)


def heading_turn(correlation: Array) -> Array:
    """The rotation `R` about z that maximises `tr(Rᵀ · correlation)`."""
    sine, cosine = correlation[1, 0] - correlation[0, 1], correlation[0, 0] + correlation[1, 1]
    return SO3.exp([0.0, 0.0, np.arctan2(sine, cosine)])


def first_alignment(pose: Array, target: Array, axes: Flags) -> Array:
    """What `align: first` does: the whole pose, or else the heading and the measured position."""
    difference = target[:3, :3] @ pose[:3, :3].T
    rotation = difference if axes.all() else heading_turn(difference) if axes[5] else np.eye(3)
    return pose_from_parts(rotation, (target[:3, 3] - rotation @ pose[:3, 3]) * axes[:3])
