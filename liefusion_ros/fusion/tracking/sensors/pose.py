"""A pose, or some of its axes, as a measurement: its residual, its Jacobian and its noise.

A fix is a pose without a rotation, and an Imu's orientation one without a position. The error has
a white part, a passing one that lasts a few seconds, and a slow one, which the filter estimates as
a Gauss-Markov state.
"""

from __future__ import annotations

from math import exp, sqrt

from ....core.kernels.blocks import EYE, ZERO3, hat, load_vector, subtract
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, Pose, load_pose
from ....core.kernels.symmetric import ZERO6, Map6, Vec6, add6
from ...kernels.axes import ALL_AXES, POSITION, Record, choose, count_axes
from ...kernels.residuals import Measurement, linearised
from ...settings import Settings, SourceSettings
from ..algebra import clear
from ..constants import Constants
from ..correction import sensed
from ..kalman import transition
from ..maps import (
    after,
    chained,
    entry,
    inverse_adjoint,
    load_twist,
    mapped,
    moved,
    put_map,
    seen_from,
    store_twist,
    swung,
    turning,
)
from ..motion.inertial import recent_twist
from ..records import NONE, POSE, VELOCITY, Kind, Track
from .blocks import Block, estimated

_LEARNING_RATE = 0.1  # of the white variance's logarithm, a sample
_MEDIAN_UNDONE = 0.4  # of the white variance
_MOST_WHITE = 1e8


def describe(
    model: Record, source: SourceSettings, axes: int, c: Constants, settings: Settings
) -> dict[str, Block]:
    has_motion = any(map(settings.is_relative, settings.sources))
    model["kind"], model["correlation_time"] = Kind.POSE, source.correlation_time
    model["evidence_time"], model["learns_white"] = c.evidence_time, not source.white_fraction
    if not source.correlation_time:
        model["variances"] = 1.0, 0.0, 0.0
    elif source.white_fraction:
        model["variances"] = source.white_fraction, 0.0, 1.0 - source.white_fraction
        # Samples weigh as one for fear of a correlation that the model lacks.
        model["evidence_time"] *= max(1.0 - source.white_fraction, 0.1)
    elif settings.is_inertial:
        # An accelerometer sees the passing error too, so the one state has to hold both.
        model["variances"] = c.fix_white, c.fix_passing, c.fix_slow + c.fix_passing
        if source.type != "navsatfix":
            model["correlation_time"] = sqrt(source.correlation_time * c.passing_time)
    elif source.type == "navsatfix":
        model["variances"] = c.fix_white, c.fix_passing, c.fix_slow
    else:
        model["variances"] = c.pose_white, c.pose_passing, c.pose_slow
    first = max((axes & -axes).bit_length() - 1, 0)
    return {
        "slow": Block(axes.bit_length() - first, first=first),
        "delay": estimated(source.delay_stddev, has_motion),
        "origin": Block(6 * (source.align == "first")),
    }


@kernel
def variances_of(track: Track, h: int, index: int, number: int) -> tuple[float, float, float]:
    """The white, the passing and the slow one, in multiples of the reported variance."""
    least, passing, slow = load_vector(track.models[index]["variances"], 0)
    white = max(least, float(track.parts[h, index, number]["white"]))
    # A source that scatters more than it claims in all is likely wrong about the rest too.
    factor = max(1.0, 0.5 * white)
    return white, factor * passing, factor * slow


@kernel
def age_error(track: Track, h: int, index: int, number: int, row: Record) -> None:
    """Bring the slow error to now. A sound source's keeps its size in reported deviations."""
    model, part, heard = track.models[index], track.parts[h, index, number], track.heard[0, index]
    mask, seconds, kept = int(heard["masks"][number]), 1e-9 * (row["stamp"] - part["stamp"]), 0.0
    if mask == part["mask"] and model["correlation_time"]:
        kept = exp(-seconds / model["correlation_time"])
    for axis in range(6):
        stddev = sqrt(model["covariance_scale"] * row["covariance"][7 * axis] * (mask >> axis & 1))
        track.spare[axis] = kept * stddev / part["stddev"][axis] if kept and stddev else 0.0
        if part["failing"]:
            track.spare[axis] = 1.0
        part["stddev"][axis] = stddev
    part["stamp"], part["mask"] = row["stamp"], mask
    _, _, slow = variances_of(track, h, index, number)
    _scale_error(track, h, index, number)
    _add_error(track, h, index, number, row, (1.0 - kept * kept) * slow)


@kernel
def renew_error(track: Track, h: int, index: int, number: int, row: Record) -> None:
    """Make the slow error a new one, of a sound source."""
    _, _, slow = variances_of(track, h, index, number)
    clear(track.spare)
    _scale_error(track, h, index, number)
    _add_error(track, h, index, number, row, slow)


@kernel
def follow_error(track: Track, h: int, index: int, number: int) -> None:
    """Put all of the innovation down to the slow error, so that the sample cannot move the pose.

    That error is then as wrong as the prediction and the sample's noise, which are still in place.
    """
    mask, block = int(track.parts[h, index, number]["mask"]), int(track.models[index]["slow_block"])
    first, count = _span(mask)
    for i in range(count):
        is_measured = mask >> first + i & 1
        for j in range(track.slope.shape[1]):
            is_own = block + first <= j < block + first + count
            track.slope[i, j] = -track.slope[first + i, j] if is_measured and not is_own else 0.0
        track.slope[i, block + first + i] = 1.0 - is_measured
    transition(track, h, block + first, count)
    for i in range(first, first + count):
        for j in range(first, first + count):
            if mask >> i & mask >> j & 1:
                track.covariances[h, block + i, block + j] += track.noise[6 * i + j]
                track.means[h, block + i] = track.parts[h, index, number]["error"][i] = 0.0


@kernel
def _span(mask: int) -> tuple[int, int]:
    """The first axis, and how many there are from that to the last."""
    first = count = 0
    while not mask >> first & 1:
        first += 1
    while mask >> first + count:
        count += 1
    return first, count


@kernel
def _scale_error(track: Track, h: int, index: int, number: int) -> None:
    """Multiply the slow error by the factors in `spare`."""
    mask, block = int(track.parts[h, index, number]["mask"]), int(track.models[index]["slow_block"])
    if block == NONE:
        return
    first, count = _span(mask)
    for axis in range(first, first + count):
        factor = track.spare[axis] if mask >> axis & 1 else 1.0
        track.slope[axis - first, block + axis] = factor
        track.means[h, block + axis] *= factor
    transition(track, h, block + first, count)


@kernel
def _add_error(track: Track, h: int, index: int, number: int, row: Record, factor: float) -> None:
    """Add the reported covariance, times `factor`, to the slow error's."""
    mask, block = track.parts[h, index, number]["mask"], track.models[index]["slow_block"]
    factor *= track.models[index]["covariance_scale"]
    for i in range(0 if block == NONE else 6):
        for j in range(6):
            if mask >> i & mask >> j & 1:
                track.covariances[h, block + i, block + j] += factor * row["covariance"][6 * i + j]


@kernel
def set_noise(track: Track, index: int, row: Record, factor: float) -> None:
    for i in range(36):
        track.noise[i] = factor * track.models[index]["covariance_scale"] * row["covariance"][i]


@kernel
def learn_white(track: Track, h: int, index: int, number: int, chi_square: float) -> None:
    """White noise makes each change of the error undo the one before, which no drift does.

    Its estimate follows the median of that product, so outliers do not count. An inertial filter
    that overshoots undoes its changes too, so there the sample's χ² must be large as well.
    """
    part, undone = track.parts[h, index, number], 0.0
    for axis in range(6):
        if part["mask"] >> axis & 1:
            change = (part["innovation"][axis] - part["error"][axis]) / part["stddev"][axis]
            undone -= change * part["change"][axis] / count_axes(int(part["mask"]))
            part["change"][axis] = change
    white, _, _ = variances_of(track, h, index, number)
    is_low = undone > _MEDIAN_UNDONE * white
    if track.hypotheses[h]["driven"] & POSITION:
        is_low = is_low and chi_square > _MEDIAN_UNDONE * count_axes(int(part["mask"]))
    part["white"] = min(white * exp(_LEARNING_RATE if is_low else -_LEARNING_RATE), _MOST_WHITE)


@kernel
def size_of_error(track: Track, h: int, index: int, number: int) -> float:
    """The χ² of the sample against the pose, where the innovation's leaves out the slow error."""
    part, block, size = track.parts[h, index, number], track.models[index]["slow_block"], 0.0
    for i in range(0 if block == NONE or part["failing"] else 6):
        if part["mask"] >> i & 1:
            variance = max(part["white"], 1.0) * part["stddev"][i] ** 2 - track.noise[7 * i]
            for j in range(i + 1):
                variance += track.factor[6 * i + j] ** 2
            size += (part["innovation"][i] + track.means[h, block + i]) ** 2 / variance
    return size


@kernel
def in_own_world(part: Record, pose: Pose) -> Pose:
    return seen_from(load_pose(part["pose"], 0), pose)


@kernel
def linearise(
    track: Track,
    h: int,
    index: int,
    number: int,
    sample: Measurement,
    point: Pose,
    lead: Vec6,
    transport: Map6,
    method: int,
) -> None:
    """Write H and the innovation, in the prior's coordinates. `point` is `lead` ahead of it."""
    model, part, mean = track.models[index], track.parts[h, index, number], track.means[h]
    slow, delay, origin = model["slow_block"], model["delay_block"], model["origin_block"]
    velocity, late, back = ZERO6, 0.0, IDENTITY_POSE
    if delay != NONE:
        # Only a velocity that another source has measured can tell when a sample was taken.
        late, axes = float(mean[delay]), sensed(track, h)
        shift, turn = recent_twist(track, h, 0.5 * late)
        velocity = choose(axes, shift, ZERO3), choose(axes >> 3, turn, ZERO3)
        back = moved(IDENTITY_POSE, add6(ZERO6, -late, velocity))
    own = in_own_world(part, after(point, back))
    for axis in range(6):
        track.spare[axis] = mean[slow + axis] if slow != NONE and sample.mask >> axis & 1 else 0.0
    error, is_whole = load_twist(track.spare, 0), sample.mask == ALL_AXES
    if is_whole:
        # The logarithm mixes the axes, so the slow error has to go through it as the pose does.
        own, error = after(swung(error, own.position), own), ZERO6
    slope, residual = linearised(sample, own, method)
    when_taken = chained(slope, turning(own.rotation))
    in_body = chained(when_taken, inverse_adjoint(back))
    clear(track.slope)
    put_map(track.slope, POSE, 1.0, chained(in_body, transport))
    store_twist(track.residual, 0, add6(add6(residual, -1.0, error), 1.0, mapped(in_body, lead)))
    if delay != NONE:
        put_map(track.slope, VELOCITY, -late, when_taken)
        travel, axes = mapped(when_taken, velocity), sensed(track, h)
        for i in range(6):
            track.slope[i, delay] = -entry(travel, i)
            for j in range(6):
                track.slope[i, VELOCITY + j] *= axes >> j & 1
    if slow != NONE and is_whole:
        put_map(track.slope, slow, 1.0, slope)
    for i in range(0 if slow == NONE or is_whole else 6):
        if sample.mask >> i & 1:
            track.slope[i, slow + i] = 1.0
    if origin != NONE:
        to_pivot = subtract(load_vector(part["pivot"], 0), own.position)
        put_map(track.slope, origin, 1.0, chained(slope, (EYE, hat(to_pivot), EYE)))
