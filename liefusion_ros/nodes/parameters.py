"""A node's ROS parameters, from the command line and the one declaration of the settings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..formats.parameters import Section, build, parse_yaml, read_sections
from ..fusion.settings.declaration import Declaration
from ..fusion.settings.parameters import declarations_of, parameters_of

Built = TypeVar("Built")


def take_parameters(
    arguments: Sequence[str], last_key_wins: bool = False
) -> tuple[list[str], list[Section]]:
    """The arguments without `--params-file` and `-p`, and what those say, in order."""
    remaining, sections, in_ros_arguments = [], [], False
    words = iter(arguments)
    for word in words:
        if word in ("--params-file", "-p", "--param"):
            value = next(words, "")
            if not value:
                raise ValueError(f"{word} needs a value")
            is_file = word == "--params-file"
            sections += read_sections(Path(value), last_key_wins) if is_file else [_rule(value)]
            continue
        if word in ("--ros-args", "--"):
            in_ros_arguments = word == "--ros-args"
        elif not in_ros_arguments:
            raise ValueError(
                f"unexpected argument '{word}'. Give parameters as "
                "--ros-args --params-file FILE.yaml -p method:=ptc"
            )
        remaining.append(word)
    return remaining, sections


def _rule(text: str) -> Section:
    target, separator, value = text.partition(":=")
    if not separator:
        raise ValueError(f"-p takes name:=value; got '{text}'")
    node, _, key = target.rpartition(":")
    return Section(node or "/**", {key: parse_yaml(value) if value else ""}, "")


def declare_settings(
    node: Node, construct: Callable[[dict[str, Any]], Built], sections: Sequence[Section]
) -> Built:
    """Build the settings for `node` and declare each of them with its descriptor."""
    sections = with_embedded(node, sections)
    settings, notes = build(construct, sections, node.get_name(), node.get_namespace())
    for note in (*notes, *getattr(settings, "notes", ())):
        node.get_logger().warning(note)
    declare_built(node, settings, sections)
    return settings


def with_embedded(node: Node, sections: Sequence[Section]) -> list[Section]:
    """With what a program that embeds the node passed to rclpy, which has no public getter."""
    embedded = {name: given.value for name, given in node._parameter_overrides.items()}
    return [*sections, Section("/**", embedded, "")]


def declare_as_given(node: Node, values: Mapping[str, Any], settings: Any) -> None:
    """Show another package's keys to `ros2 param`, but for those that ours let change."""
    changeable = {key for key, known in declarations_of(settings).items() if known.changeable}
    descriptor = ParameterDescriptor(read_only=True, dynamic_typing=True)
    for key, value in values.items():
        if key and key not in changeable and not node.has_parameter(key):
            # ROS has no type for some values, such as a list of texts and numbers.
            with suppress(TypeError, OverflowError, AssertionError):
                shown = Parameter(key, value=_as_ros_reads(value))
                shown.get_parameter_value()
                node.declare_parameter(key, shown.value, descriptor, ignore_override=True)


def _as_ros_reads(value: Any) -> Any:
    """To YAML, 1e-3 is text. A list with one fraction is a list of floats."""
    with suppress(TypeError, ValueError):
        if isinstance(value, list) and not all(isinstance(item, int) for item in value):
            return [float(item) for item in value]
    return value


def declare_built(node: Node, settings: Any, sections: Sequence[Section]) -> None:
    name, namespace = node.get_name(), node.get_namespace()
    known = declarations_of(settings)
    node.declare_parameters(
        "",
        [
            (key, list(value) if isinstance(value, tuple) else value, _descriptor(known[key]))
            for key, value in parameters_of(settings).items()
            if not node.has_parameter(key)
        ],
        ignore_override=True,
    )
    for section in sections:
        if "use_sim_time" in section.values and section.applies_to(name, namespace):
            value = Declaration("bool", False, "").checked(
                "use_sim_time", section.values["use_sim_time"]
            )
            node.set_parameters([Parameter("use_sim_time", value=value)])


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    # Dynamic typing lets `gate 0` stand for `gate 0.0`; the declaration does the checking.
    return ParameterDescriptor(
        description=declaration.description,
        additional_constraints=declaration.constraints,
        read_only=not declaration.changeable,
        dynamic_typing=True,
    )
