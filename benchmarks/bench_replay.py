"""`liefusion replay` of a million messages against rosbags only reading them. Whole processes."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from driving import RATE, parameter_text, scenario
from measuring import interleaved, print_header, print_row

from liefusion_ros.formats.messages import MESSAGE_TYPES, encoder
from liefusion_ros.formats.outputs import BagWriter

MESSAGES = 1_000_000
READ_ONLY = """
import sys
from pathlib import Path
from rosbags.highlevel import AnyReader
with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""


def write_bag(path: Path, messages: int) -> None:
    encode = encoder("pose", "map")
    with BagWriter(path) as bag:
        for sent, name, sample in scenario().arrivals(messages / (4 * RATE)):
            bag.write(
                f"/{name}", MESSAGE_TYPES["pose"], sent, encode(sample.stamp_ns, sample.values)
            )


def python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def run(rounds: int) -> bool:
    print_header("Replay of a million messages to 250,000 CSV rows. The peer is rosbags, reading")
    with TemporaryDirectory() as name:
        bag, config, output = (Path(name, file) for file in ("bag", "robot.yaml", "fused.csv"))
        write_bag(bag, MESSAGES)
        config.write_text(parameter_text())
        replay = ["-m", "liefusion_ros.cli", "replay", bag, "--config", config, "--output", output]
        jobs = {
            "ours": (partial(python, *replay, "--force"), 10**6),
            "rosbags": (partial(python, "-c", READ_ONLY, bag), 10**6),
        }
        times = interleaved(jobs, min(rounds, 3))
    return print_row(
        "Snapshot `replay` of a million messages, against rosbags reading them",
        times["ours"],
        times["rosbags"],
        "s",
    )
