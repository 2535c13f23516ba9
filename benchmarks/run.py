"""`make bench`: every speed figure of docs/performance.md. Exits with 1 on a regression."""

import argparse
import compileall
import platform
import sys
from importlib import import_module
from importlib.metadata import version

import liefusion_ros
from liefusion_ros.core.dispatch import usable_cores

PARTS = ("core", "node", "replay", "tracking", "inertial_node", "inertial_replay")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    # pip gave the peers their bytecode. A checkout has none where Python may not write it.
    compileall.compile_dir(liefusion_ros.__path__[0], quiet=1)
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "gtsam", "rosbags")
    )
    print(f"{usable_cores()} cores, Python {platform.python_version()}, {libraries}")
    results = [import_module(f"bench_{part}").run(options.rounds) for part in options.only]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
