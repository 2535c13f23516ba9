"""A part of a recording that can be replayed or calibrated like a whole one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from ....formats.recording import Recording
from ....formats.topics import Entry
from ....fusion import Sample


class Stretch(NamedTuple):
    start_ns: int
    end_ns: int


class Excerpt(Recording):
    """The samples for which `keeps(label, stamp_ns)` holds, and all transforms.

    With `remembered`, it ends after that many messages, which it reads only once.
    """

    def __init__(
        self,
        recording: Recording,
        keeps: Callable[[str, int], bool] | None = None,
        remembered: int = 0,
    ) -> None:
        self.topics, self.warnings, self._scratch = recording.topics, recording.warnings, None
        self._whole, self._keeps, self._remembered = recording, keeps, remembered
        self._memory: dict[object, list[Entry]] = {}

    def read_as(self, readers: Mapping[str, tuple[str, str]]) -> Iterator[Entry]:
        for label, record_ns, item in self._entries(readers):
            if not (self._keeps and isinstance(item, Sample)) or self._keeps(label, item.stamp_ns):
                yield label, record_ns, item

    def _entries(self, readers: Mapping[str, tuple[str, str]]) -> Iterable[Entry]:
        if not self._remembered:
            return self._whole.read_as(readers)
        if (key := tuple(readers.items())) not in self._memory:
            self._memory[key] = list(islice(self._whole.read_as(readers), self._remembered))
        return self._memory[key]
