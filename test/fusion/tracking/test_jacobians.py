"""Each Jacobian against finite differences, in all of its columns.

A measurement's is exact where the sample agrees with the belief and the source's own states are
zero. Elsewhere the kernels leave out products of two small quantities, so the bound is wider there.
"""

from copy import deepcopy
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose

from liefusion_ros.core import SE3
from liefusion_ros.core.kernels.blocks import EYE, ZERO33
from liefusion_ros.core.kernels.codes import JAC
from liefusion_ros.core.kernels.poses import load_pose
from liefusion_ros.core.kernels.symmetric import ZERO6
from liefusion_ros.fusion.kernels.axes import ALL_AXES, HEIGHT, POSITION, ROTATION, mask_of
from liefusion_ros.fusion.kernels.residuals import Measurement
from liefusion_ros.fusion.stamps import LATEST_NS
from liefusion_ros.fusion.tracking.correction import move_own_poses, pose_of
from liefusion_ros.fusion.tracking.model import track_for
from liefusion_ros.fusion.tracking.motion import inertial
from liefusion_ros.fusion.tracking.motion.smooth import predict
from liefusion_ros.fusion.tracking.records import NONE, POSE, VELOCITY
from liefusion_ros.fusion.tracking.sensors import increment, level, pose, velocity
from liefusion_ros.fusion.tracking.sensors.inertial import gravity
from robots import START, matrix, settings_for

NUDGE, EXACT, NEARLY = 1e-6, 1e-6, 0.06
"""The bounds are shares of a column's length."""
SECONDS = 0.1
ODOMETRY = {
    "type": "odometry",
    "role": "relative",
    "scale_stddev": 0.1,
    "turn_scale_stddev": 0.1,
    "turn_bias_stddev": 0.01,
}
MOUNT = matrix([0.4, -0.2, 0.9, 0.2, -0.3, 0.7])
POSE_AXES = {
    "whole": ["x", "y", "z", "roll", "pitch", "yaw"],
    "position": ["x", "y", "z"],
    "height": ["z"],
    "planar": ["x", "y", "yaw"],
    "orientation": ["roll", "pitch", "yaw"],
    "tilt": ["roll", "pitch"],
    "yaw": ["yaw"],
}
RELATIVE = {
    "odometry": (ODOMETRY, POSE_AXES["whole"]),
    "rescaled_odometry": (ODOMETRY | {"scale": 1.3}, POSE_AXES["whole"]),
    "wheels": (ODOMETRY, POSE_AXES["planar"]),
    "twist": (ODOMETRY | {"type": "twist"}, POSE_AXES["whole"]),
    "speed": (ODOMETRY | {"type": "twist"}, ["x"]),
    "gyro": ({"type": "gyro", "gyro_bias_stddev": 0.1}, POSE_AXES["orientation"]),
    "yaw_gyro": ({"type": "gyro", "gyro_bias_stddev": 0.1}, ["yaw"]),
}
each_seed = pytest.mark.parametrize("seed", range(3))
each_point = pytest.mark.parametrize(
    ("size", "bound"), [(0.0, EXACT), (1.0, NEARLY)], ids=["at_zero", "beside_it"]
)


def flat(transform):
    return transform[:3].ravel()


def square(values):
    return np.vstack([values.reshape(3, 4), [0.0, 0.0, 0.0, 1.0]])


def rows_of(mask):
    return [axis for axis in range(6) if mask >> axis & 1]


def moving_track(rng, sources):
    """One hypothesis in general position, whose relative sources have just been heard."""
    track = track_for(settings_for(sources, mode="track"), has_checkpoints=False)
    (shared,) = track.shared
    shared["stamp"], shared["informed_until"], shared["moving"] = START, LATEST_NS, ALL_AXES
    track.hypotheses[0]["pose"] = flat(matrix(rng.uniform(-1, 1, 6) * [5, 5, 5, 0.4, 0.4, 3]))
    track.means[0, VELOCITY : VELOCITY + 6] = rng.uniform(-1, 1, 6) * [1, 1, 1, 0.3, 0.3, 0.3]
    for index in np.flatnonzero(track.models["increment_block"] != NONE):
        heard = track.heard[0, index]
        heard["is_integrating"], heard["stamp"], heard["seconds"] = True, START, SECONDS
        heard["axes"][0] = ALL_AXES
        track.parts[0, index, 0]["pose"] = flat(SE3.exp(rng.uniform(-0.2, 0.2, 6)))
    return track


def nudged(track, column, size):
    """A copy that is `size` further along one error, as a correction would move it."""
    track = deepcopy(track)
    track.step[:] = 0.0
    track.step[column] = size
    track.means[0, column] += size
    hypothesis = track.hypotheses[0]
    hypothesis["pose"] = flat(square(hypothesis["pose"]) @ SE3.exp(track.step[POSE : POSE + 6]))
    move_own_poses(track, 0)
    return track


def differences(function, track):
    return np.column_stack(
        [
            (function(nudged(track, i, NUDGE)) - function(nudged(track, i, -NUDGE))) / (2 * NUDGE)
            for i in range(track.means.shape[1])
        ]
    )


def assert_is_slope(linearise, track, mask, bound):
    """`linearise` returns H and the innovation, which falls by H times a step of the belief."""
    rows = rows_of(mask)
    expected = -differences(lambda other: linearise(other)[1][rows], track)
    slope = linearise(deepcopy(track))[0][rows, : expected.shape[1]]
    assert expected.any()
    # A column that nearly vanishes is judged on the scale of those that matter.
    lengths = np.maximum(np.linalg.norm(expected, axis=0), SECONDS)
    misses = np.linalg.norm(slope - expected, axis=0) / lengths
    assert misses.max() < bound, {int(i): misses[i] for i in np.flatnonzero(misses >= bound)}


@each_seed
@each_point
@pytest.mark.parametrize("align", ["none", "first"])
@pytest.mark.parametrize("kind", POSE_AXES)
def test_a_pose_by_the_base_velocity_delay_slow_error_and_origin(kind, align, size, bound, seed):
    rng, mask = np.random.default_rng(seed), mask_of(POSE_AXES[kind])
    keys = {"delay_stddev": 0.1, "correlation_time": 10.0, "align": align}
    track = moving_track(rng, {"pose": keys, "odometry": ODOMETRY, "anchor": {}})
    model, part, mean = track.models[0], track.parts[0, 0, 0], track.means[0]
    assert NONE not in (model["delay_block"], model["slow_block"])
    assert (model["origin_block"] != NONE) == (align == "first")
    if align == "first":
        part["pose"], part["pivot"] = flat(matrix([2, -1, 0.5, 0.1, 0.1, 1])), (1.0, 2.0, -0.5)
    mean[model["delay_block"]] = 0.05 * size
    mean[model["slow_block"] + np.array(rows_of(mask))] = 0.01 * size

    # A whole pose has been brought to the base and the world before it reaches the filter.
    frames = [np.eye(4)] * 2 if mask == ALL_AXES else [matrix([1, 2, 3, 0, 0.1, -0.6]), MOUNT]
    base = SE3.between(square(part["pose"]), square(track.hypotheses[0]["pose"]))
    seen = SE3.between(frames[0], base @ frames[1]) @ SE3.exp(size * rng.uniform(-0.02, 0.02, 6))
    sample = Measurement(mask, *(load_pose(flat(each), 0) for each in (seen, *frames)))

    def linearise(track):
        pose.linearise(track, 0, 0, 0, sample, pose_of(track, 0), ZERO6, (EYE, ZERO33, EYE), JAC)
        return track.slope, track.residual

    assert_is_slope(linearise, track, mask, bound)


@each_seed
@each_point
@pytest.mark.parametrize("mount", [np.eye(4), MOUNT], ids=["on_the_base", "mounted"])
@pytest.mark.parametrize("kind", RELATIVE)
def test_a_step_by_the_increment_scales_veer_and_bias(kind, mount, size, bound, seed):
    rng, (keys, axes) = np.random.default_rng(seed), RELATIVE[kind]
    track, mask = moving_track(rng, {"source": keys | {"axes": axes}}), mask_of(axes)
    model, part = track.models[0], track.parts[0, 0, 0]
    own_states = slice(model["increment_block"] + 6, model["end"])
    assert len(track.means[0, own_states]) == (1 if kind == "speed" else 3)
    track.means[0, own_states] = 0.1 * size
    if model["veer_block"] != NONE:
        track.means[0, model["veer_block"]] = 0.01 * size
    rows = rows_of(mask)
    track.heard[0, 0]["step"][rows] = rng.uniform(-0.2, 0.2, len(rows))
    sample = {"mount": flat(mount), "mask": mask}
    error = np.ravel(increment.compare(track, 0, 0, mask, sample, sample).error)
    miss = size * rng.uniform(-0.002, 0.002, 6)
    part["pose"] = flat(square(part["pose"]) @ SE3.exp(error) @ SE3.exp(miss))

    def linearise(track):
        step = increment.compare(track, 0, 0, mask, sample, sample)
        increment.linearise(track, 0, 0, sample, step)
        return track.slope, track.residual

    assert_is_slope(linearise, track, mask, bound)


@each_seed
@each_point
def test_the_level_prior_by_the_pose(size, bound, seed, monkeypatch):
    rng, written = np.random.default_rng(seed), []
    track = moving_track(rng, {"odometry": ODOMETRY})
    tilt = size * rng.uniform(-0.05, 0.05, 2)
    track.hypotheses[0]["pose"] = flat(matrix([1, 2, 3, *tilt, rng.uniform(-3, 3)]))

    def refuse(track, _h, _mask):
        written.append((track.slope.copy(), track.residual.copy()))
        return inf

    def linearise(track):
        level._level(track, 0, 1.0)
        return written.pop()

    monkeypatch.setattr(level, "innovate", refuse)
    assert_is_slope(linearise, track, ROTATION, bound)


@each_seed
@pytest.mark.parametrize("seconds", [0.01, 1.0, 4.0])
def test_smooth_motion_carries_the_covariance_by_its_own_derivative(seconds, seed):
    rng, stamp = np.random.default_rng(seed), START + round(1e9 * seconds)
    track = moving_track(rng, {"odometry": ODOMETRY, "gyro": {"type": "gyro"}, "pose": {}})
    track.fusion["acceleration"], size = 0.0, track.means.shape[1]
    root = rng.standard_normal((size, size))
    track.covariances[0, :, :size] = covariance = root @ root.T / size
    after = deepcopy(track)
    predict(after, 0, stamp)

    def poses_of(track):
        increments = {track.models[i]["increment_block"]: track.parts[0, i, 0] for i in (0, 1)}
        records = {POSE: track.hypotheses[0]} | increments
        return {block: square(record["pose"]) for block, record in records.items()}

    def error_after(other):
        predict(other, 0, stamp)
        error, reference = other.means[0] - after.means[0], poses_of(after)
        for block, moved in poses_of(other).items():
            error[block : block + 6] = SE3.log(SE3.between(reference[block], moved))
        return error

    transition = differences(error_after, track)
    assert_allclose(
        after.covariances[0, :, :size], transition @ covariance @ transition.T, atol=1e-6
    )


def flying_track(rng, sources, moving=ALL_AXES):
    """One whose inertial source, on a lever arm, drives all axes."""
    track = moving_track(rng, {"imu": {"type": "inertial"}} | sources)
    hypothesis, readings = track.hypotheses[0], track.readings[0]
    hypothesis["driven"], hypothesis["polarity"] = ALL_AXES, 1.0
    track.shared[0]["moving"], track.fusion["walks"], track.fusion["gravity"] = moving, 0.0, 9.8
    readings["stamp"], readings["held_until"], readings["period"] = START, LATEST_NS, 0.01
    readings["reading"] = readings["recent"] = rng.uniform(-3, 3, 6) * [1, 1, 1, 0.3, 0.3, 0.3]
    readings["arm"] = MOUNT[:3, 3]
    return track


@each_seed
@pytest.mark.parametrize("kind", ["driven", "without_height", "coasting"])
def test_inertial_motion_carries_the_covariance_by_its_own_derivative(kind, seed):
    """The kernels leave out terms in the square of the period."""
    rng, stamp = np.random.default_rng(seed), START + 2_000_000
    track = flying_track(rng, {}, ALL_AXES & ~(HEIGHT * (kind == "without_height")))
    track.fusion["acceleration"], size = 0.0, track.means.shape[1]
    track.hypotheses[0]["driven"] = ROTATION if kind == "coasting" else ALL_AXES
    if kind == "without_height":
        inertial.predict(track, 0, START + 1)
    root = rng.standard_normal((size, size))
    track.covariances[0, :, :size] = covariance = root @ root.T / size
    after = deepcopy(track)
    inertial.predict(after, 0, stamp)

    def error_after(other):
        inertial.predict(other, 0, stamp)
        error, poses = other.means[0] - after.means[0], (after.hypotheses, other.hypotheses)
        error[:6] = SE3.log(SE3.between(*(square(each[0]["pose"]) for each in poses)))
        return error

    transition = differences(error_after, track)
    expected = transition @ covariance @ transition.T
    assert abs(expected - covariance).max() > 0.002
    assert_allclose(after.covariances[0, :, :size], expected, atol=1e-4)


@each_seed
def test_a_velocity_in_the_world_by_the_rotation_twist_slow_error_and_delay(seed):
    rng, keys = np.random.default_rng(seed), {"type": "twist", "velocity_frame": "world"}
    track = moving_track(rng, {"velocity": keys, "odometry": ODOMETRY})
    row = {"mount": flat(MOUNT), "mask": POSITION, "rates": rng.uniform(-1, 1, 6)}

    def linearise(track):
        velocity.linearise(track, 0, 0, row, ZERO6)
        return track.slope, track.residual

    assert_is_slope(linearise, track, POSITION, EXACT)


@each_seed
def test_gravity_by_the_tilt_and_the_bias(seed):
    track = flying_track(np.random.default_rng(seed), {})
    track.readings[0]["recent"] = 0.0

    def linearise(track):
        gravity.linearise(track, 0)
        return track.slope, track.residual

    assert_is_slope(linearise, track, POSITION, EXACT)
