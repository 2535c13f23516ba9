"""The messages of a damaged SQLite file, after https://www.sqlite.org/fileformat2.html.

SQLite reaches rows through interior pages, which are written after the rows below them. A file
that lost its end may therefore show it no row at all, so this reads the leaf pages directly.
"""

from __future__ import annotations

import struct
from collections.abc import Collection
from typing import BinaryIO

from liefusion_ros.formats.bags.db3 import read_channels
from liefusion_ros.formats.bags.storage import Chunk, ChunkedStorage, Damaged, Record

_TABLE_LEAF = 13
_CHUNK_SIZE = 1 << 20
# The bytes that an integer takes, by its serial type. Types 8 and 9 are the constants 0 and 1.
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[position + 8], position + 9


def _integer(data: bytes, position: int, serial_type: int) -> tuple[int, int]:
    end = position + _INTEGER_SIZES[serial_type]
    if end == position:
        return serial_type - 8, end
    return int.from_bytes(data[position:end], "big", signed=True), end


class SalvagedDb3Storage(ChunkedStorage):
    """A SQLite file read page by page, in chunks of a megabyte."""

    def _survey(self, file: BinaryIO) -> None:
        self.channels = read_channels(self.path)
        page_size, reserved = struct.unpack(">H2xB", self._read(file, 16, 5))
        self._page_size: int = 65536 if page_size == 1 else page_size
        self._usable: int = self._page_size - reserved
        for position in range(0, self.file_size, _CHUNK_SIZE):
            self._add_chunk(position, _CHUNK_SIZE, self._rows(file, position, self.channels))
        self._warn_of_recovery("the database is cut short or damaged")

    def _load(self, file: BinaryIO, chunk: Chunk, wanted: Collection[int]) -> list[Record]:
        return self._rows(file, chunk.position, wanted)

    def _rows(self, file: BinaryIO, position: int, wanted: Collection[int]) -> list[Record]:
        data = self._read(file, position, _CHUNK_SIZE)
        records = []
        for start in range(0, len(data) - self._page_size + 1, self._page_size):
            if data[start] != _TABLE_LEAF:
                continue
            page = data[start : start + self._page_size]
            try:
                (count,) = struct.unpack_from(">H", page, 3)
                for cell in struct.unpack_from(f">{count}H", page, 8):
                    if record := self._message(file, page, cell, wanted):
                        records.append(record)
            except (IndexError, struct.error, Damaged):
                continue
        return records

    def _message(
        self, file: BinaryIO, page: bytes, cell: int, wanted: Collection[int]
    ) -> Record | None:
        """The row in a cell, if it has the columns `id, topic_id, timestamp, data`."""
        size, position = _varint(page, cell)
        _, start = _varint(page, position)
        header_size, id_type, channel_type, time_type = (page[start + index] for index in range(4))
        if id_type or channel_type not in _INTEGER_SIZES or time_type not in _INTEGER_SIZES:
            return None
        data_type, position = _varint(page, start + 4)
        if position != start + header_size or data_type < 12 or data_type % 2:
            return None
        channel, position = _integer(page, position, channel_type)
        time_ns, position = _integer(page, position, time_type)
        if channel not in wanted:
            return None
        return time_ns, channel, self._payload(file, page, start, size)[position - start :]

    def _payload(self, file: BinaryIO, page: bytes, start: int, size: int) -> bytes:
        """A row's bytes, joined from its leaf and its chain of overflow pages."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return page[start : start + size]
        if size > self.file_size:
            raise Damaged("a row is larger than the file")
        local = least + (size - least) % (self._usable - 4)
        local = local if local <= most else least
        parts = [page[start : start + local]]
        (number,) = struct.unpack_from(">I", page, start + local)
        for _ in range(local, size, self._usable - 4):
            if not 0 < number * self._page_size <= self.file_size:
                raise Damaged("a row continues past the end of the file")
            overflow = self._read(file, (number - 1) * self._page_size, self._usable)
            (number,) = struct.unpack_from(">I", overflow)
            parts.append(overflow[4:])
        return b"".join(parts)[:size]
