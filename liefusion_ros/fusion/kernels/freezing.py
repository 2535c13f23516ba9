"""Telling a source that is stuck at one value from a robot that stands still."""

from __future__ import annotations

from ...core.kernels.blocks import multiply, subtract, transpose
from ...core.kernels.compiler import kernel
from ...core.kernels.poses import load_pose
from ...core.kernels.rotations import log_so3
from .layout import AT_EPOCH, CARRIED, Record
from .ring import last_until, slot

_SHORTEST_FREEZE_NS = 100_000_000
_SIGMAS = 3.0


@kernel
def is_frozen(index: int, sources: Record, all_rows: Record) -> bool:
    """Whether most of the others have kept moving while this source repeated itself exactly.

    The verdict holds until its value changes, even if the robot stops.
    """
    source, row = sources[index], all_rows[index, AT_EPOCH]
    since = row["still_since"]
    if row["stamp"] - since < _SHORTEST_FREEZE_NS:
        return False
    if source["frozen_since"] == since:
        return True
    votes = 0
    for other in range(len(sources)):
        if other != index and sources[other]["state"] <= CARRIED:
            votes += _vote(row, sources[other], all_rows[other])
    if votes > 0:
        source["frozen_since"] = since
    return votes > 0


@kernel
def _vote(still: Record, witness: Record, rows: Record) -> int:
    """1 if the witness moved in both halves of the time, which one jump or outlier does not."""
    first = max(0, last_until(witness, rows, still["still_since"] - 1) + 1)
    last = last_until(witness, rows, still["stamp"])
    if last - first < 2:
        return 0
    a, c = rows[slot(witness, rows, first)], rows[slot(witness, rows, last)]
    b = rows[slot(witness, rows, (first + last) // 2)]
    shared = int(still["mask"] & a["mask"] & b["mask"] & c["mask"])
    if shared == 0:
        return 0
    scale = float(witness["scale"])
    for start, end in ((a, c), (a, b), (b, c)):
        if not _moved(start, end, scale, still, shared):
            return -1
    return 1


@kernel
def _moved(start: Record, end: Record, scale: float, still: Record, mask: int) -> bool:
    a, b = load_pose(start["pose"], 0), load_pose(end["pose"], 0)
    step = subtract(b[1], a[1]) + log_so3(multiply(b[0], transpose(a[0])))
    for axis in range(6):
        i = 7 * axis
        variance = scale * (start["covariance"][i] + end["covariance"][i]) + still["covariance"][i]
        if mask >> axis & 1 and step[axis] * step[axis] > _SIGMAS**2 * variance:
            return True
    return False
