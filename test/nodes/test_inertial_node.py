"""The live node with `config/simulation_inertial.yaml`, on that file's own flight."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from tf2_msgs.msg import TFMessage

from liefusion_ros.cli.main import main
from liefusion_ros.formats.messages import MESSAGE_TYPES, TF_MESSAGE_TYPE, encode_transforms
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.formats.parameters import load_settings
from liefusion_ros.fusion import Engine
from liefusion_ros.nodes.topics import QOS
from liefusion_ros.nodes.warmup import load_kernels
from liefusion_ros.simulation import Scenario, Simulator
from liefusion_ros.simulation.messages import Messages
from live import running_node, stamp_of, values_of

CONFIG = Path(__file__).parents[2] / "config" / "simulation_inertial.yaml"
SECTIONS = {
    name: keys["ros__parameters"] for name, keys in yaml.safe_load(CONFIG.read_text()).items()
}
SECONDS, SWITCH = 16.0, 8.0
REMAP = ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]


class Flight:
    def __init__(self):
        self.simulator = Simulator(Scenario.from_parameters(SECTIONS["liefusion_simulator"]))
        self.sources = {source.name: source for source in self.simulator.scenario.sources}
        self.arrivals = list(Messages(self.simulator).arrivals(SECONDS))
        self.mounts = encode_transforms(self.simulator.static_transforms())

    def write(self, path):
        with BagWriter(path) as bag:
            bag.write("/tf_static", TF_MESSAGE_TYPE, 1, self.mounts)
            for time_ns, name, data in self.arrivals:
                source = self.sources[name]
                bag.write(f"/{source.topic}", MESSAGE_TYPES[source.type], time_ns, data)


def send(probe, publishers, arrivals):
    """It pauses around each change of topic, because DDS keeps no order between topics."""
    last = None
    for _, name, data in arrivals:
        probe.spin(0.001 if name == last else 0.02)
        publishers[name].publish(data)
        last = name


def fly(folder, flight, second_method=None):
    """The node's poses and transforms, and its last status."""
    load_kernels("se3", "track")
    options = dict(SECTIONS["liefusion"])
    sources = {name: options.pop(name) for name in options.pop("sources")}
    first = sum(t < flight.simulator.start_ns + 1e9 * SWITCH for t, _, _ in flight.arrivals)
    with running_node(folder, sources, REMAP, **options) as probe:
        poses, transforms = probe.listen("liefusion/pose"), probe.listen("tf", TFMessage)
        probe.publisher("tf_static", TFMessage, QOS["transient_local"]).publish(flight.mounts)
        publishers = {n: probe.publisher(s.topic, s.type) for n, s in flight.sources.items()}
        probe.status(lambda status: status.backend == load_kernels("se3", "track").backend)
        send(probe, publishers, flight.arrivals[:first])
        if second_method:
            probe.status(lambda status: sum(s.received for s in status.sources) == first)
            assert probe.set({"method": second_method}).successful
        send(probe, publishers, flight.arrivals[first:])
        status = probe.status(
            lambda status: sum(s.received for s in status.sources) == len(flight.arrivals)
        )
        probe.wait(lambda: len(poses) == status.outputs)
    return poses, transforms, status


@pytest.fixture(scope="module")
def flight():
    return Flight()


def test_the_node_follows_the_drone_and_replay_gives_the_same(tmp_path, flight):
    poses, transforms, status = fly(tmp_path, flight)
    stamps, values = list(map(stamp_of, poses)), np.array(list(map(values_of, poses)))
    assert len(poses) > 0.95 * SECONDS * SECTIONS["liefusion"]["rate"]
    assert not any(source.drop_counts or source.problem for source in status.sources)
    truth = flight.simulator.truth(stamps)[:, :3, 3]
    assert np.linalg.norm(truth[-1] - truth[0]) > 10
    assert values[-1, :3] == pytest.approx(truth[-1], abs=3.0)
    (last,) = transforms[-1].transforms
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    assert last.transform.translation.x == values[stamps.index(stamp_of(last)), 0]

    flight.write(tmp_path / "bag")
    options = ["--config", str(CONFIG), "--output", str(tmp_path / "fused")]
    assert main(["replay", str(tmp_path / "bag"), *options]) == 0
    with AnyReader([tmp_path / "fused"]) as reader:
        replayed = [
            reader.deserialize(data, connection.msgtype)
            for connection, _, data in reader.messages()
            if connection.topic == "/liefusion/pose"
        ]
    assert list(map(stamp_of, replayed)) == stamps
    np.testing.assert_allclose(list(map(values_of, replayed)), values, rtol=1e-7, atol=1e-9)


def test_the_method_switches_in_flight(tmp_path, flight):
    def offline(second_method):
        engine, estimates = Engine(load_settings(CONFIG)), []
        engine.push_transforms(flight.simulator.static_transforms(), is_static=True)
        for time_ns, name, sample in flight.simulator.arrivals(SECONDS):
            is_due = time_ns >= flight.simulator.start_ns + 1e9 * SWITCH
            if is_due and engine.settings.method != second_method:
                engine.update({"method": second_method})
            estimates += engine.push(name, sample)
        return np.array([estimate.values for estimate in estimates])

    poses, _, status = fly(tmp_path, flight, "naive")
    values = np.array(list(map(values_of, poses)))
    assert status.method == "naive"
    np.testing.assert_allclose(values, offline("naive"), rtol=1e-7, atol=1e-9)
    assert np.abs(values - offline("ptc"))[-1, :7].max() > 1e-5
