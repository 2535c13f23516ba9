"""`fuse` and `fuse_batch`: check the arguments, then take the compiled path or the plain one.

A kernel only tells that something is wrong. The plain path then runs, and its checks name it.
"""

from __future__ import annotations

import os
from array import array
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Array, inverted_definite, symmetrised
from .bch import BRACKETS
from .gaussians import ConcentratedGaussian, checked_element
from .groups.group import MatrixGroup
from .kernels.codes import GIVEN, METHOD_CODES, PTC, REFERENCE_CODES
from .kernels.entries import FUSE_ONE, FUSE_WIDE, REFINE_ONE, REFINE_WIDE, has_kernels
from .methods import METHODS, fuse_plain

REFERENCES = tuple(REFERENCE_CODES)

_CODES = METHOD_CODES | {"refined": PTC}
_NO_PULL = np.zeros(6)
_FEWEST_FOR_LANES = 64  # problems; below it the second kernel is not worth compiling
_PLAIN_CHUNK = 16384  # sources; it bounds the memory of the temporaries
_LEAST_FOR_A_THREAD = 16384  # sources; milliseconds of work, against a thread's 0.1 ms to start
_new = object.__new__


def fuse(
    gaussians: Iterable[ConcentratedGaussian],
    method: str = "ptc",
    reference: str | ArrayLike = "anchored",
) -> ConcentratedGaussian:
    """The concentrated Gaussian that approximates the product of independent `gaussians`.

    `method` is one of `METHODS`. `reference` is one of `REFERENCES` or a group element: the point
    about which the sources are expressed. The BCH methods may raise a `ConvergenceError`.
    """
    group = None
    try:
        for source in gaussians:
            if group is None:
                group, packed = source.group, source._packed[:]
                continue
            if source.group is not group and not np.array_equal(source.group.basis, group.basis):
                raise ValueError(f"gaussians must be on one group; got {group} and {source.group}")
            packed += source._packed
    except (TypeError, AttributeError):
        group = None
    if group is None:
        raise ValueError("gaussians must be one or more ConcentratedGaussian objects")

    fused = _new(ConcentratedGaussian)
    fused.group, fused._packed = group, group._blank[:]
    try:
        code, choice = _CODES[method], REFERENCE_CODES[reference]  # type: ignore[index]
        inverted = packed[:]
        if FUSE_ONE[group](inverted, fused._packed, code, choice):
            if method == "refined":
                REFINE_ONE[group](np.frombuffer(inverted), np.frombuffer(fused._packed), _NO_PULL)
            return fused
    except (KeyError, TypeError):
        pass  # A BCH method, another spelling or a point: all take the general route.

    rows = np.frombuffer(packed).reshape(1, -1, len(fused._packed))
    means = rows[..., : group.size**2].reshape(1, -1, group.size, group.size)
    covariances = rows[..., group.size**2 :].reshape(1, -1, group.dimension, group.dimension)
    mean, covariance = fuse_batch(group, means, covariances, method, reference)
    fused._packed = array("d", mean.tobytes() + covariance.tobytes())
    return fused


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
    size, dimension = group.size, group.dimension
    means = checks.real_array("means", means)
    if means.shape[2:] != (size, size) or means.shape[1] == 0:
        raise ValueError(
            f"means must have the shape (B, n, {size}, {size}) with n ≥ 1; got {means.shape}"
        )
    count, sources = means.shape[:2]
    covariances = checks.real_array(
        "covariances", covariances, (count, sources, dimension, dimension)
    )
    method = checks.checked_choice("method", method, METHODS)
    if isinstance(reference, str):
        reference = checks.checked_choice("reference", reference, REFERENCES)
    else:
        reference = checked_element("reference", group, reference)

    results = np.empty((count, size, size)), np.empty((count, dimension, dimension))
    batch = _Batch(group, (means, covariances, *results), method, reference)
    if method in BRACKETS:
        batch.fuse_plainly(slice(0, count))
    elif not has_kernels(group):
        _in_chunks(batch.fuse_plainly, count, _PLAIN_CHUNK // sources + 1)
    else:
        step = max(_LEAST_FOR_A_THREAD // sources, count // usable_cores()) + 1
        _in_chunks(batch.fuse_compiled, count, step)
    return results


class _Batch:
    """`arrays` are the means, the covariances and the two results. Parts can run side by side."""

    def __init__(
        self, group: MatrixGroup, arrays: tuple[Array, ...], method: str, reference: str | Array
    ) -> None:
        self._group, self._arrays, self._method, self._reference = group, arrays, method, reference

    def fuse_plainly(self, part: slice) -> None:
        means, covariances, fused_means, fused_covariances = (a[part] for a in self._arrays)
        checks.check_elements("means", self._group, means, part.start)
        checks.check_covariances("covariances", covariances, part.start)
        fused_means[:], fused_covariances[:] = fuse_plain(
            self._group,
            means,
            inverted_definite(symmetrised(covariances)),
            self._method,
            self._reference,
        )

    def fuse_compiled(self, part: slice) -> None:
        group, reference, refines = self._group, self._reference, self._method == "refined"
        means, covariances, fused_means, fused_covariances = (a[part] for a in self._arrays)
        point = np.zeros(0) if isinstance(reference, str) else reference.ravel()
        codes = _CODES[self._method], GIVEN if len(point) else REFERENCE_CODES[str(reference)]
        if len(means) >= _FEWEST_FOR_LANES:
            means.flags.writeable = covariances.flags.writeable = False  # Of these views only.
            wide = (REFINE_WIDE if refines else FUSE_WIDE)[group]
            if wide((means, covariances, fused_means, fused_covariances), *codes, point):
                return
        out, flat = group._blank[:], (*means.shape[:2], -1)
        fused = np.frombuffer(out)
        for index, row in enumerate(
            np.concatenate([means.reshape(flat), covariances.reshape(flat)], -1)
        ):
            fused[: len(point)], sources = point, array("d", row.tobytes())
            if not FUSE_ONE[group](sources, out, *codes):
                self.fuse_plainly(part)
                return
            if refines:
                REFINE_ONE[group](np.frombuffer(sources), fused, _NO_PULL)
            fused_means[index].flat, fused_covariances[index].flat = fused, fused[group.size**2 :]


def _in_chunks(work: Callable[[slice], None], count: int, step: int) -> None:
    parts = [slice(first, first + step) for first in range(0, count, step)]
    if len(parts) == 1:
        work(parts[0])
    elif parts:
        with ThreadPoolExecutor(usable_cores()) as pool:
            list(pool.map(work, parts))


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
