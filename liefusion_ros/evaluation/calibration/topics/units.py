"""The unit of a gyro: radians or degrees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core import SO3
from ....core.arrays import transposed
from ..recorded.motions import Motion, lengths
from ..recorded.sources import Source

_FAST = 95  # the percentile of the rates at which a robot is taken to turn
_FASTEST_TURN = 7.0  # rad/s
_WRONG_UNIT = 10.0  # a gyro in degrees reads 57 times too much
_LEAST_TURN = 0.02  # rad/s: below this, another source's turns are no measure


def convert_degrees(source: Source, others: Sequence[Source]) -> None:
    """A gyro is in degrees if it turns faster than robots do, or far faster than the others see."""
    data = source.data
    ours = np.percentile(lengths(data.rates[:, 3:]), _FAST)
    seen = [_turning(o.motion) for o in others if o.mask[5] and o.data.type != "gyro"]
    if ours > _FASTEST_TURN or (seen and ours > _WRONG_UNIT * max(np.median(seen), _LEAST_TURN)):
        rates = np.radians(data.rates)
        track = Motion.from_rates(data.track.stamps_ns, rates, data.mask).track
        source.data = replace(data, rates=rates, track=track)
        source.units["gyroscope_scale"] = round(np.radians(1.0), 7), "Its rates are in degrees."


def _turning(motion: Motion) -> float:
    reach = int(np.clip(round(0.5 / motion.period), 1, len(motion.track) - 1))
    rotations, stamps = motion.track.poses[:, :3, :3], motion.track.stamps_ns
    turns = lengths(SO3.log(transposed(rotations[:-reach]) @ rotations[reach:]))
    return float(np.percentile(1e9 * turns / (stamps[reach:] - stamps[:-reach]), _FAST))
