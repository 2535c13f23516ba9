"""The numbers of the tracker's model that are not settings, in metres, radians and seconds."""

from __future__ import annotations

from math import log
from typing import NamedTuple


class Constants(NamedTuple):
    """Chosen on real drives and simulated faults. `benchmarks/tuning.py` tests that choice."""

    tail: float = 4.0
    """The degrees of freedom of Student's t, which weighs an absolute sample."""
    evidence_time: float = 2.0
    """An absolute source's samples within this time weigh as one."""

    # An absolute source's error, in multiples of its reported variance. The white part is learned,
    # and these are its least. The passing part lasts `passing_time`.
    fix_white: float = 0.7
    fix_passing: float = 0.3
    fix_slow: float = 0.4
    pose_white: float = 0.1
    pose_passing: float = 0.25
    pose_slow: float = 0.3
    passing_time: float = 3.0
    step_chance: float = 3e-4
    """That a sample is the first outlier, or the first of a lasting error."""

    # An odometry's `drift` where the settings give none
    travel_drift: float = 0.06
    veer_drift: float = 0.01
    turn_drift: float = 0.03

    # A relative source's failure
    failure_rate: float = 1e-3
    """How often one begins, a second."""
    failure_price: float = 0.3
    """What a second of it costs, beside a second of an absolute source's."""
    failing_travel: float = 12.0
    failing_turn: float = 4.0
    """The factors on the drift of its travel and of its turns."""


CONSTANTS = Constants()
ODOMETRY_DRIFT = CONSTANTS.travel_drift, CONSTANTS.veer_drift, CONSTANTS.turn_drift

# The mixture. Weights are logarithms, with 0 for the leader.
MOST_HYPOTHESES = 16
REVIEW_TIME = (
    1.0  # between two branchings for one reason, and the length of a relative source's run
)
LIGHTEST = log(1e-8)  # no hypothesis is started below this
UNLIKELY = log(1e-4)  # below this, one is given up once it has lost PATIENCE more
PATIENCE = 3.0
STANDING = -10.0  # a lighter one blames no relative source
MOST_RECOVERY = 0.1  # the chance, at one review, that a failure has ended

# Absolute sources
SUSPICION = 0.7  # the part of the gate's χ² from which a run starts hypotheses
FAR = 4.0  # the multiple of the gate's χ² from which a sample may begin a lasting error
ONSET_TIME = 0.5  # the first outliers within this time weigh as one
OUTLIER_TIME = 10.0  # for how long outliers make further ones likely
TRUST = 6.0  # the log odds for a pose that has lasted, which `recovery_time` uses up
HELD_PRICE = 0.2  # the part of that price which is paid while other sources hold the pose
RECOVERY_ODDS = 2.0  # that a failing source which steps again has stepped back
TURNED_ODDS = -2.0  # that whoever moved the robot also turned it, to each other heading
REACH = 0.1  # the weight in the covariance of a source that is disbelieved but not outvoted

# Relative sources and motion
MISSED_TRAVEL = 0.1  # what a failing one misses in a √s, as a part of the top speed
MISSED_TURN = 0.02  # and in radians
LEAST_SPEED = 0.3  # that any robot may reach
GRAVE = 3.0  # the factor on all of that in a grave failure
GRAVE_ODDS = -2.0
AGILITY = 10.0  # the factor by which a manoeuvre exceeds smooth motion
UNFORESEEN = (0.1, 0.25)  # the distance and the angle by which a real step may miss the prediction
JUMP = 16.0  # the χ² of that miss at which a step is as likely a jump as motion
ABRUPT = 2.0  # the most log odds that a sudden change of velocity adds against a source
GYRO_RELIABILITY = 3.0  # wheels skid this many times more often than gyros hang
LARGEST_BIAS = 0.1  # in rad/s: what the bias of a gyro that seems to fail may really be

# An inertial source
CONSUMER_DENSITIES = (0.01, 5e-4)  # in m/s²/√Hz and rad/s/√Hz
SCALE_ERROR = 0.0015  # the part of a consumer gyro's rate that is wrong in a √s
INERTIAL_RELIABILITY = 10.0  # wheels skid this many times more often than it fails
SHORTEST_STEP_NS = 3_500_000  # samples that come faster are averaged, which loses next to nothing
RECENT_TIME = 0.05  # for which readings are averaged
LOOK_TIME = 0.1  # between two looks at gravity and at rest
USUAL_TIME = 2.0  # over which a reading's size is judged
UNAIDED_TIME = 60.0  # for which the accelerometer alone may carry the position
SAME_CLOCK = 0.02  # seconds by which the stamps of two sources on one clock may differ
REST_ODDS = 3.0  # that a robot whose readings are steady, and which may stand, does
KNOCK_ANGLE = 0.02  # by which a knock may leave the rotation wrong
STEADY_PRICE = 0.1  # what a second of perfectly steady motion costs
REVERSED_ODDS = 1.0  # that a robot which seems to start upside down has a reversed accelerometer
