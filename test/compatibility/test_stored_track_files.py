"""Files of track mode that users have stored. `track/` is of version 0.2.0 and never changes."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader

from liefusion_ros.cli.main import main
from liefusion_ros.evaluation import load_metrics
from liefusion_ros.formats import load_settings, open_recording
from liefusion_ros.fusion.settings.parameters import flattened

TRACK = Path(__file__).with_name("track")


def messages_of(path):
    with AnyReader([path]) as reader:
        return [(c.topic, c.msgtype, bytes(data)) for c, _, data in reader.messages()]


def positions_of(path, topic="/liefusion/pose"):
    with open_recording([path]) as recording:
        return {s.stamp_ns: s.values[:3] for _, _, s in recording.read([topic])}


@pytest.mark.parametrize("name", ["robot.yaml", "calibrated.yaml", "converted.yaml"])
def test_a_parameter_file_opens_whole(name):
    written = yaml.safe_load((TRACK / name).read_text())["liefusion"]["ros__parameters"]
    loaded = load_settings(TRACK / name).parameters()
    for key, value in flattened(written):
        assert loaded[key] == (tuple(value) if isinstance(value, list) else value)


@pytest.mark.parametrize("name", ["input.mcap", "output.mcap"])
def test_the_bags_open_whole(name):
    counts = Counter(topic for topic, _, _ in messages_of(TRACK / name))
    with open_recording([TRACK / name]) as recording:
        assert {topic.name: topic.count for topic in recording.topics.values()} == counts
        readable = [topic for topic in recording.topics.values() if topic.source_types]
        assert len(readable) >= 5
        for topic in readable:
            for kind in topic.source_types:
                items = [item for _, _, item in recording.read_as({"": (topic.name, kind)})]
                assert len(items) == topic.count
                assert not any(isinstance(item, Exception) for item in items)
        assert not recording.warnings


def test_ros_deserialises_the_status_the_path_and_tf():
    deserialize = pytest.importorskip("rclpy.serialization").deserialize_message
    from nav_msgs.msg import Path as PathMessage
    from tf2_msgs.msg import TFMessage

    from liefusion_ros import msg

    last = {topic: data for topic, _, data in messages_of(TRACK / "output.mcap")}
    status = deserialize(last["/liefusion/status"], msg.FusionStatus)
    assert [(s.name, s.received) for s in status.sources] == [
        ("wheels", 32),
        ("gyro", 64),
        ("gnss", 16),
    ]
    path = deserialize(last["/liefusion/path"], PathMessage)
    points = [stamped.pose.position for stamped in path.poses]
    stored = list(positions_of(TRACK / "output.mcap").values())
    np.testing.assert_array_equal([(p.x, p.y, p.z) for p in points], stored)
    (correction,) = deserialize(last["/tf"], TFMessage).transforms
    assert (correction.header.frame_id, correction.child_frame_id) == ("map", "odom")


def test_the_stored_settings_still_give_the_same_topics_and_nearly_the_same_track(tmp_path):
    """The filter may improve: it stays within the noise of the fixes, or is nearer the truth."""
    output = tmp_path / "output.mcap"
    arguments = [TRACK / "input.mcap", "--config", TRACK / "robot.yaml", "--output", output]
    assert main(["replay", *map(str, arguments)]) == 0
    stored = TRACK / "output.mcap"
    assert {row[:2] for row in messages_of(output)} >= {row[:2] for row in messages_of(stored)}
    now = positions_of(output)
    truth = positions_of(TRACK / "input.mcap", "/truth")
    for stamp_ns, position in positions_of(stored).items():
        ours, theirs = abs(now[stamp_ns] - truth[stamp_ns]), abs(position - truth[stamp_ns])
        assert ((abs(now[stamp_ns] - position) <= 0.2) | (ours < theirs)).all()


def test_a_calibrated_file_still_knows_its_recording(tmp_path):
    arguments = [TRACK / "input.mcap", "--config", TRACK / "calibrated.yaml", "--output", tmp_path]
    assert main(["evaluate", *map(str, arguments), "--methods", "ptc"]) == 0
    assert load_metrics(tmp_path / "metrics.json")["runs"][0]["calibrated_here"]


def test_metrics_open_whole():
    metrics = load_metrics(TRACK / "metrics.json")
    assert metrics == json.loads((TRACK / "metrics.json").read_text())
    (run,) = metrics["runs"]
    assert (run["mode"], run["withheld"][0]["source"]) == ("track", "gnss")
    assert run["smoothed"]["common"]["position"]["absolute"]["rmse"] < 0.1
