"""Every simulated fault on every source of six robots, tracked with default settings.

Whether the other sources can reveal a fault follows from what the sensors sense, and not from any
result. Each senses the change of some of travel, climb, turn and tilt. A fault can be revealed if
another source senses each of those that the failing one does; wheels also vouch that the robot
neither climbs nor tilts. Silence and a burst always can be, because the others' stamps show them.
Two sources that disagree reveal a fault even where they cannot tell whose it is, since the
covariance can then cover both.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from liefusion_ros.core.arrays import Array
from liefusion_ros.fusion import Engine, Estimate, Sample, Settings, SourceSettings
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator
from liefusion_ros.simulation.scenario import FAULTS

SECONDS, SCORED_FROM, OUTPUT_RATE = 60.0, 10.0, 5.0
FAULT_TIME, BURST_TIME = (20.0, 40.0), (20.0, 25.0)
SEED, HEADING = 2, -0.7
"""On this path the robot turns both ways during the fault and then stops, so every fault acts."""
SIGMAS, MOST_SECONDS_BEYOND, MOST_RISE = 5.0, 3.0, 1.1
_UNMEASURED_VARIANCE = 1e6


class Sensor(NamedTuple):
    """`described` is all that the tracker is told. `step` is the size of the fault of that name."""

    described: Mapping[str, Any]
    simulated: Mapping[str, Any]
    senses: set[str]
    step: tuple[float, ...]


class Robot(NamedTuple):
    """`locator` is the source that places it, without which errors are not comparable."""

    motion: str
    locator: str
    sensors: Mapping[str, Sensor]


# fmt: off
WHEELS = Sensor(
    {"type": "odometry", "role": "relative"},
    {"rate": 10.0, "axes": ("x", "y", "yaw"), "drift": (0.02, 0.005, 0.02), "scale_error": 0.02,
     "turn_bias": 0.0005},
    {"travel", "turn"}, (3.0, 0.0, 0.0, 0.0, 0.0, 0.5))
GYRO = Sensor(
    {"type": "gyro"},
    {"rate": 20.0, "stddev": (0.005,) * 3, "gyro_bias": (0.002, -0.003, 0.005)},
    {"turn", "tilt"}, (0.0, 0.0, 0.0, 0.0, 0.0, 0.2))
COMPASS = Sensor(
    {"type": "imu", "axes": ("yaw",)},
    {"rate": 5.0, "stddev": (0.0, 0.0, 0.05), "correlation_time": 10.0, "white_fraction": 0.3},
    {"turn"}, (0.0, 0.0, 0.0, 0.0, 0.0, 1.0))
RTK = Sensor(
    {"type": "navsatfix"},
    {"rate": 5.0, "stddev": (0.02, 0.02, 0.04), "correlation_time": 10.0, "white_fraction": 0.3},
    {"travel", "climb"}, (2.0, -1.0, 0.0, 0.0, 0.0, 0.0))
PLAIN_FIXES = Sensor(
    {"type": "navsatfix"},
    {"rate": 2.0, "stddev": (1.5, 1.5, 3.0), "correlation_time": 30.0, "white_fraction": 0.2},
    {"travel", "climb"}, (12.0, -9.0, 0.0, 0.0, 0.0, 0.0))
LOCALISER = Sensor(
    {"type": "pose", "axes": ("x", "y", "yaw")},
    {"rate": 2.0, "stddev": (0.1, 0.1, 0.0, 0.0, 0.0, 0.03), "correlation_time": 5.0,
     "white_fraction": 0.3},
    {"travel", "turn"}, (2.0, -1.0, 0.0, 0.0, 0.0, 0.5))
DVL = Sensor(
    {"type": "twist", "axes": ("x", "y", "z")},
    {"rate": 5.0, "stddev": (0.02, 0.02, 0.02, 0.0, 0.0, 0.0), "axes": ("x", "y", "z"),
     "scale_error": 0.005},
    {"travel", "climb"}, (0.5, 0.0, 0.0, 0.0, 0.0, 0.0))
ORIENTATION = Sensor(
    {"type": "imu"},
    {"rate": 5.0, "stddev": (0.01, 0.01, 0.03), "correlation_time": 10.0, "white_fraction": 0.3},
    {"turn", "tilt"}, (0.0, 0.0, 0.0, 0.0, 0.0, 1.0))
DEPTH = Sensor(
    {"type": "pose", "axes": ("z",)},
    {"rate": 5.0, "stddev": (0.0, 0.0, 0.05, 0.0, 0.0, 0.0)},
    {"climb"}, (0.0, 0.0, -2.0, 0.0, 0.0, 0.0))
INERTIAL = Sensor(
    {"type": "inertial"},
    {"rate": 100.0, "vibration": (0.2, 0.005), "reports_covariance": False},
    {"travel", "climb", "turn", "tilt"}, (2.0, 0.0, 0.0, 0.0, 0.0, 0.2))
WORLD_VELOCITY = Sensor(
    {"type": "twist", "velocity_frame": "world"},
    {"rate": 5.0, "stddev": (0.05, 0.05, 0.1), "velocity_frame": "world", "ublox": True},
    {"travel", "climb"}, (2.0, -1.0, 0.0, 0.0, 0.0, 0.0))
WHEEL_SPEED = Sensor(
    {"type": "twist", "axes": ("x", "y", "z")},
    {"rate": 20.0, "stddev": (0.05, 0.05, 0.05, 0.0, 0.0, 0.0), "axes": ("x",),
     "scale_error": 0.01},
    {"travel"}, (3.0, 0.0, 0.0, 0.0, 0.0, 0.0))
# fmt: on

_DRIVE = {"wheels": WHEELS, "gyro": GYRO}
ROBOTS = {
    "rtk": Robot("ground", "gnss", _DRIVE | {"compass": COMPASS, "gnss": RTK}),
    "fixes": Robot("ground", "gnss", _DRIVE | {"compass": COMPASS, "gnss": PLAIN_FIXES}),
    "localiser": Robot("ground", "localiser", _DRIVE | {"localiser": LOCALISER}),
    "underwater": Robot(
        "underwater", "dvl", {"dvl": DVL, "gyro": GYRO, "imu": ORIENTATION, "depth": DEPTH}
    ),
    "drone": Robot(
        "drone", "gnss", {"imu": INERTIAL, "gnss": PLAIN_FIXES, "velocity": WORLD_VELOCITY}
    ),
    "car": Robot("car", "gnss", {"imu": INERTIAL, "wheels": WHEEL_SPEED, "gnss": PLAIN_FIXES}),
}
"""The drone and the car start in motion."""


class Cell(NamedTuple):
    """One run. With no `source` all are sound, and with the fault `absent` it is left out."""

    robot: str
    source: str = ""
    fault: str = "none"
    seed: int = SEED

    @property
    def is_of_a_raw_imu(self) -> bool:
        """Its turns show in the path too. Without it the heading is unknown, and is marked so."""
        return ROBOTS[self.robot].sensors.get(self.source) is INERTIAL

    @property
    def can_be_revealed(self) -> bool:
        if not self.source or self.fault in ("silence", "burst") or self.is_of_a_raw_imu:
            return True
        others = dict(ROBOTS[self.robot].sensors)
        failing = others.pop(self.source)
        level = {"climb", "tilt"} if "wheels" in others else set()
        return failing.senses <= level.union(*(other.senses for other in others.values()))


class Series(NamedTuple):
    """For each output from `SCORED_FROM` on. `errors` are along and about the world's axes."""

    seconds: Array
    errors: Array
    position_sigmas: Array
    heading_sigmas: Array
    is_placed: Array
    """Whether x, y and the heading are all marked as measured."""


class Result(NamedTuple):
    """The errors are means: of the horizontal distance in metres, and of the heading in radians."""

    seconds_beyond: float
    seconds_unplaced: float
    """With no output, or with x, y or the heading unmeasured. Those cannot be beyond a bound."""
    error: float
    heading_error: float

    @property
    def holds(self) -> bool:
        return self.seconds_beyond <= MOST_SECONDS_BEYOND


class Addition(NamedTuple):
    """The mean errors with a sound source, over those without it."""

    robot: str
    source: str
    error_ratio: float
    heading_ratio: float

    @property
    def holds(self) -> bool:
        return max(self.error_ratio, self.heading_ratio) <= MOST_RISE


def cells(seed: int = SEED) -> list[Cell]:
    return [
        Cell(name, source, fault, seed)
        for name, robot in ROBOTS.items()
        for source in robot.sensors
        for fault in FAULTS
    ]


def settings_of(cell: Cell, **options: Any) -> Settings:
    """The datum only puts the output into the frame of the truth."""
    sources = [
        SourceSettings(name, topic=f"/{name}", **ROBOTS[cell.robot].sensors[name].described)
        for name in _present(cell)
    ]
    defaults: dict[str, Any] = {"mode": "track", "rate": OUTPUT_RATE, "datum": Scenario.datum}
    return Settings(sources, **defaults | options)


def samples_of(cell: Cell) -> list[tuple[str, Sample]]:
    """In the order of arrival. Cells share the samples of their sound sources: change none."""
    arrivals = [
        arrival
        for name in _present(cell)
        for arrival in _stream(
            cell.robot, name, cell.fault if name == cell.source else "none", cell.seed
        )
    ]
    return [(name, sample) for _, name, sample in sorted(arrivals, key=itemgetter(0))]


def tracked(cell: Cell, engine: Engine | None = None) -> list[Estimate]:
    engine = engine or Engine(settings_of(cell))
    estimates = [estimate for item in samples_of(cell) for estimate in engine.push(*item)]
    return [*estimates, *engine.finish()]


def series_of(cell: Cell, estimates: list[Estimate]) -> Series:
    simulator = simulator_of(cell.robot, cell.seed)
    stamps = np.array([estimate.stamp_ns for estimate in estimates], np.int64)
    seconds = (stamps - simulator.start_ns) / 1e9
    is_scored = seconds >= SCORED_FROM
    if not is_scored.any():
        raise ValueError(f"{cell} gave no output after {SCORED_FROM:g} s")
    values = np.array([estimate.values for estimate in estimates])[is_scored]
    truth, covariances = simulator.truth(stamps[is_scored]), values[:, 7:].reshape(-1, 6, 6)
    turns = Rotation.from_matrix(truth[:, :3, :3]) * Rotation.from_quat(values[:, 3:7]).inv()
    errors = np.hstack([truth[:, :3, 3] - values[:, :3], turns.as_rotvec()])
    is_measured = np.diagonal(covariances, axis1=1, axis2=2) != _UNMEASURED_VARIANCE
    counted = (errors * is_measured)[..., None]
    position, heading = (
        np.sqrt((counted[:, a] * np.linalg.solve(covariances[:, a, a], counted[:, a])).sum((1, 2)))
        for a in (slice(0, 3), slice(5, 6))
    )
    return Series(seconds[is_scored], errors, position, heading, is_measured[:, [0, 1, 5]].all(1))


def result_of(series: Series) -> Result:
    # A NaN counts as beyond.
    is_within = (series.position_sigmas <= SIGMAS) & (series.heading_sigmas <= SIGMAS)
    return Result(
        float((~is_within).sum() / OUTPUT_RATE),
        max(0.0, SECONDS - SCORED_FROM - float(series.is_placed.sum() / OUTPUT_RATE)),
        float(np.hypot(*series.errors[:, :2].T).mean()),
        float(abs(series.errors[:, 5]).mean()),
    )


def run(cell: Cell) -> Result:
    return result_of(series_of(cell, tracked(cell)))


def additions(robot: str, seeds: tuple[int, ...] = (0, 1, 2, 3)) -> Iterator[Addition]:
    """For each source but the locator. Several seeds, since one run's luck exceeds a tenth."""

    def mean_errors(source: str, fault: str) -> Array:
        results = [run(Cell(robot, source, fault, seed)) for seed in seeds]
        return np.asarray(np.mean([(r.error, r.heading_error) for r in results], axis=0))

    with_all = mean_errors("", "none")
    for source in ROBOTS[robot].sensors:
        if source != ROBOTS[robot].locator:
            yield Addition(robot, source, *(with_all / mean_errors(source, "absent")).tolist())


@cache
def simulator_of(robot: str, seed: int) -> Simulator:
    """With every source sound."""
    sources = tuple(
        SimulatedSource(
            name,
            f"/{name}",
            sensor.described["type"],
            role=sensor.described.get("role", "absolute"),
            **sensor.simulated,
        )
        for name, sensor in ROBOTS[robot].sensors.items()
    )
    return Simulator(Scenario(sources, seed, motion=ROBOTS[robot].motion, heading=HEADING))


def _present(cell: Cell) -> list[str]:
    names = list(ROBOTS[cell.robot].sensors)
    if cell.source and cell.source not in names:
        raise ValueError(f"{cell.robot} has the sources {', '.join(names)}; got {cell.source!r}")
    return [name for name in names if (name, "absent") != (cell.source, cell.fault)]


@cache
def _stream(robot: str, name: str, fault: str, seed: int) -> list[tuple[int, str, Sample]]:
    keys: dict[str, Any] = {"fault": fault}
    if fault != "none":
        keys["fault_time"] = BURST_TIME if fault == "burst" else FAULT_TIME
    if fault == "step":
        keys["fault_step"] = ROBOTS[robot].sensors[name].step
    scenario = simulator_of(robot, seed).scenario
    # The others stay in the list, because a source's place in it chooses its noise.
    sources = tuple(
        replace(source, **keys) if source.name == name else replace(source, dropout=1.0)
        for source in scenario.sources
    )
    return list(Simulator(replace(scenario, sources=sources)).arrivals(SECONDS))
