"""An odometry: the step between two of its poses. It may start again at zero."""

from __future__ import annotations

from ....core.kernels.blocks import dot
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, load_pose
from ...kernels.axes import POSITION, ROTATION, Record
from ...settings import SourceSettings
from ..constants import Constants
from ..maps import store_twist, twist_between
from ..records import Kind
from .blocks import Block, estimated

_AT_ZERO = 0.01  # metres and radians from the identity, where an odometry starts


def describe(model: Record, source: SourceSettings, axes: int, c: Constants) -> dict[str, Block]:
    model["kind"], model["scale"], model["reliability"] = Kind.ODOMETRY, source.scale, 1.0
    model["drift"] = source.drift or (c.travel_drift, c.veer_drift, c.turn_drift)
    return {
        "increment": Block(6),
        "scale": estimated(source.scale_stddev, axes & POSITION),
        "turn_scale": estimated(source.turn_scale_stddev, axes & ROTATION),
        "veer": estimated(source.turn_bias_stddev, axes & POSITION and axes & ROTATION),
    }


@kernel
def read_step(heard: Record, row: Record, previous: Record) -> None:
    """It counts however long ago the previous pose was stamped."""
    pose = load_pose(row["pose"], 0)
    store_twist(heard["step"], 0, twist_between(load_pose(previous["pose"], 0), pose))
    shift, turn = twist_between(IDENTITY_POSE, pose)
    heard["is_restart"] = max(dot(shift, shift), dot(turn, turn)) < _AT_ZERO**2
