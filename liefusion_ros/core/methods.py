"""The methods by name, on the plain path."""

from __future__ import annotations

from .approximations import APPROXIMATIONS
from .arrays import Array
from .groups.group import MatrixGroup
from .steps import fuse_in_three_steps, fuse_naively

METHODS = ("naive", *APPROXIMATIONS)


def fuse_plain(
    group: MatrixGroup, means: Array, informations: Array, method: str, reference: str | Array
) -> tuple[Array, Array]:
    """Fuse checked sources, given with their inverse covariances. See `steps` for the shapes."""
    if method == "naive":
        return fuse_naively(group, means, informations, reference)
    return fuse_in_three_steps(group, means, informations, method, reference)
