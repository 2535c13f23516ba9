"""The codec against rclpy's serialiser, and against rosbags' for ROS 1 and big-endian CDR."""

import importlib
import subprocess
import sys

import numpy as np
import pytest

from liefusion_ros.formats.bags.writer import typestore
from liefusion_ros.formats.messages import (
    MESSAGE_TYPES,
    TF_MESSAGE_TYPE,
    MalformedMessage,
    decoder,
    encode_transforms,
    encoder,
    transforms_decoder,
)
from liefusion_ros.fusion.samples import Transform

STAMP_NS = 1_700_000_000_987_654_321
VALUES = np.random.default_rng(1).normal(size=43)
ROTATION = np.concatenate([VALUES[3:7], VALUES[7:].reshape(6, 6)[3:, 3:].ravel()])
CARRIED = {
    "pose": VALUES,
    "odometry": VALUES,
    "imu": ROTATION,
    "orientation": ROTATION,
    "pose_stamped": VALUES[:7],
    "transform": VALUES[:7],
}
OTHERS = {
    "navsatfix": np.array([-2, *VALUES[:12], 3]),
    "twist": VALUES[1:],
    "twist_stamped": VALUES[1:7],
    "odometry_twist": VALUES[1:],
    "gyro": VALUES[1:13],
    "inertial": VALUES[1:25],
}
# Every combination of paddings, and characters of more than one byte.
FRAMES = [("f" * a, "c" * b) for a in range(9) for b in range(1, 9)] + [("/kärta", "/基")]
TRANSFORMS = [
    Transform(STAMP_NS + index, tuple(VALUES[:7] + index), *frames)
    for index, frames in enumerate(FRAMES)
]

every_type = pytest.mark.parametrize("source_type", CARRIED)


def ros_class(message_type):
    package, _, name = message_type.split("/")
    pytest.importorskip(f"{package}.msg")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def assign(target, values):
    for name, value in zip("xyzw", values, strict=False):
        setattr(target, name, float(value))


def fill(message, source_type, frame, child, stamp_ns=STAMP_NS, values=VALUES):
    """Set an rclpy message by its fields' names to what the encoder is meant to write."""
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, 10**9)
    message.header.frame_id = child if source_type == "imu" else frame
    if source_type in ("odometry", "transform"):
        message.child_frame_id = child
    if source_type == "transform":
        assign(message.transform.translation, values[:3])
        assign(message.transform.rotation, values[3:7])
    elif source_type in ("imu", "orientation"):
        assign(message.orientation, values[3:7])
        field = "orientation_covariance" if source_type == "imu" else "covariance"
        setattr(message, field, ROTATION[4:].copy())
    else:
        pose = message.pose if source_type == "pose_stamped" else message.pose.pose
        assign(pose.position, values[:3])
        assign(pose.orientation, values[3:7])
        if source_type != "pose_stamped":
            message.pose.covariance = values[7:].copy()
    if source_type == "odometry":
        message.twist.covariance = 1e6 * np.eye(6).ravel()
    if source_type == "imu":
        message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1
    return message


def assert_is_the_sample(sample, source_type, frame, child):
    assert sample.stamp_ns == STAMP_NS
    assert sample.frame_id == ("" if source_type == "imu" else frame)
    has_child = source_type in ("odometry", "transform", "imu")
    assert sample.child_frame_id == (child if has_child else "")
    np.testing.assert_array_equal(sample.values, CARRIED[source_type])
    flags = sample.values.flags
    assert sample.values.dtype == np.float64
    assert (flags.c_contiguous, flags.aligned, flags.writeable) == (True, True, False)


def converted(cdr, message_type, form):
    """The same message as rosbags serialises it."""
    store = typestore()
    if form == "ros1":
        return bytes(store.cdr_to_ros1(cdr, message_type))
    message = store.deserialize_cdr(cdr, message_type)
    return bytes(store.serialize_cdr(message, message_type, little_endian=form == "little"))


@pytest.fixture
def serialization():
    return pytest.importorskip("rclpy.serialization")


@every_type
def test_decodes_what_rclpy_serialises(serialization, source_type):
    decode = decoder(source_type)
    for frames in FRAMES:
        message = fill(ros_class(MESSAGE_TYPES[source_type])(), source_type, *frames)
        assert_is_the_sample(decode(serialization.serialize_message(message)), source_type, *frames)


@every_type
def test_rclpy_deserialises_what_is_encoded(serialization, source_type):
    message_class = ros_class(MESSAGE_TYPES[source_type])
    for frames in FRAMES:
        data = encoder(source_type, *frames)(STAMP_NS, VALUES)
        expected = fill(message_class(), source_type, *frames)
        assert serialization.deserialize_message(data, message_class) == expected


def test_transforms_agree_with_rclpy_both_ways(serialization):
    message_class, item_class = ros_class(TF_MESSAGE_TYPE), ros_class(MESSAGE_TYPES["transform"])
    message = message_class(
        transforms=[
            fill(item_class(), "transform", t.frame_id, t.child_frame_id, t.stamp_ns, t.values)
            for t in TRANSFORMS
        ]
    )
    data = encode_transforms(TRANSFORMS)
    assert serialization.deserialize_message(data, message_class) == message
    assert transforms_decoder("cdr")(serialization.serialize_message(message)) == TRANSFORMS


@every_type
@pytest.mark.parametrize("forms", [["ros1"], ["little", "big"]])
def test_decodes_ros1_and_either_byte_order(source_type, forms):
    decode = decoder(source_type, "ros1" if forms == ["ros1"] else "cdr")
    for frames in FRAMES:
        cdr = encoder(source_type, *frames)(STAMP_NS, VALUES)
        for form in forms:
            sample = decode(converted(cdr, MESSAGE_TYPES[source_type], form))
            assert_is_the_sample(sample, source_type, *frames)


@pytest.mark.parametrize(("form", "encoding"), [("ros1", "ros1"), ("big", "cdr")])
def test_decodes_transforms_from_ros1_and_big_endian_cdr(form, encoding):
    data = converted(encode_transforms(TRANSFORMS), TF_MESSAGE_TYPE, form)
    assert transforms_decoder(encoding)(data) == TRANSFORMS


def fill_other(message, source_type, frame, child):
    values = OTHERS[source_type]
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(STAMP_NS, 10**9)
    message.header.frame_id = frame if source_type == "odometry_twist" else child
    if source_type == "navsatfix":
        message.status.status, message.status.service = -2, 1
        message.latitude, message.longitude, message.altitude = values[1:4].tolist()
        message.position_covariance, message.position_covariance_type = values[4:13].copy(), 3
    elif source_type == "gyro":
        assign(message.angular_velocity, values[:3])
        message.angular_velocity_covariance = values[3:].copy()
        message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = -1
    elif source_type == "inertial":
        assign(message.angular_velocity, values[:3])
        assign(message.linear_acceleration, values[12:15])
        message.angular_velocity_covariance = values[3:12].copy()
        message.linear_acceleration_covariance = values[15:].copy()
        message.orientation_covariance[0] = -1
    else:
        twist = message.twist if source_type == "twist_stamped" else message.twist.twist
        assign(twist.linear, values[:3])
        assign(twist.angular, values[3:6])
        if source_type != "twist_stamped":
            message.twist.covariance = values[6:].copy()
    if source_type == "odometry_twist":
        message.child_frame_id, message.pose.covariance = child, 1e6 * np.eye(6).ravel()
    return message


@pytest.mark.parametrize("source_type", OTHERS)
def test_fixes_and_rates_agree_with_rclpy_and_rosbags(serialization, source_type):
    message_type, values = MESSAGE_TYPES[source_type], OTHERS[source_type]
    message_class = ros_class(message_type)
    from_cdr, from_ros1 = decoder(source_type), decoder(source_type, "ros1")
    for frame, child in FRAMES:
        message = fill_other(message_class(), source_type, frame, child)
        data = encoder(source_type, frame, child)(STAMP_NS, values)
        assert serialization.deserialize_message(data, message_class) == message
        for sample in (
            from_cdr(serialization.serialize_message(message)),
            from_cdr(converted(data, message_type, "big")),
            from_ros1(converted(data, message_type, "ros1")),
        ):
            assert (sample.stamp_ns, sample.frame_id) == (STAMP_NS, "")
            assert sample.child_frame_id == child
            np.testing.assert_array_equal(sample.values, values)
            assert (sample.values.flags.aligned, sample.values.flags.writeable) == (True, False)


@pytest.mark.parametrize(("pose", "rate"), [("odometry", "odometry_twist"), ("imu", "gyro")])
def test_one_message_carries_a_pose_and_a_rate(pose, rate):
    data = encoder(pose, "odom", "base")(STAMP_NS, VALUES, OTHERS[rate])
    assert len(data) == len(encoder(pose, "odom", "base")(STAMP_NS, VALUES))
    np.testing.assert_array_equal(decoder(pose)(data).values, CARRIED[pose])
    np.testing.assert_array_equal(decoder(rate)(data).values, OTHERS[rate])


def whole_message(source_type, encoding):
    if source_type == "tf":
        message_type, data = TF_MESSAGE_TYPE, encode_transforms(TRANSFORMS[20:23])
        decode = transforms_decoder(encoding)
    else:
        message_type = MESSAGE_TYPES[source_type]
        values = OTHERS.get(source_type, VALUES)
        data = encoder(source_type, "map", "base_link")(STAMP_NS, values)
        decode = decoder(source_type, encoding)
    return decode, converted(data, message_type, "ros1") if encoding == "ros1" else data


@pytest.mark.parametrize("encoding", ["cdr", "ros1"])
@pytest.mark.parametrize("source_type", [*MESSAGE_TYPES, "tf"])
class TestBadBytes:
    def test_every_truncation_is_malformed(self, source_type, encoding):
        decode, data = whole_message(source_type, encoding)
        for size in range(len(data)):
            decode(data)
            with pytest.raises(MalformedMessage):
                decode(data[:size])

    def test_corruption_is_malformed_or_decodes_and_harms_no_later_message(
        self, source_type, encoding
    ):
        decode, data = whole_message(source_type, encoding)
        expected = repr(decode(data))
        rng = np.random.default_rng(2)
        refused = 0
        for _ in range(2000):
            corrupt = np.frombuffer(data, np.uint8).copy()
            corrupt[rng.integers(0, 48, 2)] = rng.integers(0, 256, 2)
            try:
                decode(corrupt.tobytes())
            except MalformedMessage:
                refused += 1
        assert refused > 100
        assert repr(decode(data)) == expected


def test_nans_and_negative_stamps_are_passed_on():
    sample = decoder("pose")(encoder("pose", "map")(-1, np.full(43, np.nan)))
    assert sample.stamp_ns == -1
    assert np.isnan(sample.values).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: decoder("wrench"), "valid: pose, odometry"),
        (lambda: decoder("pose", "json"), "valid: cdr, ros1"),
        (lambda: encoder("pose", "map")(0, np.zeros(7)), "43"),
        (lambda: encoder("pose", "map")(2**31 * 10**9, VALUES), "32 signed bits"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_codec_imports_neither_rosbags_nor_rclpy():
    code = (
        "import sys, liefusion_ros.formats.messages;"
        "sys.exit('rosbags' in sys.modules or 'rclpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)
