"""Getting the compiled kernels ready while the node already publishes on the plain ones."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from tempfile import TemporaryDirectory

from ..core.kernels.compiler import cache_folder, numba_is_wanted
from ..core.kernels.machine_code import is_built
from ..fusion.backends import REFINEMENTS, EngineKernels, fastest_kernels, is_ready

JUST_IN_TIME = (
    "Numba stays loaded, which takes about 130 MB more: without it the kernels need a C compiler, "
    "Python's headers and a Numba that has numba.pycc"
)


def load_kernels(group: str, mode: str = "snapshot") -> EngineKernels:
    """All that any method needs in `mode`, so that changing the method never compiles."""
    kernels = fastest_kernels(mode)
    if mode == "snapshot" and kernels.refinement:
        kernels.refinement(group)
    return kernels


def _are_cached(group: str, mode: str) -> bool:
    return is_ready(mode) and (mode != "snapshot" or is_built(REFINEMENTS[group]))


class Warmup:
    """Calls `ready` from another thread once the kernels are loaded.

    A cold cache is filled by a child process: in this one the compiler would hold the interpreter
    for seconds at a time, and keep its memory.
    """

    def __init__(
        self,
        group: str,
        mode: str,
        ready: Callable[[EngineKernels], None],
        say: Callable[[str], None],
    ) -> None:
        self._group, self._mode, self._ready, self._say = group, mode, ready, say
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="warmup")
        if numba_is_wanted():
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _work(self) -> None:
        with ExitStack() as cleanup:
            is_warm = partial(_are_cached, self._group, self._mode)
            if not is_warm() and cache_folder(REFINEMENTS[self._group]) is None:
                self._say("the kernel cache cannot be written: set LIEFUSION_CACHE_DIR to keep it")
                try:
                    os.environ["LIEFUSION_CACHE_DIR"] = cleanup.enter_context(TemporaryDirectory())
                except OSError:
                    return
            # Never compile here: that could not be stopped, and would keep its memory.
            if is_warm() or (self._compile() and is_warm()):
                # Each message takes the interpreter back several times, at 5 ms a time by default.
                cleanup.callback(sys.setswitchinterval, sys.getswitchinterval())
                sys.setswitchinterval(1e-4)
                kernels = load_kernels(self._group, self._mode)
                self._ready(kernels)
                self._say(f"now on the {kernels.backend} backend")
                if "numba" in sys.modules:
                    self._say(JUST_IN_TIME)

    def _compile(self) -> bool:
        self._say("compiling the kernels in the background; the plain path serves meanwhile")
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        command = [sys.executable, "-m", __name__, self._group, self._mode]
        with subprocess.Popen(command, env=environment, cwd="/", start_new_session=True) as child:
            while child.poll() is None:
                if self._stopping.wait(0.1):
                    os.killpg(child.pid, signal.SIGKILL)  # With the C compiler that it runs.
                    return False
        if child.returncode:
            self._say("the kernels did not compile; staying on the plain path")
        return child.returncode == 0


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    load_kernels(*sys.argv[1:])
