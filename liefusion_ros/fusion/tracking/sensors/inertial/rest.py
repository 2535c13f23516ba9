"""Standing still is a hypothesis, since steady driving feels the same to an inertial source.

While a hypothesis rests, its pose is held, and the readings are gravity and the biases.
"""

from __future__ import annotations

from math import inf

from .....core.kernels.blocks import EYE, ZERO3, dot, load_vector, store_vector
from .....core.kernels.compiler import kernel
from .....core.kernels.poses import store_pose
from .....core.kernels.symmetric import ZERO6
from ....kernels.axes import ALL_AXES, HORIZONTAL, POSITION
from ...algebra import clear, copy
from ...constants import LOOK_TIME, REST_ODDS, STEADY_PRICE
from ...correction import correct_in_world, pose_of, reckoned_by, velocity_of
from ...kalman import innovate, transition
from ...maps import load_twist, moved, put_block, store_twist
from ...mixture import branch
from ...motion.inertial import bias_block, recent_rate
from ...motion.smooth import shove
from ...records import NONE, VELOCITY, Cause, Track
from ..repeats import STANDING_SPEED
from . import gravity

_STIRRED = 30.0  # the χ² of six axes from which the readings have changed
_SETTLING_TIME = 0.5  # seconds of steady readings before rest is thought of
_LAPSE_TIME, _STEADY_TIME = 1.0, 10.0  # seconds for which each is remembered
_SWAY = 0.005  # m/s at which a standing robot may move


@kernel
def listen(track: Track) -> None:
    """Whether the readings are steady: neither the last ones nor their run differ from the mean."""
    readings, stamp = track.readings[0], track.shared[0]["stamp"]
    if not readings["quiet_since"]:
        readings["quiet_since"] = stamp
        copy(readings["recent"], readings["steady"])
        clear(readings["lapse"])
        return
    lasted, last, run = min(1e-9 * (stamp - readings["quiet_since"]), _STEADY_TIME), 0.0, 0.0
    for axis in range(6):
        change, noise = readings["recent"][axis] - readings["steady"][axis], readings["noise"][axis]
        readings["lapse"][axis] += LOOK_TIME * (change - readings["lapse"][axis] / _LAPSE_TIME)
        readings["steady"][axis] += LOOK_TIME / (LOOK_TIME + lasted) * change
        of_mean = noise / lasted + track.fusion[0]["walks"][axis // 3] ** 2 * lasted
        last += change**2 / (noise / LOOK_TIME + of_mean)
        run += readings["lapse"][axis] ** 2 / (_LAPSE_TIME * (0.5 * noise + _LAPSE_TIME * of_mean))
    if max(last, run) > _STIRRED or _is_rolling(track):
        readings["quiet_since"] = 0


@kernel
def _is_rolling(track: Track) -> bool:
    for index in range(len(track.models)):
        velocity = load_vector(track.heard[0, index]["usual_velocity"], 0)
        newest = load_vector(track.heard[0, index]["velocity"], 0)
        is_fast = min(dot(velocity, velocity), dot(newest, newest)) > STANDING_SPEED**2
        if is_fast and reckoned_by(track, index) & HORIZONTAL:
            return True
    return False


@kernel
def consider(track: Track, h: int, index: int, may_branch: bool) -> None:
    """Once in each spell of steady readings, start the hypothesis that the robot stands."""
    hypothesis, stamp = track.hypotheses[h], track.shared[0]["stamp"]
    since = track.readings[0]["quiet_since"]
    if hypothesis["is_resting"]:
        hypothesis["rested_at"] = stamp
    elif since and hypothesis["rested_at"] >= since:
        hypothesis["evidence"] -= STEADY_PRICE * LOOK_TIME
    elif may_branch and since and stamp - since > 1e9 * _SETTLING_TIME:
        chi_square = _weigh_readings(track, h)
        clear(track.slope)
        chi_square = max(chi_square - 6.0, 0.0) + _weigh_velocity(track, h)
        clear(track.slope)
        if chi_square < track.fusion[0]["thresholds"][3] and chi_square < _STIRRED:
            hypothesis["rested_at"] = stamp
            odds = REST_ODDS - 0.5 * max(chi_square - 3.0, 0.0)
            branch(track, h, odds, Cause.RESTING.value, index, 0, 0.0, 0.0)


@kernel
def begin(track: Track, h: int) -> None:
    if _weigh_velocity(track, h) < inf:
        correct_in_world(track, h, POSITION, NONE)
    clear(track.slope)
    transition(track, h, VELOCITY, 6)
    store_twist(track.means[h], VELOCITY, ZERO6)
    track.hypotheses[h]["is_resting"] = True


@kernel
def learn_biases(track: Track, h: int) -> None:
    if _weigh_readings(track, h) < inf:
        correct_in_world(track, h, ALL_AXES, NONE)
    clear(track.slope)


@kernel
def end(track: Track, h: int) -> None:
    """Make up for the motion before it was noticed, and admit that this may be as wrong again."""
    hypothesis, readings = track.hypotheses[h], track.readings[0]
    hypothesis["is_resting"] = False
    _, turn = load_twist(readings["lapse"], 0)
    store_pose(hypothesis["pose"], 0, moved(pose_of(track, h), (ZERO3, turn)))
    for axis in range(6):
        missed, i = readings["lapse"][axis], VELOCITY + axis
        variance = missed**2 + readings["noise"][axis] * _LAPSE_TIME
        if axis >= 3:
            shove(track, h, axis, variance, 0.0, 0.0)
        elif track.shared[0]["moving"] >> axis & 1:
            track.means[h, i] = hypothesis["polarity"] * missed
            shove(track, h, axis, variance * LOOK_TIME**2, 1.0 / LOOK_TIME, 0.0)
            track.covariances[h, i, i] += _SWAY**2


@kernel
def _weigh_velocity(track: Track, h: int) -> float:
    put_block(track.slope, 0, VELOCITY, EYE)
    clear(track.noise)
    for axis in range(3):
        track.residual[axis], track.noise[7 * axis] = -velocity_of(track, h)[axis], _SWAY**2
    return innovate(track, h, POSITION)


@kernel
def _weigh_readings(track: Track, h: int) -> float:
    gravity.linearise(track, h)
    put_block(track.slope, 3, bias_block(track) + 3, EYE)
    store_vector(track.residual, 3, recent_rate(track, h))
    for axis in range(3, 6):
        track.noise[7 * axis] = track.readings[0]["noise"][axis] / LOOK_TIME
    return innovate(track, h, ALL_AXES)
