"""Starts the fusion node, or each of those in a file that `liefusion convert` wrote."""

import re
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from liefusion_ros.formats.parameters import NODE_NAME, read_sections

ROBOT_TOPICS = ("tf", "tf_static", "initialpose")
CONVERTED_NAME = re.compile(rf"{NODE_NAME}(_(odom|map)(_\d+)?)?")


def node_names(params_file: Path, namespace: str) -> list[str]:
    """Other sections are left alone: the file may hold those of a whole robot."""
    sections = read_sections(params_file)
    names = [section.pattern.rstrip("/").rpartition("/")[2] for section in sections]
    own = [
        name
        for name, section in zip(names, sections, strict=True)
        if CONVERTED_NAME.fullmatch(name) and section.applies_to(name, f"/{namespace.strip('/')}")
    ]
    return list(dict.fromkeys(own)) or [NODE_NAME]


def fusion_nodes(context: LaunchContext) -> list[Node]:
    arguments = context.launch_configurations
    params_file = Path(arguments["params_file"]).expanduser()
    if not params_file.is_file():
        # launch_ros would only warn, and start a node without sources.
        raise ValueError(f"params_file: there is no file {params_file}")

    overrides: dict[str, str | bool] = {}
    if arguments["method"]:
        overrides["method"] = arguments["method"]
    if arguments["use_sim_time"]:
        use_sim_time = IfCondition(LaunchConfiguration("use_sim_time"))
        overrides["use_sim_time"] = use_sim_time.evaluate(context)

    is_remapped = IfCondition(LaunchConfiguration("namespace_tf")).evaluate(context)

    name = arguments["node_name"]
    names = [name] if name else node_names(params_file, arguments["namespace"])

    # rcl reads the key `liefusion:` as /liefusion; under a namespace the node applies it itself.
    return [
        Node(
            package="liefusion_ros",
            executable="fusion_node",
            name=name,
            namespace=arguments["namespace"],
            parameters=[params_file, overrides] if overrides else [params_file],
            remappings=[(f"/{topic}", topic) for topic in ROBOT_TOPICS if is_remapped],
            output="screen",
        )
        for name in names
    ]


def generate_launch_description() -> LaunchDescription:
    default_file = PathJoinSubstitution([FindPackageShare("liefusion_ros"), "config/fusion.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file", default_value=default_file, description="The parameter file."
            ),
            DeclareLaunchArgument(
                "method", default_value="", description="Fusion method; empty keeps the file's."
            ),
            DeclareLaunchArgument(
                "node_name",
                default_value="",
                description="Start only this node; empty starts each liefusion node of the file.",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Of the node."),
            DeclareLaunchArgument(
                "namespace_tf",
                default_value="false",
                description="Move /tf, /tf_static and /initialpose into the namespace.",
            ),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                description="Whether to follow /clock: true or false; empty keeps the file's.",
            ),
            OpaqueFunction(function=fusion_nodes),
        ]
    )
