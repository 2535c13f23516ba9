"""ROS 2 parameter files, read in one way for the node and for the offline commands.

rcl's own parser refuses `[0, 0, 0.1]` for mixing types, reads the axis `y` as true, and ignores
the section `liefusion:` under a namespace.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..fusion.settings import Settings
from ..fusion.settings.parameters import UnknownParameter, flattened
from .text import open_text
from .yaml_text import parse_yaml, without_title

NODE_NAME = "liefusion"
LARGEST_FILE = 1 << 20  # characters
Built = TypeVar("Built")


class Section(NamedTuple):
    """The parameters that `origin` gives to the nodes that match `pattern`."""

    pattern: str
    values: dict[str, Any]
    origin: str

    @property
    def is_shared(self) -> bool:
        return self.pattern.endswith("*")

    def applies_to(self, name: str, namespace: str | None) -> bool:
        """A bare name matches in every namespace, and so does any name if `namespace` is None."""
        *parents, last = self.pattern.strip("/").split("/")
        if last not in (name, "*", "**"):
            return False
        if namespace is None or not parents:
            return True
        parts = {"**": "(/[^/]+)*", "*": "/[^/]+"}
        expression = "".join(parts.get(p) or f"/{re.escape(p)}" for p in (*parents, last))
        return re.fullmatch(expression, f"{namespace.rstrip('/')}/{name}") is not None


def load_settings(path: str | Path, node: str = NODE_NAME, **overrides: Any) -> Settings:
    """The settings that a parameter file gives to the node of that name."""
    sections = [*read_sections(Path(path)), Section(node, overrides, "")]
    settings, notes = build(
        Settings.from_parameters, sections, node.rpartition("/")[2], _namespace(node)
    )
    object.__setattr__(settings, "notes", (*settings.notes, *notes))
    return settings


def _namespace(node: str) -> str | None:
    return "/" + node.rpartition("/")[0].lstrip("/") if "/" in node else None


def build(
    construct: Callable[[dict[str, Any]], Built],
    sections: Sequence[Section],
    name: str,
    namespace: str | None,
) -> tuple[Built, list[str]]:
    """`construct` of the sections' values for one node, later ones winning, and warnings."""
    own = [section for section in sections if section.applies_to(name, namespace)]
    values = {key: value for section in own for key, value in section.values.items()}
    others = [section for section in sections if section not in own]
    if (
        "sources" not in values
        and others
        and not any(s.values and not s.is_shared and s.origin for s in own)
    ):
        patterns = ", ".join(f"'{section.pattern}'" for section in others)
        raise ValueError(
            f"{others[0].origin} has parameters for {patterns}, but this node is '{name}': "
            "rename the section or the node"
        )
    notes: list[str] = []
    while True:
        try:
            return construct(values), notes
        except UnknownParameter as error:
            # A wildcard section may hold other nodes' parameters too.
            if any(error.key in s.values and not s.is_shared for s in own):
                raise
            notes.append(f"ignored the {error}")
            del values[error.key]


def read_sections(path: Path, last_key_wins: bool = False) -> list[Section]:
    with open_text(path) as file:
        text = file.read(LARGEST_FILE + 1).replace("\xa0", " ")  # as copied from a web page
    if len(text) > LARGEST_FILE:
        raise ValueError(
            f"{path} is larger than the limit of {LARGEST_FILE >> 20} MiB for a parameter file; "
            "is it a recording?"
        )
    try:
        document = parse_yaml(without_title(text), last_key_wins)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    sections = list(_sections(document, "", str(path)))
    if not sections:
        raise ValueError(
            f"{path} has no parameters: they stand under `{NODE_NAME}:` and, below that, "
            "`ros__parameters:` (two underscores)"
        )
    return sections


def _sections(tree: Any, pattern: str, origin: str) -> Iterator[Section]:
    if not isinstance(tree, Mapping):
        return
    if "ros__parameters" in tree and pattern:
        values = tree["ros__parameters"] or {}
        if len(tree) > 1 or not isinstance(values, Mapping):
            stray = next((key for key in tree if key != "ros__parameters"), values)
            raise ValueError(f"{origin}: '{stray}' must be a key indented under ros__parameters")
        yield Section(pattern, dict(flattened(values)), origin)
        return
    for key, subtree in tree.items():
        yield from _sections(
            subtree, f"{pattern.rstrip('/')}/{key}" if pattern else str(key), origin
        )
