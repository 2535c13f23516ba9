"""The compiled path gives what the plain one gives."""

import os
import subprocess
import sys

import numpy as np
import pytest

from liefusion_ros.core import REFERENCES, SE3, SO3, backend, fuse_batch
from liefusion_ros.core.kernels.codes import METHOD_CODES
from liefusion_ros.core.kernels.entries import kernels_for
from liefusion_ros.core.methods import fuse_plain
from problems import random_problems

needs_numba = pytest.mark.skipif(backend() != "numba", reason="Numba is absent or switched off")


@needs_numba
@pytest.mark.parametrize("group", [SO3, SE3], ids=str)
@pytest.mark.parametrize("method", [*METHOD_CODES, "refined"])
@pytest.mark.parametrize("reference", [*REFERENCES, "given"])
def test_kernels_equal_the_plain_path(group, method, reference, monkeypatch):
    monkeypatch.setattr("liefusion_ros.core.fusion.fuse_plain", None)
    if reference == "given":
        reference = group.exp(np.full(group.dimension, 0.2))
    for seed, (sources, spread) in enumerate([(1, 0.1), (2, 1e-10), (2, 0.0), (4, 0.05), (7, 0.8)]):
        means, covariances = random_problems(group, seed, sources=sources, spread=spread)
        expected = fuse_plain(group, means, np.linalg.inv(covariances), method, reference)
        actual = fuse_batch(group, means, covariances, method, reference)
        np.testing.assert_allclose(actual[0], expected[0], atol=1e-9, rtol=0)
        np.testing.assert_allclose(actual[1], expected[1], atol=1e-11, rtol=0)


@needs_numba
def test_changing_the_method_compiles_nothing():
    means, covariances = random_problems(SE3, 0)
    for method in ("ptc", "naive", "jac", "jac2", "pt"):
        fuse_batch(SE3, means, covariances, method)
    assert len(kernels_for(SE3).fuse.signatures) == 1


def test_a_batch_split_over_threads_equals_its_parts():
    means, covariances = random_problems(SE3, 1, count=9000, sources=2)
    whole = fuse_batch(SE3, means, covariances)
    tail = fuse_batch(SE3, means[-5:], covariances[-5:])
    np.testing.assert_allclose(whole[0][-5:], tail[0], atol=1e-12)
    np.testing.assert_allclose(whole[1][-5:], tail[1], atol=1e-12)


@pytest.mark.parametrize(
    ("prelude", "setting"), [("", "numpy"), ("import sys; sys.modules['numba'] = None", "")]
)
def test_the_plain_path_is_taken_on_request_and_without_numba(prelude, setting):
    code = f"""{prelude}
import sys, numpy as np
from liefusion_ros.core import *
g = ConcentratedGaussian(SO3, np.eye(3), np.eye(3))
print(backend(), fuse([g, g]).covariance[0, 0], sys.modules.get("numba"))
"""
    environment = {**os.environ, "LIEFUSION_BACKEND": setting}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.split() == ["numpy", "0.5", "None"]
