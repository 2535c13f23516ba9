"""Seeded nonsense from every kind of source. The plain path raises where compiled code errs."""

import numpy as np
import pytest

from liefusion_ros.fusion import Engine, Sample
from liefusion_ros.fusion.backends import PLAIN
from robots import at, feed, pose_sample, settings_for

SOURCES = [
    {"type": "odometry", "role": "relative"},
    {"type": "odometry", "role": "relative", "axes": ["x", "y", "yaw"]},
    {"type": "twist_stamped", "axes": ["x"]},
    {"type": "twist_stamped", "axes": ["roll", "pitch", "yaw"], "mount": [0, 0, 0, 1, 0, 0]},
    {},
    {"align": "first"},
    {"axes": ["x", "y", "z"], "mount": [0.5, 0, 1, 0, 0, 0]},
    {"axes": ["x", "y", "yaw"], "white_fraction": 1.0},
    {"axes": ["z"], "correlation_time": 0.0},
    {"axes": ["roll", "pitch", "yaw"]},
]


INERTIAL = {
    "imu": {"type": "inertial", "mount": [0.3, 0, 0.1, 0, 0, 1]},
    "velocity": {"type": "twist_stamped", "velocity_frame": "world"},
}


def imu_values(rng, offset):
    values, noise = np.zeros(24), rng.choice([0.0, 0.01, 0.01, 0.01])
    values[:3] = np.tanh(offset[3:]) + 0.1 * noise * rng.standard_normal(3)
    values[12:15] = 20.0 * np.tanh(offset[:3] / 20.0) + [0, 0, 9.8] + noise * rng.standard_normal(3)
    return values


def nonsense(rng, sources, count):
    seconds, offsets = 0.0, {name: np.zeros(6) for name in sources}
    for _ in range(count):
        seconds += rng.choice([1e-4, 0.05, 0.4], p=[0.1, 0.8, 0.1]) / (1 + 4 * ("imu" in sources))
        name = str(rng.choice([*sources, *["imu"] * 2 * ("imu" in sources)]))
        if rng.random() < 0.1:
            offsets[name] = rng.standard_normal(6) * rng.choice([0.0, 1.0, 30.0, 1e7])
        values = offsets[name] + [seconds, 0, 0, 0, 0, 0] + rng.choice([0, 0.02]) * rng.random(6)
        stamp = seconds - rng.choice([0.0, 0.3], p=[0.95, 0.05])
        if sources[name].get("type") == "inertial":
            yield name, Sample(at(stamp), imu_values(rng, offsets[name]), "", "base_link")
        elif sources[name].get("type") == "twist_stamped":
            yield name, Sample(at(stamp), values, "", "base_link")
        else:
            yield (
                name,
                pose_sample(stamp, values, rng.choice([1e-8, 0.01, 100.0], p=[0.05, 0.9, 0.05])),
            )


@pytest.mark.parametrize(
    "seed", [*range(80), *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(80, 120))]
)
def test_outputs_stay_finite_and_definite(seed):
    rng, is_plain = np.random.default_rng(seed), seed % 15 == 0
    chosen = rng.choice(len(SOURCES), rng.integers(1, 5))
    sources = {f"s{place}": SOURCES[kind] for place, kind in enumerate(chosen)}
    if seed >= 60:
        sources |= {name: keys for name, keys in INERTIAL.items() if rng.random() < 0.8}
    settings = settings_for(sources, mode="track", method=str(rng.choice(["ptc", "naive"])))
    engine = Engine(settings, kernels=PLAIN if is_plain else None, smooth=seed % 4 == 3)
    messages = list(nonsense(rng, sources, 100 if is_plain else 400))
    estimates = feed(engine, messages)
    assert estimates[-1].stamp_ns > messages[-1][1].stamp_ns - 1e9
    for estimate in estimates:
        assert np.isfinite(estimate.values).all()
        deviations = np.sqrt(np.diag(estimate.covariance))
        assert np.linalg.eigvalsh(estimate.covariance / np.outer(deviations, deviations)).min() > 0
