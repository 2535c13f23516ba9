"""One bag file as a part of a recording: its channels as topics, its bytes as samples."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator

from liefusion_ros.formats.bags.compression import ZSTD_MAGIC, decompress
from liefusion_ros.formats.bags.storage import Channel, Damaged, Storage
from liefusion_ros.formats.messages import (
    MESSAGE_TYPES,
    TF_MESSAGE_TYPE,
    MalformedMessage,
    decoder,
    transforms_decoder,
)
from liefusion_ros.formats.topics import Entry, Item, Topic, topic_name

_SOURCE_TYPES = {message_type: name for name, message_type in MESSAGE_TYPES.items()}
_SOURCE_TYPES |= {TF_MESSAGE_TYPE: "tf", "tf/msg/tfMessage": "tf"}

_MAX_MESSAGE_SIZE = 1 << 24


def _topic(channel: Channel, count: int) -> Topic:
    message_type = channel.message_type
    if message_type.count("/") == 1:
        message_type = message_type.replace("/", "/msg/")
    source_type = _SOURCE_TYPES.get(message_type) if channel.encoding in ("cdr", "ros1") else None
    return Topic(topic_name(channel.topic), message_type, source_type, count)


def _decode_compressed(decode: Callable[[bytes], Item], data: bytes) -> Item:
    try:
        return decode(decompress(data, "zstd", _MAX_MESSAGE_SIZE))
    except (MalformedMessage, Damaged) as error:
        return MalformedMessage(str(error))


class BagPart:
    """Implements `Part` for one file of a bag."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._topics = {
            key: _topic(channel, storage.counts[key]) for key, channel in storage.channels.items()
        }
        self.topics = list(self._topics.values())
        self.start_ns = storage.start_ns
        self.end_ns = storage.end_ns

    def read(self, topics: Collection[Topic]) -> Iterator[Entry]:
        routes: dict[int, tuple[str, Callable[[bytes], Item]]] = {}
        for key, topic in self._topics.items():
            if topic in topics and topic.source_type is not None:
                encoding = self._storage.channels[key].encoding
                if topic.source_type == "tf":
                    routes[key] = topic.name, transforms_decoder(encoding)
                else:
                    routes[key] = topic.name, decoder(topic.source_type, encoding)
        for batch in self._storage.batches(routes):
            for time_ns, key, data in batch:
                name, decode = routes[key]
                try:
                    item = decode(data)
                except MalformedMessage as error:
                    # No CDR starts like zstd, so compression by message needs no metadata.
                    is_compressed = data.startswith(ZSTD_MAGIC)
                    item = _decode_compressed(decode, data) if is_compressed else error
                yield name, time_ns, item
