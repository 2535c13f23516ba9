"""`liefusion convert`, on files in the styles that robot_localization's users write."""

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from bags import write_bag
from filters import sensor
from liefusion_ros.cli.main import main
from liefusion_ros.formats import load_settings
from liefusion_ros.formats.messages import MESSAGE_TYPES
from liefusion_ros.simulation import Scenario, Simulator
from liefusion_ros.simulation.messages import Messages

WHEELS = sensor("odom0", "wheels", "vx vy vyaw", queue_size=5)
IMU = sensor("imu0", "imu", "roll pitch yaw vroll vpitch vyaw ax")
TWO_FILTERS = {
    "local": {"frequency": 10, **WHEELS, **IMU, "imu0_relative": True},
    "global": {
        "frequency": 10,
        "world_frame": "map",
        "transform_time_offset": 0.2,
        "process_noise_covariance": [0.1] * 15,
        **WHEELS,
        **sensor("odom1", "odometry/gps", "x y"),
        **IMU,
    },
    "navsat": {
        "yaw_offset": 1.5,
        "magnetic_declination_radians": 0.1,
        "wait_for_datum": True,
        "datum": [42.3, -71.1, 0.0],
        "delay": 3.0,
    },
}


def in_ros2(nodes):
    return {name: {"ros__parameters": values} for name, values in nodes.items()}


@pytest.fixture
def convert(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*documents, output="out.yaml"):
        names = [f"ekf{index}.yaml" for index in range(len(documents))]
        for name, document in zip(names, documents, strict=True):
            (tmp_path / name).write_text(yaml.safe_dump(document))
        return main(["convert", *names, "--output", output, "--force"])

    return run


def described(settings):
    return {s.name: (s.type, s.role, s.align, " ".join(s.axes)) for s in settings.sources}


def test_ros1_ros2_and_split_files_give_the_same_two_nodes(convert):
    split = [in_ros2({name: values}) for name, values in TWO_FILTERS.items()]
    results = []
    for documents in ([TWO_FILTERS], [{"robot": in_ros2(TWO_FILTERS)}], split):
        assert convert(*documents) == 0
        results.append((load_settings("out.yaml"), load_settings("out.yaml", "liefusion_odom")))
    assert results[0] == results[1] == results[2]
    world, local = results[0]
    assert (world.published_edge, local.published_edge) == (("map", "odom"), ("odom", "base_link"))
    assert (world.rate, world.transform_tolerance, world.datum) == (10, 0.2, (42.3, -71.1, 0))
    assert world.notes == local.notes == ()


def test_both_nodes_follow_a_robot_whose_compass_needs_the_corrections(convert, tmp_path):
    scenario = Scenario.from_parameters(
        {
            "motion": "ground",
            "heading": 2.0,
            "sources": ["wheels", "imu", "gyro", "gnss"],
            "wheels": {"topic": "wheels", "type": "odometry_twist", "rate": 10.0},
            "imu": {"topic": "imu", "type": "imu", "rate": 10.0, "origin": [0, 0, 0, 0, 0, 1.6]},
            "gyro": {"topic": "imu", "type": "gyro", "rate": 10.0},
            "gnss": {"topic": "gps/fix", "type": "navsatfix", "rate": 2.0},
        }
    )
    simulator = Simulator(scenario)
    topics = {source.name: f"/{source.topic}" for source in scenario.sources}
    types = {topics[s.name]: MESSAGE_TYPES[s.type] for s in scenario.sources}
    rows = [(topics[name], time, data) for time, name, data in Messages(simulator).arrivals(8.0)]
    write_bag(tmp_path / "bag", "sqlite3-none", rows, types)
    assert convert(in_ros2(TWO_FILTERS)) == 0
    start = simulator.truth([simulator.start_ns])[0]
    for node, origin in (("liefusion", np.eye(4)), ("liefusion_odom", start)):
        arguments = ["bag", "--config", "out.yaml", "--node", node, "--output", f"{node}.csv"]
        assert main(["replay", *arguments]) == 0
        last = np.loadtxt(f"{node}.csv", delimiter=",", skiprows=1)[-1]
        truth = np.linalg.inv(origin) @ simulator.truth([round(1e9 * last[0])])[0]
        assert np.linalg.norm(truth[:2, 3]) > 3
        assert last[1:3] == pytest.approx(truth[:2, 3], abs=0.5)
        turn = Rotation.from_quat(last[4:8]).inv() * Rotation.from_matrix(truth[:3, :3])
        assert turn.magnitude() < 0.1


def test_every_key_without_a_counterpart_is_listed(convert, capsys, tmp_path):
    left = {"alpha": 0.001, "sensor_timeout": 0.1, "odom0_twist_rejection_threshold": 2, "typo": 1}
    after_a_gap = sensor("odom2", "other", "x")
    nodes = {"ukf": WHEELS | IMU | left | after_a_gap, "amcl": {"max_beams": 60}}
    assert convert(in_ros2(nodes)) == 0
    for text in (capsys.readouterr().out, (tmp_path / "out.yaml").read_text()):
        listed = text.partition("Without a counterpart")[2]
        for key in (*left, *after_a_gap, "odom0_queue_size", "imu0_config", "max_beams"):
            assert key in listed
        assert "odom0_config" not in listed
    assert list(described(load_settings("out.yaml"))) == ["odom0_twist", "imu0", "imu0_gyro"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            {"two_d_mode": True, **sensor("pose0", "p", "x y z roll yaw")},
            {"pose0": ("pose", "absolute", "none", "x y z roll yaw")},
        ),
        (
            {"two_d_mode": True, **IMU},
            {
                "imu0": ("imu", "absolute", "none", "yaw"),
                "imu0_gyro": ("gyro", "relative", "none", "roll pitch yaw"),
            },
        ),
        (
            sensor("odom0", "o", "x y yaw vyaw", differential=True),
            {
                "odom0": ("odometry", "relative", "none", "x y"),
                "odom0_twist": ("odometry_twist", "relative", "none", "yaw"),
            },
        ),
        (
            sensor("odom0", "o", "x y", relative=True),
            {"odom0": ("odometry", "relative", "none", "x y")},
        ),
        (
            sensor("odom0", "o", "x y", relative=True) | sensor("pose0", "p", "x y vx"),
            {
                "odom0": ("odometry", "absolute", "first", "x y"),
                "pose0": ("pose", "absolute", "none", "x y"),
            },
        ),
        (
            sensor("odom0", "odometry/gps", "x y") | sensor("twist0", "t", "x vx"),
            {
                "odom0": ("odometry", "absolute", "none", "x y"),
                "twist0": ("twist", "relative", "none", "x"),
            },
        ),
    ],
    ids=["planar", "planar imu", "differential", "from zero", "aligned", "no navsat"],
)
def test_a_flat_ros1_file_gives_these_sources(convert, values, expected):
    assert convert(values) == 0
    assert described(load_settings("out.yaml")) == expected


@pytest.mark.parametrize(
    ("output", "fixes"),
    [("_odometry/gps", "gps/fix"), ("odometry/gps", "gps/fix"), ("/a/odometry/gps", "/a/gps/fix")],
)
def test_the_receivers_topic_is_navsat_transforms_own(convert, output, fixes):
    assert convert(TWO_FILTERS | {"global": TWO_FILTERS["global"] | {"odom1": output}}) == 0
    assert {s.name: s.topic for s in load_settings("out.yaml").sources}["odom1"] == fixes


def test_a_map_filter_without_a_position_does_not_take_the_odometrys_transform(convert):
    assert convert({"world_frame": "map", **WHEELS}) == 0
    assert not load_settings("out.yaml").publish_tf


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (TWO_FILTERS["navsat"], "found no filter"),
        (["a", "list"], "found no filter"),
        (WHEELS | {"odom0_config": [True] * 14}, "odom0_config takes a list of 15"),
        (WHEELS | {"frequency": "fast"}, "frequency takes a number"),
        (WHEELS | {"two_d_mode": "perhaps"}, "two_d_mode takes true or false"),
        (WHEELS | {"world_frame": "earth"}, "world_frame must equal"),
        (WHEELS | {"debug_out_file": "x" * 2**20}, "is over 1 MiB"),
        ({"odom0": "wheels"}, "no sensor's _config selects"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(convert, capsys, tmp_path, values, cause):
    assert convert(values) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out.yaml").exists()


def test_the_input_is_never_replaced(convert, tmp_path):
    assert convert(WHEELS, output="ekf0.yaml") == 2
    assert yaml.safe_load((tmp_path / "ekf0.yaml").read_text()) == WHEELS


@pytest.mark.parametrize(("second", "status"), [(20, 0), (40, 2)])
def test_a_key_may_be_given_twice_with_one_value(tmp_path, second, status):
    path = tmp_path / "ekf.yaml"
    path.write_text(f"frequency: 20\n{yaml.safe_dump(WHEELS)}frequency: {second}\n")
    assert main(["convert", str(path), "--output", str(tmp_path / "out.yaml")]) == status
