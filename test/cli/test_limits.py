"""Inputs past a limit, inputs named as outputs, full disks and signals."""

import os
import resource
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bags import write_bag
from liefusion_ros.cli.main import main
from liefusion_ros.formats.bags import compression, mcap
from liefusion_ros.formats.messages import (
    MESSAGE_TYPES,
    TF_MESSAGE_TYPE,
    encode_transforms,
    encoder,
)
from liefusion_ros.fusion.samples import Transform

CONFIG = "liefusion:\n  ros__parameters:\n    sources: [a]\n    a: {topic: /a}\n"
VALUES = np.r_[0, 0, 0, 0, 0, 0, 1, 0.01 * np.eye(6).ravel()]
ALIASES = "l0: &l0 [1]\n" + "".join(f"l{n + 1}: &l{n + 1} [{f'*l{n}, ' * 9}]\n" for n in range(12))
CHAIN = "l0: &l0 [1]\n" + "".join(f"l{n + 1}: &l{n + 1} [*l{n}]\n" for n in range(40))


def pose_bag(name, form="sqlite3-none", topic="/a", frame="map", tf=()):
    stamps = [10**9 + index * 10**8 for index in range(40)]
    rows = [(topic, stamp, encoder("pose", frame)(stamp, VALUES)) for stamp in stamps]
    types = {topic: MESSAGE_TYPES["pose"], "/tf_static": TF_MESSAGE_TYPE}
    return write_bag(Path(name), form, [("/tf_static", 1, encode_transforms(tf)), *rows], types)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("robot.yaml").write_text(CONFIG)
    pose_bag("bag")


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def refusal(capsys, command):
    before = contents()
    assert main(command.split()) == 2
    assert contents() == before
    return capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: &a {b: *a}", "*a stands inside"),
        (ALIASES, "limit of 50,000 values"),
        (CHAIN, "limit of 32 levels"),
        ("a: " + "[" * 100, "limit of 32 levels"),
        ("\0" * (2 << 20), "limit of 1 MiB"),
    ],
    ids=["cycle", "aliases", "chain", "nesting", "size"],
)
def test_a_parameter_file_past_a_limit(capsys, text, cause):
    Path("robot.yaml").write_text(text)
    assert cause in refusal(capsys, "replay bag --config robot.yaml --output out.csv")


def test_metadata_past_a_limit(capsys):
    Path("bag/metadata.yaml").write_text("a: " + "[" * 3000 + "]" * 3000)
    assert "limit of 32 levels" in refusal(capsys, "inspect bag")


def test_a_chunk_past_the_limit(capsys):
    body = struct.pack("<3QII4sQ", 0, 0, 2 << 30, 0, 4, b"zstd", 0)
    Path("big.mcap").write_bytes(mcap.MAGIC + struct.pack("<BQ", 6, len(body)) + body)
    assert "limit of 1 GiB" in refusal(capsys, "inspect big.mcap")


def test_a_file_that_unpacks_past_the_limit(capsys, monkeypatch):
    monkeypatch.setattr(compression, "MAX_CHUNK_SIZE", 1 << 20)
    Path("big.mcap.zstd").write_bytes(compression.zstd.compress(mcap.MAGIC + bytes(8 << 20)))
    assert "limit of 1000 times" in refusal(capsys, "inspect big.mcap.zstd")


@pytest.mark.parametrize("command", ["inspect", "replay --config robot.yaml --output out.csv"])
def test_the_limit_on_tf_frames_is_named(capsys, command):
    pose_bag(
        "many",
        frame="f1099",
        tf=[Transform(1, tuple(VALUES[:7]), "map", f"f{index}") for index in range(1100)],
    )
    main([*command.split(), "many"])
    printed = "".join(capsys.readouterr())
    assert "limit of 1024" in printed
    assert "not a pose" not in printed


@pytest.mark.parametrize("name", ["m" * 10**5, "m " * 10**5], ids=["word", "words"])
@pytest.mark.parametrize("command", ["inspect", "replay --config robot.yaml --output out.csv"])
def test_names_are_escaped_and_shortened(capsys, command, name):
    pose_bag("odd", topic=f"/\x1b[31m\n{name}", frame=name)
    main([*command.split(), "odd"])
    printed = "".join(capsys.readouterr())
    assert "/\\x1b[31m\\n" in printed
    assert "\x1b" not in printed
    assert len(printed) < 10_000


@pytest.mark.parametrize(
    "command",
    [
        "replay bag/metadata.yaml --config robot.yaml --output bag/bag.db3",
        "replay bag/metadata.yaml --config robot.yaml --output link/bag.db3",
        "replay linked_files --config robot.yaml --output bag/bag.db3",
        "replay linked_files --config robot.yaml --output bag",
        "replay k/a.txt --config robot.yaml --output k/times.txt",
        "calibrate bag/metadata.yaml --output bag/bag.db3",
        "calibrate bag --truth k/truth.txt --output k/times.txt",
        "evaluate bag --config out/metrics.json --output out",
    ],
)
def test_no_input_is_replaced(capsys, command):
    for name in ("linked_files", "k", "out"):
        Path(name).mkdir()
    Path("link").symlink_to("bag")
    Path("linked_files/own.db3").symlink_to("../bag/bag.db3")
    Path("k/a.txt").write_text("1 0 0 0 0 1 0 0 0 0 1 0\n" * 3)
    Path("k/truth.txt").symlink_to("a.txt")
    Path("k/times.txt").write_text("1.0\n1.1\n1.2\n")
    Path("out/metrics.json").write_text(CONFIG)
    assert "would replace" in refusal(capsys, f"{command} --force")


@pytest.mark.parametrize("room", [0, 500])
@pytest.mark.parametrize("output", ["out.csv", "out.txt", "out.mcap", "out.db3", "out"])
def test_a_full_disk_gives_one_line_and_keeps_the_earlier_output(capsys, output, room):
    command = f"replay bag --config robot.yaml --output {output} --force"
    assert main(command.split()) == 0
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        line = refusal(capsys, command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert line.startswith(f"liefusion replay: {output}: ")


@pytest.mark.parametrize("command", ["replay bag", "evaluate bag --methods ptc"])
def test_a_reader_that_leaves_early_does_not_cost_the_output(command):
    reader, writer = os.pipe()
    os.close(reader)
    words = f"-u -m liefusion_ros.cli {command} --config robot.yaml --output out.csv".split()
    with os.fdopen(writer, "w") as closed:
        result = subprocess.run([sys.executable, *words], stdout=closed, stderr=subprocess.PIPE)
    assert b"Traceback" not in result.stderr
    assert Path("out.csv").exists()


BUSY = """
import sys, tempfile, time
from liefusion_ros.cli.endings import exit_status
from liefusion_ros.workers import worker_pool

def run():
    with tempfile.TemporaryDirectory(), worker_pool(1) as pool:
        pool.submit(tempfile.mkdtemp).result()
        work = pool.submit(time.sleep, 100)
        while not work.running():
            time.sleep(0.01)
        print("busy", flush=True)
        work.result()

sys.exit(exit_status("test", run))
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_workers_and_leaves_no_file(tmp_path, number):
    before = contents()
    with subprocess.Popen(
        [sys.executable, "-c", BUSY],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == "busy\n"
        process.send_signal(number)
        assert process.communicate(timeout=60)[1] == "liefusion: interrupted\n"
    assert process.returncode == 128 + number
    assert contents() == before
