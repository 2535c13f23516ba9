"""What any kind of input offers to a recording."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Protocol

from liefusion_ros.formats.messages import MalformedMessage
from liefusion_ros.fusion.samples import Sample, Transform

Item = Sample | list[Transform] | MalformedMessage

Entry = tuple[str, int, Item]
"""A topic's name, the record time in nanoseconds, and the decoded message."""


@dataclass(frozen=True)
class Topic:
    """`source_type` is a key of `MESSAGE_TYPES`, "tf", or None for what cannot be decoded."""

    name: str
    message_type: str
    source_type: str | None
    count: int
    is_text: bool = False


class Part(Protocol):
    """One file of a recording, with messages from `start_ns` to `end_ns` in record time."""

    topics: list[Topic]
    start_ns: int
    end_ns: int

    def read(self, topics: Collection[Topic]) -> Iterator[Entry]:
        """The messages of some of its own `topics`, by record time."""


def topic_name(name: str) -> str:
    """A topic's name with exactly one leading slash."""
    return "/" + name.lstrip("/")
