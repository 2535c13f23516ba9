"""One epoch, from the sources' buffers to the pose and covariance that are published."""

from __future__ import annotations

from math import inf

from ....core.arrays import Array
from ....core.kernels.approximations import jacobian_se3
from ....core.kernels.blocks import ZERO3, multiply, store_vector, transpose
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import Pose, compose, exp_se3, load_pose, store_pose
from ....core.kernels.symmetric import Sym6, combine6, push_forward, store6
from ...intake.kernels.records import Buffers
from ...intake.kernels.ring import buffer_of
from ...kernels.axes import ALL_AXES, POSITION, YAW, Record, add_diagonal, definite, restricted
from ...kernels.conventions import UNMEASURED_VARIANCE, store_estimate
from ...samples import POSE_WITH_COVARIANCE
from ...states import State, is_left_out, takes_part
from .freezing import is_frozen
from .gate import gated_solution
from .interpolation import carry, sample_at
from .jumps import find_jump
from .product import Solution, intersected, share_out
from .records import JUMPED, NO_SOURCE, SOME_LEFT_OUT, WIDENED, Memory, Options, Role, Scratch
from .reference import in_body
from .terms import prepare


def fuse_epoch(
    options: Options,
    buffers: Buffers,
    memory: Memory,
    scratch: Scratch,
    stamp: int,
    values: Array,
    reports: Array,
) -> int:
    """Fill `values` and `reports` as `Estimate.values` and `Estimate.sources`.

    Returns the measured axes, with WIDENED and SOME_LEFT_OUT where they apply, or 0 for no output,
    or JUMPED.
    """
    fusion, product = options.fusion[0], scratch.product[0]
    rows, terms = scratch.rows, scratch.terms
    for i in range(len(terms)):
        if find_jump(buffer_of(buffers, i), options.sources[i], fusion, stamp, memory.steps[i]):
            return JUMPED
    _bring_to_epoch(stamp, options, buffers, memory, rows, terms)
    if not _prepare_all(options.sources, memory.alignments, rows, terms):
        return 0
    point, solution, spread, widened = gated_solution(terms, rows, fusion)
    if fusion["intersect"]:
        solution = intersected(terms, solution)
    share_out(terms, solution)
    pose, covariance = _reset(point, solution, int(fusion["method"]))
    store_pose(product["point"], 0, point)
    store6(product["covariance"], 0, covariance)
    store6(product["spread"], 0, spread)
    covariance = _with_unknowns(combine6(covariance, 1.0, spread), solution.mask, terms, rows)
    store_estimate(values, pose, definite(covariance))
    for i in range(POSE_WITH_COVARIANCE):
        if not abs(values[i]) < inf:
            return 0
    result = solution.mask | (WIDENED if widened else 0)
    for i in range(len(terms)):
        term, totals = terms[i], memory.totals[i]
        result |= SOME_LEFT_OUT if is_left_out(term["state"]) else 0
        totals["fused"] += takes_part(term["state"])
        totals["gated"] += int(term["state"]) == State.GATED
        report = (float(term["state"]), float(term["distance"]), float(term["share"]))
        store_vector(reports[i], 0, report)
    return result if solution.mask else 0


@kernel
def _bring_to_epoch(
    stamp: int, options: Options, buffers: Buffers, memory: Memory, rows: Record, terms: Record
) -> None:
    """Set every source's row to its value at the epoch, and its state to how that was found."""
    fusion, sources = options.fusion[0], options.sources
    motion, can_carry = int(fusion["motion"]), False
    if motion != NO_SOURCE and sources[motion]["enabled"]:
        buffer, steps = buffer_of(buffers, motion), memory.steps[motion]
        state = sample_at(buffer, sources[motion], steps, stamp, fusion, rows, motion)
        frozen = memory.frozen_since[motion] == rows[motion]["still_since"]
        can_carry = takes_part(state.value) and not frozen
    for i in range(len(terms)):
        term, state = terms[i], State.WAITING
        if not sources[i]["enabled"]:
            state = State.DISABLED
        elif can_carry and i != motion:
            state = carry(i, stamp, options, buffers, memory, rows)
        if state == State.WAITING:
            buffer, steps = buffer_of(buffers, i), memory.steps[i]
            state = sample_at(buffer, sources[i], steps, stamp, fusion, rows, i)
        term["state"], term["weight"] = state, 1.0
        term["distance"] = term["share"] = 0.0
        term["suspect"] = 0
    for i in range(len(terms)):
        if takes_part(terms[i]["state"]) and is_frozen(
            i, rows[i], terms, sources, buffers, memory.frozen_since
        ):
            terms[i]["state"] = State.FROZEN


@kernel
def _prepare_all(sources: Record, alignments: Record, rows: Record, terms: Record) -> bool:
    """Returns whether any source is left to take part."""
    any_source = False
    for i in range(len(terms)):
        term, role = terms[i], int(alignments[i]["role"])
        if not takes_part(term["state"]):
            continue
        if role == Role.MOVING:
            term["state"] = State.MOTION
        elif not prepare(term, rows[i], alignments[i], float(sources[i]["scale"])):
            term["state"] = State.STALE
        elif role != Role.FUSING:
            term["state"] = State.ALIGNING
        else:
            any_source = True
    return any_source


@kernel
def _reset(point: Pose, solution: Solution, method: int) -> tuple[Pose, Sym6]:
    """The paper's Step 3, from and to errors about the world's axes."""
    offset = in_body(point, solution.step)
    pose = compose(point, exp_se3(offset))
    block, corner, _ = jacobian_se3(method, offset, False)
    block = multiply(pose.rotation, multiply(block, transpose(point.rotation)))
    corner = multiply(pose.rotation, multiply(corner, transpose(point.rotation)))
    return pose, push_forward((block, corner, block), solution.covariance)


@kernel
def _with_unknowns(covariance: Sym6, mask: int, terms: Record, rows: Record) -> Sym6:
    """Add the unmeasured axes, and where a lever arm points without a heading."""
    if mask == ALL_AXES:
        return covariance
    reach = 0.0
    if not mask & YAW:
        for i in range(len(terms)):
            if takes_part(terms[i]["state"]) and rows[i]["mask"] & POSITION:
                x, y, _ = load_pose(rows[i]["mount"], 0).position
                reach = max(reach, x * x + y * y)
    return restricted(
        add_diagonal(covariance, (reach, reach, 0.0), ZERO3), mask, UNMEASURED_VARIANCE
    )
