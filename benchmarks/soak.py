"""Eight faulty sources at 200 Hz into the live node, watching its memory and its output.

    python benchmarks/soak.py [MINUTES]

Exits with 1 if memory grows or an output is non-finite or stamped backwards.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import yaml

from liefusion_ros.formats.messages import decoder
from liefusion_ros.nodes.local import isolate_ros, listening_node, python_process
from liefusion_ros.nodes.topics import QOS, message_class
from liefusion_ros.nodes.warmup import load_kernels

FAULTS = [
    {},
    {"delay": 0.03},
    {"dropout": 0.3},
    {"outliers": 0.05},
    {"bias": [0.5, 0, 0, 0, 0, 0.1]},
    {"outage": [5, 20], "type": "odometry", "mount": [0.3, 0, 0.2, 0, 0, 1.5]},
    {"clock_offset": 7200},
    {"delay": 0.4, "type": "imu"},
]
CLOCK_RESET = 170.0
SETTLING = 30.0


def parameters() -> dict:
    names = [f"s{index}" for index in range(len(FAULTS))]
    simulator = {"sources": names, "truth_rate": 1, "clock_reset": CLOCK_RESET}
    fusion = {"sources": names, "rate": 200}
    for name, faults in zip(names, FAULTS, strict=True):
        simulator[name] = {"topic": name, "rate": 200, **faults}
        fusion[name] = {"topic": name, "type": faults.get("type", "pose")}
    return {
        "liefusion_simulator": {"ros__parameters": simulator},
        "liefusion": {"ros__parameters": fusion},
    }


def main(minutes: float) -> int:
    isolate_ros()
    load_kernels("se3")
    stamps, broken, memory, decode = [], [], [], decoder("pose")

    def on_output(data: bytes) -> None:
        sample = decode(data)
        stamps.append(sample.stamp_ns)
        if not np.isfinite(sample.values).all():
            broken.append(sample.stamp_ns)

    with TemporaryDirectory() as folder, listening_node("soak") as (node, executor):
        path = Path(folder, "soak.yaml")
        path.write_text(yaml.safe_dump(parameters()))
        arguments = ["--ros-args", "--params-file", str(path), "--log-level", "error"]
        node.create_subscription(
            message_class("pose"), "/liefusion/pose", on_output, QOS["reliable"], raw=True
        )
        with (
            python_process("-m", "liefusion_ros.cli", "simulate", *arguments),
            python_process("-m", "liefusion_ros.cli", "node", *arguments) as fusion,
        ):
            start = time.monotonic()
            while (elapsed := time.monotonic() - start) < 60 * minutes:
                executor.spin_once(timeout_sec=0.1)
                if elapsed > SETTLING + len(memory):
                    memory.append(psutil.Process(fusion.pid).memory_info().rss / 1e6)

    steps = np.diff(stamps) / 1e9
    restarts = steps < -0.9 * CLOCK_RESET
    backwards = int(((steps <= 0) & ~restarts).sum())
    print(f"{len(stamps)} outputs, {len(stamps) / (12000 * minutes):.1%} of the epochs")
    print(f"{len(broken)} non-finite; {backwards} stamped backwards")
    print(f"{restarts.sum()} restarts followed, of {int(60 * minutes / CLOCK_RESET)} injected")
    print(f"memory: {memory[0]:.1f} MB after {SETTLING:g} s, {memory[-1]:.1f} MB at the end")
    return int(bool(broken or backwards or memory[-1] > memory[0] + 2))


if __name__ == "__main__":
    sys.exit(main(max(1.0, float(sys.argv[1])) if len(sys.argv) > 1 else 10.0))
