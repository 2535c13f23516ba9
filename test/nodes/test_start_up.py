"""The node on machines that lack something: a kernel cache, Numba, the events executor."""

import os
import time
from importlib.resources import files

import numpy as np
import pytest

from liefusion_ros.core import backend
from live import running_node, stamp_of, typed, values_of
from robots import at, pose_sample


def send(publisher, k):
    publisher.publish(typed("pose", pose_sample(k / 10, [0.01 * k, 0, 0, 0, 0, 0])))


@pytest.mark.skipif(backend() != "numba", reason="Numba is absent or switched off")
@pytest.mark.skipif(
    (files("liefusion_ros") / "compiled").is_dir(), reason="installed kernels need no cache"
)
def test_without_a_usable_cache_it_starts_plain_and_changes_over_with_no_gap(tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {"LIEFUSION_CACHE_DIR": str(tmp_path / "file" / "cache")}
    with running_node(tmp_path, {"a": {"qos": "reliable"}}, env=environment) as probe:
        poses, publisher = probe.listen("liefusion/pose"), probe.publisher("a")
        send(publisher, 0)
        assert probe.status(lambda status: status.outputs).backend == "numpy"
        count, deadline = 1, time.monotonic() + 300
        while "now on the numba backend" not in probe.log.read_text():
            assert time.monotonic() < deadline
            send(publisher, count)
            probe.spin(0.05)
            count += 1
        send(publisher, count)
        probe.wait(lambda: len(poses) == count + 1)
        assert probe.status().backend == "numba"
    assert [stamp_of(pose) for pose in poses] == [at(k / 10) for k in range(count + 1)]
    np.testing.assert_allclose([values_of(pose)[0] for pose in poses], 0.01 * np.arange(count + 1))


@pytest.mark.parametrize(
    ("missing", "path"), [("rclpy.experimental", backend()), ("numba", "numpy")]
)
def test_it_fuses_and_stops_cleanly_without(tmp_path, missing, path):
    prelude = f"import sys; sys.modules[{missing!r}] = None"
    with running_node(tmp_path, {"a": {}}, prelude=prelude) as probe:
        poses, publisher = probe.listen("liefusion/pose"), probe.publisher("a")
        send(publisher, 3)
        assert probe.set({"method": "refined"}).successful
        send(publisher, 4)
        probe.wait(lambda: len(poses) == 2)
        probe.status(lambda status: status.backend == path)
    assert [values_of(pose)[0] for pose in poses] == pytest.approx([0.03, 0.04])
    assert probe.process.returncode == 0
