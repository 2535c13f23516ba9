"""The textbook filter, the kernels and `core` are one calculation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import textbook_filter as textbook
from liefusion_ros.core import SE3, SO3, ConcentratedGaussian, fuse, merge
from liefusion_ros.core.kernels.codes import METHOD_CODES
from liefusion_ros.core.kernels.poses import IDENTITY_POSE, load_pose
from liefusion_ros.fusion.backends import PLAIN
from liefusion_ros.fusion.kernels.axes import group_axes
from liefusion_ros.fusion.kernels.residuals import Measurement
from liefusion_ros.fusion.stamps import LATEST_NS
from liefusion_ros.fusion.tracking import mixture
from liefusion_ros.fusion.tracking.filter import move_on
from liefusion_ros.fusion.tracking.model import track_for
from liefusion_ros.fusion.tracking.records import NONE, VELOCITY
from liefusion_ros.fusion.tracking.sensors import steps
from tracked import GNSS, GYRO, ORIENTATION, POSE, WHEELS, robot, samples_of, track

START_NS = 10**9
GROUPS = {"se3": SE3, "so3": SO3}
each_group = pytest.mark.parametrize("name", GROUPS)
each_method = pytest.mark.parametrize("method", METHOD_CODES)
each_seed = pytest.mark.parametrize("seed", range(5))


def random_covariance(rng, size):
    root = rng.standard_normal((size, 2 * size))
    return 0.05 * root @ root.T / size


def random_track(rng, group, further=9):
    n = group.dimension
    pose, vector = group.exp(rng.standard_normal(n)), rng.standard_normal(n + further)
    return textbook.Track(group, pose, vector, random_covariance(rng, 2 * n + further))


def random_sample(rng, prior, spread=1.0):
    group, n = prior.group, prior.group.dimension
    mean = prior.pose @ group.exp(rng.uniform(-0.7, 0.7, n))
    return ConcentratedGaussian(group, mean, spread * random_covariance(rng, n))


def flat(pose):
    return (pose if len(pose) == 4 else block_diag(pose, 1.0))[:3].ravel()


class Kernels:
    """Textbook tracks as the kernels' hypotheses, where a gyro's blocks are the further states."""

    def __init__(self, name, *priors, **options):
        sources = {"pose": POSE if name == "se3" else ORIENTATION, "gyro": GYRO}
        self.track = track = track_for(robot(sources, group=name, **options).settings, False)
        track.models["delay_block"] = NONE
        self.mask, gyro = group_axes(name), track.models[1]
        self.axes = np.arange(6 - priors[0].group.dimension, 6)
        self.errors = np.r_[self.axes, VELOCITY + self.axes, gyro["increment_block"] : gyro["end"]]
        self.states = self.errors[len(self.axes) :]
        (shared,) = track.shared
        shared["stamp"], shared["informed_until"] = START_NS, LATEST_NS
        shared["moving"], shared["count"] = self.mask, len(priors)
        for h, prior in enumerate(priors):
            mixture.copy_hypothesis(track, 0, h)
            track.hypotheses[h]["pose"] = flat(prior.pose)
            track.means[h, self.states] = prior.vector
            track.covariances[h][np.ix_(self.errors, self.errors)] = prior.covariance

    def predict(self, nanoseconds):
        move_on(self.track, START_NS + nanoseconds)

    def update(self, sample):
        to_world = np.kron(np.eye(2), sample.mean[:3, :3])[:, self.axes]
        self.track.noise[:] = (to_world @ sample.covariance @ to_world.T).ravel()
        pose = load_pose(flat(sample.mean), 0)
        measurement = Measurement(self.mask, pose, IDENTITY_POSE, IDENTITY_POSE)
        update = steps.choose_reference(self.track, 0, 0, 0, measurement)
        update = steps.fuse_about(self.track, 0, 0, 0, measurement, update, 1.0)
        steps.reset(self.track, 0, measurement, update)

    def merge(self, weights):
        self.track.hypotheses["log_weight"][: len(weights)] = np.log(weights)
        mixture.merge(self.track)
        assert self.track.shared[0]["count"] == 1

    def held(self):
        """The first hypothesis's flat pose, further states and covariance."""
        track, block = self.track, np.ix_(self.errors, self.errors)
        return track.hypotheses[0]["pose"], track.means[0, self.states], track.covariances[0][block]

    def assert_holds(self, expected):
        pose, vector, covariance = self.held()
        assert_allclose(pose, flat(expected.pose), atol=1e-9)
        assert_allclose(vector, expected.vector, atol=1e-9)
        assert_allclose(covariance, expected.covariance, atol=1e-9)


@each_group
@each_seed
@pytest.mark.parametrize("nanoseconds", [0, 1, 10**7, 10**9])
def test_the_kernel_predicts_as_the_textbook_does(name, seed, nanoseconds):
    prior = random_track(np.random.default_rng(seed), GROUPS[name])
    twin = Kernels(name, prior, acceleration=(0.7, 0.3))
    twin.predict(nanoseconds)
    acceleration = np.repeat([0.7, 0.3], 3)[twin.axes]
    twin.assert_holds(textbook.predict(prior, 1e-9 * nanoseconds, acceleration))


@each_group
@each_method
@each_seed
@pytest.mark.parametrize("reference", ["anchored", "identity", "first"])
def test_the_kernel_updates_as_the_textbook_does(name, method, seed, reference):
    rng = np.random.default_rng(seed)
    prior = random_track(rng, GROUPS[name])
    sample = random_sample(rng, prior, spread=10.0 ** rng.uniform(-2.0, 1.0))
    twin = Kernels(name, prior, method=method, reference=reference)
    twin.update(sample)
    twin.assert_holds(textbook.update(prior, sample, method, reference))


def assert_is_fusion(fused, prior, sample, method, reference):
    n = prior.group.dimension
    marginal = ConcentratedGaussian(prior.group, prior.pose, prior.covariance[:n, :n])
    expected = fuse([marginal, sample], method=method, reference=reference)
    assert_allclose(fused.pose, expected.mean, atol=1e-9)
    assert_allclose(fused.covariance[:n, :n], expected.covariance, atol=1e-9)


@each_group
@each_method
@each_seed
@pytest.mark.parametrize("reference", ["anchored", "first"])
def test_the_update_is_the_fusion_of_prediction_and_sample(name, method, seed, reference):
    rng = np.random.default_rng(seed)
    prior = random_track(rng, GROUPS[name])
    sample = random_sample(rng, prior, spread=10.0)  # so that `fuse` anchors on the prediction too
    fused = textbook.update(prior, sample, method, reference)
    assert_is_fusion(fused, prior, sample, method, reference)


@each_group
@pytest.mark.parametrize("method", [method for method in METHOD_CODES if method != "naive"])
@each_seed
def test_a_sharp_sample_changes_only_the_reference_point(name, method, seed):
    rng = np.random.default_rng(seed)
    prior = random_track(rng, GROUPS[name])
    sample = random_sample(rng, prior, spread=0.1)
    point = textbook.choose_reference(prior, sample, "anchored")
    assert_is_fusion(textbook.update(prior, sample, method), prior, sample, method, point)


@each_group
@each_method
@each_seed
@pytest.mark.parametrize("weights", [(0.5, 0.5), (0.8, 0.2), (0.1, 0.9)])
@pytest.mark.parametrize("distance", [0.0, 0.02, 0.2])
def test_the_kernel_merges_as_core_does(name, method, seed, weights, distance):
    rng, group = np.random.default_rng(seed), GROUPS[name]
    first, second, n = random_track(rng, group), random_track(rng, group), group.dimension
    offset = rng.standard_normal(n)
    second = second._replace(
        pose=first.pose @ group.exp(distance * offset / np.linalg.norm(offset))
    )
    twin = Kernels(name, first, second, method=method)
    twin.merge(weights)
    pose, vector, covariance = twin.held()

    parts = [ConcentratedGaussian(group, t.pose, t.covariance[:n, :n]) for t in (first, second)]
    expected = merge(parts, weights, method)
    assert_allclose(pose, flat(expected.mean), atol=1e-9)
    # The kernel averages about the heavier mean and `core` about the centre. That is of second
    # order in their distance, where a wrong Jacobian would be of first.
    assert_allclose(covariance[:n, :n], expected.covariance, atol=1e-9 + 0.02 * distance**2)
    vectors = np.array([first.vector, second.vector])
    within = np.tensordot(weights, [first.covariance[n:, n:], second.covariance[n:, n:]], 1)
    assert_allclose(vector, np.average(vectors, 0, weights), atol=1e-9)
    assert_allclose(covariance[n:, n:], within + np.cov(vectors.T, ddof=0, aweights=weights))
    assert twin.track.hypotheses[0]["log_weight"] == pytest.approx(0.0)


@pytest.mark.parametrize("method", ["bch1", "bch2", "refined"])
def test_methods_without_a_jacobian_run_as_ptc(method):
    runs = []
    for chosen in (method, "ptc"):
        simulator, configured = robot({"pose": POSE}, method=chosen)
        runs.append(track(configured, samples_of(simulator, 5.0)))
    assert {estimate.method for estimate in runs[0]} == {"ptc"}
    np.testing.assert_array_equal(*([estimate.values for estimate in run] for run in runs))


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    ("sources", "options"),
    [
        ({"wheels": WHEELS, "gyro": GYRO, "gnss": GNSS | {"stddev": (0.2, 0.2, 0.4)}}, {}),
        ({"gyro": GYRO, "imu": ORIENTATION}, {"group": "so3", "motion": "tumbling"}),
    ],
    ids=GROUPS,
)
def test_the_plain_path_equals_the_compiled_one_on_a_whole_run(sources, options, smooth):
    simulator, configured = robot(sources, **options)
    samples = samples_of(simulator, 8.0)
    plain = track(configured, samples, smooth=smooth, kernels=PLAIN)
    compiled = track(configured, samples, smooth=smooth)
    assert plain[-1].covariance[5, 5] < 0.1
    for ours, theirs in zip(plain, compiled, strict=True):
        assert ours.stamp_ns == theirs.stamp_ns
        assert_allclose(ours.values, theirs.values, rtol=1e-6, atol=1e-7)
        assert_allclose(ours.twist, theirs.twist, rtol=1e-6, atol=1e-7)
