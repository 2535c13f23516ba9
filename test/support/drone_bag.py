"""A simulated drone's bag, with an IMU, fixes and a velocity in the world."""

from bags import write_bag
from liefusion_ros.formats.messages import (
    MESSAGE_TYPES,
    TF_MESSAGE_TYPE,
    encode_transforms,
    encoder,
)
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

SOURCES = {
    "imu": {"topic": "/imu", "type": "inertial"},
    "gnss": {"topic": "/fix", "type": "navsatfix"},
    "velocity": {"topic": "/vel", "type": "twist", "velocity_frame": "world"},
}
_SIMULATED = {
    "imu": {"rate": 100.0, "vibration": (2.0, 0.05), "mount": (0.1, 0.0, 0.0, 3.1, 0.0, 1.0)},
    "gnss": {"rate": 5.0, "stddev": (0.3, 0.3, 0.3)},
    "velocity": {"rate": 10.0, "stddev": (0.02, 0.02, 0.02), "ublox": True},
}


def write_flight(path, change=None, seconds=20.0, motion="drone", **keys):
    """`change` may alter each sample in place. `keys` adds to a source's, under its name."""
    blocks = {name: SOURCES[name] | _SIMULATED[name] | keys.get(name, {}) for name in SOURCES}
    sources = tuple(SimulatedSource(name, **block) for name, block in blocks.items())
    scenario = Scenario(sources, motion=motion, heading=2.0, truth_topic="/truth", truth_rate=20.0)
    simulator = Simulator(scenario)
    named = {source.name: source for source in simulator.sources}
    rows = [("/tf_static", 1, encode_transforms(simulator.static_transforms()))]
    for time_ns, name, sample in simulator.arrivals(seconds, with_truth=True):
        if change:
            change(name, sample)
        source = named[name]
        values = sample.values if name in SOURCES else sample.pose_with_covariance()
        encode = encoder(source.type, sample.frame_id, sample.child_frame_id)
        rows.append((source.topic, time_ns, encode(sample.stamp_ns, values)))
    types = {source.topic: MESSAGE_TYPES[source.type] for source in simulator.sources}
    return write_bag(path, "mcap-none", rows, types | {"/tf_static": TF_MESSAGE_TYPE})
