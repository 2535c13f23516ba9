"""The paper's three steps, for one hypothesis and one absolute sample."""

from __future__ import annotations

from math import inf, pi
from typing import NamedTuple

from ....core.kernels.blocks import dot
from ....core.kernels.codes import FIRST, NAIVE
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import Pose
from ....core.kernels.symmetric import ZERO6, Map6, Vec6, add6
from ...kernels.axes import ALL_AXES, HORIZONTAL, ROTATION, YAW
from ...kernels.residuals import Measurement
from ..algebra import copy
from ..correction import correct, correct_in_world, correct_with_velocity, pose_of
from ..kalman import innovate
from ..maps import chained, inverted, jacobian, load_twist, mapped, moved, twist_between
from ..records import NONE, POSE, Track
from .pose import linearise

_MOST_PASSES = 6
_SETTLED = 1e-4  # the square of a turn, in radians


class Update(NamedTuple):
    """A sample weighed against a hypothesis, about the reference `point`."""

    chi_square: float
    method: int
    point: Pose
    offset: Vec6
    """The fused mean, in exponential coordinates about `point`."""
    transport: Map6
    """From the prior's error to those coordinates."""


@kernel
def choose_reference(track: Track, h: int, index: int, number: int, sample: Measurement) -> Update:
    """Step 1: the fusion about the prediction. It leaves the raw innovation in `spare`."""
    method, is_whole = int(track.fusion[0]["method"]), sample.mask in (ALL_AXES, ROTATION)
    if _is_level(sample) or (is_whole and track.fusion[0]["reference"] != FIRST):
        method = NAIVE
    return _about(track, h, index, number, sample, pose_of(track, h), ZERO6, method)


@kernel
def fuse_about(
    track: Track,
    h: int,
    index: int,
    number: int,
    sample: Measurement,
    update: Update,
    factor: float,
) -> Update:
    """Step 2, with the noise times `factor`.

    A partial sample is not linear in the coordinates, so the point moves while the step is large.
    """
    prior, chosen = pose_of(track, h), int(track.fusion[0]["method"])
    if factor > 1.0:
        for i in range(36):
            track.noise[i] *= factor
        update = _about(track, h, index, number, sample, prior, ZERO6, update.method)
    for _ in range(0 if _is_level(sample) else _MOST_PASSES):
        _, turn = update.offset
        is_settled = sample.mask in (ALL_AXES, ROTATION) or dot(turn, turn) < _SETTLED
        if update.chi_square == inf or (update.method == chosen and is_settled):
            break
        point = moved(update.point, update.offset)
        update = _about(track, h, index, number, sample, point, twist_between(prior, point), chosen)
    return update


@kernel
def look_again(
    track: Track, h: int, index: int, number: int, sample: Measurement, update: Update
) -> Update:
    """A vague heading bends the pose's error into an arc, on which a far sample may well lie."""
    _, turn = update.offset
    if dot(turn, turn) < _SETTLED:
        return update
    closer = fuse_about(track, h, index, number, sample, update, 1.0)
    if closer.chi_square < update.chi_square:
        return closer
    return choose_reference(track, h, index, number, sample)


@kernel
def reset(track: Track, h: int, sample: Measurement, update: Update) -> None:
    """Step 3: take the fused distribution as a Gaussian about its own mean."""
    if _is_level(sample):
        correct_in_world(track, h, sample.mask, NONE)
        return
    change = chained(jacobian(update.method, update.offset, False), update.transport)
    pose = moved(update.point, update.offset)
    if track.hypotheses[h]["driven"]:
        correct_with_velocity(track, h, sample.mask, pose, change, update.method)
    else:
        correct(track, h, sample.mask, pose, change, NONE)


@kernel
def _is_level(sample: Measurement) -> bool:
    """Height and tilt say nothing about the heading, whose error must stay about the vertical."""
    return not sample.mask & (HORIZONTAL | YAW)


@kernel
def _about(
    track: Track,
    h: int,
    index: int,
    number: int,
    sample: Measurement,
    point: Pose,
    lead: Vec6,
    method: int,
) -> Update:
    transport = inverted(jacobian(method, add6(ZERO6, -1.0, lead), True))
    linearise(track, h, index, number, sample, point, lead, transport, method)
    copy(track.residual, track.spare)
    chi_square = innovate(track, h, sample.mask)
    offset = add6(mapped(transport, load_twist(track.step, POSE)), -1.0, lead)
    _, turn = offset
    return Update(
        chi_square if dot(turn, turn) < pi * pi else inf, method, point, offset, transport
    )
