"""`align: first`: taking a source's origin from where the other sources put the robot."""

from __future__ import annotations

from math import atan2

from ..core.kernels.blocks import EYE, ZERO3, apply, multiply, subtract, transpose
from ..core.kernels.poses import compose, load_pose, store_pose
from .kernels import layout
from .kernels.axes import choose, from_euler_angles
from .poses import pose_from_values
from .samples import Estimate
from .workspace import Workspace


def align_newcomers(workspace: Workspace, estimate: Estimate | None, measured: int) -> None:
    """Align each source that waits for it. Without an estimate, one may become the world."""
    records = workspace.sources
    waiting = [i for i, record in enumerate(records) if record["state"] == layout.ALIGNING]
    if estimate is not None:
        for index in waiting:
            _align(workspace, index, estimate, measured)
    elif waiting and not any(r["enabled"] and r["role"] == layout.FUSING for r in records):
        records[waiting[0]]["role"] = layout.FUSING


def _align(workspace: Workspace, index: int, estimate: Estimate, measured: int) -> None:
    """Only on axes that both sides measure. Gravity keeps the tilt unless both are whole poses."""
    record, row = workspace.sources[index], workspace.rows[index, layout.AT_EPOCH]
    shared = measured & int(row["mask"])
    base = pose_from_values(estimate.values[:7].tolist())
    reported = load_pose(row["pose"], 0)
    if row["mask"] == layout.ALL_AXES:
        expected = base
    else:
        reported = compose(load_pose(row["origin"], 0), reported)
        expected = compose(base, load_pose(row["mount"], 0))

    difference, rotation = multiply(expected[0], transpose(reported[0])), EYE
    if shared == layout.ALL_AXES:
        rotation = difference
    elif shared & layout.YAW:
        if row["mask"] & layout.TILT:
            heading = atan2(difference[3] - difference[1], difference[0] + difference[4])
        else:
            heading = atan2(expected[0][3], expected[0][0]) - atan2(reported[0][3], reported[0][0])
        rotation = from_euler_angles((0.0, 0.0, heading))
    shift = choose(shared, subtract(expected[1], apply(rotation, reported[1])), ZERO3)
    store_pose(record["alignment"], 0, (rotation, shift))
    record["role"] = layout.FUSING
