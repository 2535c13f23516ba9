"""Kernels as extension modules, which a process can load without Numba and its 120 MB.

Numba's ahead-of-time compiler builds them, and needs a C compiler, Python's headers and setuptools.
An installation brings them along, and the cache has those that it lacks. Where both fail, a kernel
is compiled just in time, as those of `fuse` are.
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
    source_digest,
    toolchain_key,
    unchecked,
)

# Numba would take the features from the processor's model, but a virtual machine may lack some.
_X86_64_V3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}
_INSTALLED = Path(__file__).parents[2] / "compiled"


def is_built(function: Callable[..., Any]) -> bool:
    """Whether `machine_code` will only have to load `function`. It does not import Numba."""
    if _installed(function):
        return True
    path = _module_path(function)
    # Numba's own cache would keep Numba in the process, so it counts only as the last resort.
    return _is_intact(path) or (not _may_build(path) and is_cached(function))


def machine_code(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """`function`, for arguments as in `compiled`. It allocates nothing and checks no type."""
    if entry := _installed(function):
        return entry
    path = _module_path(function)
    if path is not None and not _is_intact(path) and _may_build(path):
        with suppress(OSError), _alone(path):
            try:
                if not _is_intact(path):
                    _build(function, arguments, path)
            except Exception as error:  # The compilers raise errors of every kind.
                path.with_suffix(".failed").write_text(str(error), encoding="utf-8")
    if path is not None and _is_intact(path):
        with suppress(ImportError):  # As on a file system that forbids running code.
            return _load(path)
    return unchecked(compiled(function, *arguments, is_brief=True))


def binder(function: Callable[..., Any], *arguments: Any) -> Binder:
    """The `machine_code` of a function whose first arguments are lasting."""
    entry = machine_code(function, *arguments)
    # With NUMBA_DISABLE_JIT it is still the Python function.
    return plain_binder(entry) if entry is function else compiled_binder(entry)


def install(function: Callable[..., Any], arguments: tuple[Any, ...], package: Path) -> None:
    """Build `function` into the folder of a package that is about to be installed."""
    path = package / _INSTALLED.name / _installed_name(function, _processor())
    path.parent.mkdir(parents=True, exist_ok=True)
    _build(function, arguments, path)


def _installed_name(function: Callable[..., Any], processor: str) -> str:
    """The module needs no Numba, and runs on any NumPy that will load it."""
    key = f"{source_digest(function)}_{processor.replace('-', '_') or 'any'}"
    return f"{function.__name__}_{key}{EXTENSION_SUFFIXES[0]}"


@cache
def _installed(function: Callable[..., Any]) -> Callable[..., Any] | None:
    """None if the source has changed since, or if this processor lacks the instructions."""
    for processor in () if os.environ.get("NUMBA_DISABLE_JIT") == "1" else (_processor(), ""):
        if _is_intact(path := _INSTALLED / _installed_name(function, processor)):
            with suppress(ImportError):
                return _load(path)
    return None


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


def _may_build(path: Path | None) -> bool:
    return path is not None and can_build() and not path.with_suffix(".failed").exists()


def can_build() -> bool:
    """Whether the tools are there. It does not import Numba."""
    numba = find_spec("numba")
    has_pycc = numba and numba.origin and Path(numba.origin).with_name("pycc").is_dir()
    return bool(has_pycc) and _has_c_compiler()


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
