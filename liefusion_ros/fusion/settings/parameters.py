"""Between ROS's dotted parameter names and a settings object with a block for each source."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...core.checks import nearest_hint
from .declaration import Declaration, declarations

MOST_SOURCES = 64
SOURCES = Declaration("texts", (), f"The names of the sources, at most {MOST_SOURCES}.")
_OWNED_BY_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides")
_ALSO_SOURCE_NAMES = (
    "mode",
    "datum",
    "max_age",
    "tilt_stddev",
    "transform_tolerance",
    "motion",
    "heading",
    "planar",
    "wait_for_pose",
    "publish_in_silence",
    "rest_time",
    "gravity",
)
"""Keys that version 0.1.0 did not have, so a file of that version may call a source so."""


def flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def split_parameters(
    parameters: Mapping[str, Any], node_class: Any, source_class: Any
) -> tuple[dict[str, Any], dict[str, dict[str, Any]], list[str]]:
    """The node's own values, each source's, and the blocks that `sources` does not list."""
    flat = dict(flattened(parameters))
    names = SOURCES.checked("sources", flat.pop("sources", None) or ())
    check_source_names(names, node_class)
    known = _declarations(names, node_class, source_class)
    own: dict[str, Any] = {}
    sources: dict[str, dict[str, Any]] = {name: {} for name in names}
    unlisted = set()
    for key, value in flat.items():
        block, _, rest = key.partition(".")
        if key in known:
            if value is not None:
                (sources[block] if rest else own)[rest or key] = value
        elif block not in names and rest in declarations(source_class):
            unlisted.add(block)
        elif block not in _OWNED_BY_RCLPY and not (key in names and value is None):
            raise UnknownParameter(key, nearest_hint(key, known))
    for name, keys in sources.items():
        if "topic" not in keys and str(keys.get("type")).strip().lower() != "tf":
            near = nearest_hint(name, unlisted)
            raise ValueError(f"{name}.topic is missing: each name in sources needs a topic.{near}")
    return own, sources, sorted(unlisted)


class UnknownParameter(ValueError):
    def __init__(self, key: str, hint: str = "") -> None:
        super().__init__(key, hint)
        self.key, self.hint = key, hint

    def __str__(self) -> str:
        return f"unknown parameter '{self.key}'.{self.hint}"


def parameters_of(settings: Any) -> dict[str, Any]:
    flat = {"sources": tuple(source.name for source in settings.sources)}
    flat |= {key: getattr(settings, key) for key in declarations(settings)}
    for source in settings.sources:
        flat |= {f"{source.name}.{key}": getattr(source, key) for key in declarations(source)}
    return flat


def declarations_of(settings: Any) -> dict[str, Declaration]:
    """The declaration behind each key of `parameters_of`."""
    names = [source.name for source in settings.sources]
    return _declarations(names, settings, settings.sources[0])


def check_changeable(before: Any, after: Any) -> None:
    """Raise a ValueError for a difference that a running fusion cannot follow."""
    values, known = parameters_of(before), declarations_of(before)
    for key, value in parameters_of(after).items():
        if value != values.get(key) and not (key in known and known[key].changeable):
            raise ValueError(f"{key} cannot change while the fusion runs")


def _declarations(
    names: Sequence[str], node_class: Any, source_class: Any
) -> dict[str, Declaration]:
    known = {"sources": SOURCES, **declarations(node_class)}
    for name in names:
        known |= {f"{name}.{key}": value for key, value in declarations(source_class).items()}
    return known


def check_source_names(names: Sequence[str], node_class: Any) -> None:
    if not names:
        raise ValueError("no sources: list their names, as in `sources: [lidar, imu]`")
    if len(names) > MOST_SOURCES:
        raise ValueError(f"sources lists {len(names)} names; the limit is {MOST_SOURCES}")
    for name in names:
        if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
            raise ValueError(
                f"sources: {name!r} is not a name of letters, digits and _. A topic goes in the "
                "source's own block"
            )
        if names.count(name) > 1:
            raise ValueError(f"sources lists '{name}' twice")
        is_key = name in declarations(node_class) and name not in _ALSO_SOURCE_NAMES
        if is_key or name in ("sources", *_OWNED_BY_RCLPY):
            raise ValueError(f"sources: '{name}' is the name of a parameter; choose another")
