"""Builds the engine's kernels for an installation: `python -m <this module> PACKAGE_FOLDER`.

It needs only NumPy, Numba, setuptools and a C compiler. Where it cannot build, the installation
goes on, and the kernels are compiled on first use.
"""

from __future__ import annotations

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from ..core.kernels.compiler import backend
from ..core.kernels.machine_code import can_build, install
from .backends import all_signatures

_MOST_WORKERS = 2  # each takes about 1 GB


def _install(package: Path, number: int) -> None:
    function, arguments = list(all_signatures().items())[number]
    install(function, arguments, package)


def main(package: Path) -> None:
    if backend() != "numba" or not can_build():
        print("Without Numba and a C compiler, the kernels are not built now.", file=sys.stderr)
        return
    print("Building the kernels, which takes a few minutes.", flush=True)
    with ProcessPoolExecutor(min(_MOST_WORKERS, os.cpu_count() or 1)) as pool:
        list(pool.map(partial(_install, package), range(len(all_signatures()))))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
