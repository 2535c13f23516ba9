"""Inertial motion on SE₂(3): the readings, less their biases, turn and accelerate the body.

The state keeps the velocity in the body, as smooth motion does, so either may take over from the
other. The angular velocity is the last reading, with the errors of its noise and of the bias.
"""

from __future__ import annotations

from ....core.kernels.blocks import (
    EYE,
    ZERO3,
    Vec3,
    add,
    apply,
    combine,
    cross,
    dot,
    hat,
    load_vector,
    multiply,
    outer,
    scale,
    store_vector,
    subtract,
    times,
    transpose,
)
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE
from ....core.kernels.symmetric import Vec6
from ...kernels.axes import HEIGHT, POSITION, TILT
from ..constants import RECENT_TIME
from ..correction import up_of, velocity_of
from ..kalman import transition
from ..maps import load_twist, moved, put_block
from ..records import NONE, POSE, VELOCITY, Track
from .smooth import accelerate, acceleration_density, coast, travel


@kernel
def bias_block(track: Track) -> int:
    """Where the accelerometer's bias starts, with the gyro's after it. NONE without the source."""
    index = track.fusion[0]["inertial"]
    return NONE if index == NONE else int(track.models[index]["force_bias_block"])


@kernel
def is_driven(track: Track, h: int, stamp: int) -> bool:
    """Whether the last reading still holds at `stamp`. If not, smooth motion takes over."""
    if track.hypotheses[h]["driven"] and stamp > track.readings[0]["held_until"]:
        release(track, h)
    return bool(track.hypotheses[h]["driven"])


@kernel
def release(track: Track, h: int) -> None:
    """Hand all axes to smooth motion, which began at the last sound reading."""
    hypothesis, shared = track.hypotheses[h], track.shared[0]
    seconds = 1e-9 * (shared["stamp"] - track.readings[0]["stamp"])
    for axis in range(6 if seconds > 0.0 else 0):
        if (hypothesis["driven"] & shared["moving"]) >> axis & 1:
            accelerate(track, h, axis, acceleration_density(track, h, axis), seconds)
    hypothesis["driven"] = hypothesis["is_resting"] = 0
    hypothesis["known"] &= ~TILT


@kernel
def predict(track: Track, h: int, stamp: int) -> None:
    """Move hypothesis `h` from the belief's stamp to `stamp`, by the trapezoidal rule."""
    hypothesis, readings, first = track.hypotheses[h], track.readings[0], bias_block(track)
    seconds = 1e-9 * (stamp - track.shared[0]["stamp"])
    for i in range(6):
        track.covariances[h, first + i, first + i] += (
            track.fusion[0]["walks"][i // 3] ** 2 * seconds
        )
    if hypothesis["is_resting"]:
        return
    # The last reading has been held since its stamp. The next one makes up for that when it comes.
    force, (more_force, more_rate) = load_vector(readings["reading"], 0), (ZERO3, ZERO3)
    if readings["is_ahead"]:
        more_force, more_rate = load_twist(readings["change"], 0)
    # It is the mean of `count` samples, so it counts for half of the time, or for more.
    lead = 1e-9 * (stamp - readings["stamp"]) * (1.0 - 0.5 / max(readings["count"], 1))
    if not hypothesis["driven"] & POSITION:
        coast(track, h, stamp, scale(lead, more_rate))
        return

    turn = add(scale(seconds, load_vector(track.means[h], VELOCITY + 3)), scale(lead, more_rate))
    impulse = add(scale(seconds, subtract(force, more_force)), scale(lead, more_force))
    impulse = scale(hypothesis["polarity"], impulse)
    impulse = subtract(impulse, cross(more_rate, load_vector(readings["arm"], 0)))
    before = velocity_of(track, h)
    _speed_up(track, h, seconds, impulse, turn)
    travel(track, h, stamp, (scale(0.5 * seconds, add(before, velocity_of(track, h))), turn))
    for axis in range(3):
        late = max(1.0, seconds / readings["period"])
        accelerate(track, h, axis, readings["noise"][axis] * late, seconds)
    if not track.shared[0]["moving"] & HEIGHT:
        _keep_height(track, h)


@kernel
def _speed_up(track: Track, h: int, seconds: float, impulse: Vec3, turn: Vec3) -> None:
    """Add the accelerometer's `impulse`, and gravity's, to the velocity of a body that turns."""
    mean, first, arm = track.means[h], bias_block(track), load_vector(track.readings[0]["arm"], 0)
    rate, gravity = scale(1.0 / seconds, turn), _gravity(track, h)
    offset = add(load_vector(mean, first), _centripetal(load_vector(mean, VELOCITY + 3), arm))
    rotation, gained = moved(IDENTITY_POSE, (subtract(impulse, scale(seconds, offset)), turn))
    back = transpose(rotation)
    velocity = apply(back, add(add(velocity_of(track, h), gained), scale(seconds, gravity)))
    store_vector(mean, VELOCITY, velocity)

    swing = combine(hat(cross(rate, arm)), 1.0, multiply(hat(rate), hat(arm)))
    put_block(track.slope, 0, VELOCITY, back)
    put_block(track.slope, 0, POSE + 3, times(seconds, multiply(back, hat(gravity))))
    put_block(track.slope, 0, VELOCITY + 3, times(seconds, combine(hat(velocity), 1.0, swing)))
    put_block(track.slope, 0, first, times(-0.5 * seconds, combine(back, 1.0, EYE)))
    transition(track, h, VELOCITY, 3)


@kernel
def _keep_height(track: Track, h: int) -> None:
    """A vertical velocity that no source measures would run away, so it is held at zero."""
    up, velocity = up_of(track, h), velocity_of(track, h)
    level = combine(EYE, -1.0, outer(up, up))
    put_block(track.slope, 0, VELOCITY, level)
    put_block(
        track.slope,
        0,
        POSE + 3,
        combine(outer(up, cross(up, velocity)), -dot(up, velocity), hat(up)),
    )
    transition(track, h, VELOCITY, 3)
    store_vector(track.means[h], VELOCITY, apply(level, velocity))


@kernel
def _gravity(track: Track, h: int) -> Vec3:
    return scale(-track.fusion[0]["gravity"], up_of(track, h))


@kernel
def _centripetal(rate: Vec3, arm: Vec3) -> Vec3:
    return cross(rate, cross(rate, arm))


@kernel
def recent_rate(track: Track, h: int) -> Vec3:
    """The angular velocity of the last moments, which is less noisy than the state's."""
    bias = load_vector(track.means[h], bias_block(track) + 3)
    return subtract(load_vector(track.readings[0]["recent"], 3), bias)


@kernel
def recent_force(track: Track, h: int) -> Vec3:
    """The base's specific force of the last moments, less the bias, in its present axes."""
    readings, rate = track.readings[0], recent_rate(track, h)
    force = scale(track.hypotheses[h]["polarity"], load_vector(readings["recent"], 0))
    force = subtract(force, load_vector(track.means[h], bias_block(track)))
    force = add(force, scale(RECENT_TIME, cross(force, rate)))
    return subtract(force, _centripetal(rate, load_vector(readings["arm"], 0)))


@kernel
def recent_acceleration(track: Track, h: int) -> Vec3:
    """The base's against the world, in its own axes. It is zero unless the accelerometer drives."""
    hypothesis = track.hypotheses[h]
    if hypothesis["is_resting"] or not hypothesis["driven"] & POSITION:
        return ZERO3
    return add(recent_force(track, h), _gravity(track, h))


@kernel
def recent_twist(track: Track, h: int, ago: float) -> Vec6:
    """The body's twist a moment `ago`, as far as the inertial source tells."""
    hypothesis, (velocity, rate) = track.hypotheses[h], load_twist(track.means[h], VELOCITY)
    if hypothesis["is_resting"] or not hypothesis["driven"]:
        return velocity, rate
    rate = recent_rate(track, h)
    if hypothesis["driven"] & POSITION:
        change = subtract(recent_acceleration(track, h), cross(rate, velocity))
        velocity = subtract(velocity, scale(ago, change))
    return velocity, rate


@kernel
def twist_at(track: Track, h: int, stamp: int) -> Vec6:
    """The body's twist at an epoch a little before or after the belief's stamp."""
    until = min(stamp, max(track.readings[0]["held_until"], track.shared[0]["stamp"]))
    velocity, _ = recent_twist(track, h, 1e-9 * (track.shared[0]["stamp"] - until))
    return velocity, load_vector(track.means[h], VELOCITY + 3)
