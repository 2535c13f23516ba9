"""Decoding only some transforms of a TF message, as when an arm's joints share it with the base."""

from __future__ import annotations

import struct
from collections.abc import Callable, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from liefusion_ros.formats.messages.decoding import transforms_decoder
from liefusion_ros.fusion.samples import Transform

_LITTLE_ENDIAN_CDR = b"\0\1"
_STAMP, _POSE = struct.Struct("<iI"), struct.Struct("<7d")
_MOST_SHAPES = 256


class _Entry(NamedTuple):
    stamp_at: int
    pose_at: int
    frame_id: str
    child_frame_id: str


@dataclass(slots=True)
class _Shape:
    """What the messages of one publisher have in common: all but their stamps and poses."""

    read_names: Callable[[bytes], tuple[bytes, ...]]
    names: tuple[bytes, ...]
    entries: list[_Entry]
    frames: Set[str] = frozenset()
    selected: list[_Entry] = field(default_factory=list)
    """The entries of `frames`, which are those last asked for."""


def selective_decoder() -> Callable[[bytes, Set[str]], list[Transform]]:
    """A function from a CDR message and some frames to the transforms of those children."""
    decode_all = transforms_decoder("cdr")
    shapes: dict[int, list[_Shape]] = {}

    def decode(data: bytes, frames: Set[str]) -> list[Transform]:
        for shape in shapes.get(len(data), ()):
            if shape.read_names(data) == shape.names:
                break
        else:
            transforms = decode_all(data)
            if sum(map(len, shapes.values())) < _MOST_SHAPES and (new := _shape(data, transforms)):
                shapes.setdefault(len(data), []).append(new)
            return [t for t in transforms if t.child_frame_id.lstrip("/") in frames]
        if shape.frames != frames:
            shape.frames = frozenset(frames)
            shape.selected = [e for e in shape.entries if e.child_frame_id.lstrip("/") in frames]
        transforms = []
        for stamp_at, pose_at, parent, child in shape.selected:
            seconds, nanoseconds = _STAMP.unpack_from(data, stamp_at)
            pose = _POSE.unpack_from(data, pose_at)
            transforms.append(Transform(seconds * 1_000_000_000 + nanoseconds, pose, parent, child))
        return transforms

    return decode


def _shape(data: bytes, transforms: list[Transform]) -> _Shape | None:
    """Of a message that has been decoded. Padding is skipped, since it may hold anything."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return None
    layout, position = "<8s", 8
    entries = []
    for transform in transforms:
        stamp_at, skipped = position, _STAMP.size
        for _ in range(2):
            skipped += -(position + skipped) % 4
            size = 4 + int.from_bytes(data[position + skipped :][:4], "little")
            layout, position, skipped = f"{layout}{skipped}x{size}s", position + skipped + size, 0
        pose_at = position + (4 - position) % 8
        layout, position = f"{layout}{pose_at + _POSE.size - position}x", pose_at + _POSE.size
        entries.append(_Entry(stamp_at, pose_at, transform.frame_id, transform.child_frame_id))
    read_names = struct.Struct(layout).unpack_from
    return _Shape(read_names, read_names(data), entries)
