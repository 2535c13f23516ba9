"""What `inspect` says of fixes, twists and gyros."""

import numpy as np
import pytest

from bags import write_bag
from liefusion_ros.evaluation.inspection import inspect_recording
from liefusion_ros.formats.messages import MESSAGE_TYPES, encoder
from liefusion_ros.formats.recording import open_recording

FIX = [0, 42.3, -71.1, 7.0, *(4.0 * np.eye(3)).ravel(), 2]
TWIST = [1.0, 0.1, 0.1, 0.1, 0.1, 0.2, *(0.01 * np.eye(6)).ravel()]
GYRO = [0.1, 0.1, 0.2, *(0.01 * np.eye(3)).ravel()]
EVERY = slice(None)


@pytest.fixture
def report(tmp_path):
    """Of 10 s at 10 Hz, in which `value` is put into some columns of some messages."""

    def run(kind, sound, messages=EVERY, columns=(), value=0):
        values = np.tile(np.array(sound, float), (100, 1))
        values[messages, columns] = value
        encode, stamps = encoder(kind, "map", "base_link"), range(10**18, 10**18 + 10**10, 10**8)
        rows = [("/own", t, encode(t, row)) for t, row in zip(stamps, values, strict=True)]
        bag = write_bag(tmp_path / "bag", "mcap-none", rows, {"/own": MESSAGE_TYPES[kind]})
        with open_recording([bag]) as recording:
            inspection = inspect_recording(recording)
        assert not inspection.others
        return {source.source_type: source for source in inspection.sources}.get(kind)

    return run


def test_a_sound_fix_is_only_described(report):
    found = report("navsatfix", FIX, slice(25), 0, 2)
    assert found.axes == ("x", "y", "z")
    assert found.rate == pytest.approx(10)
    first, status, claim = found.findings
    assert "42.3000000°, -71.1000000°, 7.0 m" in first
    assert status == "status: plain in 75 of 100 messages, ground-augmented in 25 of 100 messages"
    assert "2 m east" in claim


@pytest.mark.parametrize(
    ("messages", "columns", "value", "facts", "axes"),
    [
        (slice(40, 69), 0, -1, ["in 29 of 100", "outage of 3.0 s, from 3.9 s in"], "xyz"),
        (slice(30), 0, -1, ["first fix, 3.0 s in,"], "xyz"),
        (slice(70, None), 0, -1, ["no fix in the last 3.0 s"], "xyz"),
        (EVERY, 0, -1, ["no fix (a negative status) in every"], ""),
        (EVERY, 0, -2, ["`accept_unknown_status: true`"], ""),
        (EVERY, 3, np.nan, ["NaN altitude in every"], "xy"),
        (EVERY, slice(4, 14), 0, ["unknown covariance in every"], "xyz"),
        (5, [1, 2], 0, ["exactly 0°, 0°, in 1 of 100"], "xyz"),
    ],
)
def test_the_faults_of_a_receiver_are_named(report, messages, columns, value, facts, axes):
    found = report("navsatfix", FIX, messages, columns, value)
    assert [fact for fact in facts if fact not in " ".join(found.findings)] == []
    assert found.axes == tuple(axes)


@pytest.mark.parametrize(
    ("kind", "sound", "columns", "value", "fact"),
    [
        ("twist", TWIST, slice(6, None), 0, "unknown covariance in every"),
        ("twist", TWIST, 0, np.nan, "NaN or infinity in every"),
        ("odometry_twist", TWIST, slice(6), 0, "it is never filled"),
        ("odometry_twist", TWIST, slice(1, 5), 0, "on y, z, roll, pitch, taken as no such motion"),
        ("gyro", GYRO, slice(3, None), 0, "unknown covariance in every"),
        ("gyro", GYRO, slice(3), 0, "it is never filled"),
    ],
)
def test_a_fault_in_a_rate_is_the_only_finding(report, kind, sound, columns, value, fact):
    (finding,) = report(kind, sound, EVERY, columns, value).findings
    assert fact in finding


def test_a_speed_alone_is_told_to_leave_out_its_turns(report):
    assert 'set `axes: [x, "y", z]`' in report("twist_stamped", [1, 0, 0, 0, 0, 0]).findings[-1]


def test_an_imu_without_a_gyro_is_not_offered_as_one(report):
    assert report("gyro", GYRO, EVERY, 3, -1) is None
