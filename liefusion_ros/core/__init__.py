"""The maths: groups, Gaussians on them, and the fusion methods. No ROS, no time, no files."""

from .bch import ConvergenceError
from .fusion import REFERENCES, fuse, fuse_batch
from .gaussians import ConcentratedGaussian, ExtendedConcentratedGaussian
from .groups.catalogue import SE2, SE23, SIM3, SL3
from .groups.group import MatrixGroup
from .groups.poses import SE3
from .groups.rotations import SO3
from .kernels.compiler import backend
from .methods import METHODS
from .mixtures import log_likelihood, merge

__all__ = [
    "METHODS",
    "REFERENCES",
    "SE2",
    "SE3",
    "SE23",
    "SIM3",
    "SL3",
    "SO3",
    "ConcentratedGaussian",
    "ConvergenceError",
    "ExtendedConcentratedGaussian",
    "MatrixGroup",
    "backend",
    "fuse",
    "fuse_batch",
    "log_likelihood",
    "merge",
]
