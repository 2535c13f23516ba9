"""Track mode from Python, with few sources and with many, and the `campus` drive against peers."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import gtsam
import numpy as np
import yaml
from bench_replay import READ_ONLY, python
from drives import DATA, filtered, load, parameters_for
from measuring import interleaved, print_header, print_row
from release import ABSENT, VERSION, released_command

from liefusion_ros.core import SE3
from liefusion_ros.formats import open_recording
from liefusion_ros.fusion import Settings
from liefusion_ros.fusion.intake.geodesy import Geodesy
from liefusion_ros.fusion.poses import matrices_from_values
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

STEPS, RATE = 1000, 10.0
CROWD = {
    **{f"odometry_{k}": {"type": "odometry", "role": "relative"} for k in range(4)},
    **{f"{kind}_{k}": {"type": kind} for kind in ("twist", "gyro") for k in range(2)},
    **{f"pose_{k}": {"type": "pose"} for k in range(8)},
}
"""In the order in which the filter takes samples of one stamp, so that none counts as late."""
CROWD_SECONDS, FAULT_TIME = 15.0, (3.0, 15.0)
FAULTS = {
    "pose_0": {"fault": "step", "fault_step": (3.0, 0.0, 0.0, 0.0, 0.0, 0.5)},
    "odometry_0": {"fault": "scale"},
    "gyro_0": {"fault": "flip"},
}
ODOMETRY_NOISE = gtsam.noiseModel.Diagonal.Sigmas(np.array([0.005] * 3 + [0.03] * 3))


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
        print_row(
            f"One predict and update, against {name}", times["ours"], times[name], as_speedup=True
        )
        for name in peers
    ]
    return all(met)


def crowd_job(faults: dict) -> tuple:
    """Tracking with all of `CROWD`, and the number of samples in that."""
    faults = {name: keys | {"fault_time": FAULT_TIME} for name, keys in faults.items()}
    sources = [
        SimulatedSource(name, f"/{name}", rate=RATE, **keys, **faults.get(name, {}))
        for name, keys in CROWD.items()
    ]
    arrivals = Simulator(Scenario(sources)).arrivals(CROWD_SECONDS)
    samples = [(name, sample) for _, name, sample in arrivals if name in CROWD]
    blocks = {name: {"topic": f"/{name}", **keys} for name, keys in CROWD.items()}
    parameters = {"mode": "track", "rate": RATE, "sources": list(blocks), **blocks}
    return partial(filtered, Settings.from_parameters(parameters), samples), len(samples)


def crowd(rounds: int) -> bool:
    """Each hypothesis takes each sample once, so their greatest number bounds the ratio."""
    times = interleaved({"failing": crowd_job(FAULTS), "sound": crowd_job({})}, rounds)
    work = f"A sample with {len(CROWD)} sources of which {len(FAULTS)} fail, against all sound"
    return print_row(work, times["failing"], times["sound"])


def batch_problem(samples: list, first: np.ndarray) -> tuple:
    """A pose for each odometry sample, each fix on the nearest, and the odometry as the guess."""
    odometry = [sample for name, sample in samples if name == "odom"]
    stamps = np.array([sample.stamp_ns for sample in odometry])
    poses = matrices_from_values(np.array([sample.values for sample in odometry]))
    graph, guess, geodesy = gtsam.NonlinearFactorGraph(), gtsam.Values(), Geodesy(())
    for key, pose in enumerate(first @ SE3.between(poses[0], poses)):
        guess.insert(key, gtsam.Pose3(pose))
    for key, step in enumerate(SE3.between(poses[:-1], poses[1:])):
        graph.add(gtsam.BetweenFactorPose3(key, key + 1, gtsam.Pose3(step), ODOMETRY_NOISE))
    noise = gtsam.noiseModel.Diagonal.Sigmas(np.array([5.0, 5.0, 10.0]))
    for name, sample in samples:
        if name == "gps_fix" and not isinstance(fix := geodesy.to_pose(sample.values, False), str):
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
    with open_recording([path]) as recording:
        parameters = parameters_for(recording) | {"trigger": "odom"}
    with TemporaryDirectory() as folder:
        config, output = Path(folder, "campus.yaml"), Path(folder, "fused.csv")
        config.write_text(yaml.safe_dump({"liefusion": {"ros__parameters": parameters}}))
        replay = ["replay", path, "--config", config, "--output", output, "--force"]
        jobs = {
            "ours": (partial(python, "-m", "liefusion_ros.cli", *replay), 10**6),
            "rosbags": (partial(python, "-c", READ_ONLY, path), 10**6),
        }
        if released := released_command():
            jobs["released"] = partial(python, *released, *replay), 10**6
        times = interleaved(jobs, rounds)
    work, ours = "`replay` of `campus`, against", times["ours"]
    met = print_row(f"{work} rosbags reading it", ours, times["rosbags"], "s")
    if released:
        met &= print_row(f"{work} {VERSION}", ours, times["released"], "s")
    else:
        print(f"| {ABSENT} | | | |")

    settings, samples = Settings.from_parameters(parameters), load(path).samples
    first = matrices_from_values(filtered(settings, samples, smooth=True)[0].values)
    jobs = {
        "ours": (partial(filtered, settings, samples, smooth=True), 10**6),
        "peer": (partial(batch_optimum, *batch_problem(samples, first)), 10**6),
    }
    times = interleaved(jobs, min(rounds, 3))
    return met & print_row(
        "Smoothing `campus`, against GTSAM's batch", *times.values(), "s", as_speedup=True
    )


def run(rounds: int) -> bool:
    print_header("Track mode")
    met = one_step(rounds) & crowd(rounds)
    if (path := DATA.resolve() / "drives" / "campus.mcap").exists():
        return met & campus(path, rounds)
    print(f"\nThe rows for `campus` need {path}: set LIEFUSION_DATA")
    return met
