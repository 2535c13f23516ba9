"""Track mode from Python against GTSAM, and the `campus` drive against rosbags and GTSAM."""

import os
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import gtsam
import numpy as np
import yaml
from bench_replay import READ_ONLY, python
from drives import DRIVES, settings_of
from measuring import interleaved, print_header, print_row

from liefusion_ros.core import SE3
from liefusion_ros.formats import open_recording
from liefusion_ros.fusion import Engine, Settings
from liefusion_ros.fusion.intake.geodesy import Geodesy
from liefusion_ros.fusion.poses import matrices_from_values
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

STEPS, RATE = 1000, 10.0
ODOMETRY_NOISE = gtsam.noiseModel.Diagonal.Sigmas(np.array([0.005] * 3 + [0.03] * 3))


def filtered(settings: Settings, samples: list, smooth: bool = False) -> list:
    engine = Engine(settings, smooth=smooth)
    return [e for name, sample in samples for e in engine.push(name, sample)] + [*engine.finish()]


def incremental(steps: list, lag: float | None = None) -> list:
    """An odometry step and a pose for each update, and the newest pose with its covariance.

    This is iSAM2, or with a `lag` in seconds the fixed-lag smoother that is built on it.
    """
    solver = gtsam.ISAM2() if lag is None else gtsam.IncrementalFixedLagSmoother(lag)
    estimates, pose = [], None
    for key, (step, measured, noise) in enumerate(steps):
        graph, guess = gtsam.NonlinearFactorGraph(), gtsam.Values()
        if key:
            graph.add(gtsam.BetweenFactorPose3(key - 1, key, step, ODOMETRY_NOISE))
        graph.add(gtsam.PriorFactorPose3(key, measured, noise))
        guess.insert(key, pose.compose(step) if key else measured)
        if lag is None:
            solver.update(graph, guess)
        else:
            solver.update(graph, guess, {key: key / RATE})
        pose = solver.calculateEstimatePose3(key)
        estimates.append((pose, solver.marginalCovariance(key)))
    return estimates


def one_step(rounds: int) -> bool:
    sources = [
        SimulatedSource("wheels", "/wheels", "odometry", RATE, role="relative"),
        SimulatedSource("pose", "/pose", rate=RATE),
    ]
    arrivals = Simulator(Scenario(sources)).arrivals(STEPS / RATE)
    samples = [(name, sample) for _, name, sample in arrivals if name in ("wheels", "pose")]
    settings = Settings.from_parameters(
        {
            "mode": "track",
            "trigger": "pose",
            "sources": ["wheels", "pose"],
            "wheels": {"topic": "/wheels", "type": "odometry", "role": "relative"},
            "pose": {"topic": "/pose"},
        }
    )
    wheels, poses = (
        matrices_from_values(np.array([s.values for n, s in samples if n == name]))
        for name in ("wheels", "pose")
    )
    noise = gtsam.noiseModel.Diagonal.Sigmas(np.array([0.02] * 3 + [0.05] * 3))
    moves = SE3.between(np.roll(wheels, 1, axis=0), wheels)
    steps = [(gtsam.Pose3(a), gtsam.Pose3(b), noise) for a, b in zip(moves, poses, strict=True)]
    peers = {
        "iSAM2": partial(incremental, steps),
        "the fixed-lag smoother": partial(incremental, steps, settings.max_age),
    }
    ours = filtered(settings, samples)[-1]
    for peer in peers.values():
        theirs, _ = peer()[-1]
        np.testing.assert_allclose(ours.position, theirs.translation(), atol=0.2)
    jobs = {"ours": partial(filtered, settings, samples), **peers}
    times = interleaved({name: (job, len(steps)) for name, job in jobs.items()}, rounds)
    met = [
        print_row(f"One predict and update, against {name}", times["ours"], times[name], faster=10)
        for name in peers
    ]
    return all(met)


def batch_problem(samples: list, first: np.ndarray) -> tuple:
    """A pose for each odometry sample, each fix on the nearest, and the odometry as the guess."""
    odometry = [sample for name, sample in samples if name == "odometry"]
    stamps = np.array([sample.stamp_ns for sample in odometry])
    poses = matrices_from_values(np.array([sample.values for sample in odometry]))
    graph, guess, geodesy = gtsam.NonlinearFactorGraph(), gtsam.Values(), Geodesy(())
    for key, pose in enumerate(first @ SE3.between(poses[0], poses)):
        guess.insert(key, gtsam.Pose3(pose))
    for key, step in enumerate(SE3.between(poses[:-1], poses[1:])):
        graph.add(gtsam.BetweenFactorPose3(key, key + 1, gtsam.Pose3(step), ODOMETRY_NOISE))
    noise = gtsam.noiseModel.Diagonal.Sigmas(np.array([5.0, 5.0, 10.0]))
    for name, sample in samples:
        if name == "gnss" and not isinstance(fix := geodesy.to_pose(sample.values, False), str):
            key = min(int(np.searchsorted(stamps, sample.stamp_ns)), len(stamps) - 1)
            graph.add(gtsam.GPSFactor(key, fix[:3], noise))
    return graph, guess


def batch_optimum(graph, guess) -> None:
    optimum = gtsam.LevenbergMarquardtOptimizer(graph, guess).optimize()
    marginals = gtsam.Marginals(graph, optimum)
    for key in range(optimum.size()):
        marginals.marginalCovariance(key)


def campus(path: Path, rounds: int) -> bool:
    """Our output is one pose for each odometry message, which is what the graph holds."""
    plain = DRIVES["campus"]["plain"]
    parameters = {"mode": "track", "trigger": "odometry", "sources": list(plain), **plain}
    with TemporaryDirectory() as folder:
        config, output = Path(folder, "campus.yaml"), Path(folder, "fused.csv")
        config.write_text(yaml.safe_dump({"liefusion": {"ros__parameters": parameters}}))
        replay = ["-m", "liefusion_ros.cli", "replay", path, "--config", config, "--output", output]
        jobs = {
            "ours": (partial(python, *replay, "--force"), 10**6),
            "rosbags": (partial(python, "-c", READ_ONLY, path), 10**6),
        }
        times = interleaved(jobs, rounds)
    met = print_row(
        "`replay` of `campus`, against rosbags reading it", *times.values(), "s", at_most=2
    )

    settings = settings_of("campus").updated({"trigger": "odometry"})
    with open_recording([path]) as recording:
        readers = {source.name: (source.topic, source.type) for source in settings.sources}
        samples = [(name, sample) for name, _, sample in recording.read_as(readers)]
    first = matrices_from_values(filtered(settings, samples, smooth=True)[0].values)
    jobs = {
        "ours": (partial(filtered, settings, samples, smooth=True), 10**6),
        "peer": (partial(batch_optimum, *batch_problem(samples, first)), 10**6),
    }
    times = interleaved(jobs, min(rounds, 3))
    return met & print_row(
        "Smoothing `campus`, against GTSAM's batch", *times.values(), "s", faster=5
    )


def run(rounds: int) -> bool:
    print_header("Track mode")
    met = one_step(rounds)
    data = os.environ.get("LIEFUSION_DATA") or Path(__file__).parents[2] / "shared" / "data"
    if (path := Path(data, "drives", "campus.mcap")).exists():
        return met & campus(path, rounds)
    print(f"\nThe rows for `campus` need {path}: set LIEFUSION_DATA")
    return met
