"""Faulty sources for a long time, in both modes.

    python benchmarks/soak.py [MINUTES] [--only live|transforms]

`live` sends eight sources at 200 Hz into the node, and watches its memory and its output.
`transforms` drives a ground robot through the engine in message time, and holds each map → odom
against the truth. Exits with 1 if memory grows, an output is non-finite or stamped backwards, or
a transform is further from the truth than the pose's covariance admits.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import yaml
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from liefusion_ros.formats.messages import decoder
from liefusion_ros.fusion import Engine, Settings, Transform
from liefusion_ros.fusion.poses import matrices_from_values
from liefusion_ros.nodes.local import isolate_ros, listening_node, python_process
from liefusion_ros.nodes.topics import QOS, message_class
from liefusion_ros.nodes.warmup import load_kernels
from liefusion_ros.simulation import Scenario, Simulator

FAULTS = [
    {"jump": [0, 0, 0, 0, 0, np.pi], "jump_time": [4, 23]},
    {"delay": 0.03, "jump": [6, 0, 0, 0, 0, 0], "jump_time": [3, 31]},
    {"dropout": 0.3},
    {"outliers": 0.05},
    {"bias": [0.5, 0, 0, 0, 0, 0.1]},
    {"outage": [5, 20], "type": "odometry", "mount": [0.3, 0, 0.2, 0, 0, 1.5]},
    {"clock_offset": 7200},
    {"delay": 0.4, "type": "imu"},
]
CLOCK_RESET = 170.0
SETTLING = 30.0

# For each source: how it is simulated, and how it is fused.
ROBOT = {
    "wheels": (
        {"type": "odometry", "role": "relative", "rate": 50, "drift": [0.01, 0.005, 0.01],
         "scale_error": 0.01, "odom_frame": "odom"},
        {"type": "odometry"},
    ),
    "amcl": (
        {"rate": 2, "delay": 0.3, "jump": [6, -2, 0, 0, 0, 0.5], "jump_time": [4, 20]},
        {"timeout": 5},
    ),
    "mocap": (
        {"rate": 50, "stddev": [0.003] * 6, "jump": [0, 0, 0, 0, 0, np.pi], "jump_time": [3, 30],
         "outage": [6, 47]},
        {},
    ),
    "lidar": ({"rate": 10, "delay": 0.05, "outliers": 0.02, "dropout": 0.1}, {}),
    "camera": (
        {"rate": 15, "delay": 0.08, "mount": [0.3, 0, 0.2, 0, 0, 1.5]},
        {"sensor_frame": "camera"},
    ),
    "beacons": (
        {"rate": 10, "stddev": [0.1] * 3 + [0.05] * 3, "origin": [20, 5, 0, 0, 0, 1],
         "jump": [-9, 4, 0, 0, 0, 2], "jump_time": [20, 41]},
        {"align": "first"},
    ),
}  # fmt: skip
DRIVE = 120.0  # seconds, with one restart of the wheels
FALSE_ALARM = 0.01
"""The chance that an honest covariance fails the check anywhere in the run."""


def parameters(mode: str) -> dict:
    names = [f"s{index}" for index in range(len(FAULTS))]
    simulator = {"sources": names, "truth_rate": 1, "clock_reset": CLOCK_RESET}
    fusion = {"sources": names, "rate": 200, "mode": mode}
    for name, faults in zip(names, FAULTS, strict=True):
        simulator[name] = {"topic": name, "rate": 200, **faults}
        fusion[name] = {"topic": name, "type": faults.get("type", "pose")}
    return {
        "liefusion_simulator": {"ros__parameters": simulator},
        "liefusion": {"ros__parameters": fusion},
    }


def soak_live(mode: str, minutes: float) -> bool:
    isolate_ros()
    load_kernels("se3")
    Engine(Settings.from_parameters(parameters(mode)["liefusion"]["ros__parameters"]))
    stamps, broken, memory, decode = [], [], [], decoder("pose")

    def on_output(data: bytes) -> None:
        sample = decode(data)
        stamps.append(sample.stamp_ns)
        if not np.isfinite(sample.values).all():
            broken.append(sample.stamp_ns)

    with TemporaryDirectory() as folder, listening_node("soak") as (node, executor):
        path = Path(folder, "soak.yaml")
        path.write_text(yaml.safe_dump(parameters(mode)))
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
    return not (broken or backwards or memory[-1] > memory[0] + 2)


def drive(mode: str, seed: int, warnings: Counter) -> tuple[np.ndarray, np.ndarray]:
    """For each transform, the error of map → odom → base and the covariance of that pose."""
    simulated = {name: {"topic": name, **keys} for name, (keys, _) in ROBOT.items()}
    simulated["wheels"]["restart"] = np.random.default_rng(seed).uniform(10, DRIVE - 10)
    simulator = Simulator(
        Scenario.from_parameters(
            {"sources": list(ROBOT), "seed": seed, "motion": "ground", **simulated}
        )
    )
    fused = {name: {"topic": name, **keys} for name, (_, keys) in ROBOT.items()}
    options = {"mode": mode, "motion_source": "wheels", "odom_frame": "odom", "publish_tf": True}
    engine = Engine(
        Settings.from_parameters({"sources": list(ROBOT), "rate": 25, **options, **fused}),
        lambda key, _: warnings.update([key]),
    )
    engine.push_transforms(simulator.static_transforms(), is_static=True)
    odometry, stamps, corrections, covariances = {}, [], [], []

    def publish(estimates) -> None:
        for estimate in estimates:
            if (transform := engine.transform_for(estimate)) is not None:
                stamps.append(estimate.stamp_ns)
                corrections.append(transform.values)
                covariances.append(estimate.covariance)

    for _, name, sample in simulator.arrivals(DRIVE):
        if name == "wheels":
            odometry[sample.stamp_ns] = pose = tuple(sample.values[:7].tolist())
            link = Transform(sample.stamp_ns, pose, "odom", "base_link")
            publish(engine.push_transforms([link], is_static=False))
        publish(engine.push(name, sample))

    # Every epoch is also a stamp of the wheels, so a consumer's lookup needs no interpolation.
    bases = np.array([odometry[stamp] for stamp in stamps])
    poses = matrices_from_values(np.array(corrections)) @ matrices_from_values(bases)
    truths = simulator.truth(stamps)
    turns = Rotation.from_matrix(truths[:, :3, :3] @ poses[:, :3, :3].transpose(0, 2, 1))
    return np.hstack([truths[:, :3, 3] - poses[:, :3, 3], turns.as_rotvec()]), np.array(covariances)


def soak_transforms(mode: str, minutes: float) -> bool:
    warnings = Counter()
    drives = [drive(mode, seed, warnings) for seed in range(max(1, round(60 * minutes / DRIVE)))]
    errors, covariances = (np.concatenate(parts) for parts in zip(*drives, strict=True))
    squares = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors)
    bound = chi2.isf(FALSE_ALARM / len(squares), 6)
    beyond = int((~(squares <= bound)).sum())
    jumps = sum(n for key, n in warnings.items() if key.endswith(("/jump", "/back_and_forth")))
    metres, radians = np.linalg.norm(errors.reshape(-1, 2, 3), axis=2).max(0)
    print(f"{len(squares)} transforms in {len(drives)} drives, with {jumps} jumps named")
    print(f"largest error: {metres:.2f} m and {np.degrees(radians):.1f}°")
    print(
        f"NEES: mean {squares.mean() / 6:.2g}, largest {squares.max() / 6:.1f}; "
        f"{beyond} over {bound / 6:.1f}"
    )
    return not beyond


def main() -> int:
    soaks = {"transforms": soak_transforms, "live": soak_live}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("minutes", nargs="?", type=float, default=10.0, help="for each run")
    parser.add_argument("--only", choices=soaks)
    options = parser.parse_args()
    passed = []
    for name in [options.only] if options.only else soaks:
        for mode in ("snapshot", "track"):
            print(f"\n{name}, mode: {mode}")
            passed.append(soaks[name](mode, max(1.0, options.minutes)))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
