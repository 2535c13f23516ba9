"""A robot_localization file as it is: what the node makes of it, and `replay` and `evaluate`."""

import json

import numpy as np
import pytest
import yaml

from bags import write_bag
from filters import sensor
from liefusion_ros.cli.main import main
from liefusion_ros.formats import load_settings
from liefusion_ros.formats.messages import MESSAGE_TYPES, encoder
from liefusion_ros.formats.parameters import Section
from liefusion_ros.formats.robot_localization.filters import filter_for
from liefusion_ros.formats.robot_localization.loading import load_either_kind
from liefusion_ros.fusion import Engine, Sample, Transform

WHEELS = sensor("odom0", "wheels", "vx vy")
RAW = {"remove_gravitational_acceleration": True}
SIX = "vroll vpitch vyaw ax ay az"


def read(values):
    return filter_for([Section("ekf", values, "ekf.yaml")], "ekf", "/")


def write(path, **nodes):
    path.write_text(yaml.safe_dump({name: {"ros__parameters": v} for name, v in nodes.items()}))
    return path


@pytest.mark.parametrize(
    ("values", "obstacle"),
    [
        (WHEELS | sensor("imu0", "i", SIX, **RAW), ""),
        (WHEELS | sensor("imu0", "i", "vyaw ax", **RAW), "all three"),
        (WHEELS | sensor("imu0", "i", SIX), "raw readings"),
        (sensor("imu0", "i", SIX, **RAW), "drift"),
    ],
)
def test_accelerations_predict_only_where_that_is_sound(values, obstacle):
    result = read(values)
    assert result.settings.is_inertial == (not obstacle)
    assert [obstacle in note for note in result.notes if "imu0_config" in note] == [True] * bool(
        obstacle
    )


def test_a_second_imu_gives_only_its_rates():
    result = read(WHEELS | sensor("imu0", "i", SIX, **RAW) | sensor("imu1", "j", SIX, **RAW))
    assert {s.topic: s.type for s in result.settings.sources[1:]} == {"i": "inertial", "j": "gyro"}


def test_our_keys_join_theirs_and_win():
    ours = {"method": "jac", "rate": 5, "odom0_twist.scale": 1.1, "odom0_twist.typo": 1}
    gnss = {
        "sources": ["gnss"],
        "gnss.topic": "fix",
        "gnss.type": "navsatfix",
        "world_frame": "map",
    }
    result = read(WHEELS | ours | gnss | {"frequency": 20})
    settings = result.settings
    assert (settings.method, settings.rate, settings.sources[0].scale) == ("jac", 5, 1.1)
    assert (settings.sources[1].type, settings.published_edge) == ("navsatfix", ("map", "odom"))
    assert result.notes == ("not acted on: odom0_twist.typo: not a known key.",)


def test_tf_prefix_has_no_effect_as_in_ros2():
    result = read(WHEELS | {"tf_prefix": "robot"})
    assert result.settings.published_edge == ("odom", "base_link")
    assert len([note for note in result.notes if "tf_prefix" in note]) == 1


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"frequency": 30}, "has no odom0"),
        (WHEELS | {"frequency": 0}, "frequency takes a number above 0"),
        (WHEELS | {"initial_state": 3}, "initial_state takes a list"),
        (WHEELS | {"mode": "snapshot"}, "mode takes only track"),
        (WHEELS | {"method": "best"}, "method"),
    ],
)
def test_a_mistake_is_named(values, cause):
    with pytest.raises(ValueError, match=cause):
        read(values)


def test_the_first_measurement_replaces_the_initial_state_on_its_axes():
    result = read(sensor("pose0", "p", "x y") | {"initial_state": [500, 6, 7] + [0] * 12})
    engine = Engine(result.settings)
    engine.set_pose(result.initial_pose)
    for index in range(10):
        pose = Sample.from_parts(10**12 + index * 10**8, (1, 2, 3), (0, 0, 0, 1), np.eye(6), "odom")
        estimates = engine.push("pose0", pose)
    assert estimates[-1].position == pytest.approx([1, 2, 7], abs=0.1)


def test_two_d_mode_turns_with_a_gyro_whose_y_points_down():
    values = {"two_d_mode": True, **sensor("imu0", "i", "vroll vpitch vyaw")}
    engine = Engine(read(values).settings)
    engine.push_transforms(
        [Transform(0, (0, 0, 0, -0.5, 0.5, -0.5, 0.5), "base_link", "eye")], True
    )
    for index in range(21):
        rates = np.array([0, -0.5, 0, *np.zeros(9)])
        estimates = engine.push("imu0_gyro", Sample(10**12 + index * 10**8, rates, "", "eye"))
    assert estimates[-1].quaternion_xyzw == pytest.approx(
        [0, 0, np.sin(0.5), np.cos(0.5)], abs=0.02
    )


def test_the_node_replay_and_convert_share_one_translation(tmp_path):
    values = WHEELS | sensor("imu0", "i", "yaw vyaw", relative=True) | {"two_d_mode": True}
    path, converted = write(tmp_path / "ekf.yaml", ekf=values), tmp_path / "out.yaml"
    assert main(["convert", str(path), "--output", str(converted)]) == 0
    assert read(values).settings == load_either_kind(path) == load_settings(converted)
    assert load_either_kind(converted).planar


def test_one_of_two_filters_is_chosen_by_name(tmp_path):
    path = write(tmp_path / "ekf.yaml", near=WHEELS, far=WHEELS | {"frequency": 5})
    assert load_either_kind(path, "far").rate == 5
    with pytest.raises(ValueError, match="far, near: choose one of them with --node"):
        load_either_kind(path)


def test_replay_and_evaluate_take_the_file_as_it_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    encode, rows = encoder("odometry", "odom", "base_link"), []
    types = dict.fromkeys(("/wheels", "/truth"), MESSAGE_TYPES["odometry"])
    for index in range(51):
        pose, twist, stamp_ns = np.zeros(43), np.zeros(42), 10**12 + index * 10**8
        pose[0], pose[6], twist[0] = 0.2 * index, 1.0, 2.0
        rows += [(topic, stamp_ns, encode(stamp_ns, pose, twist)) for topic in types]
    write_bag(tmp_path / "bag", "sqlite3-none", rows, types)
    write(tmp_path / "ekf.yaml", ekf_filter_node=WHEELS | {"two_d_mode": True})
    inputs = ["bag", "--config", "ekf.yaml"]
    assert main(["replay", *inputs, "--method", "jac", "--output", "fused.csv"]) == 0
    last = np.loadtxt("fused.csv", delimiter=",", skiprows=1)[-1]
    assert last[1:4] == pytest.approx([10, 0, 0], abs=0.05)
    assert (
        main(["evaluate", *inputs, "--truth", "/truth", "--methods", "ptc", "--output", "r"]) == 0
    )
    assert "odom0_twist" in json.dumps(json.loads((tmp_path / "r" / "metrics.json").read_text()))
