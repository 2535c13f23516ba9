"""Release 0.2.0, taken from the repository's history, as a peer in the same run."""

import atexit
import compileall
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

VERSION, COMMIT = "0.2.0", "b6ed207"
ABSENT = f"The row against {VERSION} is skipped: it needs git, and commit {COMMIT} in this checkout"
# The variable is for its children. It finds the generated messages in the environment, as we do.
_ENTER = """
import os, runpy, sys
os.chdir({folder!r})
sys.path.insert(0, {folder!r})
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [{folder!r}, os.getenv("PYTHONPATH")]))
os.environ["LIEFUSION_CACHE_DIR"] = os.path.join({folder!r}, "cache")
"""
_COMPILE = "from liefusion_ros.nodes.warmup import load_kernels; load_kernels('se3', 'track')"
_RUN = "runpy.run_module('liefusion_ros.cli', run_name='__main__', alter_sys=True)"


@cache
def released_command() -> tuple[str, ...] | None:
    """Python's arguments for that release's `liefusion`, or None if the commit is absent.

    Paths that follow them must be absolute. The first call compiles its kernels.
    """
    archive = ["git", "-C", Path(__file__).parents[1], "archive", COMMIT, "liefusion_ros"]
    try:
        packed = subprocess.run(archive, check=True, capture_output=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        return None
    folder = TemporaryDirectory()
    atexit.register(folder.cleanup)
    subprocess.run(["tar", "-x", "-C", folder.name], input=packed, check=True)
    compileall.compile_dir(folder.name, quiet=1)
    enter = _ENTER.format(folder=folder.name)
    subprocess.run([sys.executable, "-c", enter + _COMPILE], check=True)
    return "-c", enter + _RUN
