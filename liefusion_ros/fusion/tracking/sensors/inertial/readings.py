"""What an inertial source's readings say by themselves: their noise, and their plain faults."""

from __future__ import annotations

from math import sqrt

from .....core.kernels.blocks import (
    ZERO3,
    apply,
    diagonal,
    dot,
    load_vector,
    sandwich,
    store_vector,
)
from .....core.kernels.compiler import kernel
from .....core.kernels.poses import load_pose
from ....intake.kernels.ring import Buffer, row_at
from ....kernels.axes import Record
from ...algebra import copy
from ...constants import LARGEST_BIAS, LOOK_TIME, RECENT_TIME, SHORTEST_STEP_NS, USUAL_TIME
from ...maps import load_twist
from ...motion.inertial import is_driven
from ...records import Fault, Track
from ..repeats import NOISY
from .failure import disown

_HELD_TIME, _HELD_PERIODS = 0.15, 3.0  # a reading drives the prediction for the longer of these
_VIBRATION_TIME = 1.0  # seconds over which it is measured
_FASTEST_SPIN = 0.2  # the part of its range at which a gyro may stay for seconds
_FASTEST_SHAKING = 1.5e-4  # the part of its range up to which its noise in a √s is unsuspicious
_SHORTEST_ARM = 0.7  # m/s² of the accelerometer's noise for each rad/s of a real gyro's
_LIGHTEST, _HEAVIEST = 0.5, 4.0  # times gravity: the force that a robot may feel for seconds
_ABOUT_ONE = 0.25
_LEAST_LIMITS = (10.0, 0.5)  # in m/s² and rad/s: no sensor saturates below these
_CLIPPED = 4  # readings at one peak: a coarse sensor repeats a peak by chance too
_EXCESS = 0.5  # the part of its limit by which a saturated reading may be wrong


@kernel
def gather(track: Track, buffer: Buffer, place: int) -> None:
    """Average the sample at `place` with those that were skipped just before it."""
    readings, newest = track.readings[0], row_at(buffer, place)
    since = max(readings["stamp"], newest["stamp"] - 2 * SHORTEST_STEP_NS)
    copy(newest["rates"], readings["mean"])
    readings["count"] = 1
    for earlier in range(place - 1, -1, -1):
        row = row_at(buffer, earlier)
        if row["stamp"] <= since:
            break
        if not _is_beyond_range(track, row):
            readings["count"] += 1
            for axis in range(6):
                excess = row["rates"][axis] - readings["mean"][axis]
                readings["mean"][axis] += excess / readings["count"]


@kernel
def _is_beyond_range(track: Track, row: Record) -> bool:
    x, y, z = load_vector(row["rates"], 3)
    return bool(max(abs(x), abs(y), abs(z)) > track.fusion[0]["largest_rate"])


@kernel
def read(track: Track, index: int, row: Record, previous: Record) -> None:
    """Make a sound sample the one that drives, in the base's axes. Any other leaves a fault."""
    readings, heard, stamp = track.readings[0], track.heard[0, index], int(row["stamp"])
    is_continued = stamp <= readings["held_until"]
    if not readings["first_stamp"]:
        readings["first_stamp"], readings["period"] = stamp, RECENT_TIME
    heard["fault"] = _fault_of_sample(track, index, row, previous)
    if heard["fault"]:
        # A driver that polls faster than its sensor repeats a reading now and then.
        heard["fault"] *= not (is_continued and int(heard["fault"]) == Fault.FROZEN)
        return
    for h in range(track.shared[0]["count"]):
        is_driven(track, h, stamp)

    seconds, age = 1e-9 * (stamp - readings["stamp"]), 1e-9 * (stamp - readings["first_stamp"])
    if readings["stamp"] == readings["first_stamp"]:
        readings["period"] = min(seconds, LOOK_TIME)
    elif is_continued:
        readings["period"] += max(0.01, seconds / age) * (seconds - readings["period"])
    _take(readings, row, seconds if is_continued else 0.0, age)
    _measure_noise(track, row)
    heard["fault"] = _fault_of_force(track, row, age)
    readings["has_force"] = not heard["fault"] and age >= LOOK_TIME
    if _allow_for_saturation(track, heard, row):
        heard["fault"] = heard["fault"] or Fault.SATURATED.value
    readings["is_ahead"] = True
    readings["held_until"] = stamp + int(1e9 * max(_HELD_TIME, _HELD_PERIODS * readings["period"]))


@kernel
def _weight(seconds: float, memory: float, age: float) -> float:
    """Of one reading in a running mean, which is a plain one while it is young."""
    return seconds / (seconds + min(memory, age)) if seconds else 1.0


@kernel
def _take(readings: Record, row: Record, seconds: float, age: float) -> None:
    """Vibration is measured by second differences, in which smooth motion hardly shows."""
    rotation, arm = load_pose(row["mount"], 0)
    store_vector(readings["arm"], 0, arm)
    for half in range(2):
        reading = apply(rotation, load_vector(readings["mean"], 3 * half))
        weight, size = _weight(seconds, USUAL_TIME, age), sqrt(dot(reading, reading))
        readings["usual"][half] += weight * (size - readings["usual"][half])
        for i in range(3):
            axis = 3 * half + i
            change = reading[i] - readings["reading"][axis] if seconds else 0.0
            if not half and reading == ZERO3:
                change = 0.0  # The force is not filled in, and the last one stands.
            else:
                readings["reading"][axis] = reading[i]
            if seconds:
                variance = (change - readings["change"][axis]) ** 2 / 6.0
                excess = variance - readings["vibration"][axis]
                readings["vibration"][axis] += _weight(seconds, _VIBRATION_TIME, age) * excess
            readings["change"][axis] = change
            ahead = readings["reading"][axis] - readings["recent"][axis]
            readings["recent"][axis] += _weight(seconds, RECENT_TIME, age) * ahead


@kernel
def _measure_noise(track: Track, row: Record) -> None:
    """The largest of the configured, the reported and the measured, and a gyro's error of scale."""
    readings, fusion, covariance = track.readings[0], track.fusion[0], row["covariance"]
    rotation, rate = load_pose(row["mount"], 0).rotation, load_vector(readings["recent"], 3)
    for half in range(2):
        first = 21 * half
        own = float(covariance[first]), float(covariance[first + 7]), float(covariance[first + 14])
        reported = sandwich(rotation, diagonal(own))
        for i in range(3):
            variance = reported[4 * i] * fusion["takes_reported"][half] / readings["count"]
            variance = max(variance, readings["vibration"][3 * half + i])
            white = max(fusion["densities"][half] ** 2, variance * readings["period"])
            readings["noise"][3 * half + i] = white + half * fusion["scale_error"] ** 2 * dot(
                rate, rate
            )


@kernel
def _fault_of_sample(track: Track, index: int, row: Record, previous: Record) -> int:
    """One that makes all of it useless. Degrees are not forgotten when the robot stops turning."""
    readings, heard, rate = track.readings[0], track.heard[0, index], load_vector(row["rates"], 3)
    is_same = row["stamp"] != previous["stamp"]
    if readings["too_fast_for"] > LOOK_TIME:
        return Fault.IN_DEGREES.value
    is_beyond = _is_beyond_range(track, row)
    if is_beyond or _seems_in_degrees(track):
        readings["too_fast_for"] += readings["period"]
        for h in range(track.shared[0]["count"] if readings["too_fast_for"] > LOOK_TIME else 0):
            disown(track, h)
    else:
        readings["too_fast_for"] = max(0.0, readings["too_fast_for"] - 0.1 * readings["period"])
    if is_beyond or readings["too_fast_for"] > LOOK_TIME:
        return Fault.IN_DEGREES.value
    for axis in range(6):
        is_same = is_same and row["rates"][axis] == previous["rates"][axis]
    heard["novelties"] = heard["novelties"] * (not is_same or heard["novelties"] >= NOISY)
    heard["novelties"] += not is_same
    is_zero = rate == ZERO3 and load_vector(row["rates"], 0) == ZERO3
    is_frozen = (is_same or is_zero) and heard["novelties"] >= NOISY
    return Fault.FROZEN.value if is_frozen else Fault.NOTHING.value


@kernel
def _seems_in_degrees(track: Track) -> bool:
    """It spins fast for seconds. Or it turns, and shakes far more than the accelerometer does."""
    readings, limit = track.readings[0], track.fusion[0]["largest_rate"]
    (x, y, z), (roll, pitch, yaw) = load_twist(readings["vibration"], 0)
    shaking, rate = roll + pitch + yaw, readings["usual"][1]
    is_shaky = shaking * readings["period"] > (_FASTEST_SHAKING * limit) ** 2
    is_shaky = is_shaky and 0.0 < x + y + z < shaking * _SHORTEST_ARM**2
    is_settled = readings["stamp"] - readings["first_stamp"] > 1e9 * LOOK_TIME
    return bool(rate > _FASTEST_SPIN * limit or (is_settled and is_shaky and rate > LARGEST_BIAS))


@kernel
def _fault_of_force(track: Track, row: Record, age: float) -> int:
    readings, gravity = track.readings[0], track.fusion[0]["gravity"]
    size = readings["usual"][0]
    if load_vector(row["rates"], 0) == ZERO3:
        return Fault.UNFILLED.value
    if age < LOOK_TIME or _LIGHTEST * gravity < size < _HEAVIEST * gravity:
        return Fault.NOTHING.value
    if size > gravity:
        return Fault.TOO_HEAVY.value
    readings["was_weightless"] |= abs(size - 1.0) > _ABOUT_ONE
    return Fault.WEIGHTLESS.value if readings["was_weightless"] else Fault.IN_G.value


@kernel
def _allow_for_saturation(track: Track, heard: Record, row: Record) -> bool:
    """A reading is clipped if it keeps meeting the largest value that its axis has ever had.

    Its error lasts as long as the clipping, so the noise grows with that time.
    """
    readings, is_clipped = track.readings[0], False
    lasted = 1e-9 * (row["stamp"] - readings["clipped_since"])
    for axis in range(6):
        half, size = axis // 3, abs(row["rates"][axis])
        if size > readings["peaks"][axis]:
            readings["peaks"][axis], readings["peak_counts"][axis] = size, 0
        if size < max(readings["peaks"][axis], _LEAST_LIMITS[half]):
            continue
        readings["peak_counts"][axis] += 1
        if readings["peak_counts"][axis] >= _CLIPPED and heard["novelties"]:
            is_clipped = True
            for other in range(3 * half, 3 * half + 3):
                readings["noise"][other] += 2.0 * lasted * (_EXCESS * size) ** 2
    if not is_clipped:
        readings["clipped_since"] = row["stamp"]
    return is_clipped
