"""An installation's first `replay` and its first node, each with an empty cache.

    ENVIRONMENT/bin/python benchmarks/first_start.py

The environment has this package installed, not as an editable one, and psutil.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import yaml
from bench_inertial_node import PATIENCE, Sender, spin_until
from bench_node import statuses
from fast_imu import PARAMETERS, flight

from liefusion_ros.nodes.local import isolate_ros, listening_node, python_process

IMU_RATE, SECONDS = 400, 30.0
CONFIG = Path(__file__).resolve().parents[1] / "config" / "outdoor_gnss.yaml"


def seconds_for(*words) -> float:
    begin = time.perf_counter()
    command = [sys.executable, "-m", "liefusion_ros.cli", *words]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - begin


def first_replay() -> None:
    seconds_for("sample", "--output", "bag")
    os.environ["LIEFUSION_CACHE_DIR"] = str(Path("replay_cache").resolve())
    first, second = (
        seconds_for("replay", "bag", "--config", CONFIG, "--output", f"{n}.csv") for n in (1, 2)
    )
    print(f"replay: first {first:.2f} s, second {second:.2f} s, {first / second:.2f}×")


def first_node() -> None:
    """The IMU sends from the moment that the node subscribes."""
    os.environ["LIEFUSION_CACHE_DIR"] = str(Path("node_cache").resolve())
    os.environ["ROS_LOG_DIR"] = str(Path("log").resolve())
    Path("drone.yaml").write_text(yaml.safe_dump({"liefusion": {"ros__parameters": PARAMETERS}}))
    words = "-m", "liefusion_ros.cli", "node", "--ros-args", "--params-file", "drone.yaml"
    with listening_node("driver") as (node, executor):
        sender = Sender(node, executor, "", "pose", flight(imu_rate=IMU_RATE))
        heard, begin = statuses(node, ""), time.time()
        with python_process(*words) as process:
            spin_until(executor, time.perf_counter() + PATIENCE, sender.is_connected)
            sender.send(SECONDS)
            spin_until(executor, time.perf_counter() + 1.5)
            memory = psutil.Process(process.pid).memory_info().rss / 1e6
    (log,) = Path("log").glob(f"*_{process.pid}_*.log")
    (compiled,) = re.findall(r"\[([\d.]+)\].*now on the numba backend", log.read_text())
    sent = sum(sender.sent.values())
    lost = sent - sum(source.received for source in heard[-1].sources)
    print(f"node: compiled after {float(compiled) - begin:.2f} s, ", end="")
    print(f"{lost} of {sent} messages lost, {memory:.0f} MB")


if __name__ == "__main__":
    isolate_ros()
    with TemporaryDirectory() as folder:
        os.chdir(folder)  # In a checkout, the children would import that.
        first_replay()
        first_node()
