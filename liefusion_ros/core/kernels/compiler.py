"""Turns kernels into machine code with Numba, on first use and through a cache on disk."""

from __future__ import annotations

import hashlib
import os
import pickle
import platform
import re
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numpy

from .binding import is_lasting

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with floating point, so NaN checks keep working.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# As in setup.py. rosdep installs whichever version the system has.
_OLDEST_NUMBA = (0, 58)
_unregistered: list[tuple[Callable[..., Any], bool]] = []
_for_lanes: dict[Callable[..., Any], Callable[..., Any]] = {}
_in_loops: dict[Callable[..., Any], Callable[..., Any]] = {}
_lock = threading.Lock()
_NUMBA_TYPES = ("binding.py", "lanes.py", "linking.py", "references.py")
"""Files that shape the code of kernels which do not import them."""
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import ([\w, ]*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Let compiled code call `function`, which itself stays plain Python."""
    _unregistered.append((function, False))
    return function


def inlined(function: Function) -> Function:
    """A `kernel` so small that a call would cost more than its body."""
    _unregistered.append((function, True))
    return function


def for_lanes(original: Callable[..., Any]) -> Callable[[Function], Function]:
    """Declare what stands for the kernel `original` when an argument holds `lanes`."""

    def declare(function: Function) -> Function:
        _for_lanes[original] = function
        return function

    return declare


def compiled_for(original: Callable[..., Any]) -> Callable[[Function], Function]:
    """Declare the loops that are compiled in place of the kernel `original`, which is NumPy."""

    def declare(function: Function) -> Function:
        _in_loops[original] = function
        return function

    return declare


def _register(function: Callable[..., Any], inline: bool) -> None:
    from numba.extending import overload

    from .lanes import has_lanes
    from .linking import LinkOnly

    def implementation(*kinds: Any) -> Callable[..., Any]:
        twins = _for_lanes if any(map(has_lanes, kinds)) else _in_loops
        return twins.get(function, function)

    # Without wrappers for Python, which nothing would call, compiling takes half as long.
    options = dict[str, Any](forceinline=inline, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    options |= _OPTIONS | {"pipeline_class": LinkOnly}
    overload(function, jit_options=options, strict=False)(implementation)


def numba_is_wanted() -> bool:
    """Whether Numba is installed and `LIEFUSION_BACKEND` allows it, without importing it."""
    choice = os.environ.get("LIEFUSION_BACKEND", "").strip().lower()
    if choice not in ("", "numba", "numpy"):
        raise ValueError(f"LIEFUSION_BACKEND must be numba or numpy; got {choice!r}")
    return choice != "numpy" and find_spec("numba") is not None


@cache
def backend() -> str:
    """`numba` where 0.58 or later imports and `LIEFUSION_BACKEND` allows it; else `numpy`."""
    if not numba_is_wanted():
        return "numpy"
    try:
        import numba
    except ImportError:
        return "numpy"
    return "numba" if numba.version_info.short >= _OLDEST_NUMBA else "numpy"


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """Where the code of `function` is kept, or None if no folder can be written.

    Numba notices edits to a function's own file but not to its callees', so the folder's name
    holds a digest of every file that the function's own imports, directly or not.
    """
    chosen = os.environ.get("LIEFUSION_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "liefusion"))
    try:
        folder = root.expanduser() / source_digest(function)
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # The second where the user has no home.
        return None
    return folder if os.access(folder, os.W_OK) else None


def source_digest(function: Callable[..., Any]) -> str:
    return _digest(Path(function.__code__.co_filename))


@cache
def _digest(start: Path) -> str:
    texts: dict[Path, str] = {}
    unread = [start, *(Path(__file__).with_name(name) for name in _NUMBA_TYPES)]
    while unread:
        # Edits to how kernels are compiled change no kernel, but for the options.
        if (path := unread.pop()) in texts or not path.is_file() or path.samefile(__file__):
            continue
        texts[path] = path.read_text(encoding="utf-8")
        for dots, module, names in _RELATIVE_IMPORT.findall(texts[path]):
            imported = path.parents[len(dots) - 1].joinpath(*module.split("."))
            unread.append(imported.with_suffix(".py"))
            unread += [imported / f"{name.strip()}.py" for name in names.split(",")]
    sources = "".join(texts[path] for path in sorted(texts))
    return hashlib.sha256(f"{_OPTIONS}{sources}".encode()).hexdigest()[:16]


@cache
def processor_features() -> frozenset[str]:
    """As Linux lists them; elsewhere, the processor's name."""
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return frozenset(line.split())
    return frozenset({platform.processor()})


@cache
def toolchain_key() -> str:
    """What compiled code depends on, apart from the source and the processor's features."""
    numba = find_spec("numba")
    folder = Path(numba.origin).parent.parent if numba and numba.origin else Path()
    releases = sorted(path.name for path in folder.glob("numba-*"))
    return repr((releases, numpy.__version__, sys.version, platform.machine()))


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether `compiled` will only have to load `function`. It does not import Numba."""
    marker = _marker(function)
    try:
        return marker is not None and marker.read_text() == _inventory(function, marker.parent)
    except (OSError, ValueError):
        return False


def _marker(function: Callable[..., Any]) -> Path | None:
    """A file named after the things that Numba's own cache depends on. It lists that cache."""
    if (folder := cache_folder(function)) is None:
        return None
    source = Path(function.__code__.co_filename)
    facts = toolchain_key(), sorted(processor_features()), source, source.stat().st_mtime
    key = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
    return folder / f"{function.__name__}-{key}.ready"


def _cache_files(function: Callable[..., Any], folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*/*.{function.__name__}-*.nb[ic]"))


def _inventory(function: Callable[..., Any], folder: Path) -> str:
    return repr([(path.name, checksum(path)) for path in _cache_files(function, folder)])


def checksum(path: Path) -> str:
    return f"{zlib.crc32(path.read_bytes()):08x}"


def compiled(function: Callable[..., Any], *arguments: str | Any, is_brief: bool = False) -> Any:
    """`function` as machine code for one signature.

    An argument is `int`, `float`, `in<rank>` or `out<rank>` (a contiguous float64 array that is
    only read, or also written), a tuple of those, or a value of the type that will be passed. For a
    named tuple of arrays, its `Address` will be passed. A brief function allocates nothing and
    keeps the interpreter's lock, which makes calls cheaper.
    """
    import numba

    signature = signature_for(arguments)
    manner = {"_nrt": False} if is_brief else {"nogil": True}
    with _lock:
        folder = cache_folder(function)
        # Numba reads this setting when it wraps a function. Others' functions must not see ours.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            dispatcher = numba.njit(cache=folder is not None, **manner, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = previous
    if numba.config.DISABLE_JIT:
        return dispatcher
    try:
        dispatcher.compile(signature)
    except (EOFError, ValueError, pickle.UnpicklingError):
        # A power cut can leave the cache's files empty or short.
        for path in _cache_files(function, folder) if folder else ():
            path.unlink(missing_ok=True)
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    if marker := _marker(function):
        with suppress(OSError):
            marker.write_text(_inventory(function, marker.parent))
    return dispatcher


def signature_for(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Numba's types for the arguments of `compiled`. It also makes the kernels known to Numba."""
    with _lock:
        while _unregistered:
            _register(*_unregistered.pop())
    return tuple(_numba_type(argument) for argument in arguments)


def unchecked(dispatcher: Any) -> Any:
    """For arguments that are our own: it saves the time that finding their types takes."""
    signatures = getattr(dispatcher, "signatures", None)
    return dispatcher.get_overload(signatures[0]) if signatures else dispatcher


def _numba_type(argument: str | Any) -> Any:
    import numba

    from .references import Reference

    if is_lasting(argument):
        return Reference(numba.typeof(argument))
    if type(argument) is tuple:
        return numba.types.Tuple([_numba_type(item) for item in argument])
    if not isinstance(argument, str):
        return numba.typeof(argument)
    if argument in ("int", "float"):
        return numba.int64 if argument == "int" else numba.float64
    return numba.types.Array(
        numba.float64, int(argument[-1]), "C", readonly=argument.startswith("in")
    )
