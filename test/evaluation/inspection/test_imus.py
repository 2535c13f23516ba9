"""What `inspect` and `calibrate` say of a raw IMU, and of a receiver's velocity."""

import numpy as np
import pytest

from drone_bag import write_flight
from liefusion_ros.evaluation.calibration import calibrate
from liefusion_ros.evaluation.inspection import inspect_recording
from liefusion_ros.formats.recording import open_recording

RATE, FORCE = slice(0, 3), slice(12, 15)
USABLE = "`type: inertial` lets them"


@pytest.fixture
def reports(tmp_path):
    def run(change=None, **keys):
        with open_recording([write_flight(tmp_path / "bag", change, **keys)]) as recording:
            return {report.source_type: report for report in inspect_recording(recording).sources}

    return run


def scaled(fields, factor):
    def change(name, sample):
        if name == "imu":
            sample.values[fields] *= factor

    return change


@pytest.mark.parametrize("motion", ["drone", "car"])
def test_a_sound_imu_is_offered_as_inertial_and_as_a_gyro(reports, motion):
    found = reports(motion=motion)
    (text,) = found["inertial"].findings
    assert USABLE in text
    assert (len(found["inertial"].axes), found["gyro"].axes) == (6, ("roll", "pitch", "yaw"))


@pytest.mark.parametrize(
    ("fields", "factor", "words"),
    [
        (FORCE, 1 / 9.81, "so it is in g"),
        (FORCE, 1000 / 9.81, "in another unit"),
        (FORCE, 0.0, "the acceleration is zero in every message"),
        (RATE, 180 / np.pi, "in degrees a second"),
        (RATE, 0.0, "the angular velocity is zero in every message"),
        (FORCE, np.nan, "NaN or infinity in every message"),
    ],
)
def test_wrong_readings_get_their_cause_and_nothing_else(reports, fields, factor, words):
    (text,) = reports(scaled(fields, factor))["inertial"].findings
    assert words in text


@pytest.mark.parametrize("motion", ["drone", "car"])
def test_removed_gravity_is_not_taken_for_readings_in_g(reports, motion):
    def remove(name, sample):
        if name == "imu":
            sample.values[14] -= 9.8

    (text,) = reports(remove, motion=motion, imu={"mount": ()})["inertial"].findings
    assert "gravity has been removed" in text


def test_an_acceleration_that_is_marked_absent_gives_no_row(reports):
    def mark(name, sample):
        if name == "imu":
            sample.values[15] = -1.0

    assert {"gyro", "inertial"} & set(reports(mark)) == {"gyro"}


def test_zero_covariances_point_to_the_densities(reports):
    _, text = reports(imu={"reports_covariance": False})["inertial"].findings
    assert "gyroscope_noise_density" in text


def test_a_u_blox_twist_is_a_velocity_in_the_world(reports):
    twist = reports()["twist"]
    (text,) = twist.findings
    assert ("u-blox" in text, "`velocity_frame: world`" in text) == (True, True)
    assert twist.axes == ("x", "y", "z")


def test_so_is_a_twist_whose_header_names_the_world(reports):
    def in_map(name, sample):
        if name == "velocity":
            sample.child_frame_id = "map"

    (text,) = reports(in_map, velocity={"ublox": False})["twist"].findings
    assert "its frame is the world's, 'map': set `velocity_frame: world`" in text


def test_calibrate_uses_a_u_blox_twist_and_a_raw_imu(tmp_path):
    with open_recording([write_flight(tmp_path / "bag")]) as recording:
        result = calibrate(recording, exclude=["/truth"])
    found = {source.topic: source for source in result.settings().sources}
    assert (found["/vel"].velocity_frame, found["/imu"].type) == ("world", "inertial")
