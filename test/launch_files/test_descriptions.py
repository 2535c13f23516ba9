"""The commands that each launch file resolves to, and the parameters that rcl reads from them."""

from pathlib import Path

import pytest


@pytest.fixture
def resolve(share):
    """Runs a launch file with `true` in front of each command; returns them by executable."""
    from launch import LaunchDescription, LaunchService
    from launch.actions import IncludeLaunchDescription, RegisterEventHandler
    from launch.event_handlers import OnProcessStart
    from launch.launch_description_sources import PythonLaunchDescriptionSource

    def resolve(name, **arguments):
        commands = {}

        def record(event, _context):
            commands[Path(event.cmd[1]).name] = event.cmd[1:]

        include = IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(share / "launch" / f"{name}.launch.py")),
            launch_arguments=[("launch-prefix", "true")]
            + [(key, str(value)) for key, value in arguments.items()],
        )
        service = LaunchService(noninteractive=True)
        service.include_launch_description(
            LaunchDescription([RegisterEventHandler(OnProcessStart(on_start=record)), include])
        )
        assert service.run() == 0
        return commands

    return resolve


@pytest.fixture
def interpret(ros_context):
    """Gives a command's arguments to a bare node; returns its full name and its parameters."""
    from rclpy.node import Node

    def interpret(command):
        node = Node(
            "unnamed",
            context=ros_context,
            cli_args=command[1:],
            automatically_declare_parameters_from_overrides=True,
        )
        parameters = {name: p.value for name, p in node.get_parameters_by_prefix("").items()}
        full_name = node.get_fully_qualified_name()
        node.destroy_node()
        return full_name, parameters

    return interpret


@pytest.fixture
def params_file(tmp_path):
    path = tmp_path / "my robot.yaml"
    path.write_text(
        "/**:\n  ros__parameters:\n    use_sim_time: true\n"
        "liefusion:\n  ros__parameters:\n    method: pt\n    rate: 12.0\n"
    )
    return path


def first_params_file(command):
    return Path(command[command.index("--params-file") + 1])


def test_fusion_starts_one_node_with_the_shipped_file(resolve, interpret, share):
    commands = resolve("fusion")
    assert list(commands) == ["fusion_node"]
    assert first_params_file(commands["fusion_node"]) == share / "config/fusion.yaml"
    assert interpret(commands["fusion_node"])[0] == "/liefusion"


def test_empty_arguments_keep_the_files_values(resolve, interpret, params_file):
    _, parameters = interpret(resolve("fusion", params_file=params_file)["fusion_node"])
    assert (parameters["method"], parameters["use_sim_time"]) == ("pt", True)


def test_arguments_win_over_the_file(resolve, interpret, params_file):
    commands = resolve("fusion", params_file=params_file, method="jac2", use_sim_time="false")
    _, parameters = interpret(commands["fusion_node"])
    assert (parameters["method"], parameters["use_sim_time"]) == ("jac2", False)
    assert parameters["rate"] == 12.0


def test_arguments_apply_under_a_namespace(resolve, interpret, params_file):
    commands = resolve("fusion", params_file=params_file, method="jac2", namespace="fleet/one")
    name, parameters = interpret(commands["fusion_node"])
    assert (name, parameters["method"]) == ("/fleet/one/liefusion", "jac2")


@pytest.mark.parametrize(
    ("key", "value"), [("group", "se3"), ("group", "so3"), ("mode", "track"), ("mode", "inertial")]
)
def test_simulation_gives_both_nodes_the_chosen_file(resolve, interpret, share, key, value):
    commands = resolve("simulation", **{key: value}, method="pt", seed=7, namespace="sim")
    assert sorted(commands) == ["fusion_node", "simulator_node"]
    for command in commands.values():
        assert first_params_file(command) == share / f"config/simulation_{value}.yaml"
    name, parameters = interpret(commands["simulator_node"])
    assert (name, parameters["seed"]) == ("/sim/liefusion_simulator", 7)
    name, parameters = interpret(commands["fusion_node"])
    assert (name, parameters["method"]) == ("/sim/liefusion", "pt")


def test_simulation_opens_rviz_on_request(resolve, share):
    from ament_index_python import get_packages_with_prefixes

    if "rviz2" not in get_packages_with_prefixes():
        pytest.skip("needs rviz2")
    command = resolve("simulation", rviz="true")["rviz2"]
    assert command[1:3] == ["-d", str(share / "config/liefusion.rviz")]


@pytest.mark.parametrize(("loop", "flags"), [("false", []), ("true", ["--loop"])])
def test_replay_plays_the_bag_with_its_clock(resolve, interpret, tmp_path, loop, flags):
    params_file = tmp_path / "replay.yaml"
    params_file.write_text("liefusion:\n  ros__parameters:\n    use_sim_time: false\n")
    commands = resolve(
        "replay", bag=tmp_path, params_file=params_file, method="jac", rate=2.5, loop=loop
    )
    options = ["--clock", "--rate", "2.5", "--delay", "5.0", *flags]
    assert commands["ros2"] == ["ros2", "bag", "play", str(tmp_path), *options]
    _, parameters = interpret(commands["fusion_node"])
    assert (parameters["method"], parameters["use_sim_time"]) == ("jac", True)


@pytest.mark.parametrize("name", ["fusion", "simulation"])
@pytest.mark.parametrize(("namespace_tf", "prefix"), [("false", ""), ("true", "/r1")])
def test_tf_moves_into_the_namespace_on_request(resolve, ros_context, name, namespace_tf, prefix):
    from rclpy.node import Node

    for command in resolve(name, namespace="r1", namespace_tf=namespace_tf).values():
        node = Node("unnamed", context=ros_context, cli_args=command[1:])
        for topic in ("/tf", "/tf_static", "/initialpose"):
            assert node.resolve_topic_name(topic) == prefix + topic
        node.destroy_node()
