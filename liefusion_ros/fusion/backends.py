"""The stages' entry points, plain or compiled. A mode compiles only its own."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from ..core.kernels import refine_se3, refine_so3
from ..core.kernels.binding import plain_binder
from ..core.kernels.compiler import backend, numba_is_wanted
from ..core.kernels.machine_code import binder, is_built, machine_code
from .estimator import EngineKernels
from .intake.kernels.records import empty_buffers, empty_reader
from .intake.kernels.storing import store_sample
from .snapshot.kernels import records as snapshot
from .snapshot.kernels.epoch import fuse_epoch
from .tracking.estimate import estimate_at
from .tracking.records import SOURCE_BLOCKS, empty_track
from .tracking.sequence import advance
from .tracking.smoothing import empty_backward, smooth_back

REFINEMENTS = {"se3": refine_se3.refine_problem, "so3": refine_so3.refine_problem}
_OF_REFINEMENT = ("out1", "out1", "out1")
PLAIN = EngineKernels(
    "numpy",
    store_sample=plain_binder(store_sample),
    fuse_epoch=plain_binder(fuse_epoch),
    advance=plain_binder(advance),
    estimate_at=plain_binder(estimate_at),
    smooth_back=plain_binder(smooth_back),
)


def _signatures(mode: str) -> dict[Callable[..., Any], tuple[Any, ...]]:
    """The entry points of `snapshot`, `track` or `smooth`, with examples of their arguments."""
    buffers = empty_buffers(1, 1)
    intake = empty_reader(1), buffers, "in1", "out1", "int", "int"
    if mode == "snapshot":
        arrays = snapshot.empty_options(1), buffers, snapshot.empty_memory(1)
        return {
            store_sample: intake,
            fuse_epoch: (*arrays, snapshot.empty_scratch(1), "int", "out1", "out2"),
        }
    track = empty_track(1, SOURCE_BLOCKS)
    signatures: dict[Callable[..., Any], tuple[Any, ...]] = {
        store_sample: intake,
        advance: (track, buffers, "int", "int"),
        estimate_at: (track, "int", "out1"),
    }
    if mode == "smooth":
        signatures[smooth_back] = (empty_backward(SOURCE_BLOCKS), "out2", "int", "out2")
    return signatures


def all_signatures() -> dict[Callable[..., Any], tuple[Any, ...]]:
    """Of all modes and methods, with the slowest to compile first."""
    refinements = dict.fromkeys(REFINEMENTS.values(), _OF_REFINEMENT)
    return {advance: ()} | _signatures("snapshot") | _signatures("smooth") | refinements


def is_ready(mode: str) -> bool:
    """Whether `fastest_kernels` will only have to load them."""
    return all(map(is_built, _signatures(mode)))


@cache
def fastest_kernels(mode: str = "snapshot") -> EngineKernels:
    """The compiled ones where Numba is in use. With a cold cache this takes a while."""
    if not numba_is_wanted() or not (is_ready(mode) or backend() == "numba"):
        return PLAIN
    entries: dict[str, Any] = {
        function.__name__: binder(function, *arguments)
        for function, arguments in _signatures(mode).items()
    }
    return PLAIN._replace(backend="numba", refinement=refinement_for, **entries)


@cache
def refinement_for(group: str) -> Callable[..., bool]:
    """The kernel of the method `refined`, which is compiled only when it is asked for."""
    return machine_code(REFINEMENTS[group], *_OF_REFINEMENT)
