"""Predict and update in plain NumPy, on any group. The tracker's kernels must agree with it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from liefusion_ros.core import ConcentratedGaussian, MatrixGroup
from liefusion_ros.core.approximations import APPROXIMATIONS, Approximation
from liefusion_ros.core.arrays import Array, congruent

_FLAT = Approximation(*[lambda group, _: np.eye(group.dimension)] * 2)
"""The naive method's, which leaves covariances as they are."""


class Track(NamedTuple):
    """A Gaussian over the pose's error in the body, followed by the errors of `vector`."""

    group: MatrixGroup
    pose: Array
    vector: Array
    """The velocity in the body, and then any further states, such as biases."""
    covariance: Array


def predict(track: Track, seconds: float, acceleration: Array) -> Track:
    """Move on at constant velocity. `acceleration` is each axis's white noise, in units/s²/√Hz."""
    group, n = track.group, track.group.dimension
    twist = seconds * track.vector[:n]
    transition = np.eye(len(track.covariance))
    transition[:n, :n] = group.adjoint(group.exp(-twist))
    transition[:n, n : 2 * n] = seconds * group.jacobian(twist)
    covariance = congruent(transition, track.covariance)
    integrals = [[seconds**3 / 3.0, seconds**2 / 2.0], [seconds**2 / 2.0, seconds]]
    covariance[: 2 * n, : 2 * n] += np.kron(integrals, np.diag(np.square(acceleration)))
    return Track(group, track.pose @ group.exp(twist), track.vector, covariance)


def update(
    track: Track, sample: ConcentratedGaussian, method: str = "ptc", reference: str = "anchored"
) -> Track:
    """The paper's three steps. The other states follow the pose through their correlation."""
    approximation = _FLAT if method == "naive" else APPROXIMATIONS[method]
    point = choose_reference(track, sample, "first" if method == "naive" else reference)
    offset, covariance = fuse_about(point, track, sample, approximation)
    return reset(track.group, point, offset, covariance, approximation)


def choose_reference(track: Track, sample: ConcentratedGaussian, reference: str) -> Array:
    """Step 1: the prediction for `first`, and else the naive fusion about it."""
    if reference == "first":
        return track.pose
    offset, _ = fuse_about(track.pose, track, sample, _FLAT)
    return track.pose @ track.group.exp(offset[: track.group.dimension])


def fuse_about(
    point: Array, track: Track, sample: ConcentratedGaussian, approximation: Approximation
) -> tuple[Array, Array]:
    """Step 2: express both in exponential coordinates about `point`, and take their product."""
    group, n = track.group, track.group.dimension
    predicted, measured = group.log(group.between(point, [track.pose, sample.mean]))
    prior = _carried(approximation.inverse_jacobian(group, predicted), track.covariance)
    noise = _carried(approximation.inverse_jacobian(group, measured), sample.covariance)
    gain = np.linalg.solve(prior[:n, :n] + noise, prior[:n]).T
    offset = np.concatenate([predicted, track.vector]) + gain @ (measured - predicted)
    return offset, prior - gain @ prior[:n]


def reset(
    group: MatrixGroup, point: Array, offset: Array, covariance: Array, approximation: Approximation
) -> Track:
    """Step 3: the same distribution as a Gaussian about its own mean."""
    step, vector = np.split(offset, [group.dimension])
    covariance = _carried(approximation.jacobian(group, step), covariance)
    return Track(group, point @ group.exp(step), vector, covariance)


def _carried(jacobian: Array, covariance: Array) -> Array:
    """The covariance after a change of the pose's coordinates alone."""
    change = np.eye(len(covariance))
    change[: len(jacobian), : len(jacobian)] = jacobian
    return congruent(change, covariance)
