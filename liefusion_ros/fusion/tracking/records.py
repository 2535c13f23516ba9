"""What the filter reads and writes.

A hypothesis is one concentrated Gaussian, with its own view of which sources are failing. Its
covariance is that of an error vector: the pose's error in the body, the velocity's, and a few
blocks for each source. `MODEL` says where those start. Zeros pad each row to whole chunks.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.chunks import aligned_zeros, in_whole_chunks
from ..kernels.axes import Record
from .constants import MOST_HYPOTHESES, Constants

POSE, VELOCITY, SOURCE_BLOCKS = 0, 6, 12
NONE = -1
"""In place of the index of a source, a block, a hypothesis or an event."""
PARTS = 2
"""A fix's height, and an Imu's heading, are judged apart from the rest of the sample."""
BLOCKS = (
    "increment", "scale", "turn_scale", "veer", "force_bias", "bias", "slow", "delay", "origin",
)  # fmt: skip


class Kind(IntEnum):
    POSE = 0
    INITIAL_POSE = 1
    ODOMETRY = 2
    RATE = 3
    INERTIAL = 4
    VELOCITY = 5


class Cause(IntEnum):
    """How a hypothesis differs from the one that it branched from."""

    NOTHING = 0
    STEPPED = 1  # the absolute source's error has changed for good
    MOVED = 2  # the absolute source is right, and whatever held the pose is wrong
    FAILING = 3  # a relative source, or smooth motion, has begun to fail
    RECOVERED = 4
    TURNED = 5  # one of the headings that a lost robot may have
    JUMPED = 6  # the robot did not make the relative source's step
    LEAPT = 7  # it did, however unlikely that was
    RESTING = 8  # the robot stands still
    REVERSED = 9  # the accelerometer has the wrong sign


class Fault(IntEnum):
    """What an inertial source's readings show by themselves."""

    NOTHING = 0
    UNFILLED = 1
    IN_G = 2
    WEIGHTLESS = 3
    TOO_HEAVY = 4
    IN_DEGREES = 5
    FROZEN = 6
    SATURATED = 7
    REVERSED = 8
    TUMBLING = 9


FUSION = np.dtype(
    [
        ("method", "i8"),
        ("reference", "i8"),
        ("axes", "i8"),  # of the group
        ("free", "i8"),  # those along which the base may ever move
        ("flags", "i8"),  # for the output
        ("expected", "i8"),  # the world axes that absolute sources may give
        ("is_height_apart", "i8"),  # a source measures the height without the rotation
        ("thresholds", "f8", 7),  # of χ², by degrees of freedom
        ("acceleration", "f8", 2),
        ("tilt_stddev", "f8"),
        ("checkpoint_spacing", "i8"),
        ("inertial", "i8"),  # the source that drives the prediction, or NONE
        ("gravity", "f8"),
        # Of that source: its accelerometer's, then its gyro's
        ("densities", "f8", 2),
        ("takes_reported", "i8", 2),
        ("walks", "f8", 2),
        ("scale_error", "f8"),
        ("is_sign_known", "i8"),
        ("largest_rate", "f8"),
    ]
)
MODEL = np.dtype(
    [
        ("kind", "i8"),
        ("rank", "i8"),  # samples with one stamp are taken in this order
        ("enabled", "i8"),
        ("timeout", "i8"),
        ("covariance_scale", "f8"),
        ("recovery_rate", "f8"),  # the chance a second that a failure ends
        *((f"{name}_block", "i8") for name in BLOCKS),
        ("end", "i8"),  # of its blocks
        # Of a relative source
        ("scale", "f8"),
        ("drift", "f8", 3),
        ("reliability", "f8"),  # how many times rarer than usual its failures are
        # Of an absolute source
        ("correlation_time", "f8"),
        ("variances", "f8", 3),  # white, passing and slow, in multiples of the reported one
        ("learns_white", "i8"),
        ("evidence_time", "f8"),
    ]
)

SHARED = np.dtype(
    [
        ("stamp", "i8"),
        ("rank", "i8"),  # of the last sample taken
        ("is_saved", "i8"),  # of a checkpoint
        ("count", "i8"),  # of hypotheses
        ("leader", "i8"),  # the heaviest
        ("moving", "i8"),  # the body axes along which the base may move
        ("reckoned", "i8"),  # the body axes that relative sources have ever measured
        ("informed_until", "i8", 2),  # when the linear and the angular velocity go stale
        ("aided_at", "i8"),  # when a source last measured horizontal motion
        ("levelled_at", "i8"),
        ("merged_at", "i8"),
        ("lever", "f8"),  # the square of the longest horizontal lever arm
        ("arm", "f8", 3),  # the last one
        ("travel", "f8", 2),  # the sum of the steps forward and sideways
        ("top_speed", "f8"),
        ("next_event", "i8"),  # of the script
    ]
)
"""What all hypotheses have in common."""

HEARD = np.dtype(
    [
        ("stamp", "i8"),
        ("period", "f8"),
        ("seconds", "f8"),  # between its last two samples
        ("masks", "i8", PARTS),  # the parts of its last sample, in the sensor's axes
        ("axes", "i8", PARTS),  # the same in the base's axes, or the world's for an absolute source
        # What the leader made of it
        ("state", "i8"),
        ("fused", "i8"),
        ("gated", "i8"),
        ("fault", "i8"),
        ("changes", "i8"),
        ("noticed_at", "i8"),
        ("repeated_at", "i8"),
        ("novelties", "i8"),  # samples in a row that differed from the one before
        # Of a relative source
        ("is_integrating", "i8"),
        ("assumed", "i8"),  # the axes on which the robot is taken to follow the ground
        ("step", "f8", 6),  # as reported
        ("mount", "f8", 12),
        ("has_step", "i8"),
        ("is_restart", "i8"),
        ("velocity", "f8", 6),  # the base's in that step
        ("earlier_velocity", "f8", 6),
        ("usual_velocity", "f8", 6),
    ]
)
"""What all hypotheses know of one source."""

READINGS = np.dtype(
    [
        ("first_stamp", "i8"),
        ("stamp", "i8"),  # of the last sound reading
        ("period", "f8"),
        ("held_until", "i8"),  # how long that reading may drive the prediction
        ("reading", "f8", 6),
        ("arm", "f8", 3),
        ("change", "f8", 6),  # from the reading before
        ("is_ahead", "i8"),  # the belief has yet to reach the reading's stamp
        ("vibration", "f8", 6),  # the variance of one reading, as measured
        ("noise", "f8", 6),  # the squares of the densities, with all causes
        ("recent", "f8", 6),  # the mean of the last readings
        ("usual", "f8", 2),  # the sizes of the force and of the rate, over some seconds
        ("peaks", "f8", 6),  # in the sensor's axes
        ("peak_counts", "i8", 6),
        ("clipped_since", "i8"),
        ("too_fast_for", "f8"),
        ("was_weightless", "i8"),
        ("has_force", "i8"),
        ("looked_at", "i8"),  # when gravity and rest were last looked for
        ("quiet_since", "i8"),
        ("steady", "f8", 6),  # the mean reading since then
        ("lapse", "f8", 6),  # the recent integral of what the readings differ from that
    ]
)
"""What all hypotheses know of the inertial source. Six numbers are a force and a rate, in the
base's axes."""

HYPOTHESIS = np.dtype(
    [
        ("log_weight", "f8"),  # 0 for the leader
        ("evidence", "f8"),  # what the sample in hand adds to that
        ("floor", "f8"),  # the log weight at which it is given up
        ("is_waiting", "i8"),  # for the sample in hand
        ("event", "i8"),  # the last one in its history
        ("pose", "f8", 12),
        ("known", "i8"),  # the world axes that an absolute source has fixed
        ("placed", "i8"),  # those that one has ever fixed
        ("is_pinned", "i8"),  # its heading is held until a silent odometry returns
        ("lost_velocity", "f8", 6),  # how far a stale velocity has been let fade
        ("first_pose", "f8", 12),  # where the base was at start-up, as far as is known now
        ("first_variances", "f8", 6),
        # With an inertial source
        ("driven", "i8"),  # the axes on which that predicts: none, the rotation or all
        ("polarity", "f8"),  # the accelerometer's sign, or 0 before gravity has shown one
        ("is_resting", "i8"),
        ("rested_at", "i8"),  # when it last rested, or started a hypothesis that does
    ]
)
PART = np.dtype(
    [
        ("stamp", "i8"),
        ("failing", "i8"),  # the axes on which it is not believed
        ("is_gated", "i8"),  # its last sample was left out
        ("distance", "f8"),
        ("information", "f8"),  # the part of the pose's variance that it removes, a second
        ("innovation", "f8", 6),
        ("window", "f8", 6),  # the mean of its recent whitened innovations
        ("roughness", "f8", 6),  # half the mean square of their changes
        ("dispute", "f8", 2),  # the squares of the distance and the angle that those add up to
        ("doubted_at", "i8"),
        ("blamed_at", "i8"),
        ("priced_at", "i8"),
        ("reviewed_at", "i8"),
        ("jumps", "i8"),
        ("returns", "i8"),  # of the pose to this source
        ("jump", "f8", 6),  # the last of either
        ("pose", "f8", 12),  # a relative source's increment, or an absolute one's origin
        # Of an absolute source
        ("mask", "i8"),
        ("is_aligned", "i8"),
        ("size", "f8"),  # the mean χ² of its recent samples against the pose
        ("outliers", "f8"),  # their share of its recent samples
        ("believed_at", "i8"),
        ("doubts", "i8"),  # samples in a row that were not believed
        ("disagreement", "f8", 6),  # of the last of them with the pose, in the world
        ("pivot", "f8", 3),  # about which its origin, or else a first heading, turns
        ("support", "f8"),  # seconds for which it has agreed with the pose
        ("white", "f8"),  # its white variance, in multiples of the reported one
        ("stddev", "f8", 6),
        ("error", "f8", 6),  # what the last update left of the innovation
        ("change", "f8", 6),  # from that to the next innovation, in deviations
    ]
)
"""One hypothesis's view of one part of a source. The last source's second is smooth motion."""

EVENT = np.dtype(
    [
        ("before", "i8"),  # the previous event in the same history
        ("stamp", "i8"),
        ("source", "i8"),
        ("part", "i8"),
        ("cause", "i8"),
        ("suspect", "i8"),
        ("axes", "i8"),
        ("sizes", "f8", 2),
    ]
)
"""A branching, at one part of one sample."""

CURSOR = np.dtype(
    [
        ("source", "i8"),  # of the sample in hand
        ("part", "i8"),
        ("went_back_at", "i8"),  # the stamp at which a sample last came late
        ("has_heading", "i8"),  # as last published
        ("tape_length", "i8"),
        ("steps_left", "i8"),  # until the smoother's stretch ends; NONE in live use
        ("event_count", "i8"),
        ("is_scripted", "i8"),  # one hypothesis follows `events`, and none branches
    ]
)


class Track(NamedTuple):
    """All that the kernels work on."""

    # From the settings
    fusion: Record
    constants: Record
    models: Record
    first_variances: Array
    # The belief. Checkpoints follow it in the same arrays, with MOST_HYPOTHESES places each.
    shared: Record
    heard: Record
    readings: Record
    hypotheses: Record
    parts: Record
    means: Array
    """Of the blocks that are vectors. Those that are poses have their mean in a record."""
    covariances: Array
    # One step's matrices. A measurement has six rows, of which a mask says which count.
    cursor: Record
    pending: Record
    """The event that each new hypothesis has yet to apply."""
    slope: Array
    """A measurement's H, or the rows of a transition F. It is zero between steps."""
    gain: Array
    columns: Record
    corner: Array
    step: Array
    residual: Array
    noise: Array
    factor: Array
    spare: Array
    # For the smoother. They have no rows in live use.
    tape: Array
    events: Record


def empty_track(sources: int, size: int, checkpoints: int = 0) -> Track:
    copies, width = 1 + checkpoints, in_whole_chunks(size)
    places = copies * MOST_HYPOTHESES
    return Track(
        fusion=np.zeros(1, FUSION),
        constants=np.zeros(1, [(name, "f8") for name in Constants._fields]),
        models=np.zeros(sources, MODEL),
        first_variances=np.zeros(size),
        shared=np.zeros(copies, SHARED),
        heard=np.zeros((copies, sources), HEARD),
        readings=np.zeros(copies, READINGS),
        hypotheses=np.zeros(places, HYPOTHESIS),
        parts=np.zeros((places, sources, PARTS), PART),
        means=np.zeros((places, size)),
        covariances=aligned_zeros((places, size, width)),
        cursor=np.zeros(1, CURSOR),
        pending=np.zeros(MOST_HYPOTHESES, EVENT),
        slope=aligned_zeros((6, width)),
        gain=aligned_zeros((6, width)),
        columns=np.zeros(size, np.int64),
        corner=np.zeros(36),
        step=aligned_zeros((width,)),
        residual=np.zeros(6),
        noise=np.zeros(36),
        factor=np.zeros(36),
        spare=np.zeros(6),
        tape=aligned_zeros((0, width)),
        events=np.zeros(0, EVENT),
    )
