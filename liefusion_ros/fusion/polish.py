"""The methods that go on from an epoch's PTC result: `refined`, `bch1` and `bch2`.

They take the whole sources as they are. The partial ones enter as one term, linearised about the
reference point.
"""

from __future__ import annotations

import numpy as np

from ..core import SE3, SO3, MatrixGroup
from ..core.arrays import Array, congruent
from ..core.bch import BRACKETS, fuse_by_bch
from ..core.kernels.entries import REFINE_ONE
from ..core.kernels.poses import load_pose
from ..core.kernels.symmetric import load6, store6
from ..core.refinement import refine
from .kernels import layout
from .kernels.axes import definite
from .poses import pose_from_values, values_from_pose
from .workspace import Workspace


def polish(workspace: Workspace, values: Array, method: str, is_compiled: bool) -> None:
    """Rewrite `values`, an estimate's. Where no source is whole there is nothing to improve."""
    options = workspace.options[0]
    group = SE3 if options["axes"] == layout.ALL_AXES else SO3
    axes = slice(6 - group.dimension, 6)
    means, informations = [], []
    partial, pull = np.zeros((6, 6)), np.zeros(6)
    for record, row in zip(workspace.sources, workspace.rows[:, layout.AT_EPOCH], strict=True):
        if record["state"] > layout.CARRIED:
            continue
        if row["mask"] != options["axes"]:
            partial += record["weight"] * record["information"].reshape(6, 6)
            pull += record["weight"] * record["pull"]
            continue
        mean = own_axes = _element(group, row["pose"])
        if group is SO3:
            own_axes = mean @ _element(SO3, row["mount"]).T
            mean = _element(SO3, row["origin"]) @ own_axes
        precision = record["weight"] * record["precision"].reshape(6, 6)[axes, axes]
        means.append(mean)
        informations.append(congruent(_to_parent(own_axes).T, precision))
    if not means:
        return

    point = _element(group, options["point"])
    to_body = _to_parent(point).T
    sources = (
        np.array([*means, point]),
        np.array([*informations, congruent(to_body, partial[axes, axes])]),
    )
    pull = to_body @ pull[axes]
    if method in BRACKETS:
        mean, covariance = fuse_by_bch(group, point, *sources, BRACKETS[method], pull)
    else:
        rotation, position = pose_from_values(values[:7].tolist())
        mean = _element(group, np.column_stack([np.reshape(rotation, (3, 3)), position]))
        covariance = congruent(_to_parent(mean).T, options["covariance"].reshape(6, 6)[axes, axes])
        if is_compiled:
            packed = np.hstack([part.reshape(len(part), -1) for part in sources]).ravel()
            result = np.concatenate([mean.ravel(), covariance.ravel()])
            REFINE_ONE[group](packed, result, pull)
            mean.flat[:], covariance.flat[:] = result[: mean.size], result[mean.size :]
        else:
            mean, covariance = refine(group, (mean, covariance), *sources, pull)

    pose = np.zeros((4, 4))
    pose[: group.size, : group.size] = mean
    values[:7] = values_from_pose(load_pose(pose.ravel(), 0))
    spread = options["spread"].reshape(6, 6)[axes, axes]
    values[7:].reshape(6, 6)[axes, axes] = congruent(_to_parent(mean), covariance) + spread
    store6(values, 7, definite(load6(values, 7)))


def _element(group: MatrixGroup, three_rows: Array) -> Array:
    element = np.eye(group.size)
    element[:3] = three_rows.reshape(3, 4)[:, : group.size]
    return element


def _to_parent(element: Array) -> Array:
    """From errors in the body to errors about the parent's axes."""
    if len(element) == 3:
        return element
    change = np.zeros((6, 6))
    change[:3, :3] = change[3:, 3:] = element[:3, :3]
    return change
