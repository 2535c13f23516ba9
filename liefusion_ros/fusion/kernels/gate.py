"""The χ² test of each source against the others. It keeps no memory, so it locks nothing out."""

from __future__ import annotations

from math import inf, sqrt

from ...core.kernels.blocks import ZERO3, outer
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import Pose
from ...core.kernels.symmetric import ZERO66, Sym6, add6, combine6
from .axes import choose, count_axes
from .layout import AT_EPOCH, CARRIED, GATED, Record
from .product import Solution, Totals, plus, solved, summed
from .reference import linearise_all

_GLARING = 25.0
"""A source that is this much worse than the rest, in χ² an axis, is out even if they disagree."""


@kernel
def gated_solution(
    sources: Record, rows: Record, options: Record
) -> tuple[Pose, Solution, Sym6, bool]:
    """The reference point, the product without the culprits, and any widening with its flag.

    Sources are left out on trial, worst first. That stands if a majority remains which agrees,
    and no other source would have explained the conflict as well. Otherwise they come back.
    """
    taking_part = 0
    for source in sources:
        source["on_trial"] = -1
        taking_part += source["state"] <= CARRIED
    left_out = on_trial = 0
    in_doubt = final = False
    while True:
        point = linearise_all(sources, rows, options)
        totals = summed(sources)
        solution = solved(totals)
        worst, lead, glaring, spread = _test_each(sources, rows, options, totals, solution)
        if worst < 0 and not in_doubt:
            return point, solution, ZERO66, False
        if worst >= 0 and not final and 2 * (left_out + 1) < taking_part:
            in_doubt = lead < options["thresholds"][1]
            if in_doubt or on_trial or not glaring:
                sources[worst]["on_trial"] = sources[worst]["state"]
                on_trial += 1
            sources[worst]["state"] = GATED
            left_out += 1
        elif on_trial:
            for source in sources:
                if source["on_trial"] >= 0:
                    source["state"] = source["on_trial"]
            on_trial, in_doubt, final = 0, False, True
        else:
            return point, solution, spread, True


@kernel
def _test_each(
    sources: Record, rows: Record, options: Record, totals: Totals, solution: Solution
) -> tuple[int, float, bool, Sym6]:
    """The worst suspect or −1, its lead in χ² over the next, whether it is glaring, the spread.

    The spread is the jackknife covariance of the results without each suspect in turn. For two
    sources it reaches from the fused pose to both.
    """
    step, _, mask, chi_square = solution
    worst, worst_freedom, suspects, freedom_of_all = -1, 1, 0, -count_axes(mask)
    highest = second = -inf
    spread = ZERO66
    for i in range(len(sources)):
        source = sources[i]
        if source["state"] > CARRIED:
            continue
        other_step, _, other_mask, other_chi_square = solved(plus(totals, -1.0, source))
        measured = count_axes(int(rows[i, AT_EPOCH]["mask"]))
        freedom = min(6, measured - count_axes(mask) + count_axes(other_mask))
        freedom_of_all += measured
        square = max(0.0, chi_square - other_chi_square) if freedom > 0 else 0.0
        source["distance"] = sqrt(square)
        source["suspect"] = freedom > 0 and square > options["thresholds"][freedom]
        if source["suspect"]:
            suspects += 1
            shift, turn = add6(other_step, -1.0, step)
            shift, turn = choose(other_mask, shift, ZERO3), choose(other_mask >> 3, turn, ZERO3)
            spread = combine6(
                spread, 1.0, (outer(shift, shift), outer(shift, turn), outer(turn, turn))
            )
        excess = square - freedom
        if source["suspect"] and excess > highest:
            worst, worst_freedom, highest, second = i, freedom, excess, max(highest, second)
        elif freedom > 0:
            second = max(second, excess)
    if worst < 0:
        return -1, 0.0, False, ZERO66
    square = highest + worst_freedom
    rest = (chi_square - square) / max(1, freedom_of_all - worst_freedom)
    glaring = square / worst_freedom > _GLARING * rest
    return (
        worst,
        highest - second,
        glaring,
        combine6(ZERO66, max(0.5, 1.0 - 1.0 / suspects), spread),
    )
