"""Keeps the tests' ROS traffic to themselves, and finds the public recordings."""

import os
from pathlib import Path

import pytest

from liefusion_ros.core import backend

# Set on import, before any test starts rclpy or a child process. Domains above 101 would use
# Linux's ephemeral ports, and 0 is where a robot on this machine is most likely to be.
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 101)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


def pytest_runtest_setup(item):
    if item.get_closest_marker("long_runs") and backend() != "numba":
        pytest.skip("its runs take too long without Numba")


@pytest.fixture(scope="session")
def public_data() -> Path:
    """The folder of public recordings, which are too large for the repository."""
    project_root = Path(__file__).resolve().parents[1]
    folder = Path(os.environ.get("LIEFUSION_DATA") or project_root.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"no public recordings in {folder}; set LIEFUSION_DATA to their folder")
    return folder.resolve()
