"""The methods by name, on the plain path."""

from __future__ import annotations

from .approximations import APPROXIMATIONS
from .arrays import Array
from .bch import BRACKETS, fuse_by_bch
from .groups.group import MatrixGroup
from .refinement import refine
from .steps import choose_reference, fuse_in_three_steps, fuse_naively

METHODS = ("naive", *APPROXIMATIONS, *BRACKETS, "refined")


def fuse_plain(
    group: MatrixGroup, means: Array, informations: Array, method: str, reference: str | Array
) -> tuple[Array, Array]:
    """Fuse checked sources, given with their inverse covariances. See `steps` for the shapes."""
    if method == "naive":
        return fuse_naively(group, means, informations, reference)
    if method in BRACKETS:
        point = choose_reference(group, means, informations, reference)
        return fuse_by_bch(group, point, means, informations, BRACKETS[method])
    if method == "refined":
        start = fuse_in_three_steps(group, means, informations, "ptc", reference)
        return refine(group, start, means, informations)
    return fuse_in_three_steps(group, means, informations, method, reference)
