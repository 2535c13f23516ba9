"""The maths: groups, Gaussians on them, and the fusion methods. No ROS, no time, no files."""

from .fusion import REFERENCES, fuse, fuse_batch
from .gaussians import ConcentratedGaussian, ExtendedConcentratedGaussian
from .groups.group import MatrixGroup
from .groups.poses import SE3
from .groups.rotations import SO3
from .kernels.compiler import backend
from .methods import METHODS

__all__ = [
    "METHODS",
    "REFERENCES",
    "SE3",
    "SO3",
    "ConcentratedGaussian",
    "ExtendedConcentratedGaussian",
    "MatrixGroup",
    "backend",
    "fuse",
    "fuse_batch",
]
