"""A simulated robot with a raw IMU, and how far the tracker is from its truth."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from liefusion_ros.fusion import Engine, Settings
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

UNMEASURED = 5e5
IMU = SimulatedSource("imu", "/imu", "inertial", rate=100.0, reports_covariance=False)
FIX = SimulatedSource("gnss", "/fix", "navsatfix", rate=5.0, stddev=(0.5, 0.5, 1.0))
RTK = replace(FIX, stddev=(0.02, 0.02, 0.04))
VELOCITY = SimulatedSource(
    "velocity", "/vel", "twist", rate=5.0, stddev=(0.05, 0.05, 0.1), velocity_frame="world"
)
POSE = SimulatedSource("pose", "/pose", "pose", rate=10.0, stddev=(0.05,) * 3 + (0.02,) * 3)
WHEELS = SimulatedSource(
    "wheels", "/wheels", "twist", rate=20.0, stddev=(0.05,) * 3 + (0.0,) * 3, axes=("x",)
)


class Flown(NamedTuple):
    """Errors are the truth less the estimate: the pose's in the world, the others in the body."""

    seconds: np.ndarray
    estimates: list
    errors: np.ndarray
    covariances: np.ndarray
    twist_errors: np.ndarray
    warnings: list

    def since(self, start, end=np.inf):
        (kept,) = np.nonzero((self.seconds >= start) & (self.seconds < end))
        return Flown(*(field[kept[0] : kept[-1] + 1] for field in self[:-1]), self.warnings)

    @property
    def is_known(self):
        return np.diagonal(self.covariances, axis1=1, axis2=2) < UNMEASURED

    def rms(self, axes):
        return np.sqrt(np.mean(np.sum(self.errors[:, axes] ** 2, axis=1)))

    def sigmas(self, axes):
        """The Mahalanobis distance of each output, on those of `axes` that it claims to know."""
        errors = (self.errors * self.is_known)[:, axes]
        return np.sqrt(chi_squares(errors, self.covariances[:, axes, axes]))

    def said(self, words):
        return any(words in text for text in self.warnings)


def chi_squares(errors, covariances):
    return np.einsum("ni,ni->n", errors, np.linalg.solve(covariances, errors[..., None])[..., 0])


@cache
def flight(sources, seconds=40.0, seed=0, **scenario):
    """The simulator and its samples, which others share: change none."""
    simulator = Simulator(Scenario(sources, seed, **{"motion": "drone", "heading": 2.0} | scenario))
    return simulator, [(name, sample) for _, name, sample in simulator.arrivals(seconds)]


def settings_for(sources, **keys):
    """They say only what each topic is. A key that is a source's name adds to that source."""
    described = {
        source.name: {"topic": source.topic, "type": source.type, "role": source.role}
        | ({"velocity_frame": "world"} if source.velocity_frame == "world" else {})
        | ({"axes": list(source.axes)} if source.axes else {})
        | keys.pop(source.name, {})
        for source in sources
    }
    for source in described.values():
        if source["role"] == "absolute":
            del source["role"]
    usual = {"mode": "track", "rate": 10.0, "datum": list(Scenario.datum)}
    return Settings.from_parameters(usual | {"sources": list(described)} | described | keys)


def fly(simulator, samples, smooth=False, **keys):
    warnings, names = [], {name for name, _ in samples}
    settings = settings_for([s for s in simulator.scenario.sources if s.name in names], **keys)
    engine = Engine(settings, smooth=smooth, warn=lambda _, text: warnings.append(text))
    engine.push_transforms(simulator.static_transforms(), is_static=True)
    estimates = [found for item in samples for found in engine.push(*item)] + [*engine.finish()]
    return judged(simulator, estimates, warnings)


def judged(simulator, estimates, warnings=()):
    stamps = np.array([estimate.stamp_ns for estimate in estimates], np.int64)
    values, truth = np.array([estimate.values for estimate in estimates]), simulator.truth(stamps)
    ours, true = Rotation.from_quat(values[:, 3:7]), Rotation.from_matrix(truth[:, :3, :3])
    turns = (true * ours.inv()).as_rotvec()
    # The tilt is taken apart from the heading, which may be unknown.
    heading = Rotation.from_rotvec(turns * [0, 0, 1])
    turns[:, :2] = (heading.inv() * true * ours.inv()).as_rotvec()[:, :2]
    return Flown(
        1e-9 * (stamps - simulator.start_ns),
        estimates,
        np.hstack([truth[:, :3, 3] - values[:, :3], turns]),
        values[:, 7:].reshape(-1, 6, 6),
        simulator.twist(stamps) - np.array([estimate.twist[:6] for estimate in estimates]),
        list(warnings),
    )


def with_readings(samples, change, start=0.0, end=np.inf):
    """`change` gets the IMU's rate and force in that time, and returns new ones."""
    first_ns, changed = samples[0][1].stamp_ns, []
    for name, sample in samples:
        values = sample.values.copy()
        if name == "imu" and start <= 1e-9 * (sample.stamp_ns - first_ns) < end:
            values[:3], values[12:15] = change(values[:3], values[12:15])
        changed.append((name, replace(sample, values=values)))
    return changed
