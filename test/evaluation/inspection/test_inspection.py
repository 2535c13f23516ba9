"""`liefusion inspect` on public recordings, and on bags with one fault each."""

import re
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from bags import declared_counts, write_bag
from liefusion_ros.cli.main import main
from liefusion_ros.evaluation.inspection import inspect_recording
from liefusion_ros.formats.messages import (
    MESSAGE_TYPES,
    TF_MESSAGE_TYPE,
    encode_transforms,
    encoder,
)
from liefusion_ros.formats.recording import open_recording
from liefusion_ros.fusion.samples import Transform

START_NS, STEP_NS, DELAY_NS = 1_700_000_000 * 10**9, 10**8, 2 * 10**7
VARIANCES = 7 + 7 * np.arange(6)
EVERY = slice(None)


def sound(count=100):
    """Stamps at 10 Hz, and poses along x with their covariances."""
    values = np.zeros((count, 43))
    values[:, 0], values[:, 6], values[:, VARIANCES] = 1 + np.arange(count), 1, 0.01
    return START_NS + STEP_NS * np.arange(count), values


def rows_of(topic, stamps, values, times=None, kind="odometry", frames=("map", "base_link")):
    encode = encoder(kind, *frames)
    times = sound(len(stamps))[0] + DELAY_NS if times is None else times
    return [
        (topic, int(time_ns), encode(int(stamp_ns), row), MESSAGE_TYPES[kind])
        for time_ns, stamp_ns, row in zip(times, stamps, values, strict=True)
    ]


def bag_of(path, rows):
    types = {topic: message_type for topic, _, _, message_type in rows}
    return write_bag(path, "mcap-none", sorted(rows, key=lambda row: row[1]), types)


@pytest.fixture
def inspect(capsys):
    def run(*paths):
        assert main(["inspect", *map(str, paths)]) == 0
        return capsys.readouterr().out

    return run


@pytest.fixture
def findings(tmp_path, inspect):
    """What is said about some rows beside a sound topic."""

    def run(rows):
        text = inspect(bag_of(tmp_path / "bag", rows_of("/sound", *sound()) + rows))
        assert "\n/sound (" not in text
        return re.findall(r"^  - (.*)", text, re.MULTILINE)

    return run


def test_every_container_is_listed_with_its_message_counts(public_data, inspect):
    folders = list((public_data / "containers").iterdir())
    assert folders
    for folder in folders:
        listed = re.findall(r"^(/\S+) +\S+ +(\d+)$", inspect(folder), re.MULTILINE)
        counts = Counter({name: int(count) for name, count in listed})
        assert counts == Counter(declared_counts(folder)), folder


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("husky.bag", ["10.0 Hz", "30.0 Hz", "TF does not connect 'imu_link' to 'base_link'"]),
        ("jackal.bag", ["9999 or more on z, roll, pitch in every message"]),
        ("ardrone.bag", ["a zero quaternion in every message", "odom -> base_link  z\n"]),
        ("nav2_turtlebot.mcap", ["other clock", "all-zero covariance", "zero variance on z, roll"]),
    ],
)
def test_the_known_oddities_of_real_robots_are_found(public_data, inspect, name, facts):
    text = inspect(public_data / "bags" / name)
    assert [fact for fact in facts if fact not in text] == []


def test_a_sound_topic_is_one_row_and_others_are_only_counted(tmp_path, inspect):
    image = ("/image", START_NS, b"not CDR", "sensor_msgs/msg/Image")
    text = inspect(bag_of(tmp_path / "bag", [*rows_of("/odom", *sound()), image]))
    assert [re.split(r"  +", line) for line in text.splitlines()[1:]] == [
        ["/odom", "odometry", "100", "10.0 Hz", "9.9 s", "20.0 ms", "map -> base_link",
         "x y z roll pitch yaw"],
        [""],
        ["other topic", "type", "messages"],
        ["/image", "sensor_msgs/msg/Image", "1"],
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("messages", "columns", "value", "finding"),
    [
        (EVERY, VARIANCES, 0, "all-zero covariance, which means unknown, in every.*`stddev`"),
        (EVERY, VARIANCES[2:5], 0, "zero variance on z, roll, pitch in every"),
        (EVERY, VARIANCES[2], 1e6, "9999 or more on z in every"),
        (EVERY, VARIANCES[2:5], 1e-9, "1e-9 or less on z, roll, pitch.*`axes`"),
        (5, VARIANCES, 9999, "lost estimator, in 1 of 100"),
        (5, VARIANCES[0], -1, "negative eigenvalue in 1 of 100"),
        (5, [8, 13], 0.02, "negative eigenvalue in 1 of 100"),
        (5, 8, 0.001, "asymmetric.* in 1 of 100"),
        (slice(5, 8), 1, np.nan, "NaN.* in 3 of 100"),
        (5, 6, 0, "zero quaternion in 1 of 100"),
        (5, 6, 2, "far from unit length in 1 of 100"),
        (slice(3), 0, 0, r"identity pose in 3 of 100 messages \(3 at the start\)"),
        (slice(20, 51), 0, 7, r"repeats for 3.0 s \(31 messages, from 2.0 s in\)"),
        (EVERY, 0, 7, "never changes"),
    ],
)
def test_a_fault_in_the_values_is_the_only_finding(findings, messages, columns, value, finding):
    stamps, values = sound()
    values[messages, columns] = value
    found = findings(rows_of("/odd", stamps, values))
    if "identity" in finding or "repeats" in finding:
        # The way back from a placeholder or a frozen pose is a jump.
        found.remove(next(text for text in found if "jump" in text))
    (found,) = found
    assert re.search(finding, found)


def test_rounding_is_no_finding(findings):
    stamps, values = sound()
    values[:, 6], values[:, 8] = -1.002, 1e-14
    assert findings(rows_of("/odd", stamps, values)) == []


def test_an_imu_without_an_orientation_is_named(findings):
    stamps, values = sound()
    values[:, 3], values[:, VARIANCES[3]] = 1e-3 * np.arange(1, 101), -1
    (found,) = findings(rows_of("/imu", stamps, values, kind="imu"))
    assert found.startswith("no orientation (−1 in the covariance) in every message")


@pytest.mark.parametrize(
    ("messages", "shift_ns", "finding"),
    [
        (0, -START_NS, "zero or negative stamp in 1 of 100"),
        (5, -STEP_NS, "repeated stamp in 1 of 100"),
        (5, -3 * STEP_NS // 2, "out of order in 1 of 100 messages, by up to 0.05 s"),
        (5, 3600 * 10**9, "far from its neighbours in 1 of 100"),
        (5, -3600 * 10**9, "far from its neighbours in 1 of 100"),
        (slice(98, None), -90 * STEP_NS, "start again once"),
        (EVERY, 3600 * 10**9, "3600.000 s ahead of those of /sound.*`time_offset: -3600.000`"),
        (EVERY, -3 * STEP_NS, "0.30 s after the quickest topic.*`max_delay: 0.4`"),
    ],
)
def test_a_fault_in_the_stamps_is_the_only_finding(findings, messages, shift_ns, finding):
    stamps, values = sound()
    stamps[messages] += shift_ns
    (found,) = findings(rows_of("/odd", stamps, values))
    assert re.search(finding, found)


def test_a_gap_is_named_and_does_not_lower_the_rate(tmp_path, inspect):
    rows = rows_of("/odd", *sound())
    text = inspect(bag_of(tmp_path / "bag", rows[:21] + rows[50:]))
    assert "a gap of 3.0 s, from 2.0 s in" in text
    assert "10.0 Hz" in text


def test_a_malformed_message_is_counted(findings):
    rows = rows_of("/odd", *sound())
    rows[5] = (*rows[5][:2], rows[5][2][:40], rows[5][3])
    (found,) = findings(rows)
    assert found.startswith("1 of 100 messages could not be read")


def test_only_frames_that_tf_does_not_connect_are_named(findings):
    mount = encode_transforms([Transform(0, (1, 0, 0, 0, 0, 0, 1), "base_link", "camera")])
    rows = rows_of("/odd", *sound(), frames=("/vio", "camera"))
    assert findings([*rows, ("/tf_static", START_NS, mount, TF_MESSAGE_TYPE)]) == [
        (
            "TF does not connect 'vio' to 'map': set `origin` or `align: first`, "
            "or `role: relative` if it drifts"
        )
    ]


def test_names_do_not_reach_the_terminal_as_control_sequences(tmp_path, inspect):
    rows = rows_of("/a\x1b[2J", *sound(), frames=("map", "b\x1b[2J"))[::60]
    text = inspect(bag_of(tmp_path / "bag", [*rows, ("/c\x1b", START_NS, b"", "d/msg/E\x1b")]))
    assert "\x1b" not in text
    assert "/a\\x1b[2J (nav_msgs" in text


def test_text_files_on_different_clocks_are_given_the_offset(tmp_path, inspect):
    for name, start in (("a", 100), ("b", 5000)):
        rows = (f"{start + i / 10:.1f} {i + 1} 0 0 0 0 0 1\n" for i in range(20))
        (tmp_path / f"{name}.txt").write_text("".join(rows))
    text = inspect(tmp_path / "a.txt", tmp_path / "b.txt")
    assert "if it began with /b, set `time_offset: 4900.000`" in text
    assert "no covariance: set `stddev`" in text


def test_a_wrong_path_is_one_line(tmp_path, capsys):
    assert main(["inspect", str(tmp_path / "gone")]) == 2
    assert capsys.readouterr().err.endswith("gone: No such file or directory\n")


def test_a_longer_recording_takes_no_more_memory(tmp_path):
    peaks = []
    for count in (6000, 24000):
        file = bag_of(tmp_path / str(count), rows_of("/odom", *sound(count)))
        tracemalloc.start()
        try:
            with open_recording([file]) as recording:
                assert inspect_recording(recording).sources[0].rate == pytest.approx(10)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_restart_is_named_with_its_size_and_time(findings):
    stamps, values = sound(1100)
    values[513:, 0] -= values[513, 0]
    values[513, 1] = 1e-3
    (finding,) = findings(rows_of("/odom", stamps, values))
    assert finding.startswith("a jump of 513 m and 0°, 51.3 s in (1 to zero, as in a restart)")


def test_a_topic_that_keeps_jumping_back_and_forth_is_named(findings):
    stamps, values = sound()
    values[20::20, 3:7] = 0, 0, 1, 0
    first, second = findings(rows_of("/odom", stamps, values))
    assert first.startswith("8 jumps, the first of 1 m and 180°, 2.0 s in")
    assert second.startswith("it keeps jumping back and forth by 1 m and 180°")


def test_outliers_that_come_back_are_not_taken_for_two_publishers(findings):
    stamps, values = sound(600)
    values[10::10, 1] = np.random.default_rng(0).uniform(5, 50, 59)
    _, pattern = findings(rows_of("/odom", stamps, values))
    assert pattern.startswith("it keeps jumping back and forth")
    assert "two nodes" not in pattern


def test_an_imu_with_a_zero_quaternion_is_said_to_have_no_orientation(findings):
    stamps, values = sound()
    values[:, 3:] = 0.0
    said = findings(rows_of("/imu", stamps, values, kind="imu"))
    assert said[0] == "no orientation (a zero quaternion) in every message; they are dropped"
    assert not re.search("position|set `stddev`|enabled: false", " ".join(said))


@pytest.mark.parametrize(("child", "advice"), [("odom", []), ("body", ["body"])])
def test_a_world_is_not_offered_as_the_base(tmp_path, inspect, child, advice):
    text = inspect(bag_of(tmp_path / "bag", rows_of("/gps", *sound(), frames=("map", child))))
    assert re.findall(r"`base_frame: (\w+)`", text) == advice
