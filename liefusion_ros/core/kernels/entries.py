"""The compiled entry points of each group."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property

from ..arrays import Array
from ..groups.group import MatrixGroup
from ..groups.poses import SE3
from ..groups.rotations import SO3
from . import fuse_se3, fuse_so3, refine_se3, refine_so3
from .compiler import backend, compiled


class GroupKernels:
    """Each is compiled, or loaded from the cache, when it is first asked for."""

    def __init__(self, group: MatrixGroup) -> None:
        self._source = fuse_se3 if group is SE3 else fuse_so3
        self._refinement = refine_se3 if group is SE3 else refine_so3

    @cached_property
    def is_gaussian(self) -> Callable[[Array, Array], bool]:
        return compiled(self._source.is_gaussian, "out2", "out2")

    @cached_property
    def fuse(self) -> Callable[..., bool]:
        arguments = ("in4", "in4", "out3", "out3", "int", "int", "out2")
        return compiled(self._source.fuse_all, *arguments)

    @cached_property
    def refine(self) -> Callable[..., None]:
        return compiled(self._refinement.refine_all, "in4", "in4", "out3", "out3", "int", "out1")


@cache
def kernels_for(group: MatrixGroup) -> GroupKernels | None:
    """None where the plain path is the only one."""
    return GroupKernels(group) if group in (SO3, SE3) and backend() == "numba" else None
