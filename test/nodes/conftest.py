import pytest

from liefusion_ros.nodes.warmup import load_kernels


class ModuleThatNeedsRos(pytest.Module):
    """Skipping while this file is imported would crash a pytest that was given this folder."""

    def collect(self):
        pytest.importorskip("rclpy", reason="ROS 2 is not installed")
        return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return ModuleThatNeedsRos.from_parent(parent, path=module_path)


@pytest.fixture(scope="session", autouse=True)
def warm_cache():
    """Compile once, where each node would start to and be stopped before it had finished."""
    load_kernels("se3")
