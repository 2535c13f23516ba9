"""Where the method matters in tracking: a seeded Monte Carlo of `naive` against `ptc`.

A ground robot with wheel odometry gets an initial pose, and then fixes. All noise is as the filter
is told, and both methods see the same samples. Prints the table of docs/methods.md.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liefusion_ros.core import SO3
from liefusion_ros.core.arrays import Array
from liefusion_ros.fusion.engine import Engine
from liefusion_ros.fusion.poses import matrices_from_values, values_from_xyz_rpy
from liefusion_ros.fusion.samples import Sample
from liefusion_ros.fusion.settings import Settings, SourceSettings
from liefusion_ros.fusion.stamps import nanoseconds
from liefusion_ros.fusion.states import State
from liefusion_ros.simulation.scenario import Scenario, SimulatedSource
from liefusion_ros.simulation.simulator import Simulator

METHODS = ("naive", "ptc")
PLANE, PLANAR_AXES = [0, 1, 5], ("x", "y", "yaw")
WHEELS = {"type": "odometry", "role": "relative", "axes": PLANAR_AXES, "drift": (0.03, 0.01, 0.02)}
HELD = {"scale_stddev": 0.0, "turn_scale_stddev": 0.0, "turn_bias_stddev": 0.0}
WHITE_AND_PUNCTUAL = {"correlation_time": 0.0, "white_fraction": 1.0, "delay_stddev": 0.0}
POSITION_STDDEV, YAW_STDDEV = 0.5, 0.1
SECONDS = 30.0
"""The length of a run. It is scored once a second, from the first fix on."""


class Case(NamedTuple):
    heading_degrees: float
    """The standard deviation of the initial pose's yaw."""
    period: float
    axes: tuple[str, ...]


CASES = [
    Case(degrees, period, axes)
    for axes in (("x", "y"), PLANAR_AXES)
    for degrees, period in ((45.0, 10.0), (20.0, 10.0), (3.0, 10.0), (45.0, 1.0))
]


def run(case: Case, seed: int, gate: float) -> Array:
    """For each method, what `score` gives, and whether the gate rejected a fix."""
    stddev = np.repeat([POSITION_STDDEV, YAW_STDDEV], 3)
    simulated = (
        SimulatedSource("wheels", "/wheels", rate=5.0, **WHEELS),
        SimulatedSource("fix", "/fix", rate=1.0 / case.period, stddev=tuple(stddev.tolist())),
    )
    simulator = Simulator(Scenario(simulated, seed=seed, motion="ground"))
    first_fix_ns = simulator.start_ns + nanoseconds(case.period)
    samples = [
        (name, sample)
        for _, name, sample in simulator.arrivals(SECONDS)
        if name == "wheels" or sample.stamp_ns >= first_fix_ns
    ]
    spread = np.array([POSITION_STDDEV, POSITION_STDDEV, 0, 0, 0, np.radians(case.heading_degrees)])
    guess = values_from_xyz_rpy(np.random.default_rng([seed, 2]).normal(0.0, spread).tolist())
    sources = (
        SourceSettings("wheels", topic="/wheels", **WHEELS, **HELD),
        SourceSettings("fix", topic="/fix", axes=case.axes, **WHITE_AND_PUNCTUAL),
    )
    settings = Settings(sources, mode="track", rate=1.0, gate=gate)
    scores = []
    for method in METHODS:
        engine = Engine(replace(settings, method=method))
        engine.set_pose(Sample(0, np.append(guess, np.diag(spread**2))))
        estimates = [e for item in samples for e in engine.push(*item) if e.stamp_ns > first_fix_ns]
        truth = simulator.truth([estimate.stamp_ns for estimate in estimates])
        values = np.array([estimate.values for estimate in estimates])
        has_rejected = any(estimate.states[1] == State.GATED for estimate in estimates)
        scores.append([*score(truth, values), has_rejected])
    return np.array(scores)


def score(truth: Array, values: Array) -> Array:
    """The mean squares of the position's and the heading's error, and the mean NEES an axis."""
    poses = matrices_from_values(values[:, :7])
    turns = SO3.log(truth[:, :3, :3] @ SO3.inverse(poses[:, :3, :3]))
    errors = np.column_stack([truth[:, :2, 3] - poses[:, :2, 3], turns[:, 2]])
    informations = np.linalg.inv(values[:, 7:].reshape(-1, 6, 6)[:, PLANE][:, :, PLANE])
    nees = np.einsum("ni,nij,nj->n", errors, informations, errors)
    x, y, yaw = np.mean(errors**2, axis=0)
    return np.array([x + y, yaw, nees.mean() / 3])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="runs for each row")
    parser.add_argument("--gate", type=float, default=Settings.gate, help="0 turns it off")
    options = parser.parse_args()
    print("| Fixes | Every | Initial heading, 1σ", end=" ")
    print("| Position, m | Heading, ° | NEES | Runs that reject a fix |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for case in CASES:
        runs = np.array([run(case, seed, options.gate) for seed in range(options.seeds)])
        position, heading, nees, _ = runs.mean(axis=0).T
        columns = np.sqrt(position), np.degrees(np.sqrt(heading)), nees
        cells = [", ".join(case.axes), f"{case.period:g} s", f"{case.heading_degrees:g}°"]
        cells += [f"{naive:.2f} / {ptc:.2f}" for naive, ptc in columns]
        cells.append(" / ".join(f"{count:.0f}" for count in runs[..., 3].sum(axis=0)))
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
