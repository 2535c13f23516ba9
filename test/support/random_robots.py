"""Seeded robots with random sensors, mounts, clocks and units, and one fault each.

`outcome(seed)` records a robot for a minute, calibrates it, replays the file and compares the
positions with the truth. `python test/support/random_robots.py [SEED...]` prints a line for each.

A file is *wrong* if any of these holds:

- Its RMS error is over `FAR_WORSE` times that of the best sound absolute source, and over
  `HARMLESS` metres, and also over `FAR_OUTSIDE` of the output's own standard deviations.
- Fewer than `LEAST_COVERAGE` of the judged seconds have a position.
- The engine refuses it.

Errors are horizontal, except a drone's. What no recording can tell is not held against a file. The
output may be in any world, though fixes alone settle its axes. It may be of the base or of any
sensor, and on any one clock. The fault is not judged, nor are `SETTLING` seconds after it and
after the start.
"""

import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

from liefusion_ros.core import SO3
from liefusion_ros.evaluation.calibration import calibrate
from liefusion_ros.evaluation.errors import nees, rms
from liefusion_ros.evaluation.replay import Replay
from liefusion_ros.evaluation.tracks import best_rotation, rigid_alignment
from liefusion_ros.formats.messages import (
    MESSAGE_TYPES,
    TF_MESSAGE_TYPE,
    encode_transforms,
    encoder,
)
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.formats.recording import open_recording
from liefusion_ros.fusion.poses import matrices_from_values
from liefusion_ros.fusion.settings import POSE_TYPES
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator
from liefusion_ros.simulation.scenario import FAULTS

SEEDS = range(100)
SECONDS = 60
FAR_WORSE = 3.0
HARMLESS = 0.2
FAR_OUTSIDE = 4.0
LEAST_COVERAGE = 0.5
SETTLING = 5.0

START_NS = 10**18
_UNKNOWN_VARIANCE = 1e5  # m², from which an output claims no position
_CLOCK_SLACK = 0.5  # seconds by which the output's clock may differ from every source's
_MOST_POINTS = 300

_SENSORS = {
    "wheels": SimulatedSource(
        "wheels",
        "/odom",
        "odometry",
        10,
        role="relative",
        axes=("x", "y", "yaw"),
        drift=(0.02, 0.003, 0.01),
        odom_frame="odom",
    ),
    "twist": SimulatedSource(
        "twist", "/wheel_twist", "twist", 10, (0.03, 0.03, 0, 0, 0, 0.01), axes=("x", "y", "yaw")
    ),
    "odometer": SimulatedSource(
        "odometer", "/speed", "twist_stamped", 10, (0.03, 0, 0, 0, 0, 0), axes=("x",)
    ),
    "gyro": SimulatedSource("gyro", "/gyro", "gyro", 20, (0.003,) * 3, gyro_bias=(0, 0, 0.002)),
    "imu": SimulatedSource("imu", "/imu", "inertial", 50),
    "compass": SimulatedSource("compass", "/attitude", "imu", 5, (0.01, 0.01, 0.03)),
    "gnss": SimulatedSource("gnss", "/fix", "navsatfix", 2, (1, 1, 2), correlation_time=20.0),
    "rtk": SimulatedSource("rtk", "/fix", "navsatfix", 5, (0.02, 0.02, 0.04)),
    "velocity": SimulatedSource(
        "velocity", "/vel", "twist", 5, (0.05,) * 3, velocity_frame="world"
    ),
    "localiser": SimulatedSource("localiser", "/pose", "pose", 5, (0.05,) * 3 + (0.01,) * 3),
}
_OF_POSITION = ("gnss", "rtk", "localiser")
_DEGREES, _G = ("deg/s", 180 / np.pi), ("g", 1 / 9.80665)
_UNITS = {
    # The chance, a name, the factor, and which of a sample's values it multiplies.
    "twist": [
        (0.15, "km/h", 3.6, [0, 1]),
        (0.08, "speed flipped", -1, [0]),
        (0.08, "turn flipped", -1, [5]),
    ],
    "odometer": [(0.3, "km/h", 3.6, [0]), (0.1, "flipped", -1, [0])],
    "gyro": [(0.25, *_DEGREES, [0, 1, 2]), (0.12, "flipped", -1, [0, 1, 2])],
    "imu": [(0.2, *_DEGREES, [0, 1, 2]), (0.2, *_G, [12, 13, 14])],
}


@dataclass(frozen=True)
class Robot:
    """The first source is the main one of motion. `units` has each source's mistakes of unit."""

    scenario: Scenario
    units: dict
    on_tf: frozenset

    @property
    def faulty(self):
        return next(source for source in self.scenario.sources if source.fault != "none")

    @property
    def best_error(self):
        """Of the best sound source of position, or of the only one outside its fault."""
        absolute = [source for source in self.scenario.sources if source.name in _OF_POSITION]
        sound = [source for source in absolute if source.fault == "none"] or absolute
        return min(float(np.linalg.norm(source.stddev[: self.dimension])) for source in sound)

    @property
    def dimension(self):
        return 3 if self.scenario.motion == "drone" else 2

    def __str__(self):
        start, end = self.faulty.fault_time
        sensors = ", ".join(map(self._described, self.scenario.sources))
        fault = f"{self.faulty.name} {self.faulty.fault} {start:g}-{end:g} s"
        return f"{self.scenario.motion}: {sensors}; {fault}"

    def _described(self, source):
        words = [name for name, _, _ in self.units[source.name]]
        if source.scale_error:
            words.append(f"scale {1 + source.scale_error:.2f}")
        if source.mount:
            where = "on TF" if source.name in self.on_tf else "not on TF"
            words.append(f"mount {' '.join(f'{n:g}' for n in source.mount)} {where}")
        if source.origin:
            words.append("own world")
        if source.clock_offset:
            words.append(f"{source.delay:g} s late" if source.delay else "other epoch")
        return source.name + (f" ({', '.join(words)})" if words else "")


@dataclass(frozen=True)
class Outcome:
    """`error` is in metres, and `deviations` is the same in the output's standard deviations.

    `heading` is in degrees, after taking out a constant rotation. It is only for the reader.
    """

    seed: int
    robot: Robot
    problems: tuple
    has_file: bool = True
    refusal: str = ""
    coverage: float = 0.0
    error: float = np.nan
    deviations: float = np.nan
    heading: float = np.nan

    @property
    def is_wrong(self):
        is_near = self.error <= max(FAR_WORSE * self.robot.best_error, HARMLESS)
        is_honest = self.deviations <= FAR_OUTSIDE
        return self.has_file and (self.coverage < LEAST_COVERAGE or not (is_near or is_honest))

    @property
    def verdict(self):
        if not self.has_file:
            return "no file"
        return f"{'wrong' if self.is_wrong else 'right'}, {'warned' if self.problems else 'silent'}"

    def __str__(self):
        errors = self.refusal or (
            f"{self.error:.2f} m (best source {self.robot.best_error:.2f}), "
            f"{self.deviations:.1f} σ, heading {self.heading:.0f}°, output {self.coverage:.0%}"
        )
        parts = f"{self.seed} {self.verdict}", errors, str(self.robot), *self.problems
        return " | ".join(parts)


def random_robot(seed):
    rng = np.random.default_rng(seed)
    motion = str(rng.choice(["ground", "car", "drone"], p=[0.55, 0.3, 0.15]))
    sources = [_varied(_SENSORS[name], rng) for name in _sensor_names(motion, rng)]
    sources[1:] = [_with_clock(source, rng) for source in sources[1:]]
    faulty = rng.integers(len(sources))
    sources[faulty] = _with_fault(sources[faulty], rng)
    units = {
        source.name: [
            unit for chance, *unit in _UNITS.get(source.name, ()) if rng.random() < chance
        ]
        for source in sources
    }
    scenario = Scenario(
        tuple(sources),
        seed=seed,
        motion=motion,
        heading=rng.uniform(-np.pi, np.pi),
        rest_time=0.0 if motion == "ground" else float(rng.choice([0.0, 4.0])),
    )
    return Robot(scenario, units, frozenset(s.name for s in sources if rng.random() < 0.6))


def _sensor_names(motion, rng):
    """A source of travel and of turns, one of position, and perhaps others."""

    def perhaps(name, chance):
        return [name] if rng.random() < chance else []

    names = [
        "imu" if motion == "drone" else str(rng.choice(["wheels"] * 2 + ["twist", "odometer"]))
    ]
    if motion != "drone" and (names == ["odometer"] or rng.random() < 0.6):
        names.append("gyro" if rng.random() < 0.65 else "imu")
    if rng.random() < (0.6 if motion == "ground" else 0.85):
        names += [str(rng.choice(["gnss", "rtk"])), *perhaps("velocity", 0.35)]
        names += perhaps("localiser", 0.25)
    else:
        names.append("localiser")
    return names + perhaps("compass", 0.3)


def _varied(source, rng):
    """With a mount, and with the habits in which drivers of its kind differ."""
    name, place = source.name, rng.uniform([-0.5, -0.3, 0.0], [0.8, 0.3, 1.0]).round(2)
    if name in ("wheels", "twist", "odometer"):
        is_off = rng.random() < 0.3
        return replace(source, scale_error=round(rng.uniform(-0.3, 0.3), 2) if is_off else 0.0)
    if name == "velocity":
        source = replace(source, ublox=bool(rng.random() < 0.5))
    if name == "imu":
        source = replace(source, reports_covariance=bool(rng.random() < 0.5))
    if name == "localiser" and rng.random() < 0.5:
        source = replace(source, origin=(*rng.uniform(-20, 20, 2), 0, 0, 0, rng.uniform(-3, 3)))
    angles = (0.0, 0.0, 0.0)
    if name in ("gyro", "imu", "compass", "localiser"):
        is_upside_down = name != "localiser" and rng.random() < 0.3
        angles = (3.14 * is_upside_down, 0.0, float(rng.choice([0.0, 0.0, 1.57, -1.57, 3.14])))
    return replace(source, mount=(*place.tolist(), *angles)) if rng.random() < 0.6 else source


def _with_clock(source, rng):
    kind = rng.choice(["on time", "late", "very late", "uptime"], p=[0.55, 0.25, 0.1, 0.1])
    if kind == "uptime":
        return replace(source, clock_offset=rng.uniform(100, 5000) - 1e-9 * START_NS)
    shortest, longest = {"on time": (0, 0), "late": (0.02, 0.5), "very late": (0.5, 3.0)}[kind]
    late = round(rng.uniform(shortest, longest), 2)
    return replace(source, clock_offset=late, delay=late)


def _with_fault(source, rng):
    fault, start = str(rng.choice(FAULTS)), int(rng.integers(15, 38))
    keys = {"fault": fault, "fault_time": (start, start + int(rng.integers(4, 13)))}
    if fault == "step":
        is_rate = source.name in ("twist", "odometer", "gyro", "imu", "velocity")
        keys["fault_step"] = (1, 0, 0, 0, 0, 0.2) if is_rate else (6, -4, 0, 0, 0, 0.7)
    return replace(source, **keys)


def write_run(robot, path):
    """The bag has no truth. The simulator that is returned does."""
    simulator = Simulator(robot.scenario, START_NS)
    sources = {source.name: source for source in robot.scenario.sources}
    encoders = {name: encoder(s.type, *simulator.frames(s)) for name, s in sources.items()}
    with BagWriter(path) as bag:
        if known := [t for t in simulator.static_transforms() if t.child_frame_id in robot.on_tf]:
            bag.write("/tf_static", TF_MESSAGE_TYPE, START_NS, encode_transforms(known))
        for sent_ns, name, sample in simulator.arrivals(SECONDS):
            source = sources[name]
            values = sample.pose_with_covariance() if source.type in POSE_TYPES else sample.values
            values = values.copy()
            for _, factor, columns in robot.units[name]:
                values[columns] *= factor
            data = encoders[name](sample.stamp_ns, values)
            bag.write(source.topic, MESSAGE_TYPES[source.type], sent_ns, data)
    return simulator


def outcome(seed):
    """Its `str` is one line with the verdict, the errors, the robot and the problems."""
    robot = random_robot(seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.mcap"
        simulator = write_run(robot, path)
        with open_recording([path]) as recording:
            try:
                found = calibrate(recording)
            except ValueError as error:
                return Outcome(seed, robot, (str(error),), has_file=False)
            problems = tuple(found.problems)
            try:
                estimates = list(Replay(recording, found.settings()))
            except ValueError as error:
                return Outcome(seed, robot, problems, refusal=f"replay: {error}")
    return Outcome(seed, robot, problems, **measured(robot, simulator, estimates))


def measured(robot, simulator, estimates):
    """The figures of an `Outcome`, on the clock and for the frame that suit the output best."""
    size, sources = robot.dimension, robot.scenario.sources
    estimates = [
        each
        for each in estimates
        if np.isfinite(each.values[:7]).all() and 0 < each.covariance[0, 0] < _UNKNOWN_VARIANCE
    ]
    estimates = estimates[:: len(estimates) // _MOST_POINTS + 1]
    if not estimates:
        return {}
    seconds = 1e-9 * (np.array([each.stamp_ns for each in estimates]) - START_NS)
    poses = matrices_from_values(np.array([each.values[:7] for each in estimates]))
    covariances = np.array([each.covariance[:size, :size] for each in estimates])
    start, end = robot.faulty.fault_time
    has_own_axes = any(source.name == "localiser" for source in sources)

    def is_judged(times):
        return (
            (times >= SETTLING) & (times < SECONDS) & ((times < start) | (times >= end + SETTLING))
        )

    def coverage(clock):
        times, whole = seconds - clock, np.arange(SECONDS)
        return float(np.isin(whole[is_judged(whole)], np.floor(times[is_judged(times)])).mean())

    def compared(clock, lever, rows):
        """The errors, and the true rotations in the output's world."""
        truth = simulator.truth(START_NS + np.round(1e9 * (seconds[rows] - clock)).astype(int))
        points, ours = truth[:, :3, 3] + truth[:, :3, :3] @ lever, poses[rows, :3, 3]
        flat = np.arange(3) < size
        turn = rigid_alignment(points * flat, ours * flat)[:3, :3] if has_own_axes else np.eye(3)
        if turn[2, 2] < 0:  # A level path turned over is its mirror image, which is no other world.
            turn = np.eye(3)
        errors = (ours - points @ turn.T)[:, :size]
        return errors - errors.mean(axis=0), turn @ truth[:, :3, :3]

    def refined(clock, lever):
        rows = is_judged(seconds - clock)
        best = minimize_scalar(
            lambda shift: rms(compared(clock + shift, lever, rows)[0]),
            bounds=(-_CLOCK_SLACK, _CLOCK_SLACK),
            method="bounded",
            options={"xatol": 1e-3, "maxiter": 20},
        )
        return best.fun, clock + best.x, lever, rows

    clocks = sorted({source.clock_offset for source in sources})
    if not (covered := [clock for clock in clocks if coverage(clock) >= LEAST_COVERAGE]):
        return {"coverage": max(map(coverage, clocks))}
    levers = sorted({source.mount[:3] or (0.0,) * 3 for source in sources} | {(0.0,) * 3})
    fits = [refined(clock, lever) for clock, lever in product(covered, levers)]
    error, clock, lever, rows = min(fits, key=lambda fit: fit[0])
    errors, rotations = compared(clock, lever, rows)
    ours = poses[rows, :3, :3]
    mount = best_rotation((rotations.swapaxes(1, 2) @ ours).sum(axis=0))
    return {
        "coverage": max(map(coverage, covered)),
        "error": float(error),
        "deviations": float(np.sqrt(nees(errors, covariances[rows]).mean() / size)),
        "heading": np.degrees(rms(SO3.log(ours @ (rotations @ mount).swapaxes(1, 2))[:, 2:])),
    }


if __name__ == "__main__":
    verdicts = Counter()
    for number in map(int, sys.argv[1:] or SEEDS):
        print(result := outcome(number), flush=True)
        verdicts[result.verdict] += 1
    print("; ".join(f"{verdict}: {count}" for verdict, count in sorted(verdicts.items())))
