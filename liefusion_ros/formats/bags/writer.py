"""ROS 2 bags, written through rosbags, which is slow to import and so waits for the first."""

from __future__ import annotations

import errno
import re
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

from liefusion_ros.formats.atomic import atomic_path

if TYPE_CHECKING:
    from rosbags.interfaces import Connection, Qos
    from rosbags.typesys.store import Typestore

_OWN_MESSAGES = ("OrientationWithCovarianceStamped", "SourceStatus", "FusionStatus")

# A folder gets SQLite, which every distribution plays without a plugin.
_PLUGINS = {"": "SQLITE3", ".db3": "SQLITE3", ".mcap": "MCAP"}
BAG_SUFFIXES = tuple(_PLUGINS)


@cache
def typestore() -> Typestore:
    """The standard ROS 2 message types and ours."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    for name in _OWN_MESSAGES:
        text = (files("liefusion_ros") / "definitions" / f"{name}.msg").read_text(encoding="utf-8")
        store.register(get_types_from_msg(text, f"liefusion_ros/msg/{name}"))
    return store


class BagWriter:
    """A context manager that writes a bag atomically: a folder, or one .mcap or .db3 file."""

    def __init__(self, path: str | Path, *, force: bool = False) -> None:
        self._path = Path(path)
        self._suffix = self._path.suffix.lower()
        if self._suffix not in _PLUGINS:
            raise ValueError(f"{path}: a bag's name ends in .mcap or .db3, or has no suffix")
        # rosbags hands SQLite the path as a URI, in which these would name another file.
        if self._suffix != ".mcap" and re.search(
            r"[?#]|%[0-9a-fA-F]{2}", str(self._path.resolve())
        ):
            raise ValueError(f"{path}: only an .mcap bag can have ?, # or % in its path")
        self._force = force
        self._connections: dict[tuple[str, str], Connection] = {}

    def __enter__(self) -> BagWriter:
        from rosbags.rosbag2 import StoragePlugin, Writer

        with ExitStack() as stack:
            draft = stack.enter_context(atomic_path(self._path, self._force))
            stack.enter_context(_sqlite_errors(self._path))
            folder = draft
            if self._suffix:
                folder = draft.parent / "folder" / draft.stem
                stack.push(lambda failure, *_: _lift(folder, draft) if failure is None else None)
            # Version 9 changed the QoS field into one that distributions before Jazzy refuse.
            writer = Writer(folder, version=8, storage_plugin=StoragePlugin[_PLUGINS[self._suffix]])
            self._writer = stack.enter_context(writer)
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._stack.__exit__(kind, error, traceback)

    def add_topic(self, topic: str, message_type: str) -> Connection:
        """List a topic in the bag even if it gets no message. `write` does so by itself."""
        if (topic, message_type) not in self._connections:
            if message_type not in typestore().types:
                raise ValueError(f"{self._path}: {message_type} is not a known message type")
            offered = [_latched()] if topic.endswith("/tf_static") else []
            self._connections[topic, message_type] = self._writer.add_connection(
                topic, message_type, typestore=typestore(), offered_qos_profiles=offered
            )
        return self._connections[topic, message_type]

    def write(self, topic: str, message_type: str, record_ns: int, cdr_bytes: bytes) -> None:
        if not 0 <= record_ns < 1 << 63:
            raise ValueError(f"{self._path}: a bag cannot hold the time {record_ns} ns")
        connection = self._connections.get((topic, message_type))
        self._writer.write(
            connection or self.add_topic(topic, message_type), int(record_ns), cdr_bytes
        )


def _latched() -> Qos:
    """A player offers what the bag records, and TF's listeners hear static transforms only so."""
    from rosbags import interfaces as i

    unspecified = i.QosTime(0, 0)
    return i.Qos(
        i.QosHistory.KEEP_LAST, 1, i.QosReliability.RELIABLE, i.QosDurability.TRANSIENT_LOCAL,
        unspecified, unspecified, i.QosLiveliness.AUTOMATIC, unspecified, False,
    )  # fmt: skip


@contextmanager
def _sqlite_errors(path: Path) -> Iterator[None]:
    """SQLite has an exception of its own for a disk that is full or failing."""
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OSError(errno.EIO, f"cannot be written: {error}", str(path)) from None


def _lift(folder: Path, file: Path) -> None:
    """Take the one storage file out of a bag's folder."""
    (folder / (folder.name + file.suffix.lower())).rename(file)
