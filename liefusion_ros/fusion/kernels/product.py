"""The product of the sources' terms, with the axes that nothing measures held still."""

from __future__ import annotations

from ...core.kernels.blocks import ZERO33, Mat3, combine, load_block, load_vector
from ...core.kernels.compiler import inlined, kernel
from ...core.kernels.symmetric import ZERO6, ZERO66, Sym6, Vec6, add6, apply6, combine6, dot6, load6
from .axes import count_axes, covered_axes, invert_on
from .layout import CARRIED, Record

Totals = tuple[Sym6, Vec6, float, Mat3, Mat3]
"""Sums of `information`, `pull`, `cost` and the two halves of `coverage`."""
Solution = tuple[Vec6, Sym6, int, float]
"""The best step, its covariance, the measured axes (0 if there is no solution), and χ²."""

_INTERSECTION_STEPS = 8


@inlined
def plus(totals: Totals, weight: float, source: Record) -> Totals:
    """With one source more, or one fewer for a negative weight."""
    sign = 1.0 if weight >= 0.0 else -1.0
    pull = load_vector(source["pull"], 0), load_vector(source["pull"], 3)
    return (
        combine6(totals[0], weight, load6(source["information"], 0)),
        add6(totals[1], weight, pull),
        totals[2] + weight * float(source["cost"]),
        combine(totals[3], sign, load_block(source["coverage"], 0, 3)),
        combine(totals[4], sign, load_block(source["coverage"], 9, 3)),
    )


@kernel
def summed(sources: Record) -> Totals:
    totals = (ZERO66, ZERO6, 0.0, ZERO33, ZERO33)
    for source in sources:
        if source["state"] <= CARRIED:
            totals = plus(totals, float(source["weight"]), source)
    return totals


@kernel
def solved(totals: Totals) -> Solution:
    mask = covered_axes(totals[3]) | covered_axes(totals[4]) << 3
    covariance, volume = invert_on(totals[0], mask)
    step = apply6(covariance, totals[1])
    return step, covariance, mask if volume > 0.0 else 0, totals[2] - dot6(step, totals[1])


@kernel
def share_out(sources: Record, solution: Solution) -> None:
    """Each source's share of the information, `tr(Σ Λᵢ) / rank`. The shares add up to 1."""
    top, side, corner = solution[1]
    for source in sources:
        trace = 0.0
        if source["state"] <= CARRIED:
            a, b, c = load6(source["information"], 0)
            for i in range(9):
                trace += top[i] * a[i] + 2.0 * side[i] * b[i] + corner[i] * c[i]
        source["share"] = source["weight"] * max(trace, 0.0) / max(1, count_axes(solution[2]))


@kernel
def intersected(sources: Record, solution: Solution) -> Solution:
    """Covariance intersection. Any weights that add up to 1 are safe whatever the correlation.

    Taking the shares as the next weights shrinks the determinant at every step. Stopping after a
    few keeps the output from hopping between sources that are about equally good.
    """
    for _ in range(_INTERSECTION_STEPS):
        share_out(sources, solution)
        for source in sources:
            source["weight"] = source["share"]
        solution = solved(summed(sources))
    return solution
