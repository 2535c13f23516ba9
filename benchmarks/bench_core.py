"""`fuse` and `fuse_batch` against GTSAM and pytransform3d."""

from functools import partial
from unittest import mock

import numpy as np
import peers
from measuring import interleaved, print_header, print_row

from liefusion_ros.core import SE3, SO3, ConcentratedGaussian, fuse, fuse_batch

BATCH = 100_000
CALLS = 300


def problems(group, count, sources):
    rng, size = np.random.default_rng(0), group.dimension
    centres = group.exp(rng.standard_normal((count, 1, size)))
    means = centres @ group.exp(0.1 * rng.standard_normal((count, sources, size)))
    factors = 0.04 * rng.standard_normal((count, sources, size, size + 3))
    return means, factors @ factors.swapaxes(-1, -2)


def one_call(group, means, covariances):
    fused = fuse([ConcentratedGaussian(group, m, c) for m, c in zip(means, covariances)])  # noqa: B905
    return fused.mean, fused.covariance


def plain_batch(group, means, covariances):
    """What LIEFUSION_BACKEND=numpy does, in the process that the other rounds run in."""
    with mock.patch("liefusion_ros.core.dispatch.has_kernels", return_value=False):
        return fuse_batch(group, means, covariances)


def calls(function, convert, means, covariances, count=CALLS, repeats=1):
    """A job that solves the first problems one by one. It must agree with `fuse_batch`."""
    arguments = [
        convert(*problem) for problem in zip(means[:count], covariances[:count], strict=True)
    ]
    group = SE3 if means.shape[-1] == 4 else SO3
    expected = fuse_batch(group, means[:1], covariances[:1])[0][0]
    np.testing.assert_allclose(function(*arguments[0])[0], expected, atol=0.02)

    def job():
        for problem in arguments * repeats:
            function(*problem)

    return job, count * repeats


def as_lists(means, covariances):
    return list(means), list(covariances)


def run(rounds: int) -> bool:
    print_header("Four sources, by PTC. The peer is GTSAM's products unless the row names another")
    met = True
    for group in (SE3, SO3):
        data = problems(group, BATCH, 4)
        jobs = {
            "call": calls(partial(one_call, group), as_lists, *data, repeats=10),
            "gtsam": calls(peers.gtsam_products, peers.for_gtsam, *data),
            "batch": (partial(fuse_batch, group, *data), BATCH),
            "plain": (partial(plain_batch, group, *data), BATCH),
        }
        if group is SE3:
            jobs["GTSAM's optimiser"] = calls(peers.gtsam_optimiser, peers.for_gtsam, *data)
            jobs["pytransform3d"] = calls(
                peers.pytransform3d_fusion, peers.for_pytransform3d, *data, count=10
            )
        times = interleaved(jobs, rounds)
        for name, work in (
            ("call", "one `fuse` call"),
            ("batch", "`fuse_batch`, a problem"),
            ("plain", "the plain path on that batch"),
        ):
            met &= print_row(f"{group}: {work}", times[name], times["gtsam"], as_speedup=True)
        for name in list(jobs)[4:]:
            print_row(
                f"{group}: one call, against {name}", times["call"], times[name], as_speedup=True
            )

    print_header("SE(3) by the number of sources, for each source")
    for sources in (2, 8, 32):
        data = problems(SE3, 200_000 // sources, sources)
        jobs = {
            "one call": calls(partial(one_call, SE3), as_lists, *data),
            "gtsam": calls(peers.gtsam_products, peers.for_gtsam, *data, count=50),
            "batch": (partial(fuse_batch, SE3, *data), len(data[0])),
        }
        times = {name: values / sources for name, values in interleaved(jobs, rounds).items()}
        for name in ("one call", "batch"):
            print_row(f"{sources} sources: {name}", times[name], times["gtsam"], as_speedup=True)
    return met
