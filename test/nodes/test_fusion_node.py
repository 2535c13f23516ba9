"""The node as a separate process, over real rclpy and DDS."""

import re
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message

from liefusion_ros.cli.main import main
from liefusion_ros.formats.messages import MESSAGE_TYPES
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.fusion.settings import POSE_TYPES
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator
from live import running_node, stamp_of, typed, values_of
from robots import at, imu_sample, pose_sample, with_values


def test_every_pose_type_is_fused_from_reliable_and_best_effort_publishers(tmp_path):
    sources = {kind: {"type": kind} for kind in POSE_TYPES}
    for kind in ("pose_stamped", "transform"):
        sources[kind]["stddev"] = [0.1] * 6
    with running_node(tmp_path, sources) as probe:
        poses = probe.listen("liefusion/pose")
        odometry = probe.listen("liefusion/odometry", "odometry")
        orientations = probe.listen("liefusion/orientation", "orientation")
        for index, kind in enumerate(sources):
            pose = [0, 0, 0.02 * index, 0, 0, 0.01 * index]
            sample = pose_sample(0, pose, child="base_link")
            if kind in ("imu", "orientation"):
                sample = replace(imu_sample(0, pose), frame_id="map")
            qos = qos_profile_sensor_data if index % 2 else 10
            probe.publisher(kind, kind, qos).publish(typed(kind, sample))
        probe.wait(lambda: poses and odometry and orientations)

    heights = [0.02 * i for i, kind in enumerate(sources) if kind not in ("imu", "orientation")]
    expected = [0, 0, np.mean(heights), 0, 0, np.sin(0.0125), np.cos(0.0125)]
    np.testing.assert_allclose(values_of(poses[0])[:7], expected, atol=1e-9)
    np.testing.assert_allclose(
        poses[0].pose.covariance[::7], [0.01 / 4] * 3 + [0.01 / 6] * 3, rtol=2e-3
    )
    assert (poses[0].header.frame_id, stamp_of(poses[0])) == ("map", at(0))
    assert values_of(odometry[0]) == values_of(poses[0])
    assert odometry[0].child_frame_id == "base_link"
    assert orientations[0].orientation == poses[0].pose.pose.orientation
    assert list(orientations[0].covariance) == list(
        poses[0].pose.covariance.reshape(6, 6)[3:, 3:].flat
    )


def test_the_method_changes_with_no_output_lost_and_an_unknown_one_is_refused(tmp_path):
    with running_node(tmp_path, {"a": {}, "b": {}}, gate=0, method="naive") as probe:
        poses = probe.listen("liefusion/pose")
        a, b = probe.publisher("a"), probe.publisher("b")
        for k in range(20):
            if k == 10:
                probe.wait(lambda: len(poses) == 10)
                assert probe.set({"method": "jac"}).successful
            a.publish(typed("pose", pose_sample(k / 10, [0, 0, 0, 0.8, 0, 0])))
            b.publish(typed("pose", pose_sample(k / 10, [1, 0, 0, 0, 0.8, 0])))
            probe.spin(0.02)
        probe.wait(lambda: len(poses) == 20)
        refusal = probe.set({"method": "jak"})
        assert probe.status().method == "jac"

    assert [stamp_of(pose) for pose in poses] == [at(k / 10) for k in range(20)]
    changes = abs(np.diff([values_of(pose) for pose in poses], axis=0)).max(1)
    assert np.flatnonzero(changes > 1e-9).tolist() == [9]
    assert not refusal.successful
    assert re.search("one of naive, .*ptc.*Did you mean 'jac'", refusal.reason)


def test_bad_messages_are_dropped_counted_and_named_once(tmp_path):
    with running_node(tmp_path, {"lidar": {}}) as probe:
        poses, publisher = probe.listen("liefusion/pose"), probe.publisher("lidar")
        for k in range(5):
            publisher.publish(typed("pose", with_values(pose_sample(k / 10), 1, np.nan)))
        publisher.publish(typed("pose", pose_sample(0.5, variances=[1, 1, -1, 1, 1, 1])))
        publisher.publish(serialize_message(typed("pose", pose_sample(0.6)))[:100])
        publisher.publish(typed("pose", pose_sample(0.7, [1, 2, 3, 0, 0, 0])))
        (source,) = probe.status(lambda status: status.outputs).sources
        probe.wait(lambda: poses)
    drops = dict(zip(source.drop_reasons, source.drop_counts, strict=True))
    assert drops == {"not_finite": 5, "bad_covariance": 1, "malformed": 1}
    assert values_of(poses[0])[:3] == pytest.approx([1, 2, 3])
    assert len(re.findall("lidar.*NaN", probe.log.read_text())) == 1


def test_the_same_messages_give_the_same_numbers_live_and_in_replay(tmp_path):
    kinds = {"a": "pose", "b": "odometry", "c": "imu"}
    simulated = [
        SimulatedSource(n, n, kinds[n], rate) for n, rate in zip("abc", (7, 18, 40), strict=True)
    ]
    messages = [
        (sent, name, typed(kinds[name], s))
        for sent, name, s in Simulator(Scenario(simulated)).arrivals(3)
    ]
    with BagWriter(tmp_path / "bag") as bag:
        for sent, name, message in messages:
            bag.write(f"/{name}", MESSAGE_TYPES[kinds[name]], sent, serialize_message(message))

    sources = {name: {"type": kind, "qos": "reliable"} for name, kind in kinds.items()}
    with running_node(tmp_path, sources, max_delay=0.3) as probe:
        poses = probe.listen("liefusion/pose")
        publishers = {name: probe.publisher(name, kind) for name, kind in kinds.items()}
        for _, name, message in messages:
            publishers[name].publish(message)
            probe.spin(0.01)
        probe.wait(lambda: len(poses) >= 29)

    output = tmp_path / "fused.csv"
    assert (
        main(
            [
                "replay",
                str(tmp_path / "bag"),
                "--config",
                str(probe.parameters),
                "--output",
                str(output),
            ]
        )
        == 0
    )
    replayed = np.loadtxt(output, delimiter=",", skiprows=1)[: len(poses)]
    np.testing.assert_allclose(
        replayed[:, 0], [stamp_of(pose) / 1e9 for pose in poses], atol=1e-9, rtol=0
    )
    np.testing.assert_allclose(
        replayed[:, 1:], [values_of(pose) for pose in poses], atol=1e-11, rtol=0
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_node_with_status_0(tmp_path, number):
    with running_node(tmp_path, {"a": {}}) as probe:
        probe.publisher("a").publish(typed("pose", pose_sample(0)))
        probe.process.send_signal(number)
        assert probe.process.wait(20) == 0
    assert "Traceback" not in probe.log.read_text()


def test_the_demo_fuses_better_than_any_source_and_honestly(tmp_path):
    command = [sys.executable, "-m", "liefusion_ros.cli", "demo"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=180, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "method is now jac" in result.stderr
    rows = {words[0]: words[1:] for line in result.stdout.splitlines() if (words := line.split())}
    assert float(rows["fused"][1]) < min(float(rows[name][1]) for name in ("lidar", "camera"))
    assert float(rows["fused"][2]) < min(
        float(rows[name][2]) for name in ("lidar", "camera", "imu")
    )
    assert 0.5 < float(rows["fused"][3]) < 1.2
    # The demo is too short to average the fixes' slow error, so the bounds are wide.
    assert float(rows["tracked"][1]) < 2 * float(rows["gnss"][1])
    assert float(rows["tracked"][3]) < 3


def test_a_method_too_slow_for_the_rate_skips_epochs_and_says_so(tmp_path):
    with running_node(tmp_path, {"a": {}, "b": {}}, rate=1000, method="bch2") as probe:
        a, b = probe.publisher("a"), probe.publisher("b")
        for k in range(11):
            a.publish(typed("pose", pose_sample(k / 10, [0, 0, 0, 0.1, 0, 0])))
            b.publish(typed("pose", pose_sample(k / 10, [0.1, 0, 0, 0, 0.1, 0])))
            probe.spin(0.1)
        status = probe.status(lambda status: status.outputs + status.skipped_epochs == 1001)
    assert 0 < status.outputs < status.skipped_epochs
    assert "bch2 is too slow for the rate" in status.problems[0]
