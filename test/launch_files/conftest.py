"""What the tests of the launch files need: the real launch, and this package in its index."""

from collections.abc import Iterator
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def share(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """The package's installed share folder."""
    # A submodule, because the checkout's launch/ folder can itself be imported as `launch`.
    for module in ("launch.actions", "launch_ros.actions"):
        pytest.importorskip(module, reason="needs ROS 2's launch, which is not on PyPI")
    from ament_index_python import PackageNotFoundError, get_package_share_directory

    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    try:
        return Path(get_package_share_directory("liefusion_ros"))
    except PackageNotFoundError:
        pytest.skip("liefusion_ros is not on AMENT_PREFIX_PATH; source its install space")


@pytest.fixture
def ros_context(share: Path) -> Iterator[object]:
    import rclpy

    context = rclpy.Context()
    context.init()
    yield context
    context.shutdown()
