"""Ordinary mistakes, through the real process: one clear line, status 2, and no traceback."""

import subprocess
import sys

import pytest

from bags import simulated_rows, write_bag
from liefusion_ros.simulation import Scenario, SimulatedSource

GOOD = "liefusion:\n  ros__parameters:\n    sources: [a]\n    a: {topic: /lidar, type: pose}\n"
REPLAY = "replay bag --config robot.yaml --output out.csv"
NODE = "node --ros-args --params-file robot.yaml"
IN_THE_FILE = [
    (GOOD.replace("[a]", "[a"), "not valid YAML at line 4"),
    (GOOD.replace("liefusion", "ekf"), "has parameters for 'ekf', but this node is 'liefusion'"),
    (GOOD.replace("[a]", "[]"), "no sources"),
    (GOOD + "    metod: ptc\n", "Did you mean 'method'?"),
    (GOOD + "    method: ptx\n", "method must be one of"),
    (GOOD.replace("pose}", "pose_stamped}"), "a.stddev is needed"),
]


def failure(folder, command, text=GOOD, prelude=""):
    write_bag(
        folder / "bag",
        "sqlite3-none",
        *simulated_rows(Scenario([SimulatedSource("a", "/lidar")]), 1),
    )
    (folder / "robot.yaml").write_text(text)
    code = f"import sys\n{prelude}\nfrom liefusion_ros.cli.main import main\nsys.exit(main())"
    result = subprocess.run(
        [sys.executable, "-c", code, *command.split()],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 2, result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["bag", "robot.yaml"]
    (line,) = result.stderr.splitlines()
    return line


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        *[(REPLAY, *mistake) for mistake in IN_THE_FILE],
        (REPLAY.replace("bag", "bog"), GOOD, "bog: No such file"),
        (REPLAY.replace("robot", "rabbit"), GOOD, "rabbit.yaml: No such file"),
        (REPLAY.replace("out.csv", "nowhere/out.csv"), GOOD, "cannot write in nowhere"),
        (REPLAY.replace("out.csv", "robot.yaml --force"), GOOD, "would replace the input"),
        (REPLAY, GOOD.replace("/lidar", "/lidr"), "Did you mean '/lidar'?"),
        (REPLAY, GOOD.replace("pose}", "imu}"), "set type: pose"),
        ("inspect robot.yaml", GOOD, "robot.yaml"),
        ("calibrate bag --output new.yaml --exclude /lidr", GOOD, "did you mean /lidar?"),
        ("calibrate bag --output new.yaml --exclude /lidar", GOOD, "no topic with poses"),
        ("calibrate bag --output robot.yaml", GOOD, "pass --force"),
        ("evaluate bag --config robot.yaml --truth /truht --output report", GOOD, "/truht"),
    ],
)
def test_an_offline_command_names_the_mistake(tmp_path, command, text, message):
    assert message in failure(tmp_path, command, text)


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        *[(NODE, *mistake) for mistake in IN_THE_FILE],
        (NODE.replace("robot", "rabbit"), GOOD, "rabbit.yaml: No such file"),
        (NODE, GOOD.replace("/lidar", "/my lidar"), "a.topic: '/my lidar'"),
        (NODE + " -p rate:=-1", GOOD, "rate must be from"),
        ("node", GOOD, "no sources"),
        ("node robot.yaml", GOOD, "--ros-args --params-file"),
        ("simulate", GOOD, "no sources"),
    ],
)
def test_a_node_names_the_mistake(tmp_path, command, text, message):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    assert message in failure(tmp_path, command, text)


@pytest.mark.parametrize("command", ["demo", "node", "simulate"])
def test_without_ros_the_node_commands_say_how_to_get_it(tmp_path, command):
    line = failure(tmp_path, command, prelude="sys.modules['rclpy'] = None")
    assert "needs ROS 2" in line
    assert "colcon" in line


def test_help_imports_nothing_heavy():
    code = "import sys, liefusion_ros.cli.main as m; m.parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
