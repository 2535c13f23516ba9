"""`calibrate` on simulated ground robots: roles, noise, and fits that fail."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from liefusion_ros.cli.main import main
from liefusion_ros.evaluation.calibration import calibrate
from liefusion_ros.evaluation.calibration.recorded.excerpt import Excerpt
from liefusion_ros.evaluation.errors import nees, rms
from liefusion_ros.evaluation.replay import Replay
from liefusion_ros.evaluation.tracks import rigid_alignment
from liefusion_ros.formats.messages import MESSAGE_TYPES, encoder
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.formats.recording import open_recording
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

PLANAR = ("x", "y", "yaw")
WHEELS = SimulatedSource(
    "wheels", "/wheels", "odometry", 10, role="relative", axes=PLANAR, drift=(0.03, 0.01, 0.02)
)
SPEED = SimulatedSource(
    "odometer", "/speed", "twist_stamped", 10, (0.02, 0, 0, 0, 0, 0), axes=("x",)
)
GYRO = SimulatedSource("gyro", "/imu", "gyro", 20, (0.002,) * 3)
GNSS = SimulatedSource("gnss", "/gnss", "navsatfix", 2, (1.0, 1.0, 2.0), correlation_time=20.0)
LIDAR = SimulatedSource("lidar", "/lidar", rate=5, stddev=(0.05, 0.05, 0.05, 0.01, 0.01, 0.01))
COMPASS = SimulatedSource("compass", "/compass", "imu", 10, (0.01,) * 3)


class Robot:
    """One run of a simulated robot, as a bag without TF."""

    def __init__(self, path, sources, seconds=90, edit=None, **scenario):
        scenario = Scenario(
            sources, truth_topic="/truth", truth_rate=10, motion="ground", **scenario
        )
        self.path, self.simulator = path.with_suffix(".mcap"), Simulator(scenario)
        by_name = {source.name: source for source in self.simulator.sources}
        with BagWriter(self.path) as bag:
            for sent, name, sample in self.simulator.arrivals(seconds, with_truth=True):
                source = by_name[name]
                is_pose = source.type in ("pose", "pose_stamped", "odometry", "imu")
                values = (sample.pose_with_covariance() if is_pose else sample.values).copy()
                if edit:
                    edit(name, 1e-9 * (sent - self.simulator.start_ns), values)
                encode = encoder(source.type, *self.simulator.frames(source))
                if source.type == "gyro":
                    encode, no_orientation = encoder("imu", "", "base_link"), np.zeros(43)
                    no_orientation[28] = -1
                    data = encode(sample.stamp_ns, no_orientation, values)
                else:
                    data = encode(sample.stamp_ns, values)
                bag.write(source.topic, MESSAGE_TYPES[source.type], sent, data)

    def calibrate(self, with_truth=False):
        with open_recording([self.path]) as recording:
            self.result = calibrate(recording, ["/truth"], "/truth" if with_truth else None)
        self.settings, self.problems = self.result.settings(), " ".join(self.result.problems)
        return {source.name: source for source in self.settings.sources}

    def errors(self, settings=None):
        """The horizontal RMSE, and the NEES over its ideal."""
        settings = (settings or self.settings).updated({"datum": self.simulator.scenario.datum})
        with open_recording([self.path]) as recording:
            estimates = [e for e in Replay(recording, settings) if e.covariance[0, 0] < 1e5]
        truth = self.simulator.truth([each.stamp_ns for each in estimates])
        errors = np.array([each.position[:2] for each in estimates]) - truth[:, :2, 3]
        covariances = np.array([each.covariance[:2, :2] for each in estimates])
        return rms(errors), nees(errors, covariances).mean() / 2


@pytest.fixture
def robot(tmp_path):
    return lambda sources, name="run", **keys: Robot(tmp_path / name, sources, **keys)


def test_the_file_for_wheels_and_fixes_serves_the_next_run(robot):
    first = robot((WHEELS, GNSS), heading=2.0)
    wheels = first.calibrate()["wheels"]
    assert (first.settings.mode, first.settings.world_frame) == ("track", "map")
    assert (wheels.role, wheels.axes, wheels.origin, wheels.align) == (
        "relative",
        PLANAR,
        (),
        "none",
    )
    assert not first.problems
    error, ratio = robot((WHEELS, GNSS), "next", heading=-1.0, seed=5).errors(first.settings)
    assert error < 2.0
    assert 0.25 < ratio < 4


@pytest.mark.parametrize("frame", ["vision", "map"])
def test_drift_shows_in_the_differences_whatever_the_frame_is_called(robot, frame):
    run = robot((replace(WHEELS, odom_frame=frame, turn_bias=0.005), LIDAR))
    found = run.calibrate()
    assert (found["wheels"].role, found["lidar"].role) == ("relative", "absolute")
    assert "keeps growing" in run.result.as_yaml()
    assert run.errors()[0] < 0.07


def test_a_source_that_speaks_every_ten_seconds_gives_the_world(robot):
    run = robot((WHEELS, replace(LIDAR, rate=0.1)), seconds=200, heading=1.0)
    assert run.calibrate()["lidar"].origin == ()
    assert run.settings.world_frame == "map"
    assert run.errors()[0] < 0.5


def test_a_speed_a_gyro_and_late_fixes_are_used(robot):
    late = replace(GNSS, rate=5, stddev=(0.02, 0.02, 0.04), clock_offset=0.3, delay=0.3)
    run = robot((replace(SPEED, scale_error=0.3), GYRO, late))
    found = run.calibrate()
    assert {name: source.type for name, source in found.items()} == {
        "speed": "twist_stamped",
        "imu_gyro": "gyro",
        "gnss": "navsatfix",
    }
    assert found["speed"].axes == ("x",)
    assert found["speed"].scale == pytest.approx(1 / 1.3, rel=0.02)
    assert found["gnss"].time_offset == pytest.approx(-0.3, abs=0.04)
    assert run.errors()[0] < 0.1


def test_commands_are_no_measurements(robot):
    run = robot((WHEELS, GNSS, replace(SPEED, topic="/cmd_vel")), seconds=10)
    assert set(run.calibrate()) == {"wheels", "gnss"}


def test_a_camera_in_optical_axes_is_mounted_by_its_motion(robot):
    optical = (0.2, 0.0, 0.0, -np.pi / 2, 0.0, -np.pi / 2)
    run = robot((replace(WHEELS, axes=(), mount=optical, drift=(0.01, 0.001, 0.002)), LIDAR))
    np.testing.assert_allclose(run.calibrate()["wheels"].mount, optical, atol=0.1)
    assert run.errors()[0] < 0.07


@pytest.mark.parametrize("with_truth", [False, True])
@pytest.mark.long_runs
def test_the_error_of_a_source_without_a_covariance_is_found_despite_flips(robot, with_truth):
    bare = replace(LIDAR, type="pose_stamped", rate=10, correlation_time=2.0, outliers=0.1)
    run = robot((replace(WHEELS, drift=(0.005, 0.001, 0.002)), bare), seconds=120)
    lidar = run.calibrate(with_truth)["lidar"]
    assert 0.035 < lidar.stddev[0] < 0.09
    assert 0.7 < lidar.correlation_time < 8
    error, ratio = run.errors()
    assert error < 0.07
    assert 0.25 < ratio < 4


@pytest.mark.parametrize("noise", [0.0, 0.05], ids=["smooth", "rough"])
def test_a_source_that_cannot_be_placed_is_named_and_raises_no_other_stddev(robot, noise):
    rng = np.random.default_rng(0)

    def scramble(name, seconds, values):
        if name == "a":
            values[:2] = rng.normal(
                [20 * np.sin(0.11 * seconds), 15 * np.cos(0.3 * seconds)], noise
            )

    run = robot([replace(LIDAR, name=name, topic=f"/{name}") for name in "abc"], edit=scramble)
    found = run.calibrate()
    assert [source.enabled for source in found.values()] == [False, True, True]
    assert "a is disabled. After the best fit" in run.problems
    for name in "bc":
        np.testing.assert_allclose(found[name].stddev, LIDAR.stddev, rtol=0.25)


@pytest.mark.parametrize(
    "others", [(LIDAR,), (WHEELS, GNSS), (WHEELS, GYRO)], ids=lambda s: s[-1].name
)
def test_a_heading_that_wanders_is_dropped_and_the_tilt_is_kept(robot, others):
    def disturb(name, seconds, values):
        if name == "compass":
            yaw = 2 * np.arctan2(values[5], values[6]) + 0.8 * np.sin(0.1 * seconds)
            values[5:7] = np.sin(yaw / 2), np.cos(yaw / 2)

    assert robot((*others, COMPASS), "sound").calibrate()["compass"].axes == ()
    run = robot((*others, COMPASS), edit=disturb)
    assert run.calibrate()["compass"].axes == ("roll", "pitch")
    assert "compass is used without yaw" in run.problems


def test_a_gyro_in_degrees_is_disabled(robot):
    def in_degrees(name, _, values):
        values[:3] *= 57.3 if name == "gyro" else 1.0

    run = robot((WHEELS, GYRO, LIDAR), edit=in_degrees)
    found = run.calibrate()
    assert (found["imu_gyro"].enabled, found["wheels"].axes) == (False, PLANAR)


def test_the_replay_finds_a_fault_in_the_stretch_that_the_fit_did_not_use(robot, capsys, tmp_path):
    def shift(name, seconds, values):
        values[0] += 3.0 * (name == "c" and 64 < seconds < 77)

    run = robot([replace(LIDAR, name=name, topic=f"/{name}") for name in "abc"], edit=shift)
    output = tmp_path / "tuned.yaml"
    assert main(["calibrate", str(run.path), "--exclude", "/truth", "--output", str(output)]) == 0
    first_lines = capsys.readouterr().out.split()
    assert first_lines[:7] == ["Needs", "your", "attention:", "-", "c", "is", "disabled."]
    assert "that the fit did not use, it was rejected 100%" in output.read_text()


def test_without_its_fixes_the_husky_stays_near_them(public_data):
    with open_recording([public_data / "bags" / "husky.bag"]) as recording:
        estimates = list(Replay(recording, calibrate(recording, ["/fix"]).settings()))
        fixes = [sample for _, _, sample in recording.read_as({"fix": ("/fix", "navsatfix")})]
    north, east = np.radians([fix.values[1:3] - fixes[0].values[1:3] for fix in fixes]).T * 6.371e6
    places = np.column_stack([east * np.cos(np.radians(fixes[0].values[1])), north, 0 * north])
    stamps = [each.stamp_ns for each in estimates]
    path = np.array([each.position for each in estimates]).T * [[1], [1], [0]]
    ours = np.column_stack([np.interp([f.stamp_ns for f in fixes], stamps, axis) for axis in path])
    alignment = rigid_alignment(ours, places)
    assert rms(ours @ alignment[:3, :3].T + alignment[:3, 3] - places) < 3.5


def test_an_excerpt_leaves_out_what_it_is_told_to(robot):
    run = robot((LIDAR,), seconds=4)
    with open_recording([run.path]) as recording:
        early = Excerpt(recording, lambda _, stamp: stamp < run.simulator.start_ns + 10**9)
        assert len(list(early.read(["/lidar"]))) == 5


@pytest.mark.parametrize("drive", ["canyon_lidar", "town"])
def test_real_drives_are_near_a_tuned_peer_and_honest(public_data, drive):
    benchmark = runpy.run_path(
        str(Path(__file__).parents[3] / "benchmarks" / "calibrated_drives.py")
    )
    row = benchmark["score"](public_data / "drives" / f"{drive}.mcap")
    assert row["rmse"] < 1.3 * benchmark["TUNED_PEER"][drive]
    assert 0.25 < row["nees"] < 4


def test_a_truth_that_is_taken_for_a_sensor_is_pointed_out(robot):
    run = robot((WHEELS, GNSS), seconds=10)
    with open_recording([run.path]) as recording:
        problems = calibrate(recording).problems
    assert sum(problem.startswith("/truth is taken for a sensor") for problem in problems) == 1
    run.calibrate()
    assert "taken for a sensor" not in run.problems
