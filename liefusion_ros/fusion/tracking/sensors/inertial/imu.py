"""An inertial sample in each hypothesis: it sets the angular velocity, and says what it drives."""

from __future__ import annotations

from .....core.kernels.blocks import EYE, load_vector, store_vector, subtract, times
from .....core.kernels.compiler import kernel
from ....kernels.axes import ALL_AXES, HORIZONTAL, POSITION, ROTATION, TILT, YAW, Record
from ....settings import Settings, SourceSettings
from ....states import State
from ... import constants as chosen
from ...constants import LOOK_TIME, UNAIDED_TIME
from ...kalman import transition
from ...maps import put_block
from ...mixture import has_event, take_event
from ...motion.inertial import bias_block
from ...motion.smooth import allow_motion
from ...records import NONE, VELOCITY, Cause, Fault, Kind, Track
from ..blocks import Block
from ..slips import explain_motion, review_motion
from . import gravity, rest


def describe(model: Record, source: SourceSettings) -> dict[str, Block]:
    model["kind"], model["reliability"] = Kind.INERTIAL, chosen.INERTIAL_RELIABILITY
    return {
        "force_bias": Block(3, source.accelerometer_bias),
        "bias": Block(3, source.gyroscope_bias),
    }


def configure(fusion: Record, settings: Settings) -> None:
    fusion["inertial"] = NONE
    for index, source in enumerate(settings.sources):
        if source.type != "inertial":
            continue
        fusion["inertial"], fusion["largest_rate"] = index, source.gyroscope_range
        fusion["walks"] = source.accelerometer_random_walk, source.gyroscope_random_walk
        fusion["scale_error"] = 0.0 if source.gyroscope_noise_density else chosen.SCALE_ERROR
        fusion["is_sign_known"] = source.accelerometer_scale != 0.0
        for half, given in enumerate(
            (source.accelerometer_noise_density, source.gyroscope_noise_density)
        ):
            fusion["densities"][half] = given or chosen.CONSUMER_DENSITIES[half]
            fusion["takes_reported"][half] = not given


@kernel
def hear(track: Track, index: int) -> None:
    readings, shared, heard = track.readings[0], track.shared[0], track.heard[0, index]
    heard["masks"][0] = heard["axes"][0] = ROTATION
    if not readings["is_ahead"]:
        return
    readings["is_ahead"], readings["stamp"] = False, shared["stamp"]
    allow_motion(track, ROTATION, 0)
    shared["reckoned"] |= ROTATION
    if readings["has_force"] and shared["stamp"] - readings["looked_at"] > 0.95e9 * LOOK_TIME:
        rest.listen(track)
        readings["looked_at"] = shared["stamp"]


@kernel
def update(track: Track, h: int, index: int) -> None:
    hypothesis, part, readings = track.hypotheses[h], track.parts[h, index, 0], track.readings[0]
    stamp = track.shared[0]["stamp"]
    is_parent, part["stamp"] = part["stamp"] != stamp, stamp
    while has_event(track, h):
        cause = take_event(track, h)
        if cause == Cause.RESTING:
            rest.begin(track, h)
        elif cause == Cause.REVERSED:
            hypothesis["polarity"] = -1.0
        else:
            explain_motion(track, h, cause)
    if is_parent and part["failing"]:
        review_motion(track, h, index, 0)
    if readings["stamp"] != stamp or part["failing"]:
        return

    has_force = readings["has_force"]
    is_look = has_force and readings["looked_at"] == stamp
    if hypothesis["is_resting"] and not (has_force and readings["quiet_since"]):
        rest.end(track, h)
    hypothesis["driven"] |= ROTATION
    if is_look:
        gravity.find(track, h, index)
        rest.consider(track, h, index, is_parent)
    hypothesis["driven"] = ALL_AXES if has_force and _is_aided(track, h) else ROTATION
    if hypothesis["is_resting"]:
        if is_look:
            rest.learn_biases(track, h)
        return
    if is_look and not hypothesis["driven"] & POSITION:
        gravity.follow(track, h, index)
    _set_rate(track, h)


@kernel
def _is_aided(track: Track, h: int) -> bool:
    """Whether something holds the velocity, and the force can be turned into the world's axes."""
    hypothesis, shared = track.hypotheses[h], track.shared[0]
    known, since = hypothesis["known"], max(shared["aided_at"], hypothesis["rested_at"])
    is_oriented = known & TILT and known & (HORIZONTAL | YAW) != HORIZONTAL
    is_held = shared["moving"] & HORIZONTAL and shared["stamp"] - since < 1e9 * UNAIDED_TIME
    return bool(is_oriented and is_held and hypothesis["polarity"])


@kernel
def _set_rate(track: Track, h: int) -> None:
    readings, mean, bias = track.readings[0], track.means[h], bias_block(track) + 3
    rate = subtract(load_vector(readings["reading"], 3), load_vector(mean, bias))
    store_vector(mean, VELOCITY + 3, rate)
    put_block(track.slope, 0, bias, times(-1.0, EYE))
    transition(track, h, VELOCITY + 3, 3)
    for axis in range(3, 6):
        i = VELOCITY + axis
        track.covariances[h, i, i] += readings["noise"][axis] / readings["period"]


@kernel
def conclude(track: Track, index: int) -> int:
    """The source's state, as the leader sees it."""
    heard, leader = track.heard[0, index], track.shared[0]["leader"]
    part, hypothesis = track.parts[leader, index, 0], track.hypotheses[leader]
    if not heard["fault"] and hypothesis["polarity"] < 0.0:
        heard["fault"] = Fault.REVERSED.value
    elif not heard["fault"] and part["doubted_at"] == track.shared[0]["stamp"]:
        heard["fault"] = Fault.TUMBLING.value
    if int(heard["fault"]) == Fault.FROZEN:
        return State.FROZEN.value
    is_left_out = bool(part["failing"] or int(heard["fault"]) == Fault.IN_DEGREES)
    heard["fused"] += track.readings[0]["count"] * (not is_left_out)
    heard["gated"] += track.readings[0]["count"] * is_left_out
    return State.GATED.value if is_left_out else State.MOTION.value
