"""Arrays in chunks of eight floats, which compiled code holds in vector registers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array

WIDTH = 8
_CACHE_LINE = 64  # bytes


def chunks_of(floats: Array) -> Any:
    """A view of a contiguous array whose element `i` is the floats from `WIDTH · i` on."""
    return floats.reshape(-1, WIDTH)


def in_whole_chunks(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Any:
    """An array that starts a cache line, so that none of its chunks lies across two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)
