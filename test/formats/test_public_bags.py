"""Recordings made by other people, against their own metadata and against rosbags."""

from collections import Counter

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from bags import declared_counts
from liefusion_ros.formats.bags.files import open_storage, storage_files
from liefusion_ros.formats.recording import open_recording


def test_every_container_is_listed_with_its_declared_counts(public_data):
    folders = list((public_data / "containers").iterdir())
    assert folders
    for folder in folders:
        with open_recording([folder]) as recording:
            counts = Counter({name: topic.count for name, topic in recording.topics.items()})
            assert counts == Counter(declared_counts(folder)), folder
            assert all(
                "/msg/" in t.message_type or "/srv/" in t.message_type
                for t in recording.topics.values()
            )
            assert len(recording.warnings) == (not (folder / "metadata.yaml").exists())


def test_every_container_yields_as_many_records_as_it_lists(public_data, tmp_path):
    for folder in (public_data / "containers").iterdir():
        for file in storage_files(folder, print):
            storage = open_storage(file, pytest.fail, lambda: tmp_path / "unpacked")
            batches = storage.batches(storage.channels)
            assert Counter(key for batch in batches for _, key, _ in batch) == storage.counts


def numbers(message):
    def parts(vector):
        return [getattr(vector, name) for name in "xyzw" if hasattr(vector, name)]

    if hasattr(message, "transforms"):
        moves = [item.transform for item in message.transforms]
        return [parts(move.translation) + parts(move.rotation) for move in moves]
    if hasattr(message, "orientation"):
        return [*parts(message.orientation), *message.orientation_covariance]
    pose = message.pose.pose
    return [*parts(pose.position), *parts(pose.orientation), *message.pose.covariance]


@pytest.mark.parametrize("name", ["husky.bag", "jackal.bag", "ardrone.bag", "nav2_turtlebot.mcap"])
def test_real_bags_read_as_rosbags_reads_them(public_data, name):
    path = public_data / "bags" / name
    with open_recording([path]) as recording, AnyReader([path]) as reader:
        topics = [topic for topic in recording.topics.values() if topic.source_type]
        assert len(topics) >= 2
        for topic in topics:
            connections = [c for c in reader.connections if c.topic.strip("/") == topic.name[1:]]
            pairs = zip(recording.read([topic.name]), reader.messages(connections), strict=True)
            for (_, time_ns, item), (connection, their_time_ns, data) in pairs:
                message = reader.deserialize(data, connection.msgtype)
                assert time_ns == their_time_ns
                if topic.source_type == "tf":
                    assert np.array_equal([t.values for t in item], numbers(message))
                else:
                    assert np.array_equal(item.values, numbers(message), equal_nan=True)
                    stamp = message.header.stamp
                    assert divmod(item.stamp_ns, 10**9) == (stamp.sec, stamp.nanosec)
        assert recording.warnings == []
