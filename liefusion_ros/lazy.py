"""Public names of a package whose modules are slow to import."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any


def exported_lazily(package: str, homes: dict[str, str]) -> tuple[Callable[[str], Any], list[str]]:
    """A package's `__getattr__` and `__all__`, for names given with their relative modules."""

    def get(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    return get, list(homes)
