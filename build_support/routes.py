"""Installs the last commit by each route that needs only PyPI, and uses it as a newcomer would.

Every route has its own clone, virtual environment and kernel cache in a temporary folder, which is
kept if the route fails.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ubuntu

ROOT = Path(__file__).resolve().parents[1]
STEP_TIMEOUT = 7200  # seconds; the tests take over half an hour without Numba
UBUNTU_24_04 = ["numpy==1.26.*", "scipy==1.11.*"]
FLOORS = [*UBUNTU_24_04, "matplotlib==3.6.*", "numba==0.58.*", "tqdm==4.60.*"]
TEST_TOOLS = ["pytest", "pymap3d"]

# Through these a sourced ROS, or the caller's own settings, would reach into a route.
FOREIGN = ("AMENT_", "CMAKE_PREFIX", "COLCON_", "LD_LIBRARY_PATH", "LIEFUSION_", "NUMBA_")
FOREIGN += ("PYTHONPATH", "RMW_", "ROS_", "_ROS_")

LIST_REQUIREMENTS = (
    "import runpy, sys; s = runpy.run_path(sys.argv[1]); "
    "print(*s['REQUIREMENTS'], *s['ros_requirements'](), *s['build_requirements'](), sep='\\n')"
)


class Failed(Exception):
    pass


class Skipped(Exception):
    pass


def find_python(*versions: str) -> str:
    """The first of these versions that is on the path or that pyenv has."""
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    for version in versions:
        found = [shutil.which(f"python{version}"), *pyenv.glob(f"versions/{version}.*/bin/python")]
        for python in filter(None, found):
            # pyenv puts a shim on the path for every version, and most of them refuse to run.
            if subprocess.run([python, "-V"], capture_output=True).returncode == 0:
                return str(python)
    raise Skipped(f"needs Python {' or '.join(versions)}")


class Machine:
    """A user's shell, in a folder of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.clone, self.venv = folder, folder / "clone", folder / "venv"
        self.log = folder / "log.txt"
        self.setup_script: Path | None = None
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(FOREIGN)} | {
            "LIEFUSION_CACHE_DIR": str(folder / "kernels"),
            "PATH": f"{self.venv / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_DOMAIN_ID": str(1 + os.getpid() % 101),
            "ROS_LOG_DIR": str(folder / "ros_log"),
        }

    def prepare(self, ros: str, python: str = sys.executable) -> None:
        self.environment["LIEFUSION_ROS"] = ros
        self.run("git", "clone", "--quiet", ROOT, self.clone)
        self.run(python, "-m", "venv", self.venv)

    def run(self, *words: object, status: int = 0) -> str:
        command = [str(word) for word in words]
        line = f"$ {shlex.join(command)}"
        print(f"  {line.replace(f'{self.folder}/', '')[:96]}", flush=True)
        if self.setup_script:
            command = ["bash", "-c", 'source "$0" && exec "$@"', str(self.setup_script), *command]
        with self.log.open("a") as log:
            print(line, file=log, flush=True)
            start = log.tell()
            ended = subprocess.call(
                command,
                cwd=self.folder,
                env=self.environment,
                stdout=log,
                stderr=log,
                timeout=STEP_TIMEOUT,
            )
        output = self.log.read_bytes()[start:].decode(errors="replace")
        if ended != status:
            print(*output.splitlines()[-30:], sep="\n")
            raise Failed(f"{words[0]} ended with status {ended}, not {status}")
        return output

    def install(self, *requirements: object) -> None:
        self.run("pip", "install", *requirements)

    def main_job(self, backend: str = "numba") -> None:
        bag = self.clone / "test/compatibility/v1/input.mcap"
        for words in (
            ("calibrate", bag, "--exclude", "/truth", "--output", "tuned.yaml"),
            ("replay", bag, "--config", "tuned.yaml", "--output", "fused.csv"),
            ("evaluate", bag, "--config", "tuned.yaml", "--truth", "/truth", "--output", "report"),
        ):
            self.run("liefusion", *words, "--force")
        if not (self.folder / "report/report.html").is_file():
            raise Failed("evaluate wrote no report")
        # A Numba that does not import would pass everything else, on the plain path.
        found = self.run("python", "-c", "from liefusion_ros.core import backend; print(backend())")
        if found.split()[-1] != backend:
            raise Failed(f"the backend is not {backend}")

    def starts_at_full_speed(self) -> None:
        """After `main_job`: the installed kernels have served, so nothing went into the cache."""
        if compiled := [path for path in (self.folder / "kernels").rglob("*") if path.is_file()]:
            raise Failed(f"{compiled[0].name} was compiled on first use")

    def test(self, *paths: str) -> None:
        output = self.run("pytest", "-q", "--tb=short", *(self.clone / path for path in paths))
        print(f"    {output.splitlines()[-1]}")


def wheel(machine: Machine) -> None:
    """a wheel for Kilted, installed where there is no source"""
    machine.prepare("kilted")
    machine.run("pip", "wheel", "--no-deps", "--wheel-dir", "dist", machine.clone)
    shutil.rmtree(machine.clone / "liefusion_ros")
    machine.install(*machine.folder.glob("dist/*.whl"))
    machine.main_job()
    machine.starts_at_full_speed()
    machine.run("liefusion", "demo")


def jazzy(machine: Machine) -> None:
    """a git URL and the Jazzy wheels, with the Python, NumPy and SciPy of Ubuntu 24.04"""
    machine.prepare("jazzy", find_python("3.12", "3.11", "3.10"))
    machine.install(f"git+{machine.clone.as_uri()}", *UBUNTU_24_04, *TEST_TOOLS)
    machine.main_job()
    machine.starts_at_full_speed()
    machine.run("liefusion", "demo")
    # The tests skip where these are missing, and a skip must not count as a pass.
    machine.run("python", "-c", "import rclpy, liefusion_ros.msg, tf2_msgs.msg")
    machine.test("test/nodes", "test/formats/test_messages.py", "test/test_packaging.py")


def bare(machine: Machine) -> None:
    """no ROS on the newest Python, and then no Numba either"""
    machine.prepare("none", find_python("3.14", "3.13", "3.12", "3.11", "3.10"))
    machine.install(machine.clone, *TEST_TOOLS)
    machine.main_job()
    for command in ("demo", "node", "simulate"):
        message = machine.run("liefusion", command, status=2)
        if "needs ROS 2" not in message or "Traceback" in message:
            raise Failed(f"liefusion {command} does not say how to get ROS")
    machine.test("test/core", "test/nodes")
    machine.run("pip", "uninstall", "--yes", "numba", "llvmlite")
    machine.main_job(backend="numpy")
    machine.test("test")


def oldest(machine: Machine) -> None:
    """no ROS, and the oldest Python, NumPy, SciPy, Numba and Matplotlib that are supported"""
    machine.prepare("none", find_python("3.10", "3.11"))
    machine.install(machine.clone, *FLOORS, *TEST_TOOLS)
    machine.main_job()
    machine.test("test")


def colcon(machine: Machine) -> None:
    """colcon build and colcon test on the Kilted wheels, which lack ros2 launch"""
    machine.prepare("kilted")
    machine.install("setuptools")
    listed = machine.run("python", "-c", LIST_REQUIREMENTS, machine.clone / "setup.py")
    machine.install(
        *listed.splitlines(),
        *(f"colcon-{name}" for name in ("bash", "cmake", "output", "ros", "test-result")),
        "ros-ament-cmake-pytest",
        "ros-ament-index-python",
        *TEST_TOOLS,
    )
    machine.environment |= dict.fromkeys(
        ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), str(machine.venv)
    )
    paths = ("--paths", machine.clone, machine.clone / "build_support/tf2_msgs")
    python = f"-DPython3_EXECUTABLE={machine.venv / 'bin/python'}"
    machine.run("colcon", "build", *paths, "--cmake-args", "-Wno-dev", python)
    machine.setup_script = machine.folder / "install/setup.bash"
    machine.main_job()
    machine.starts_at_full_speed()
    machine.run("liefusion", "demo")
    machine.run("colcon", "test", *paths)
    print(f"    {machine.run('colcon', 'test-result', '--verbose').splitlines()[-1]}")


def follow_recipe(machine: Machine, release: str, python: str) -> None:
    machine.prepare("none", find_python(python))
    machine.install("cython<3", "wheel")  # PyYAML 5.4 has no wheel, and Cython 3 cannot build it.
    machine.install("--no-build-isolation", "--only-binary=matplotlib", *ubuntu.shipped(release))
    machine.install("rosbags")  # as rosdep does
    for requirements in ubuntu.recipe(release):
        machine.install(*requirements)
    # Like colcon, this leaves the libraries as it finds them.
    machine.install("--no-deps", machine.clone)
    machine.run("pip", "check")
    machine.main_job()
    machine.install(*TEST_TOOLS)
    machine.test("test/fusion/intake/test_geodesy.py", "test/simulation", "test/formats")


def jammy(machine: Machine) -> None:
    """no ROS, the Python and the libraries of Ubuntu 22.04, and then its documented recipe"""
    follow_recipe(machine, "22.04", "3.10")


def noble(machine: Machine) -> None:
    """no ROS, the libraries of Ubuntu 24.04, and then its documented recipe"""
    follow_recipe(machine, "24.04", "3.11")  # Matplotlib 3.6 has no wheel for its Python 3.12.


ROUTES = {route.__name__: route for route in (wheel, jazzy, bare, oldest, colcon, jammy, noble)}


def attempt(name: str) -> str:
    print(f"{name}: {ROUTES[name].__doc__}", flush=True)
    machine, start = Machine(Path(tempfile.mkdtemp(prefix=f"liefusion-{name}-"))), time.monotonic()
    try:
        ROUTES[name](machine)
        outcome = f"passed in {time.monotonic() - start:.0f} s"
    except Skipped as reason:
        outcome = f"skipped: {reason}"
    except (Failed, OSError, subprocess.TimeoutExpired) as reason:
        return f"FAILED: {reason}; see {machine.log}"
    shutil.rmtree(machine.folder)
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:8}{route.__doc__}" for name, route in ROUTES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("routes", nargs="*", metavar="ROUTE", help="default: all")
    names = parser.parse_args().routes or list(ROUTES)
    if unknown := [name for name in names if name not in ROUTES]:
        parser.error(f"there is no route {unknown[0]!r}; choose from {', '.join(ROUTES)}")
    outcomes = {name: attempt(name) for name in names}
    print("", *(f"{name:8}{outcome}" for name, outcome in outcomes.items()), sep="\n")
    return int(any(outcome.startswith("FAILED") for outcome in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
