"""`fuse` and `fuse_batch`: the product of independent concentrated Gaussians.

`steps` has the paper's three steps, and `methods` each method's use of them.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Array
from .dispatch import product, products
from .gaussians import ConcentratedGaussian
from .groups.group import MatrixGroup
from .kernels.codes import REFERENCE_CODES
from .methods import METHODS
from .packing import checked_element

REFERENCES = tuple(REFERENCE_CODES)

_METHOD_NAMES = frozenset(METHODS)
_NOT_GAUSSIANS = "gaussians must be one or more ConcentratedGaussian objects"


def fuse(
    gaussians: Iterable[ConcentratedGaussian],
    method: str = "ptc",
    reference: str | ArrayLike = "anchored",
) -> ConcentratedGaussian:
    """The concentrated Gaussian that approximates the product of independent `gaussians`.

    `method` is one of `METHODS`. `reference` is one of `REFERENCES` or a group element: the point
    about which the sources are expressed. The BCH methods may raise a `ConvergenceError`.
    """
    group, sources = checked_sources(gaussians)
    method, reference = _checked_choices(group, method, reference)
    return product(group, sources, method, reference)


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
    method, reference = _checked_choices(group, method, reference)
    return products(group, means, covariances, method, reference)


def checked_sources(
    gaussians: Iterable[ConcentratedGaussian],
) -> tuple[MatrixGroup, list[ConcentratedGaussian]]:
    """The group that they share, and the Gaussians."""
    try:
        sources = [*gaussians]
    except TypeError as error:
        raise ValueError(_NOT_GAUSSIANS) from error
    group = None
    for source in sources:
        if not isinstance(source, ConcentratedGaussian):
            raise ValueError(_NOT_GAUSSIANS)
        if group is None:
            group = source.group
        elif source.group is not group and not np.array_equal(source.group.basis, group.basis):
            raise ValueError(f"gaussians must be on one group; got {group} and {source.group}")
    if group is None:
        raise ValueError(_NOT_GAUSSIANS)
    return group, sources


def _checked_choices(
    group: MatrixGroup, method: str, reference: str | ArrayLike
) -> tuple[str, str | Array]:
    """A name that is spelt exactly passes at once."""
    if not (isinstance(method, str) and method in _METHOD_NAMES):
        method = checks.checked_choice("method", method, METHODS)
    if not isinstance(reference, str):
        return method, checked_element("reference", group, reference)
    if reference not in REFERENCE_CODES:
        reference = checks.checked_choice("reference", reference, REFERENCES)
    return method, reference
