"""A gyro: a twist without travel, with a bias in place of the scales."""

from __future__ import annotations

from ...kernels.axes import Record
from ...settings import SourceSettings
from ..constants import GYRO_RELIABILITY, Constants
from ..records import Kind
from .blocks import Block, estimated

_DRIFT = (0.0, 0.0, 0.005)


def describe(model: Record, source: SourceSettings, axes: int, c: Constants) -> dict[str, Block]:
    model["kind"], model["scale"], model["reliability"] = Kind.RATE, 1.0, GYRO_RELIABILITY
    model["drift"] = source.drift or _DRIFT
    return {"increment": Block(6), "bias": estimated(source.gyro_bias_stddev, axes, 3)}
