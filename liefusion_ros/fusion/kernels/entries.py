"""The engine's two entry points, plain or compiled."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiler import backend, compiled
from .epoch import fuse_epoch
from .intake import store_sample
from .layout import OPTIONS, ROW, SOURCE


class EngineKernels(NamedTuple):
    backend: str
    store_sample: Callable[..., int]
    fuse_epoch: Callable[..., int]
    refines: bool = False
    """Whether `refined` may use its own kernel, which is compiled on first use."""


PLAIN = EngineKernels("numpy", store_sample, fuse_epoch)


@cache
def fastest_kernels() -> EngineKernels:
    """The compiled ones where Numba is in use. With a cold cache this takes a while."""
    if backend() != "numba":
        return PLAIN
    options, sources, rows = np.zeros(1, OPTIONS), np.zeros(1, SOURCE), np.zeros((1, 1), ROW)
    return EngineKernels(
        "numba",
        compiled(store_sample, "in1", "int", "int", sources, rows),
        compiled(fuse_epoch, "int", options, sources, rows, "out1"),
        refines=True,
    )
