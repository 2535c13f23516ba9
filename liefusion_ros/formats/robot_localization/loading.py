"""The settings in a parameter file of either kind, for the commands that replay a recording."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...fusion import Settings
from ..parameters import NODE_NAME, load_settings
from .filters import notes_on, translate_as_in_ros2
from .reading import Node, read_nodes


def load_either_kind(path: Path, name: str = NODE_NAME, **overrides: Any) -> Settings:
    """A section of ours with that name wins over the filters of robot_localization."""
    nodes: list[Node] = []
    with suppress(ValueError):  # `load_settings` names what is wrong with the file.
        nodes = read_nodes([path], last_key_wins=True)
    filters = [node for node in nodes if node.is_filter]
    ours = [node for node in nodes if "sources" in node.values and not node.is_filter]
    if not filters or _named(ours, name):
        return load_settings(path, name, **overrides)
    node = _chosen(filters, name, path)
    node.values |= overrides
    translation = translate_as_in_ros2(node)
    return replace(translation.settings, notes=notes_on(node, translation))


def _named(nodes: Sequence[Node], name: str) -> list[Node]:
    return [node for node in nodes if f"/{node.name}".endswith(f"/{name.strip('/')}")]


def _chosen(filters: Sequence[Node], name: str, path: Path) -> Node:
    is_open = name == NODE_NAME or all(node.name.endswith("*") for node in filters)
    found = _named(filters, name) or (filters if is_open else [])
    if len(found) != 1:
        names = ", ".join(node.name.removeprefix("**/") for node in filters)
        raise ValueError(f"{path} has the filters {names}: choose one of them with --node")
    return found[0]
