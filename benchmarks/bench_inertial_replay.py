"""The cost of an IMU sample in replay, beside GTSAM's `NavStateImuEKF` on the same flight.

Both take every sample and every fix, and give a pose with its covariance at each epoch. They are
compared twice: both reading the bag, and neither.
"""

import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import gtsam
import numpy as np
from fast_imu import OUTPUT_RATE, PARAMETERS, flight
from measuring import interleaved, print_header, print_row
from pyproj import Transformer
from rosbags.highlevel import AnyReader

from liefusion_ros.evaluation.replay import Replay
from liefusion_ros.formats import open_recording
from liefusion_ros.formats.messages import MESSAGE_TYPES
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.fusion import Engine, Settings
from liefusion_ros.simulation import Simulator
from liefusion_ros.simulation.messages import Messages

SECONDS, LARGEST_ERROR = 60.0, 3.0
SETTINGS = Settings.from_parameters(PARAMETERS)
Reading = tuple[str, int, object, object]
"""A source and a stamp, then a rate and a force, or a geodetic position and its covariance."""


def write_bag(path: Path, simulator: Simulator) -> None:
    types = {source.name: MESSAGE_TYPES[source.type] for source in simulator.scenario.sources}
    with BagWriter(path) as bag:
        for time_ns, name, data in Messages(simulator).arrivals(SECONDS):
            bag.write(f"/{name}", types[name], time_ns, data)


def ours_from_bag(path: Path) -> list:
    with open_recording([path]) as recording:
        return list(Replay(recording, SETTINGS))


def ours_from_memory(samples: list) -> list:
    push = Engine(SETTINGS).push
    return [estimate for name, sample in samples for estimate in push(name, sample)]


def read_with_rosbags(path: Path) -> Iterator[Reading]:
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            stamp_ns = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
            if connection.topic == "/imu":
                w, f = message.angular_velocity, message.linear_acceleration
                yield "imu", stamp_ns, np.array((w.x, w.y, w.z)), np.array((f.x, f.y, f.z))
            else:
                place = message.longitude, message.latitude, message.altitude
                yield "gnss", stamp_ns, place, message.position_covariance.reshape(3, 3)


def gtsam_filter(simulator: Simulator, readings: Iterable[Reading]) -> list:
    """It cannot start by itself, so it gets the true first state. It has no biases."""
    last_ns = next_ns = simulator.start_ns
    pose, velocity = simulator.truth([last_ns])[0], simulator.twist([last_ns])[0, :3]
    noise = gtsam.PreintegrationParams.MakeSharedU(simulator.gravity)
    noise.setGyroscopeCovariance(0.01**2 * np.eye(3))
    noise.setAccelerometerCovariance(0.2**2 * np.eye(3))
    noise.setIntegrationCovariance(1e-8 * np.eye(3))
    first = gtsam.NavState(gtsam.Pose3(pose), pose[:3, :3] @ velocity)
    ekf = gtsam.NavStateImuEKF(first, 0.01 * np.eye(9), noise)
    to_local = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        "+lat_0={} +lon_0={} +h_0={}".format(*SETTINGS.datum)
    )
    estimates, slope, predict = [], np.zeros((3, 9)), ekf.predict
    for name, stamp_ns, a, b in readings:
        if name == "gnss":
            state = ekf.state()
            slope[:, 3:6] = state.attitude().matrix()
            ekf.updateWithVector(state.position(), slope, np.array(to_local.transform(*a)), b)
        elif stamp_ns > last_ns:
            predict(a, b, 1e-9 * (stamp_ns - last_ns))
            last_ns = stamp_ns
        if stamp_ns >= next_ns:
            next_ns += 10**9 // OUTPUT_RATE
            estimates.append((stamp_ns, ekf.state().pose().matrix(), ekf.covariance().copy()))
    return estimates


def rms_error(simulator: Simulator, stamps_and_positions: list) -> float:
    stamps, positions = zip(*stamps_and_positions, strict=True)
    errors = simulator.truth(stamps)[:, :3, 3] - positions
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


def run(rounds: int) -> bool:
    simulator = flight()
    samples = [(name, sample) for _, name, sample in simulator.arrivals(SECONDS)]
    count = sum(name == "imu" for name, _ in samples)
    with TemporaryDirectory() as folder:
        write_bag(bag := Path(folder, "bag"), simulator)
        jobs = {
            "ours, bag": partial(ours_from_bag, bag),
            "peer, bag": lambda: gtsam_filter(simulator, read_with_rosbags(bag)),
            "ours": partial(ours_from_memory, samples),
            "peer": partial(gtsam_filter, simulator, list(read_with_rosbags(bag))),
        }
        ours = rms_error(simulator, [(e.stamp_ns, e.position) for e in jobs["ours, bag"]()])
        peer = rms_error(simulator, [(t, pose[:3, 3]) for t, pose, _ in jobs["peer"]()])
        times = interleaved({n: (job, count) for n, job in jobs.items()}, rounds, time.process_time)
    print_header("CPU for an IMU sample in replay. The peer is GTSAM's `NavStateImuEKF`")
    met = [
        print_row("Both read the bag", times["ours, bag"], times["peer, bag"]),
        print_row("Neither reads it", times["ours"], times["peer"]),
    ]
    print(f"\nThe position's RMSE is {ours:.2f} m, and the peer's {peer:.2f} m")
    return all(met) and max(ours, peer) < LARGEST_ERROR
