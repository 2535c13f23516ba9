"""A node of ours for each filter, and the parameter file that says what was left behind."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..parameters import NODE_NAME
from .gnss import navsat_outputs
from .leftovers import leftovers
from .reading import Node, read_nodes
from .sensors import absolute_positions, advice_on_turns
from .translation import is_local, translate

_ATTENTION = "Needs your attention:"
_FOR_EVERY_FILTER = (
    (
        "The output is ~/odometry, in place of odometry/filtered. Remap it, and carry over the "
        "remappings of your launch file."
    ),
    "Where a message reports a variance of zero, the source's default_stddev takes its place.",
)


class _Dumper(yaml.SafeDumper):
    """Writes lists on one line, and quotes the axis y, which rcl would read as true."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile("^[yYnN]$"), list("yYnN"))
_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


@dataclass
class Conversion:
    """`nodes` holds the parameters of our nodes, and `sections` what to tell the user, by title."""

    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    sections: dict[str, list[str]] = field(default_factory=lambda: {_ATTENTION: []})

    def as_yaml(self) -> str:
        lines = ["Written by `liefusion convert` from the parameters of robot_localization."]
        for title, items in self.sections.items():
            lines += ["", title] if items else []
            for item in items:
                lines += textwrap.wrap(item, 98, initial_indent="- ", subsequent_indent="  ")
        # A name from the input must not be able to end the comment.
        lines = ["".join(c if c.isprintable() else " " for c in line) for line in lines]
        tree = {name: {"ros__parameters": values} for name, values in self.nodes.items()}
        comment = "".join(f"# {line}".rstrip() + "\n" for line in lines)
        return comment + yaml.dump(tree, Dumper=_Dumper, sort_keys=False, width=100)


def convert(paths: Sequence[Path]) -> Conversion:
    nodes = read_nodes(paths)
    # The filter of the map frame comes first, and gets the name that every command assumes.
    filters = sorted((node for node in nodes if node.is_filter), key=is_local)
    if not filters:
        raise ValueError(
            f"found no filter with an odom0, pose0, twist0 or imu0 in {', '.join(map(str, paths))}"
            ": give the file of the EKF or UKF, and navsat_transform's beside it"
        )
    navsats = [node for node in nodes if node.is_navsat]
    result = Conversion()
    attention = result.sections[_ATTENTION]
    for node in filters:
        name = _free_name(node, result)
        result.nodes[name], advice = _convert_filter(node, _navsat_beside(node, navsats))
        if name != NODE_NAME:
            advice.insert(0, f"Start it as a node of its own, with -r __node:={name}.")
        attention += [f"{name} (from {node.name}): {line}" for line in advice]
    attention += _FOR_EVERY_FILTER

    for node in nodes:
        if node.is_filter or node.read:
            lines = leftovers(node)
        else:
            cause = "no filter here reads its output" if node.is_navsat else "it is not a filter"
            lines = [f"{', '.join(node.values)}: {cause}."]
        result.sections[f"Without a counterpart, in {node.name}:"] = lines
    return result


def _free_name(node: Node, result: Conversion) -> str:
    name = f"{NODE_NAME}_odom" if is_local(node) else f"{NODE_NAME}_map"
    names = (NODE_NAME, name, f"{name}_{len(result.nodes) + 1}")
    return next(name for name in names if name not in result.nodes)


def _navsat_beside(node: Node, navsats: Sequence[Node]) -> Node | None:
    """The only one, or the only one in the filter's namespace."""
    if len(navsats) > 1:
        namespace = node.name.rpartition("/")[0]
        navsats = [other for other in navsats if other.name.rpartition("/")[0] == namespace]
    return navsats[0] if len(navsats) == 1 else None


def _convert_filter(node: Node, navsat: Node | None) -> tuple[dict[str, Any], list[str]]:
    translation = translate(node, navsat)
    own, sources, advice = translation.own, translation.sources, translation.advice
    if fed := navsat_outputs(sources, navsat is not None):
        advice.append(
            f"Keep navsat_transform for {', '.join(fed)}, and remap its odometry/filtered to this "
            "node's ~/odometry. To do without it, convert one navsat_transform's file together "
            "with this one, or set type: navsatfix and the receiver's topic."
        )
    if is_local(node):
        advice += [
            f"{name} is fused as an absolute pose, as before. If it drifts, as wheel odometry "
            "does, give it role: relative."
            for name in absolute_positions(sources)
            if sources[name].get("type") == "odometry"
        ]
    elif "odom_frame" in own and "transform_tolerance" not in own:
        advice.append("For Nav2, add transform_tolerance: 0.5.")
    return translation.parameters, advice + advice_on_turns(sources)
