"""How large the differences between two sources are, and whether they keep growing."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Array
from ...tracks import Stamps
from .survey import FEWEST_SAMPLES

_SHORT, _LONG = 1 / 40, 1 / 4  # of the time that both cover
_GROWTH = 2.0
"""From the short lag to the long one a random walk grows by 3.2, and a bounded error not at all."""


def typical(differences: Array) -> float:
    """The median length of the rows, which outliers do not move."""
    return float(np.median(np.linalg.norm(differences, axis=1))) if len(differences) else 0.0


def grows(stamps_ns: Stamps, differences: Array) -> bool:
    """Whether they change far more over a long time than over a short one."""
    if len(stamps_ns) < FEWEST_SAMPLES:
        return False
    changes = []
    for share in (_SHORT, _LONG):
        later = np.searchsorted(stamps_ns, stamps_ns + round(share * np.ptp(stamps_ns)))
        rows = np.flatnonzero(later < len(stamps_ns))
        changes.append(typical(differences[later[rows]] - differences[rows]))
    return changes[1] > _GROWTH * changes[0] + 1e-6


def wrapped(angles: Array) -> Array:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)
