"""A relative source's step as a measurement: its residual, its Jacobian and its noise.

The filter carries the base's increment since the source's last sample beside the pose, so sources
of any rates and stamps are compared over exactly the same motion.
"""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

from ....core.kernels.blocks import (
    ZERO3,
    Vec3,
    apply,
    dot,
    load_vector,
    row,
    scale,
    subtract,
    transpose,
)
from ....core.kernels.codes import JAC
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, load_pose
from ....core.kernels.symmetric import Map6, Vec6
from ...kernels.axes import Record, choose
from ..correction import scaled_axes
from ..maps import (
    after,
    chained,
    inverse_adjoint,
    inverted,
    jacobian,
    load_twist,
    mapped,
    moved,
    put_map,
    seen_from,
    store_twist,
    twist_between,
)
from ..records import NONE, Track

_TURNING_RADIUS = 0.2  # metres: a turn on the spot disturbs the position as such an arc does
_AT_REST = 1e-8  # m²/s and rad²/s: the drift of a source that reports no motion
_UNEVENNESS = 0.05  # metres and radians by which the ground has changed after a metre


class Step(NamedTuple):
    """A sample beside one hypothesis's increment. The twists are in the sensor's frame."""

    metres: float
    radians: float
    expected: Vec6
    innovation: Vec6
    slope: Map6
    """Of the innovation, by the increment's error."""
    error: Vec6
    """The increment's, in the base, if the sample is right."""


@kernel
def compare(track: Track, h: int, index: int, mask: int, sample: Record, previous: Record) -> Step:
    model, heard, mean = track.models[index], track.heard[0, index], track.means[h]
    mount, increment = load_pose(sample["mount"], 0), load_pose(track.parts[h, index, 0]["pose"], 0)
    predicted = seen_from(load_pose(previous["mount"], 0), after(increment, mount))
    expected_shift, expected_turn = twist_between(IDENTITY_POSE, predicted)

    shift, turn = load_twist(heard["step"], 0)
    shift = scale(model["scale"] / (1.0 + _state(track, h, model["scale_block"])), shift)
    metres = sqrt(dot(shift, shift))
    veer = metres * _state(track, h, model["veer_block"])
    turn = subtract(turn, scale(veer, row(mount.rotation, 2)))
    if model["bias_block"] != NONE:
        turn = subtract(turn, scale(heard["seconds"], load_vector(mean, int(model["bias_block"]))))
    turn = scale(1.0 / (1.0 + _state(track, h, model["turn_scale_block"])), turn)
    turn = choose(int(sample["mask"]) >> 3, turn, ZERO3)

    # The prediction stands in on the axes that are not measured.
    measured = choose(mask, shift, expected_shift), choose(mask >> 3, turn, expected_turn)
    error = twist_between(predicted, moved(IDENTITY_POSE, measured))
    to_twist, to_sensor = inverted(jacobian(JAC, measured, False)), inverse_adjoint(mount)
    return Step(
        metres,
        sqrt(dot(turn, turn)),
        (expected_shift, expected_turn),
        mapped(to_twist, error),
        chained(to_twist, to_sensor),
        mapped(inverted(to_sensor), error),
    )


@kernel
def _state(track: Track, h: int, block: int) -> float:
    return 0.0 if block == NONE else float(track.means[h, block])


@kernel
def linearise(track: Track, h: int, index: int, sample: Record, step: Step) -> None:
    """Write H and the innovation."""
    model, mount = track.models[index], load_pose(sample["mount"], 0).rotation
    of_travel, of_turns = model["scale_block"], model["turn_scale_block"]
    shift, turn = step.expected
    shift = apply(transpose(mount), apply(scaled_axes(track, h), apply(mount, shift)))
    turn_factor, up = 1.0 / (1.0 + _state(track, h, of_turns)), row(mount, 2)
    put_map(track.slope, int(model["increment_block"]), 1.0, step.slope)
    for axis in range(3):
        if of_travel != NONE:
            track.slope[axis, of_travel] = shift[axis] / (1.0 + _state(track, h, of_travel))
        if of_turns != NONE:
            track.slope[3 + axis, of_turns] = turn_factor * turn[axis]
        if model["veer_block"] != NONE:
            track.slope[3 + axis, model["veer_block"]] = turn_factor * step.metres * up[axis]
        if model["bias_block"] != NONE:
            track.slope[3 + axis, model["bias_block"] + axis] = track.heard[0, index]["seconds"]
    store_twist(track.residual, 0, step.innovation)


@kernel
def drift_of(model: Record, metres: float, radians: float) -> tuple[float, float]:
    """The variances of a step's shift and of its turn."""
    drift: Vec3 = load_vector(model["drift"], 0)
    of_shift, of_veer, of_turn = drift
    return (
        of_shift**2 * (metres + _TURNING_RADIUS * radians),
        of_veer**2 * metres + of_turn**2 * radians,
    )


@kernel
def set_noise(track: Track, index: int, sample: Record, step: Step) -> None:
    model, heard = track.models[index], track.heard[0, index]
    linear, angular = drift_of(model, step.metres, step.radians)
    factor, seconds = model["covariance_scale"], heard["seconds"]
    for i in range(36):
        track.noise[i] = factor * sample["covariance"][i] * seconds**2
    for axis in range(6):
        track.noise[7 * axis] += factor * ((linear if axis < 3 else angular) + _AT_REST * seconds)
        if heard["assumed"] >> axis & 1:
            track.noise[7 * axis] += _UNEVENNESS**2 * step.metres
