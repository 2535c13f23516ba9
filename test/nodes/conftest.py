import pytest

from liefusion_ros.nodes.warmup import load_kernels

pytest.importorskip("rclpy", reason="ROS 2 is not installed")


@pytest.fixture(scope="session", autouse=True)
def warm_cache():
    """Compile once, where each node would start to and be stopped before it had finished."""
    load_kernels("se3")
