"""The nodes in a ROS 1 or ROS 2 parameter file, and an account of what became of each key."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...fusion.settings.parameters import flattened
from ..parameters import LARGEST_FILE
from ..text import open_text
from ..yaml_text import parse_yaml, without_title

SENSOR = re.compile(r"(odom|pose|twist|imu)(\d+)")
_ONLY_IN_NAVSAT = {
    "magnetic_declination_radians",
    "yaw_offset",
    "zero_altitude",
    "wait_for_datum",
    "use_odometry_yaw",
}
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_CONFIG_LENGTHS = (15, 12)  # The first releases had no accelerations.


@dataclass
class Node:
    """One node's parameters. A key that is read counts as carried over, unless it is left."""

    name: str
    values: dict[str, Any]
    read: set[str] = field(default_factory=set)
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def is_filter(self) -> bool:
        return any(SENSOR.fullmatch(k) and value is not None for k, value in self.values.items())

    @property
    def is_navsat(self) -> bool:
        has_its_keys = bool(_ONLY_IN_NAVSAT & set(self.values))
        return not self.is_filter and (has_its_keys or "navsat_transform" in self.name)

    def leave(self, key: str, reason: str) -> None:
        """Say why `key`, or a part of it, is not carried over."""
        if key in self.values:
            self.reasons[key] = f"{self.reasons[key]}; {reason}" if key in self.reasons else reason

    def text(self, key: str, default: str = "") -> str:
        value = self.take(key, default)
        if not isinstance(value, str) or not value.strip():
            raise self.mistake(key, "a name")
        return value.strip()

    def flag(self, key: str, default: bool = False) -> bool:
        return self._flag(key, self.take(key, default))

    def number(self, key: str, default: float = 0.0) -> float:
        return self._number(key, self.take(key, default))

    def numbers(self, key: str) -> list[float]:
        items = self.take(key, [])
        if not isinstance(items, list):
            raise self.mistake(key, "a list of numbers")
        return [self._number(key, item) for item in items]

    def config(self, key: str) -> list[bool]:
        """Flags for the pose, the velocity and the acceleration. Without the key, none is set."""
        flags = self.take(key, [False] * _CONFIG_LENGTHS[0])
        if isinstance(flags, list):
            flags = flags[: _CONFIG_LENGTHS[0]]  # robot_localization never looks further.
        if not isinstance(flags, list) or len(flags) not in _CONFIG_LENGTHS:
            raise self.mistake(key, "a list of 15 times true or false")
        return [self._flag(key, flag) for flag in flags]

    def datum(self) -> list[float]:
        """Latitude, longitude and heading. In ROS 1, two frames may follow them."""
        items = self.take("datum", [])
        if not isinstance(items, list) or len(items) not in (3, 5):
            raise self.mistake("datum", "a latitude, a longitude and a heading")
        return [self._number("datum", item) for item in items[:3]]

    def take(self, key: str, default: Any = None) -> Any:
        self.read.add(key)
        return self.values.get(key, default)

    def _flag(self, key: str, value: Any) -> bool:
        flag = _FLAGS.get(str(value).strip().lower())
        if flag is None:
            raise self.mistake(key, "true or false")
        return flag

    def _number(self, key: str, value: Any) -> float:
        try:
            number = float(str(value))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.mistake(key, "a number")
        return number

    def mistake(self, key: str, wanted: str) -> ValueError:
        return ValueError(f"{self.name}: {key} takes {wanted}; got {self.values.get(key)!r}")


def read_nodes(paths: Sequence[Path], last_key_wins: bool = False) -> list[Node]:
    """As in ROS, a later file overrides an earlier one, and `/**` speaks to every node."""
    found: dict[str, dict[str, Any]] = {}
    for path in paths:
        with open_text(path) as file:
            text = file.read(LARGEST_FILE + 1).replace("\xa0", " ")
        if len(text) > LARGEST_FILE:
            raise ValueError(f"{path} is over {LARGEST_FILE >> 20} MiB: is it a parameter file?")
        try:
            document = parse_yaml(_without_repeats(without_title(text)), last_key_wins)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        for name, values in _nodes(document, ""):
            found.setdefault(name or path.stem, {}).update(values)

    nodes = [Node(name, values) for name, values in found.items()]
    for shared in [n for n in nodes if n.name == "**" and not (n.is_filter or n.is_navsat)]:
        nodes.remove(shared)
        for node in nodes:
            node.values = shared.values | node.values
    return nodes


def _without_repeats(text: str) -> str:
    """ROS 1's UKF template gives a key twice with one value. Two values stay an error."""
    lines, seen = text.split("\n"), set()
    for index, line in enumerate(lines):
        if setting := re.fullmatch(r"(\w+): +([\w./]+)\s*(?:#.*)?", line):
            if setting.groups() in seen:
                lines[index] = ""
            seen.add(setting.groups())
    return "\n".join(lines)


def _nodes(tree: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, Mapping):
        return
    own = {}
    for key, value in tree.items():
        if not isinstance(value, Mapping):
            own[str(key)] = value
        elif key == "ros__parameters":
            own.update(flattened(value))
        else:
            yield from _nodes(value, f"{name}/{str(key).strip('/')}".strip("/"))
    if own:
        yield name, own
