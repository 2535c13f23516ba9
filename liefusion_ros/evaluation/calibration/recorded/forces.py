"""Whether an Imu's accelerations can be used, and in which unit they are."""

from __future__ import annotations

import numpy as np

from ....fusion.intake.geodesy import STANDARD_GRAVITY
from .motions import lengths
from .sources import Source

_NEAR = 0.25  # the part by which the usual force may differ from gravity
_SLOWEST_PERIOD = 0.06  # seconds: a slower accelerometer misses too much


def force_factor(source: Source) -> float:
    """What brings its accelerations to m/s². Zero if they cannot drive a prediction."""
    data = source.data
    if data.forces is None or data.period > _SLOWEST_PERIOD or not data.mask[3:].all():
        return 0.0
    size = float(np.median(lengths(data.forces)))
    # Without gravity the force may be about 1 too, but it is then far from steady.
    spread = np.median(abs(lengths(data.forces) - size))
    for factor in (1.0, STANDARD_GRAVITY) if np.ptp(data.forces, axis=0).any() else ():
        if max(abs(factor * size - STANDARD_GRAVITY), factor * spread) < _NEAR * STANDARD_GRAVITY:
            return factor
    return 0.0
