"""The few types of robot_localization and geographic_msgs that the nodes serve, for tests only.

Where those packages are not installed, `provide()` generates the types into `CACHE`. The first
call fetches ament's CMake packages with pip and compiles; later calls find the result.
"""

import ctypes
import fcntl
import hashlib
import importlib
import os
import shutil
import subprocess
import sys
import sysconfig
from functools import cache
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "liefusion-test-types"
STEP_TIMEOUT = 600

# The fields must be those of the real packages, or the types differ on the wire.
GEO_POINT, POINT = "geographic_msgs/GeoPoint", "geometry_msgs/Point"
DEFINITIONS = {
    "geographic_msgs": {
        "msg/GeoPoint.msg": ["float64 latitude", "float64 longitude", "float64 altitude"],
        "msg/GeoPose.msg": ["GeoPoint position", "geometry_msgs/Quaternion orientation"],
    },
    "robot_localization": {
        "srv/FromLL.srv": [f"{GEO_POINT} ll_point", "---", f"{POINT} map_point"],
        "srv/FromLLArray.srv": [f"{GEO_POINT}[] ll_points", "---", f"{POINT}[] map_points"],
        "srv/ToLL.srv": [f"{POINT} map_point", "---", f"{GEO_POINT} ll_point"],
        "srv/SetDatum.srv": ["geographic_msgs/GeoPose geo_pose", "---"],
        "srv/SetPose.srv": ["geometry_msgs/PoseWithCovarianceStamped pose", "---"],
        "srv/ToggleFilterProcessing.srv": ["bool on", "---", "bool status"],
    },
}
# Finding service_msgs before relocate_wheels.cmake lets that repair its targets too.
DEPENDENCIES = {
    "geographic_msgs": ["geometry_msgs"],
    "robot_localization": ["service_msgs", "geometry_msgs", "geographic_msgs"],
}
CMAKE_LISTS = """cmake_minimum_required(VERSION 3.20)
project({name})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
foreach(package {dependencies})
  find_package(${{package}} REQUIRED)
endforeach()
include("{root}/build_support/relocate_wheels.cmake")
# Python needs none of the C++ types, which take most of the time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependencies})
ament_package()
"""
PACKAGE_XML = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Types for tests.</description>
  <maintainer email="nobody@example.org">Nobody</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
LIST_TOOLS = "import runpy; print(*runpy.run_path('setup.py')['build_requirements'](), sep='\\n')"


def provide():
    """Make the types importable here, and return an environment in which a child has them too."""
    environment = dict(os.environ)
    if prefix := _load():
        for name, folder in (("PYTHONPATH", "python"), ("LD_LIBRARY_PATH", "lib")):
            environment[name] = _joined(environment.get(name), prefix / folder)
    return environment


@cache
def _load():
    """The prefix of the generated types, or None where the real ones are installed."""
    if find_spec("robot_localization"):
        return None
    prefix = _built_prefix()
    # This process has read LD_LIBRARY_PATH already, but finds a loaded library by its name.
    for library in sorted(prefix.glob("lib/*__rosidl_typesupport*.so")):
        ctypes.CDLL(str(library))
    sys.path.append(str(prefix / "python"))
    importlib.invalidate_caches()
    return prefix


def _built_prefix():
    wheels = {d.name: d.version for d in distributions() if d.name.endswith("rclpy")}
    recipe = repr((DEFINITIONS, DEPENDENCIES, CMAKE_LISTS, sys.prefix, sys.version, wheels))
    folder = CACHE / hashlib.sha256(recipe.encode()).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    prefix, scratch, done = folder / "prefix", folder / "scratch", folder / "done"
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # pytest-xdist's other workers wait here
        if not done.exists():
            for leftover in (prefix, scratch):
                shutil.rmtree(leftover, ignore_errors=True)
            environment = _build_environment(scratch / "tools", prefix, wheels)
            for name in DEFINITIONS:
                _build(name, scratch / name, prefix, environment)
            shutil.rmtree(scratch)
            done.touch()
    return prefix


def _build_environment(tools, prefix, wheels):
    """A sourced ROS has the generators. Beside the wheels, pip fetches what setup.py asks for."""
    environment = dict(os.environ)
    if wheels:
        ros = "jazzy" if "ros-jazzy-rclpy" in wheels else "kilted"
        listed = _run([sys.executable, "-c", LIST_TOOLS], environment | {"LIEFUSION_ROS": ros})
        pip = [sys.executable, "-m", "pip", "install", "--no-compile", "--prefix", tools]
        _run([*pip, *listed.splitlines()], environment)
    modules = sysconfig.get_path("purelib", vars={"base": str(tools)})
    prefixes = _joined(prefix, tools, sys.prefix, environment.get("AMENT_PREFIX_PATH"))
    return environment | {
        "AMENT_PREFIX_PATH": prefixes,
        "CMAKE_PREFIX_PATH": prefixes,
        "PATH": _joined(tools / "bin", environment["PATH"]),
        "PYTHONPATH": _joined(modules, environment.get("PYTHONPATH")),
    }


def _build(name, source, prefix, environment):
    files = {path: "\n".join(lines) + "\n" for path, lines in DEFINITIONS[name].items()}
    files["CMakeLists.txt"] = CMAKE_LISTS.format(
        name=name, root=ROOT, files=" ".join(files), dependencies=" ".join(DEPENDENCIES[name])
    )
    files["package.xml"] = PACKAGE_XML.format(name=name)
    for path, text in files.items():
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        (source / path).write_text(text)
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_INSTALL_RPATH": prefix / "lib",
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    definitions = [f"-D{option}={value}" for option, value in options.items()]
    build = source / "build"
    _run(["cmake", "-S", source, "-B", build, "-G", "Ninja", "-Wno-dev", *definitions], environment)
    _run(["cmake", "--build", build, "--target", "install"], environment)


def _run(command, environment):
    ended = subprocess.run(
        command, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=STEP_TIMEOUT
    )
    if ended.returncode:
        output = (ended.stdout + ended.stderr)[-4000:]
        raise RuntimeError(f"the types for the tests could not be generated:\n{output}")
    return ended.stdout


def _joined(*entries):
    return os.pathsep.join(str(entry) for entry in entries if entry)
