"""What calibration found, and the commented parameter file that says it."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...formats.parameters import NODE_NAME
from ...fusion import Settings

_PREAMBLE = "Written by `liefusion calibrate`. The node and `liefusion replay` take it as it is."
Changes = Mapping[str, Mapping[str, Any]]
"""By source, new values for some keys. None removes a key."""


@dataclass
class Block:
    """Parameters in the order of the file, each with its reason."""

    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, comment: str = "") -> None:
        self.values[key], self.comments[key] = value, comment


@dataclass
class Calibration:
    """`problems` need the user. `undetermined` says what the recording could not tell, and why."""

    node: Block = field(default_factory=Block)
    sources: dict[str, Block] = field(default_factory=dict)
    undetermined: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def sections(self) -> dict[str, list[str]]:
        """What there is to tell, by title, with the most urgent first."""
        return {
            "Needs your attention:": self.problems,
            "Not determined:": self.undetermined,
            "Notes:": self.notes,
        }

    def change(self, changes: Changes) -> None:
        for name, keys in changes.items():
            self.sources[name].values = _changed(self.sources[name].values, keys)

    def settings(self, changes: Changes | None = None) -> Settings:
        blocks = {
            name: _changed(block.values, (changes or {}).get(name, {}))
            for name, block in self.sources.items()
        }
        return Settings.from_parameters({**self.node.values, "sources": list(blocks), **blocks})

    def as_yaml(self) -> str:
        lines = _comment(_PREAMBLE)
        for title, items in self.sections.items():
            if items:
                lines += ["#", f"# {title}"]
                lines += [line for item in items for line in _comment(item, "# - ", "#   ")]
        lines += [f"{NODE_NAME}:", "  ros__parameters:", *_entries(self.node, 4)]
        lines.append(f"    sources: {_literal(list(self.sources))}")
        for name, block in self.sources.items():
            lines += ["", f"    {_literal(name)}:", *_entries(block, 6)]
        return "\n".join(lines) + "\n"


def _changed(values: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in {**values, **keys}.items() if value is not None}


def rounded(numbers: Any, digits: int = 3) -> list[float]:
    """To significant digits."""
    return [float(f"{number:.{digits}g}") for number in numbers]


def _entries(block: Block, indent: int) -> list[str]:
    margin, lines = " " * indent, []
    for key, value in block.values.items():
        lines += _comment(block.comments[key], f"{margin}# ", f"{margin}# ")
        lines.append(f"{margin}{key}: {_literal(value)}")
    return lines


def _comment(text: str, first: str = "# ", rest: str = "# ") -> list[str]:
    # A name from the recording must not be able to end the comment.
    text = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(text, 100, initial_indent=first, subsequent_indent=rest)


def _literal(value: Any) -> str:
    """In a form that rcl's parser reads the same way as ours."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value) + 0.0))
    special = ("y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf")
    if isinstance(value, str) and re.fullmatch(r"[A-Za-z/][\w/]*", value, re.ASCII):
        return json.dumps(value) if value.lower() in special else value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
