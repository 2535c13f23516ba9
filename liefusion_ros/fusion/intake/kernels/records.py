"""What intake reads and writes. Poses are the first three rows of a 4×4 matrix, flat."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.kernels.poses import Pose
from ...kernels.axes import Record

ORIGIN, MOUNT = 0, 12
"""Where the two poses start in a placed sample's `frames`."""

READING = np.dtype(
    [
        ("axes", "i8"),
        ("axes_given", "i8"),
        ("skip_identity", "i8"),
        ("convention", "i8"),
        ("stddev_given", "i8"),
        ("variances", "f8", 6),
        ("default_variances", "f8", 6),
        ("is_planar", "i8"),
        ("is_motion", "i8"),  # it carries other sources
        ("is_relative", "i8"),  # its pose stays whole, and the mask names the axes of its motion
        ("is_rate", "i8"),
        ("is_inertial", "i8"),
        ("scales", "f8", 2),  # of an inertial source's force and rate
    ]
)
"""How to read one source's messages. It comes from the settings."""

ROW = np.dtype(
    [
        ("stamp", "i8"),
        ("still_since", "i8"),  # the first stamp of the run of identical poses that ends here
        ("mask", "i8"),
        ("pose", "f8", 12),  # the sensor in its own world, unmeasured fields zeroed
        ("covariance", "f8", 36),  # about the axes of that world
        ("origin", "f8", 12),
        ("mount", "f8", 12),
        ("rates", "f8", 6),  # in place of the pose, of a twist or a gyro; or a force and a rate
        ("travel", "f8", 3),  # motion source only: metres, radians and seconds of motion so far
    ]
)
"""A checked, placed sample: what intake hands on."""

RING = np.dtype([("start", "i8"), ("count", "i8")])
"""Which of a source's rows are in use."""


class Outcome(IntEnum):
    """But for the first, the names are those of `DROP_REASONS`."""

    STORED = 0
    NOT_FINITE = 1
    BAD_QUATERNION = 2
    BAD_COVARIANCE = 3
    NO_COVARIANCE = 4
    NO_ORIENTATION = 5
    NO_MEASUREMENT = 6
    DUPLICATE = 7
    PLACEHOLDER = 8
    MALFORMED = 9
    SUDDEN_MARKS = 10


class Buffers(NamedTuple):
    """Every source's samples. Only `store_sample` writes them."""

    rings: Record
    rows: Record


class Reader(NamedTuple):
    readings: Record
    incoming: Record
    """One row, for the sample in hand."""


def empty_reader(sources: int) -> Reader:
    return Reader(np.zeros(sources, READING), empty_rows(1))


def frames_of(origin: Pose, mount: Pose) -> Array:
    (a, (x, y, z)), (b, (u, v, w)) = origin, mount
    return np.array((*a[:3], x, *a[3:6], y, *a[6:], z, *b[:3], u, *b[3:6], v, *b[6:], w), float)


def empty_rows(count: int) -> Record:
    return np.zeros(count, ROW)


def empty_buffers(sources: int, length: int) -> Buffers:
    return Buffers(np.zeros(sources, RING), np.zeros((sources, length), ROW))
