"""What a message's covariance says about the axes that it measures, and its repair."""

from __future__ import annotations

from ....core.arrays import Array
from ....core.kernels.blocks import load_vector, store_vector
from ....core.kernels.compiler import kernel
from ....core.kernels.symmetric import invert6, load6, store6
from ...kernels.axes import (
    Record,
    inflated,
    restricted,
)
from ...samples import (
    ORIENTATION_WITH_COVARIANCE,
    POSE_WITH_COVARIANCE,
    RATE_WITH_COVARIANCE,
    TWIST_WITH_COVARIANCE,
)
from .records import Outcome

SENTINEL_VARIANCE = 9999.0
"""From here on a variance means "not measured": rtabmap's is the smallest in use."""
ZERO_VARIANCE = 1e-18
ROUNDING = 1e-4
"""Asymmetry and indefiniteness up to this much, as a correlation, are repaired."""


@kernel
def copy_covariance(values: Array, covariance: Array) -> None:
    """A message's covariance is its last 36 or 9 numbers, if it has one."""
    size = len(values)
    is_whole = size in (POSE_WITH_COVARIANCE, TWIST_WITH_COVARIANCE)
    for i in range(36):
        covariance[i] = values[size - 36 + i] if is_whole else 0.0
    if size in (ORIENTATION_WITH_COVARIANCE, RATE_WITH_COVARIANCE):
        for i in range(3):
            store_vector(covariance, 21 + 6 * i, load_vector(values, size - 9 + 3 * i))


@kernel
def fill_in(reading: Record, covariance: Array) -> None:
    """Replace the variances that are zero by the source's defaults."""
    for axis in range(6):
        if abs(covariance[7 * axis]) <= ZERO_VARIANCE:
            covariance[7 * axis] = reading["default_variances"][axis]


@kernel
def marks(covariance: Array) -> tuple[int, int, int]:
    """The axes whose variance is a number, a mark of "not measured", and negative."""
    reported = sentinels = negative = 0
    for axis in range(6):
        variance = covariance[7 * axis]
        if variance >= SENTINEL_VARIANCE:
            sentinels |= 1 << axis
        elif variance > ZERO_VARIANCE:
            reported |= 1 << axis
        elif variance < -1e-12:
            negative |= 1 << axis
    return reported, sentinels, negative


@kernel
def measured_axes(reading: Record, covariance: Array, carried: int) -> tuple[int, Outcome]:
    """The mask and an outcome. Where the source has a `stddev`, it replaces `covariance`."""
    reported, sentinels, negative = marks(covariance)
    wanted = carried & int(reading["axes"])
    if sentinels == carried:
        return 0, Outcome.NO_MEASUREMENT
    if not reading["stddev_given"]:
        if negative & wanted:
            return 0, Outcome.BAD_COVARIANCE
        if reported == 0:
            return 0, Outcome.NO_COVARIANCE
        mask = wanted & reported
    else:
        mask = wanted
        if not reading["axes_given"]:
            mask &= reported if reported and not negative else ~sentinels
        for i in range(36):
            covariance[i] = reading["variances"][i // 7] if i % 7 == 0 else 0.0
    return mask, Outcome.STORED if mask else Outcome.NO_MEASUREMENT


@kernel
def repair(covariance: Array, mask: int) -> bool:
    """Make the measured block symmetric and definite, or return False if that is not rounding."""
    product = 1.0
    for i in range(6):
        product *= covariance[7 * i] if mask >> i & 1 else 1.0
        for j in range(i + 1, 6):
            if mask >> i & mask >> j & 1:
                upper, lower = float(covariance[6 * i + j]), float(covariance[6 * j + i])
                allowed = ROUNDING**2 * covariance[7 * i] * covariance[7 * j]
                if (upper - lower) * (upper - lower) > allowed:
                    return False
                covariance[6 * i + j] = 0.5 * (upper + lower)
    block = restricted(load6(covariance, 0), mask, 1.0)
    _, volume = invert6(block)
    if not volume > 1e-14 * product:
        block = inflated(block, ROUNDING)
        _, volume = invert6(block)
        if not volume > 0.0:
            return False
    store6(covariance, 0, restricted(block, mask, 0.0))
    return True
