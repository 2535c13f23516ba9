"""Bags in every form for the tests to read, and what the public ones are known to hold."""

import yaml
from rosbags import rosbag1, rosbag2

from liefusion_ros.formats.bags.writer import typestore
from liefusion_ros.formats.messages import (
    MESSAGE_TYPES,
    TF_MESSAGE_TYPE,
    encode_transforms,
    encoder,
)
from liefusion_ros.simulation import Simulator

FORMS = [
    *(f"ros1-{compression}" for compression in ("none", "bz2", "lz4")),
    *(f"sqlite3-{compression}" for compression in ("none", "file", "message")),
    *(f"mcap-{compression}" for compression in ("none", "file", "message", "storage")),
]
# The two folders without metadata hold one recording, whose SQLite files have these many rows.
WITHOUT_METADATA = {"/chatter": 1324 + 1324 + 529}


def write_bag(path, form, rows, types):
    """Write rows of topic, record time and CDR with rosbags, and return the storage file."""
    storage, compression = form.upper().split("-")
    if storage == "ROS1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 1 << 18
        if compression != "NONE":
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
        definition = {"msgdef": "not a definition", "md5sum": "0" * 32}
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        definition = {"msgdef": "not a definition", "rihs01": "RIHS01_" + "0" * 64}
    with writer:
        connections = {t: writer.add_connection(t, types[t], **definition) for t in types}
        for topic, time_ns, data, *_ in rows:
            if storage == "ROS1" and types[topic] in typestore().types:
                data = typestore().cdr_to_ros1(data, types[topic])
            writer.write(connections[topic], time_ns, data)
    return path if path.is_file() else next(path.glob(f"{path.name}.*"))


def write_split_bag(folder, form, rows, types, parts, metadata=True):
    """One folder of `parts` files, listed as early recorders did: with the folder's name first."""
    folder.mkdir()
    size, names = -(-len(rows) // parts), []
    for index in range(parts):
        name = f"{folder.name}_{index}" + (".bag" if "ros1" in form else "")
        file = write_bag(folder.parent / name, form, rows[size * index : size * (index + 1)], types)
        names.append(f"{folder.name}/{file.rename(folder / file.name).name}")
    if metadata:
        text = f"rosbag2_bagfile_information:\n  relative_file_paths: {names}\n"
        (folder / "metadata.yaml").write_text(text)
    return folder


def simulated_rows(scenario, seconds, with_truth=False):
    """The rows and the types, for `write_bag`, of what a scenario publishes."""
    simulator = Simulator(scenario)
    sources = simulator.sources if with_truth else scenario.sources
    topics = {source.name: "/" + source.topic.lstrip("/") for source in sources}
    types = {topics[source.name]: MESSAGE_TYPES[source.type] for source in sources}
    encode = {s.name: encoder(s.type, *simulator.frames(s)) for s in sources}
    rows = [
        ("/tf_static", simulator.start_ns - 1, encode_transforms(simulator.static_transforms()))
    ]
    for time_ns, name, sample in simulator.arrivals(seconds, with_truth):
        values = sample.pose_with_covariance()
        rows.append((topics[name], time_ns, encode[name](sample.stamp_ns, values)))
    return rows, types | {"/tf_static": TF_MESSAGE_TYPE}


def declared_counts(folder):
    if not (folder / "metadata.yaml").exists():
        return WITHOUT_METADATA
    metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
    topics = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
    # The key that holds a topic's name and type is spelt differently in version 1.
    names = [v["name"] for t in topics for v in t.values() if isinstance(v, dict)]
    return {"/" + n.lstrip("/"): t["message_count"] for n, t in zip(names, topics, strict=True)}
