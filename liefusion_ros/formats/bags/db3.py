"""The SQLite files of ROS 2 bags."""

from __future__ import annotations

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

from liefusion_ros.formats.bags.storage import Channel, Record, Storage, Warn

MAGIC = b"SQLite format 3\0"

_BATCH_SIZE = 512


def _connect(path: Path) -> closing[sqlite3.Connection]:
    # An immutable database needs no lock and leaves no file beside the bag.
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True))


def read_channels(path: Path) -> dict[int, Channel]:
    """The topics of a file, which may be cut short after them."""
    try:
        with _connect(path) as database:
            # Without this SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
            return {row[0]: Channel(*map(str, row[1:])) for row in rows}
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise ValueError(f"the database has no readable list of topics ({error})") from None


def apply_log(path: Path) -> None:
    """Move into a database what its write-ahead log holds. This changes the file."""
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


class Db3Storage(Storage):
    """A sound SQLite file. Opening a damaged one raises `sqlite3.Error`."""

    def __init__(self, path: Path, warn: Warn) -> None:
        super().__init__(path, warn)
        self.channels = read_channels(path)
        with _connect(path) as database:
            rows = database.execute(
                "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages "
                "GROUP BY topic_id"
            ).fetchall()
        if not all(isinstance(value, int) for row in rows for value in row):
            raise sqlite3.DataError("a message's topic or time is not an integer")
        self.counts.update({row[0]: row[1] for row in rows})
        self.start_ns = min((row[2] for row in rows), default=0)
        self.end_ns = max((row[3] for row in rows), default=0)

    def batches(self, wanted: Collection[int]) -> Iterator[list[Record]]:
        try:
            with _connect(self.path) as database:
                cursor = database.execute(
                    "SELECT timestamp, topic_id, CAST(ifnull(data, '') AS BLOB) FROM messages "
                    f"WHERE topic_id IN ({', '.join('?' * len(wanted))}) ORDER BY timestamp, id",
                    tuple(wanted),
                )
                while batch := cursor.fetchmany(_BATCH_SIZE):
                    yield batch
        except sqlite3.Error as error:
            self.warn(f"the database is damaged, and the rest of it was skipped ({error})")
