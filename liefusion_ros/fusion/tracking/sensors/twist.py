"""A twist: the mean rate since the previous message. It errs as an odometry does."""

from __future__ import annotations

from ....core.kernels.compiler import kernel
from ...kernels.axes import Record
from ...settings import SourceSettings
from ..constants import Constants
from ..records import Kind
from . import odometry
from .blocks import Block

_LONGEST_MEAN = 5.0  # periods: a rate says nothing about a longer gap before it


def describe(model: Record, source: SourceSettings, axes: int, c: Constants) -> dict[str, Block]:
    blocks = odometry.describe(model, source, axes, c)
    model["kind"] = Kind.RATE
    return blocks


@kernel
def read_step(heard: Record, row: Record) -> None:
    if heard["seconds"] > _LONGEST_MEAN * heard["period"]:
        heard["has_step"] = False
    for axis in range(6):
        heard["step"][axis] = heard["seconds"] * row["rates"][axis]
