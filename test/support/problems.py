"""Seeded random fusion problems."""

import numpy as np
import pytest

from liefusion_ros.core import SE2, SE3, SE23, SIM3, SL3, SO3

every_group = pytest.mark.parametrize("group", [SO3, SE3, SE2, SE23, SIM3, SL3], ids=str)


def random_covariances(rng, shape, dimension, scale=0.1):
    factors = scale * rng.standard_normal((*shape, dimension, dimension + 3)) / np.sqrt(dimension)
    return factors @ factors.swapaxes(-1, -2)


def random_problems(group, seed, count=20, sources=3, spread=0.3, scale=0.1):
    rng = np.random.default_rng(seed)
    centres = group.exp(0.7 * rng.standard_normal((count, 1, group.dimension)))
    means = centres @ group.exp(spread * rng.standard_normal((count, sources, group.dimension)))
    return means, random_covariances(rng, (count, sources), group.dimension, scale)
