"""`fuse` and `fuse_batch`: check the arguments, then take the compiled path or the plain one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Array, inverted, symmetrised
from .gaussians import ConcentratedGaussian, checked_element, unchecked_gaussian
from .groups.group import MatrixGroup
from .kernels.codes import GIVEN, METHOD_CODES, PTC, REFERENCE_CODES
from .kernels.entries import kernels_for
from .methods import METHODS, fuse_plain

REFERENCES = tuple(REFERENCE_CODES)

_NO_POINT, _NO_PULL = np.zeros((0, 0)), np.zeros(6)
_PLAIN_CHUNK = 2048  # sources; the temporaries of a chunk stay in the processor's cache
_THREAD_CHUNK = 8192  # sources; several milliseconds of work, against a thread's 0.1 ms to start


def fuse(
    gaussians: Iterable[ConcentratedGaussian],
    method: str = "ptc",
    reference: str | ArrayLike = "anchored",
) -> ConcentratedGaussian:
    """The concentrated Gaussian that approximates the product of independent `gaussians`.

    `method` is one of `METHODS`. `reference` is one of `REFERENCES` or a group element: the point
    about which the sources are expressed. The BCH methods may raise a `ConvergenceError`.
    """
    try:
        sources = list(gaussians)
        group = sources[0].group
        means = [source.mean for source in sources]
        covariances = [source.covariance for source in sources]
    except (TypeError, AttributeError, IndexError):
        raise ValueError("gaussians must be one or more ConcentratedGaussian objects") from None
    for source in sources:
        if source.group is not group and not np.array_equal(source.group.basis, group.basis):
            raise ValueError(f"gaussians must be on one group; got {group} and {source.group}")
    mean, covariance = _fuse(group, np.array([means]), np.array([covariances]), method, reference)
    return unchecked_gaussian(group, mean[0], covariance[0])


def fuse_batch(
    group: MatrixGroup,
    means: ArrayLike,
    covariances: ArrayLike,
    method: str = "ptc",
    reference: str | ArrayLike = "anchored",
) -> tuple[Array, Array]:
    """`fuse` for B problems of n sources each.

    `means` has the shape (B, n, size, size) and `covariances` (B, n, dimension, dimension). The
    results have the same shapes without n.
    """
    checks.check_group(group)
    means = checks.real_array("means", means)
    if means.shape[2:] != (group.size, group.size) or means.shape[1] == 0:
        raise ValueError(
            f"means must have the shape (B, n, {group.size}, {group.size}) with n ≥ 1; "
            f"got {means.shape}"
        )
    shape = (*means.shape[:2], group.dimension, group.dimension)
    return _fuse(
        group, means, checks.real_array("covariances", covariances, shape), method, reference
    )


def _fuse(
    group: MatrixGroup, means: Array, covariances: Array, method: str, reference: str | ArrayLike
) -> tuple[Array, Array]:
    if method not in METHODS:
        method = checks.checked_choice("method", method, METHODS)
    if not isinstance(reference, str):
        reference = checked_element("reference", group, reference)
    elif reference not in REFERENCE_CODES:
        reference = checks.checked_choice("reference", reference, REFERENCES)

    count, sources = means.shape[:2]
    if means.shape[2] != group.size or covariances.shape[2] != group.dimension:
        raise ValueError(f"gaussians hold arrays whose shapes do not fit {group}")
    fused_means = np.empty((count, group.size, group.size))
    fused_covariances = np.empty((count, group.dimension, group.dimension))
    arrays = (means, covariances, fused_means, fused_covariances)
    if not _fuse_compiled(group, arrays, method, reference):
        # The kernels only tell that something is wrong. The plain checks name it.
        step = max(1, _PLAIN_CHUNK // sources)
        for first in range(0, count, step):
            part = slice(first, first + step)
            checks.check_elements("means", group, means[part], first)
            checks.check_covariances("covariances", covariances[part], first)
            informations = inverted(symmetrised(covariances[part]))
            fused_means[part], fused_covariances[part] = fuse_plain(
                group, means[part], informations, method, reference
            )
    return fused_means, fused_covariances


def _fuse_compiled(
    group: MatrixGroup, arrays: tuple[Array, ...], method: str, reference: str | Array
) -> bool:
    """Whether there is a kernel for this job and it filled in the results."""
    kernels = kernels_for(group)
    code = PTC if method == "refined" else METHOD_CODES.get(method)
    if kernels is None or code is None:
        return False
    if isinstance(reference, str):
        options = (code, REFERENCE_CODES[reference], _NO_POINT)
    else:
        options = (code, GIVEN, reference)

    def fuse_part(part: Sequence[Array]) -> bool:
        valid = kernels.fuse(*part, *options)
        if valid and method == "refined":
            kernels.refine(*part, 0, _NO_PULL)
        return valid

    count, sources = arrays[0].shape[:2]
    step = _THREAD_CHUNK // sources + 1
    if count <= step:
        return fuse_part(arrays)
    parts = ([array[first : first + step] for array in arrays] for first in range(0, count, step))
    with ThreadPoolExecutor(usable_cores()) as pool:
        return all(pool.map(fuse_part, parts))


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
