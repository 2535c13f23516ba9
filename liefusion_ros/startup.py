"""Importing the main module of a process that is ours alone."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

THREAD_LIMITS = (
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@contextmanager
def main_imports() -> Iterator[None]:
    """What is imported in this block lasts, so the garbage collector need never look at it."""
    # The matrices are tiny, so BLAS threads would only take memory and spin.
    for variable in THREAD_LIMITS:
        os.environ.setdefault(variable, "1")
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
