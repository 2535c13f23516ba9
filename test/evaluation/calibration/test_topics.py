"""`calibrate` says what each topic is: its axes, its units, its clock, and whether it is a copy."""

from dataclasses import replace

import numpy as np
import pytest

from imu_robots import IMU, RTK, VELOCITY
from liefusion_ros.evaluation.calibration import calibrate
from liefusion_ros.formats.messages import MESSAGE_TYPES, encoder
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.formats.recording import open_recording
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

WHEELS = SimulatedSource(
    "wheels", "/odom", "odometry", 10, role="relative", axes=("x", "y", "yaw"), drift=(0.01,) * 3
)
LOCALISER = SimulatedSource("pose", "/pose", rate=5, stddev=(0.03,) * 3 + (0.01,) * 3)
SLOW_IMU = replace(IMU, rate=50.0)


@pytest.fixture
def calibrated(tmp_path):
    """`edit` may change a message's values, and returns further topics to write it to."""

    def run(sources, edit=lambda *_: None, frames=None, seconds=60.0, **scenario):
        simulator = Simulator(Scenario(sources, **{"motion": "ground"} | scenario))
        by_name = {source.name: source for source in sources}
        with BagWriter(tmp_path / "run.mcap") as bag:
            for sent, name, sample in simulator.arrivals(seconds):
                source, values = by_name[name], sample.values.copy()
                topics = [source.topic, *(edit(name, values) or ())]
                named = (frames or {}).get(name) or simulator.frames(source)
                data = encoder(source.type, *named)(sample.stamp_ns, values)
                for topic in topics:
                    bag.write(topic, MESSAGE_TYPES[source.type], sent, data)
        with open_recording([tmp_path / "run.mcap"]) as recording:
            run.result = calibrate(recording)
        run.settings = run.result.settings()
        return {source.name: source for source in run.settings.sources}

    return run


@pytest.mark.parametrize("ublox", [False, True])
def test_a_velocity_along_the_course_is_in_the_world(calibrated, ublox):
    velocity = replace(VELOCITY, ublox=ublox)
    found = calibrated((RTK, velocity), frames={"velocity": ("", "base_link")}, heading=2.0)
    assert (found["vel"].velocity_frame, calibrated.settings.mode) == ("world", "track")
    assert not calibrated.result.problems


def test_a_velocity_that_turns_with_the_robot_is_not(calibrated):
    log = SimulatedSource("log", "/log", "twist", 10, (0.02,) * 6, mount=(0, 0, 0, 0, 0, 0.8))
    assert calibrated((RTK, log), heading=0.8)["log"].velocity_frame == "sensor"


def test_an_imu_in_degrees_and_g_drives_a_drone(calibrated):
    def convert(name, values):
        if name == "imu":
            values[:3], values[12:15] = np.degrees(values[:3]), values[12:15] / 9.80665

    imu = calibrated((SLOW_IMU, RTK), convert, motion="drone")["imu_gyro"]
    assert (imu.type, imu.accelerometer_scale) == ("inertial", 9.80665)
    assert imu.gyroscope_scale == pytest.approx(np.pi / 180, rel=1e-4)
    assert not calibrated.result.problems


def test_the_mount_of_an_imu_and_the_delay_of_its_aid_are_found(calibrated):
    mount, late = (0.0, 0.0, 0.0, 3.0, 0.2, 1.0), replace(LOCALISER, clock_offset=0.15, delay=0.15)
    found = calibrated((replace(SLOW_IMU, mount=mount), late), motion="drone")
    assert (found["imu_gyro"].type, found["imu_gyro"].time_offset) == ("inertial", 0.0)
    np.testing.assert_allclose(found["imu_gyro"].mount[3:], mount[3:], atol=0.03)
    assert found["pose"].time_offset == pytest.approx(-0.15, abs=0.015)


def test_late_fixes_beside_an_imu_are_moved_back(calibrated):
    late = replace(RTK, clock_offset=0.2, delay=0.2)
    found = calibrated((SLOW_IMU, late), motion="drone")
    assert found["fix"].time_offset == pytest.approx(-0.2, abs=0.03)


def test_poses_that_are_seconds_late_are_moved_back_and_still_count(calibrated):
    found = calibrated((WHEELS, replace(LOCALISER, clock_offset=4.0, delay=4.0)), seconds=90.0)
    assert (found["odom"].time_offset, round(found["pose"].time_offset, 1)) == (0.0, -4.0)
    assert calibrated.settings.max_age > 4.0
    assert not calibrated.result.problems


def test_a_copy_of_an_odometry_counts_once(calibrated):
    found = calibrated((WHEELS,), lambda *_: ["/odom_again"])
    assert [source.enabled for source in found.values()] == [True, False]
    assert "It repeats odom" in calibrated.result.problems[0]


def test_a_lone_odometry_is_relative_and_names_the_base(calibrated):
    found = calibrated((WHEELS,), frames={"wheels": ("start", "chassis")}, seconds=10.0)
    assert (found["odom"].role, calibrated.settings.base_frame) == ("relative", "chassis")


def test_a_source_that_is_largely_dropped_is_named(calibrated):
    rng = np.random.default_rng(0)

    def spoil(name, values):
        values[0] = np.nan if name == "pose" and rng.random() < 0.4 else values[0]

    calibrated((WHEELS, LOCALISER), spoil)
    assert any("of it is dropped, as it holds NaN" in text for text in calibrated.result.problems)
