"""Other ways to fuse from Python, each with arrays in and arrays out.

The arrays are in each library's own convention already: converting them is not charged to it.
"""

import gtsam
import numpy as np
from pytransform3d.uncertainty import pose_fusion

from liefusion_ros.core import SE3

ROTATION_FIRST = np.ix_([3, 4, 5, 0, 1, 2], [3, 4, 5, 0, 1, 2])


def gtsam_products(means, covariances):
    element, density = (
        (gtsam.Pose3, gtsam.ConcentratedGaussianPose3)
        if len(means[0]) == 4
        else (gtsam.Rot3, gtsam.ConcentratedGaussianRot3)
    )
    product = density(0, element(means[0]), covariances[0])
    for mean, covariance in zip(means[1:], covariances[1:]):  # noqa: B905
        product = product * density(0, element(mean), covariance)
    return product.origin().matrix(), product.covariance()


def gtsam_optimiser(means, covariances):
    graph, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for mean, covariance in zip(means, covariances, strict=True):
        noise = gtsam.noiseModel.Gaussian.Covariance(covariance)
        graph.add(gtsam.PriorFactorPose3(0, gtsam.Pose3(mean), noise))
    start.insert(0, gtsam.Pose3(means[0]))
    result = gtsam.GaussNewtonOptimizer(graph, start).optimize()
    return result.atPose3(0).matrix(), gtsam.Marginals(graph, result).marginalCovariance(0)


def pytransform3d_fusion(means, covariances):
    return pose_fusion(means, covariances)[:2]


def for_gtsam(means, covariances):
    if len(means[0]) == 3:
        return list(means), list(covariances)
    return list(means), [
        np.ascontiguousarray(covariance[ROTATION_FIRST]) for covariance in covariances
    ]


def for_pytransform3d(means, covariances):
    """It perturbs on the left."""
    adjoints = SE3.adjoint(means)
    return for_gtsam(means, adjoints @ covariances @ adjoints.swapaxes(1, 2))
