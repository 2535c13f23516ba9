"""How relative sources fail, and smooth motion with them: for a while, or for one step.

A failing source gives way on the axes that a sound one measures. On the others its steps still
count, and the pose grows vague.
"""

from __future__ import annotations

from math import log, sqrt

from ....core.kernels.blocks import diagonal, dot, load_vector, sandwich, transpose
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import load_pose
from ....core.kernels.symmetric import add6
from ...kernels.axes import ALL_AXES, HEIGHT, HORIZONTAL, POSITION, ROTATION, YAW, count_axes, flags
from ..constants import (
    ABRUPT,
    GRAVE,
    GRAVE_ODDS,
    JUMP,
    LARGEST_BIAS,
    LEAST_SPEED,
    MISSED_TRAVEL,
    MISSED_TURN,
    REVIEW_TIME,
    UNFORESEEN,
)
from ..correction import loosen, reckoned_by, sensed
from ..kalman import add_block
from ..maps import entry, load_twist
from ..mixture import blame, branch, is_due, review_failure, share_of
from ..motion.smooth import acceleration_density, shove
from ..records import NONE, VELOCITY, Cause, Track
from .increment import Step, drift_of
from .inertial import failure

_FARTHEST = 10.0  # deviations: one sample does not make a run, however far off it is
_IS_GRAVE = 1 << 6
"""Set beside the axes of a FAILING event, and of a part's `failing`."""


@kernel
def failing_variances(
    track: Track, index: int, failing: int, metres: float, radians: float, seconds: float
) -> tuple[float, float]:
    """Those that a failing source adds to the position and to the angles."""
    linear, angular = drift_of(track.models[index], metres, radians)
    missed = MISSED_TRAVEL * max(LEAST_SPEED, track.shared[0]["top_speed"])
    factor = GRAVE**2 if failing & _IS_GRAVE else 1.0
    return (
        factor * (track.constants[0]["failing_travel"] ** 2 * linear + missed**2 * seconds),
        factor * (track.constants[0]["failing_turn"] ** 2 * angular + MISSED_TURN**2 * seconds),
    )


@kernel
def witnessed(track: Track, h: int, index: int) -> int:
    """The source's axes that a sound one measures too."""
    driven = track.hypotheses[h]["driven"] & track.heard[0, index]["axes"][0]
    return int(_vouched(track, h, index) | driven)


@kernel
def _vouched(track: Track, h: int, index: int) -> int:
    """The same without the accelerometer, which cannot see a speed that goes wrong slowly."""
    axes = track.hypotheses[h]["driven"] & ROTATION
    for other in range(len(track.models)):
        if other != index:
            axes |= reckoned_by(track, other) & ~track.parts[h, other, 0]["failing"]
    return int(axes & track.heard[0, index]["axes"][0])


@kernel
def accuse_motion(
    track: Track, h: int, disputed: int, seconds: float, needed: tuple[float, float]
) -> None:
    """An absolute source disagrees on these axes: blame each thing that has moved the pose.

    That takes a failure which could have added the `needed` variances in the last `seconds`.
    """
    motion, axes = len(track.models) - 1, disputed | (YAW if disputed & HORIZONTAL else 0)
    odds = log(min(1.0, track.constants[0]["failure_rate"] * max(seconds, REVIEW_TIME)))
    shift, turn = load_twist(track.means[h], VELOCITY)
    metres, radians = seconds * sqrt(dot(shift, shift)), seconds * sqrt(dot(turn, turn))
    # No failure moves the pose faster than the robot could drive the other way.
    speed = 2.0 * track.shared[0]["top_speed"] + LEAST_SPEED
    speed += track.fusion[0]["acceleration"][0] * seconds
    is_possible = needed[0] * track.fusion[0]["thresholds"][2] < (speed * seconds) ** 2
    # The suspect may also have pulled the pose away from the other relative sources' word.
    pulled = turned = 0.0
    for other in range(motion):
        pulled += track.parts[h, other, 0]["dispute"][0]
        turned += track.parts[h, other, 0]["dispute"][1]
    for suspect in range(motion if is_possible else 0):
        own, failing = reckoned_by(track, suspect) & axes, track.parts[h, suspect, 0]["failing"]
        if not (own & ~_vouched(track, h, suspect) or (own and pulled + turned)):
            continue  # Another relative source vouches for it.
        against = odds - log(track.models[suspect]["reliability"])
        for grave in (0, _IS_GRAVE):
            if not (own | grave) & ~failing:
                continue
            a, b = failing_variances(track, suspect, failing | grave, metres, radians, seconds)
            if own & track.heard[0, suspect]["assumed"] & HEIGHT:
                a = max(a, acceleration_density(track, h, 2) * seconds**3 / 3.0)
            if (a if own & POSITION else 0.0) >= needed[0] and b >= needed[1]:
                cause = Cause.FAILING.value
                branch(track, h, against, cause, suspect, own | grave, a + pulled, b + turned)
                break
            against += GRAVE_ODDS
    failure.accuse(track, h, odds, seconds)
    free = disputed & track.shared[0]["moving"] & ~sensed(track, h)
    if free & ~track.parts[h, motion, 1]["failing"]:
        branch(track, h, odds, Cause.FAILING.value, motion, free, seconds, 0.0)


@kernel
def doubt_run(track: Track, h: int, index: int, step: Step, shared: int, may_branch: bool) -> float:
    """The evidence against `h` in the source's recent disagreement with the other relative ones.

    Agreement is no evidence, since a failing odometry is as smooth as a sound one.
    """
    part, share = track.parts[h, index, 0], share_of(track, index)
    block = int(track.models[index]["increment_block"])
    evidence, disputed, sizes = 0.0, 0, (0.0, 0.0)
    for half in range(2):
        axes, square, size = shared & (ROTATION if half else POSITION), 0.0, 0.0
        own = max(track.noise[21 * half], track.noise[21 * half + 7], track.noise[21 * half + 14])
        for axis in range(3 * half, 3 * half + 3):
            if not axes >> axis & 1:
                part["window"][axis] = 0.0
                continue
            variance = track.covariances[h, block + axis, block + axis] + own
            stddev = sqrt(variance + part["roughness"][axis])
            deviations = min(max(entry(step.error, axis) / stddev, -_FARTHEST), _FARTHEST)
            part["window"][axis] += share * (deviations - part["window"][axis])
            square += part["window"][axis] ** 2
            size += (part["window"][axis] * stddev / share) ** 2
        square *= (2.0 - share) / share
        part["dispute"][half] = size if square > count_axes(axes) else 0.0
        excess = square - track.fusion[0]["thresholds"][count_axes(axes)]
        if excess > 0.0:
            evidence, disputed = evidence - share * excess, disputed | axes
            sizes = (sizes[0], size) if half else (size, sizes[1])
    if disputed and may_branch and is_due(track, part["doubted_at"]):
        part["doubted_at"] = track.shared[0]["stamp"]
        _accuse_each_other(track, h, disputed, sizes[0], sizes[1])
    return evidence


@kernel
def _accuse_each_other(track: Track, h: int, disputed: int, a: float, b: float) -> None:
    """Any of them may be the one, but likelier one whose velocity has just changed."""
    constants = track.constants[0]
    for suspect in range(len(track.models)):
        heard = track.heard[0, suspect]
        own = reckoned_by(track, suspect) & disputed & ~track.parts[h, suspect, 0]["failing"]
        if not own:
            continue
        abruptness = 0.0
        for axis in range(6):
            if own >> axis & 1:
                change = heard["velocity"][axis] - heard["usual_velocity"][axis]
                abruptness += change**2 / (acceleration_density(track, h, axis) + 1e-12)
        chance = constants["failure_rate"] * REVIEW_TIME
        odds = log(chance / track.models[suspect]["reliability"]) + min(abruptness, ABRUPT)
        branch(track, h, odds, Cause.FAILING.value, suspect, own, a, b)
    failure.accuse(track, h, log(constants["failure_rate"] * REVIEW_TIME), REVIEW_TIME)


@kernel
def review_motion(track: Track, h: int, suspect: int, number: int) -> None:
    """Start the hypotheses that a failure has ended: wholly, or on the turns or the height."""
    failing = int(track.parts[h, suspect, number]["failing"])
    chance = review_failure(track, h, suspect, number, 1.0) if failing else 0.0
    if chance:
        branch(track, h, log(chance), Cause.RECOVERED.value, suspect, failing, 0.0, 0.0)
        for axes in (ROTATION, HEIGHT):
            if (
                failing & axes
                and failing & ALL_AXES & ~axes
                and witnessed(track, h, suspect) & axes
            ):
                branch(track, h, log(chance), Cause.RECOVERED.value, suspect, axes, 0.0, 0.0)


@kernel
def explain_motion(track: Track, h: int, cause: int) -> None:
    """Apply a FAILING or RECOVERED event about a relative source or about smooth motion."""
    event = track.pending[h]
    suspect, axes = int(event["suspect"]), int(event["axes"])
    number = int(suspect == len(track.models) - 1)
    part = track.parts[h, suspect, number]
    if cause == Cause.RECOVERED:
        part["failing"] &= ~axes
        part["failing"] *= part["failing"] != _IS_GRAVE
        return
    if suspect == track.fusion[0]["inertial"]:
        failure.explain(track, h, axes, event["sizes"][0], event["sizes"][1] > 0.0)
        return
    blame(track, h, suspect, number, axes)
    if number:
        seconds = event["sizes"][0]
        for axis in range(6):
            if axes >> axis & 1:
                variance = acceleration_density(track, h, axis) * seconds**3 / 3.0
                shove(track, h, axis, variance, 1.5 / seconds, 0.0)
        return
    loosen(track, h, axes, event["sizes"][0], event["sizes"][1])
    block = track.models[suspect]["bias_block"]
    if block != NONE:
        back = transpose(load_pose(track.heard[0, suspect]["mount"], 0).rotation)
        turns = sandwich(back, diagonal(flags(axes >> 3)))
        add_block(track.covariances[h], block, LARGEST_BIAS**2, turns)


@kernel
def is_jump(track: Track, h: int, index: int, step: Step, may_branch: bool) -> bool:
    """Whether the robot likelier did not make this step. A close case gets both hypotheses."""
    heard, largest = track.heard[0, index], 0.0
    block, seconds = int(track.models[index]["increment_block"]), float(heard["seconds"])
    change = add6(load_twist(heard["velocity"], 0), -1.0, load_twist(heard["earlier_velocity"], 0))
    for half in range(2):
        velocity = load_vector(track.means[h], VELOCITY + 3 * half)
        variance = UNFORESEEN[half] ** 2 + heard["period"] ** 2 * dot(velocity, velocity)
        for axis in range(3 * half, 3 * half + 3):
            # A restart is one even after a silence that was long enough to drive to the origin.
            if not heard["is_restart"]:
                variance += track.covariances[h, block + axis, block + axis]
        # A step that is like the one before it is motion, whatever was predicted.
        like_last = max(seconds, heard["period"]) ** 2 * dot(change[half], change[half])
        largest = max(largest, min(dot(step.error[half], step.error[half]), like_last) / variance)
    odds = 3.0 * log(largest / JUMP + 1e-9)
    if may_branch and -abs(odds) > log(track.constants[0]["failure_rate"]):
        cause = Cause.LEAPT.value if odds > 0.0 else Cause.JUMPED.value
        branch(track, h, -abs(odds), cause, index, 0, 0.0, 0.0)
    return odds > 0.0
