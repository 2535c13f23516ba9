"""Samples by hand and engines in one line. Rotations come from SciPy, not from the product."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from liefusion_ros.fusion import Engine, Sample, Settings, Transform

START = 1_700_000_000 * 10**9


def at(seconds):
    return START + round(seconds * 1e9)


def matrix(xyz_rpy):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", xyz_rpy[3:]).as_matrix()
    pose[:3, 3] = xyz_rpy[:3]
    return pose


def as_matrix(pose):
    return pose if np.ndim(pose) == 2 else matrix(pose)


def quaternion(pose):
    return Rotation.from_matrix(as_matrix(pose)[:3, :3]).as_quat()


def covariance_of(variances, size):
    return variances if np.ndim(variances) == 2 else np.diag(np.broadcast_to(variances, size))


def pose_sample(seconds, pose=(0,) * 6, variances=0.01, frame="map", child=""):
    pose, covariance = as_matrix(pose), covariance_of(variances, 6)
    return Sample.from_parts(at(seconds), pose[:3, 3], quaternion(pose), covariance, frame, child)


def imu_sample(seconds, pose=(0,) * 6, variances=0.01, child="base_link"):
    covariance = covariance_of(variances, 3)
    return Sample.from_parts(at(seconds), None, quaternion(pose), covariance, "", child)


def transform(parent, child, pose, seconds=0.0):
    return Transform(at(seconds), (*as_matrix(pose)[:3, 3], *quaternion(pose)), parent, child)


def with_values(sample, index, value):
    values = sample.values.copy()
    values[index] = value
    return replace(sample, values=values)


def settings_for(sources, **options):
    """`sources` is some names, or a mapping from names to their keys."""
    blocks = sources if isinstance(sources, dict) else {name: {} for name in sources}
    blocks = {name: {"topic": f"/{name}", **keys} for name, keys in blocks.items()}
    return Settings.from_parameters({"sources": list(blocks), "rate": 10, **blocks, **options})


def engine_for(sources, kernels=None, **options):
    """An engine whose warnings gather in its attribute `warnings`."""
    warnings = []
    engine = Engine(
        settings_for(sources, **options), lambda _, text: warnings.append(text), kernels
    )
    engine.warnings = warnings
    return engine


def feed(engine, messages, finish=True):
    """The estimates for `(name, sample)` pairs, or triples that start with the time of arrival."""
    estimates = [e for *_, name, sample in messages for e in engine.push(name, sample)]
    return estimates + list(engine.finish()) if finish else estimates


def fuse_once(samples, sources=None, **options):
    """The estimate for simultaneous samples, given by source name."""
    blocks = {name: (sources or {}).get(name, {}) for name in samples}
    (estimate,) = feed(engine_for(blocks, **options), samples.items())
    return estimate


def pose_of(estimate):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(estimate.quaternion_xyzw).as_matrix()
    pose[:3, 3] = estimate.position
    return pose


def seconds_of(estimates):
    return np.array([(estimate.stamp_ns - START) / 1e9 for estimate in estimates])


def report_of(engine, name):
    return next(source for source in engine.status().sources if source.name == name)


def errors_of(estimates, truths):
    """Errors in the ROS convention, against a 4×4 truth for each estimate."""
    values = np.array([estimate.values for estimate in estimates])
    turns = Rotation.from_matrix(truths[:, :3, :3]) * Rotation.from_quat(values[:, 3:7]).inv()
    return np.hstack([truths[:, :3, 3] - values[:, :3], turns.as_rotvec()])


def mean_nees(estimates, truths, axes=slice(None)):
    errors = errors_of(estimates, truths)[:, axes]
    covariances = np.array([estimate.covariance[axes, axes] for estimate in estimates])
    return np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors).mean()
