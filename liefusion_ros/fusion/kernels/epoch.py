"""One epoch, from the sources' rings to the pose and covariance that are published."""

from __future__ import annotations

from math import inf, sqrt

from ...core.arrays import Array
from ...core.kernels.approximations import jacobian_se3
from ...core.kernels.blocks import ZERO3, dot, multiply, scale, store_vector, transpose
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import Pose, compose, exp_se3, load_pose, store_pose
from ...core.kernels.rotations import scaled_quaternion
from ...core.kernels.symmetric import Sym6, combine6, push_forward, store6
from ..samples import POSE_WITH_COVARIANCE
from .axes import add_diagonal, definite, restricted
from .freezing import is_frozen
from .gate import gated_solution
from .layout import (
    ALIGNING,
    ALIGNING_ROLE,
    ALL_AXES,
    AT_EPOCH,
    CARRIED,
    DISABLED,
    FROZEN,
    GATED,
    LEFT_OUT,
    MOTION,
    MOVING,
    POSITION,
    STALE,
    UNMEASURED_VARIANCE,
    WAITING,
    WIDENED,
    YAW,
    Record,
)
from .product import Solution, intersected, share_out
from .reference import in_body
from .terms import prepare
from .timing import carry, sample_at


def fuse_epoch(stamp: int, settings: Record, sources: Record, rows: Record, out: Array) -> int:
    """Fill `out` as `Estimate.values` and `Estimate.sources`, one after the other.

    Returns the measured axes, with WIDENED and LEFT_OUT where they apply, or 0 for no output.
    """
    options = settings[0]
    if not _bring_to_epoch(stamp, options, sources, rows):
        return 0
    point, solution, spread, widened = gated_solution(sources, rows, options)
    if options["intersect"]:
        solution = intersected(sources, solution)
    share_out(sources, solution)
    pose, covariance = _reset(point, solution, int(options["method"]))
    store_pose(options["point"], 0, point)
    store6(options["covariance"], 0, covariance)
    store6(options["spread"], 0, spread)
    covariance = _admitting(combine6(covariance, 1.0, spread), solution[2], sources, rows)
    _write(pose, definite(covariance), out)
    for i in range(POSE_WITH_COVARIANCE):
        if not abs(out[i]) < inf:
            return 0
    result = solution[2] | (WIDENED if widened else 0)
    for i in range(len(sources)):
        source = sources[i]
        result |= LEFT_OUT if GATED <= source["state"] <= STALE else 0
        source["epochs_fused"] += source["state"] <= CARRIED
        source["epochs_gated"] += source["state"] == GATED
        report = (float(source["state"]), float(source["distance"]), float(source["share"]))
        store_vector(out, POSE_WITH_COVARIANCE + 3 * i, report)
    return result if solution[2] else 0


@kernel
def _bring_to_epoch(stamp: int, options: Record, sources: Record, rows: Record) -> bool:
    """Set every source's state and its row AT_EPOCH. Returns whether any takes part."""
    motion, moving = options["motion"], False
    if motion >= 0 and sources[motion]["enabled"]:
        state = sample_at(sources[motion], rows[motion], stamp, options, rows[motion], AT_EPOCH)
        frozen = sources[motion]["frozen_since"] == rows[motion, AT_EPOCH]["still_since"]
        moving = state <= CARRIED and not frozen
    for i in range(len(sources)):
        source, state = sources[i], WAITING
        if not source["enabled"]:
            state = DISABLED
        elif moving and i != motion:
            state = carry(source, rows[i], stamp, sources[motion], rows[motion], options)
        if state == WAITING:
            state = sample_at(source, rows[i], stamp, options, rows[i], AT_EPOCH)
        source["state"], source["weight"] = state, 1.0
        source["distance"] = source["share"] = 0.0
        source["suspect"] = 0
    for i in range(len(sources)):
        if sources[i]["state"] <= CARRIED and is_frozen(i, sources, rows):
            sources[i]["state"] = FROZEN

    any_source = False
    for i in range(len(sources)):
        source = sources[i]
        if source["state"] > CARRIED:
            continue
        if source["role"] == MOVING:
            source["state"] = MOTION
        elif not prepare(source, rows[i, AT_EPOCH]):
            source["state"] = STALE
        elif source["role"] == ALIGNING_ROLE:
            source["state"] = ALIGNING
        else:
            any_source = True
    return any_source


@kernel
def _reset(point: Pose, solution: Solution, method: int) -> tuple[Pose, Sym6]:
    """The paper's Step 3, from and to errors about the world's axes."""
    offset = in_body(point, solution[0])
    pose = compose(point, exp_se3(offset))
    block, corner, _ = jacobian_se3(method, offset, False)
    block = multiply(pose[0], multiply(block, transpose(point[0])))
    corner = multiply(pose[0], multiply(corner, transpose(point[0])))
    return pose, push_forward((block, corner, block), solution[1])


@kernel
def _admitting(covariance: Sym6, mask: int, sources: Record, rows: Record) -> Sym6:
    """With the unknowns: unmeasured axes, and where a lever arm points without a heading."""
    if mask == ALL_AXES:
        return covariance
    reach = 0.0
    if not mask & YAW:
        for i in range(len(sources)):
            row = rows[i, AT_EPOCH]
            if sources[i]["state"] <= CARRIED and row["mask"] & POSITION:
                x, y, _ = load_pose(row["mount"], 0)[1]
                reach = max(reach, x * x + y * y)
    return restricted(
        add_diagonal(covariance, (reach, reach, 0.0), ZERO3), mask, UNMEASURED_VARIANCE
    )


@kernel
def _write(pose: Pose, covariance: Sym6, out: Array) -> None:
    x, y, z, w = scaled_quaternion(pose[0])
    inverse_length = 1.0 / sqrt(dot((x, y, z), (x, y, z)) + w * w)
    store_vector(out, 0, pose[1])
    store_vector(out, 3, scale(inverse_length, (x, y, z)))
    out[6] = inverse_length * w
    store6(out, 7, covariance)
