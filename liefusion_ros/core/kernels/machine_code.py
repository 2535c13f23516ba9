"""Kernels as extension modules, which a process can load without Numba and its 120 MB.

Numba's ahead-of-time compiler builds them, and needs a C compiler, Python's headers and setuptools.
Where that fails, a kernel is compiled just in time, as those of `fuse` are.
"""

from __future__ import annotations

import hashlib
import os
import platform
import shutil
import sysconfig
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .binding import Binder, compiled_binder, plain_binder
from .compiler import (
    cache_folder,
    checksum,
    compiled,
    is_cached,
    processor_features,
    signature_for,
    toolchain_key,
    unchecked,
)

# Numba would take the features from the processor's model, but a virtual machine may lack some.
_X86_64_V3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}


def is_built(function: Callable[..., Any]) -> bool:
    """Whether `machine_code` will only have to load `function`. It does not import Numba."""
    return _is_intact(_module_path(function)) or is_cached(function)


def machine_code(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """`function`, for arguments as in `compiled`. It allocates nothing and checks no type."""
    path = _module_path(function)
    if path is not None and not is_built(function) and _has_c_compiler():
        with _alone(path), suppress(Exception):  # The compilers raise errors of every kind.
            if not _is_intact(path):
                _build(function, arguments, path)
    if path is not None and _is_intact(path):
        with suppress(ImportError):  # As on a file system that forbids running code.
            return _load(path)
    return unchecked(compiled(function, *arguments, is_brief=True))


def binder(function: Callable[..., Any], *arguments: Any) -> Binder:
    """The `machine_code` of a function whose first arguments are lasting."""
    entry = machine_code(function, *arguments)
    # With NUMBA_DISABLE_JIT it is still the Python function.
    return plain_binder(entry) if entry is function else compiled_binder(entry)


@cache
def _processor() -> str:
    is_recent = platform.machine() == "x86_64" and processor_features() >= _X86_64_V3
    return "x86-64-v3" if is_recent else ""


def _module_path(function: Callable[..., Any]) -> Path | None:
    if (folder := cache_folder(function)) is None or os.environ.get("NUMBA_DISABLE_JIT") == "1":
        return None
    key = hashlib.sha256(f"{toolchain_key()} {_processor()}".encode()).hexdigest()[:16]
    return folder / f"{function.__name__}_{key}{EXTENSION_SUFFIXES[0]}"


def _is_intact(path: Path | None) -> bool:
    """Loading a module that a power cut has left short would kill the process."""
    try:
        return path is not None and path.with_suffix(".crc").read_text() == checksum(path)
    except (OSError, ValueError):
        return False


def _has_c_compiler() -> bool:
    command = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    headers = Path(sysconfig.get_path("include"), "Python.h")
    return (
        bool(shutil.which(command.split()[0]))
        and headers.exists()
        and bool(find_spec("setuptools"))
    )


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Processes that start together wait for one of them to build."""
    with path.with_suffix(".lock").open("w") as lock:
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _build(function: Callable[..., Any], arguments: tuple[Any, ...], path: Path) -> None:
    with warnings.catch_warnings(), TemporaryDirectory(dir=path.parent) as folder:
        warnings.simplefilter("ignore")
        from numba.pycc import CC

        module = CC(path.name.partition(".")[0])
        module.output_dir, module.output_file = folder, path.name
        module.target_cpu, module.use_nrt = _processor(), False
        module.export("entry", signature_for(arguments))(function)
        module.compile()
        Path(folder, path.name).replace(path)
        path.with_suffix(".crc").write_text(checksum(path))


def _load(path: Path) -> Callable[..., Any]:
    spec = spec_from_file_location(path.name.partition(".")[0], path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path} is not an extension module")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.entry
