"""What the filter reads and writes, grouped by who writes it.

The covariance is that of an error vector: the pose's error in the body, the velocity's, and a few
blocks for each source. `SOURCE_MODEL` says where those start. Zeros pad every row of that
length to whole chunks.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.kernels.chunks import aligned_zeros, in_whole_chunks
from ...kernels.axes import Record

POSE, VELOCITY, SOURCE_BLOCKS = 0, 6, 12
NONE = -1
"""In place of the index of a source or of a block."""
PARTS = 2
"""A fix's height, and an Imu's heading, are judged apart from the rest of the sample."""
RECENT_CHECKPOINTS, SPACED_CHECKPOINTS = 24, 24


class Kind(IntEnum):
    ABSOLUTE = 0
    INITIAL_POSE = 1
    ODOMETRY = 2
    TWIST = 3
    GYRO = 4


FUSION_MODEL = np.dtype(
    [
        ("method", "i8"),
        ("reference", "i8"),
        ("axes", "i8"),  # of the group
        ("expected", "i8"),  # the world axes that absolute sources may give
        ("thresholds", "f8", 7),  # of χ², by degrees of freedom
        ("acceleration", "f8", 2),
        ("tilt_stddev", "f8"),
        ("checkpoint_spacing", "i8"),
    ]
)
SOURCE_MODEL = np.dtype(
    [
        ("kind", "i8"),
        ("rank", "i8"),  # samples with one stamp are taken in this order
        ("enabled", "i8"),
        ("timeout", "i8"),
        ("covariance_scale", "f8"),
        # Of a relative source
        ("increment_block", "i8"),  # the base's motion since the source's last sample
        ("scale_block", "i8"),
        ("bias_block", "i8"),
        ("scale", "f8"),
        ("scale_stddev", "f8"),
        ("bias_stddev", "f8"),
        ("drift", "f8", 3),
        ("adapts_drift", "i8"),
        # Of an absolute source
        ("slow_block", "i8"),  # its Gauss-Markov error, in its own standard deviations
        ("origin_block", "i8"),  # the error of an origin that `align: first` chose
        ("correlation_time", "f8"),
        ("white_fraction", "f8"),
        ("recovery_time", "f8"),
    ]
)


class Model(NamedTuple):
    """From the settings. Kernels only read it."""

    fusion: Record
    sources: Record


BASE = np.dtype(
    [
        ("stamp", "i8"),
        ("rank", "i8"),  # of the last sample taken
        ("pose", "f8", 12),
        ("known", "i8"),  # the world axes that an absolute source has fixed
        ("moving", "i8"),  # the body axes along which the base may move
        ("reckoned", "i8"),  # the body axes that relative sources have measured
        ("informed_until", "i8", 2),  # when the linear and the angular velocity go stale
        ("lost_velocity", "f8", 6),  # how far they have been let decay since
        ("usual_velocity", "f8", 6),
        ("levelled_at", "i8"),
        ("aligning", "i8"),  # the source whose fit stands in for the pose, or NONE
        ("lever", "f8"),  # the square of the longest horizontal lever arm
        ("log_drift_factor", "f8"),
        ("first_pose", "f8", 12),  # where the base was at start-up, as far as is known now
    ]
)
RESTART = np.dtype(
    [
        ("count", "i8"),
        ("axes", "i8"),
        ("stamp", "i8"),  # of the first sample that spoke for it
        ("pose", "f8", 12),  # at that stamp
        ("variances", "f8", 2),  # of one sample's position, and of the rotation
    ]
)
"""The last time that the pose was set outright."""

SOURCE_STATE = np.dtype(
    [
        ("state", "i8"),
        ("stamp", "i8"),
        ("period", "f8"),
        ("axes", "i8"),  # of the base or the world, that its last sample measured
        ("distance", "f8"),
        (
            "information",
            "f8",
        ),  # the mean part of the pose's variance that a sample removes, a second
        ("fused", "i8"),
        ("gated", "i8"),
        # Of a relative source
        ("is_integrating", "i8"),
        ("increment", "f8", 12),
        ("velocity", "f8", 6),  # the base's according to this source, smoothed
        ("velocity_variances", "f8", 2),
        ("velocity_stamp", "i8"),
        ("slip", "f8", 2),  # metres and radians in dispute
        ("jumps", "i8"),
        ("jump", "f8", 6),  # the last one
        ("last_velocity", "f8", 6),
        # Of an absolute source
        ("is_aligned", "i8"),
        ("world_from_own", "f8", 12),
        ("pivot", "f8", 3),  # the point about which the error of that origin turns
    ]
)

PART_STATE = np.dtype(
    [
        ("stamp", "i8"),
        ("accepted_at", "i8"),
        ("support", "f8"),  # seconds for which it has agreed with the pose
        ("axes", "i8"),
        # Its noise, in multiples of the reported variance
        ("white", "f8"),
        ("errors_seen", "i8"),
        ("last_variance", "f8"),
        ("last_step", "f8", 6),  # of its error
        ("alternation", "f8"),  # the mean cosine between two such steps in a row
        ("last_change", "f8"),  # of its error, as a χ² an axis
        ("last_error", "f8", 6),
        ("mean_innovation", "f8", 6),
        # Its run of samples that agree with each other, but not with the pose
        ("run_length", "i8"),
        ("run_stamp", "i8"),
        ("run_time", "f8"),  # seconds, without its outages
        ("is_gradual", "i8"),  # it parted from the pose without a step
        ("is_sudden", "i8"),  # the run began far outside the gate, straight after a sound sample
        ("disputed", "i8"),  # those of `axes` on which the run disagrees
        ("had_heading", "i8"),  # the heading that its fit replaces was a good one once
        ("run_pose", "f8", 12),
        ("misses", "i8"),
        ("last_position", "f8", 3),
        ("correction", "f8", 12),  # the move of the world that the run asks for
        ("disagreement", "f8", 6),
        ("first_disagreement", "f8", 2),  # metres and radians, where a slip could explain them
        # The weighted moments of that run's horizontal positions
        ("weight", "f8"),
        ("reckoned_mean", "f8", 2),
        ("measured_mean", "f8", 2),
        ("reckoned_square", "f8"),
        ("measured_square", "f8"),
        ("dot", "f8"),
        ("cross", "f8"),
        ("variance", "f8"),
        ("heading_variance", "f8"),
    ]
)


class Belief(NamedTuple):
    """All that the filter remembers. The arrays are views of `words`, so one copy saves it."""

    words: Record
    base: Record
    restart: Record
    sources: Record
    parts: Record
    mean: Array
    """Of the blocks that are vectors. Those that are poses have their mean in a record."""
    covariance: Array


class Checkpoints(NamedTuple):
    """Earlier beliefs, to go back to for a late sample. An unused one is stamped NONE."""

    stamps: Record
    words: Record
    went_back_at: Record
    """The belief's stamp when a sample last came late."""


class Scratch(NamedTuple):
    """One step's matrices. A measurement has six rows, of which a mask says which count."""

    slope: Array
    """A measurement's H, or the rows of a transition F. It is zero between steps."""
    gain: Array
    columns: Record
    """Room for the indices of the columns of `slope` that are not zero."""
    corner: Array
    step: Array
    residual: Array
    noise: Array
    factor: Array
    slow_factor: Array
    spare: Array
    spare_matrix: Array
    tape: Array
    """Each step's matrices, for the smoother. It has no rows in live use."""
    tape_length: Record
    steps_left: Record
    """Samples and epochs until the smoother's stretch ends. It is NONE in live use."""


def empty_model(sources: int) -> Model:
    return Model(np.zeros(1, FUSION_MODEL), np.zeros(sources, SOURCE_MODEL))


def empty_belief(sources: int, size: int) -> Belief:
    layout = np.dtype(
        [
            ("covariance", "f8", (size, in_whole_chunks(size))),
            ("mean", "f8", (size,)),
            ("base", BASE, (1,)),
            ("restart", RESTART, (1,)),
            ("sources", SOURCE_STATE, (sources,)),
            ("parts", PART_STATE, (sources, PARTS)),
        ]
    )
    whole = aligned_zeros((1,), layout)
    return Belief(whole.view(np.int64), *(whole[name][0] for name in Belief._fields[1:]))


def empty_checkpoints(belief: Belief) -> Checkpoints:
    count = RECENT_CHECKPOINTS + SPACED_CHECKPOINTS
    words = np.zeros((count, len(belief.words)), np.int64)
    return Checkpoints(np.full(count, NONE), words, np.zeros(1, np.int64))


def empty_scratch(size: int, tape_rows: int = 0) -> Scratch:
    width = in_whole_chunks(size)
    return Scratch(
        slope=aligned_zeros((6, width)),
        gain=aligned_zeros((6, width)),
        columns=np.zeros(size, np.int64),
        corner=np.zeros(36),
        step=aligned_zeros((width,)),
        residual=np.zeros(6),
        noise=np.zeros(36),
        factor=np.zeros(36),
        slow_factor=np.zeros(36),
        spare=np.zeros(6),
        spare_matrix=np.zeros(36),
        tape=aligned_zeros((tape_rows, width)),
        tape_length=np.zeros(1, np.int64),
        steps_left=np.full(1, NONE),
    )
