"""Starts the simulator, a fusion node that listens to it and, on request, RViz."""

from pathlib import Path

from ament_index_python import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

ROBOT_TOPICS = ("tf", "tf_static", "initialpose")


def processes(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    share = Path(get_package_share_directory("liefusion_ros"))
    mode = arguments["mode"]
    is_tracking = mode != "snapshot"
    if is_tracking and arguments["group"] != "se3":
        raise ValueError(f"mode: {mode} simulates a robot with GNSS, which needs group se3")
    scenario = mode if is_tracking else arguments["group"]
    params_file = share / "config" / f"simulation_{scenario}.yaml"
    seed = arguments["seed"]
    if seed and not seed.isdecimal():
        raise ValueError(f"seed: {seed!r} is not a whole number from 0 up")
    is_remapped = IfCondition(LaunchConfiguration("namespace_tf")).evaluate(context)
    remappings = [(f"/{name}", name) for name in ROBOT_TOPICS if is_remapped]

    return [
        Node(
            package="liefusion_ros",
            executable="simulator_node",
            name="liefusion_simulator",
            namespace=arguments["namespace"],
            parameters=[params_file, {"seed": int(seed)}] if seed else [params_file],
            remappings=remappings,
            output="screen",
        ),
        # It shares this file's `method`, `namespace` and `namespace_tf`.
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(share / "launch" / "fusion.launch.py")),
            launch_arguments=[("params_file", str(params_file))],
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=arguments["namespace"],
            arguments=["-d", str(share / "config" / "liefusion.rviz")],
            remappings=remappings,
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "mode",
                default_value="snapshot",
                choices=["snapshot", "track", "inertial"],
                description="Fuse estimators of a tumbling body, track a ground robot, or track a "
                "drone with a raw IMU.",
            ),
            DeclareLaunchArgument(
                "group",
                default_value="se3",
                choices=["se3", "so3"],
                description="Fuse poses or orientations.",
            ),
            DeclareLaunchArgument(
                "method", default_value="", description="Fusion method; empty keeps the file's."
            ),
            DeclareLaunchArgument(
                "seed", default_value="", description="Of the simulator; empty keeps the file's."
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Of all the nodes."),
            DeclareLaunchArgument(
                "namespace_tf",
                default_value="false",
                description="Move /tf, /tf_static and /initialpose into the namespace.",
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Start RViz too."),
            OpaqueFunction(function=processes),
        ]
    )
