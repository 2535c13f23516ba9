"""The records that the engine and its kernels share, and the codes stored in them.

Poses are the first three rows of a 4×4 matrix, flat. A mask has one bit an axis, x first.
"""

from __future__ import annotations

from typing import Any

import numpy as np

Record = Any
"""An element of a structured array, or such an array."""

POSITION, TILT, YAW = 0b000111, 0b011000, 0b100000
ROTATION = TILT | YAW
ALL_AXES = POSITION | ROTATION
WIDENED, LEFT_OUT = 1 << 6, 1 << 7
"""Set beside the measured axes in the result of an epoch."""

SAME_INSTANT_NS = 1000
"""Stamps that went through a float64 of seconds are off by up to a quarter of this."""
UNMEASURED_VARIANCE = 1e6

PARENT, BODY, MIXED, EULER = range(4)
FUSING, MOVING, ALIGNING_ROLE = range(3)

STATES = (
    "fused", "extrapolated", "carried", "waiting", "motion",
    "aligning", "gated", "frozen", "stale", "disabled",
)  # fmt: skip
FUSED, EXTRAPOLATED, CARRIED, WAITING, MOTION, ALIGNING, GATED, FROZEN, STALE, DISABLED = range(10)
"""The states up to CARRIED are those of a source that takes part."""

VERDICTS = (
    "stored", "not_finite", "bad_quaternion", "bad_covariance",
    "no_covariance", "no_orientation", "no_measurement", "duplicate", "placeholder", "malformed",
)  # fmt: skip
(
    STORED, NOT_FINITE, BAD_QUATERNION, BAD_COVARIANCE,
    NO_COVARIANCE, NO_ORIENTATION, NO_MEASUREMENT, DUPLICATE, PLACEHOLDER, MALFORMED,
) = range(10)  # fmt: skip

AT_EPOCH, INCOMING, MOTION_AT_SAMPLE, RING = range(4)
"""A source's rows: three with a purpose of their own, and from RING on its samples."""

ROW = np.dtype(
    [
        ("stamp", "i8"),
        ("still_since", "i8"),  # the first stamp of the run of identical poses that ends here
        ("mask", "i8"),
        ("pose", "f8", 12),  # the sensor in its own world, unmeasured fields zeroed
        ("covariance", "f8", 36),  # about the axes of that world
        ("origin", "f8", 12),
        ("mount", "f8", 12),
        ("travel", "f8", 3),  # motion source only: metres, radians and seconds of motion so far
    ]
)

SOURCE = np.dtype(
    [
        # Settings
        ("enabled", "i8"),
        ("role", "i8"),
        ("axes", "i8"),
        ("axes_given", "i8"),
        ("skip_identity", "i8"),
        ("convention", "i8"),
        ("stddev_given", "i8"),
        ("variances", "f8", 6),
        ("scale", "f8"),
        ("timeout", "i8"),
        ("origin", "f8", 12),
        ("mount", "f8", 12),
        ("alignment", "f8", 12),
        # The ring of samples, sorted by stamp
        ("start", "i8"),
        ("count", "i8"),
        ("frozen_since", "i8"),
        # The epoch in hand. The source's cost is δᵀ·information·δ − 2·pull·δ + cost, for a step δ
        # of the base from the reference point, along the world's axes.
        ("state", "i8"),
        ("precision", "f8", 36),  # the inverse of the measured block of its covariance
        ("volume", "f8"),
        ("information", "f8", 36),
        ("pull", "f8", 6),
        ("cost", "f8"),
        ("coverage", "f8", 18),  # projectors onto the positions and rotations that it measures
        ("weight", "f8"),
        ("distance", "f8"),
        ("suspect", "i8"),
        ("on_trial", "i8"),
        ("share", "f8"),
        # Totals
        ("epochs_fused", "i8"),
        ("epochs_gated", "i8"),
    ]
)

OPTIONS = np.dtype(
    [
        ("method", "i8"),
        ("reference", "i8"),
        ("axes", "i8"),
        ("intersect", "i8"),
        ("motion", "i8"),  # the index of the motion source, or −1
        ("max_delay", "i8"),
        ("thresholds", "f8", 7),  # of χ², by degrees of freedom
        ("acceleration", "f8", 2),
        ("drift", "f8", 2),
        # Left by the last epoch
        ("point", "f8", 12),
        ("covariance", "f8", 36),  # before it was widened by `spread`
        ("spread", "f8", 36),
    ]
)
