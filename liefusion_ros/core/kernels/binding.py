"""Giving a kernel its lasting arrays once, so that a call passes only what changes.

The lasting arguments come first. Each is a named tuple of contiguous arrays, which a kernel
reads by name.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Binder = Callable[..., Callable[..., Any]]
"""Takes a kernel's lasting arguments, and gives a function of the others."""


class Address(int):
    """Of a table of each array's address and shape. It keeps the table and the arrays alive."""

    _arrays: tuple[Any, ...]
    _table: Any

    def __new__(cls, arrays: tuple[Any, ...]) -> Address:
        if not all(array.flags.c_contiguous for array in arrays):
            raise ValueError(f"the arrays of {type(arrays).__name__} must be contiguous")
        table = np.array([n for a in arrays for n in (a.ctypes.data, *a.shape)], np.int64)
        address = super().__new__(cls, table.ctypes.data)
        address._arrays, address._table = arrays, table
        return address

    def __reduce__(self) -> tuple[Any, ...]:
        """A deep copy must point to its own arrays."""
        return Address, (self._arrays,)


def is_lasting(argument: Any) -> bool:
    return isinstance(argument, tuple) and hasattr(argument, "_fields")


def plain_binder(function: Callable[..., Any]) -> Binder:
    return partial(partial, function)


def compiled_binder(entry: Callable[..., Any]) -> Binder:
    return lambda *lasting: partial(entry, *map(Address, lasting))
