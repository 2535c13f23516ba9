"""Serialised messages to samples.

CDR starts with four bytes that give its byte order. Each number after them is aligned to its own
size, counted from the end of those four, and a string's length includes its closing zero. ROS 1 is
little-endian with no padding and no closing zero, and its header starts with a sequence number.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from liefusion_ros.formats.messages.layouts import layout_of
from liefusion_ros.fusion.samples import Sample, Transform


class MalformedMessage(ValueError):
    """Bytes that are not a whole message of the expected type."""


@dataclass(frozen=True, slots=True)
class _Wire:
    """One way to lay a message out in bytes. Positions count from the message's first byte."""

    is_cdr: bool
    length: struct.Struct
    stamp: struct.Struct
    pose: struct.Struct
    double: np.dtype[np.float64]

    @property
    def start(self) -> int:
        return 4 if self.is_cdr else 0

    def align(self, position: int, size: int) -> int:
        return position + (4 - position) % size if self.is_cdr else position

    def string(self, data: bytes, position: int) -> tuple[str, int]:
        """The string at `position`, and the position after it."""
        position = self.align(position, 4) + 4
        (length,) = self.length.unpack_from(data, position - 4)
        text = data[position : position + length]
        if len(text) < length:
            raise MalformedMessage(f"a frame id of {length} bytes runs past the message's end")
        if self.is_cdr and text:
            if text[-1]:
                raise MalformedMessage("a frame id lacks its closing zero")
            text = text[:-1]
        return text.decode(), position + length


def _wire(order: str, stamp: str, is_cdr: bool) -> _Wire:
    length, header, pose = (struct.Struct(order + code) for code in ("I", stamp, "7d"))
    return _Wire(is_cdr, length, header, pose, np.dtype(order + "f8"))


_ROS1 = _wire("<", "4xII", is_cdr=False)
_CDR = {b"\0\0": _wire(">", "iI", is_cdr=True), b"\0\1": _wire("<", "iI", is_cdr=True)}

# In every encoding a stamp lies at bytes 4 to 12, and the frame ids follow it.
_STAMP_START, _FRAMES_START = 4, 12

_DOUBLE = struct.Struct("=d")


def _cdr_wire(data: bytes) -> _Wire:
    wire = _CDR.get(data[:2])
    if wire is None:
        raise MalformedMessage(f"not plain CDR: the message starts with {data[:4].hex()!r}")
    return wire


def _wire_finder(encoding: str) -> Callable[[bytes], _Wire]:
    if encoding not in ("cdr", "ros1"):
        raise ValueError(f"unknown message encoding {encoding!r}; valid: cdr, ros1")
    return _cdr_wire if encoding == "cdr" else lambda _: _ROS1


def _malformed(data: bytes, error: Exception) -> MalformedMessage:
    if isinstance(error, UnicodeDecodeError):
        return MalformedMessage("a frame id is not UTF-8 text")
    return MalformedMessage(f"the message is cut short at {len(data)} bytes")


def decoder(source_type: str, encoding: str = "cdr") -> Callable[[bytes], Sample]:
    """A function from one message's bytes to its sample, which raises only `MalformedMessage`.

    It parses frame ids again only when they change, so give each topic a decoder of its own.
    """
    layout = layout_of(source_type)
    find_wire = _wire_finder(encoding)
    is_fix, values_size = layout.is_fix, 8 * len(layout.fields)
    tail = "B" if is_fix else f"{8 * len(layout.filler)}x"
    order_size = 2 if encoding == "cdr" else 0
    frombuffer = np.frombuffer

    def survey(data: bytes) -> _Shape:
        wire = find_wire(data)
        try:
            frame, position = wire.string(data, _FRAMES_START)
            child = ""
            if layout.has_child_frame:
                child, position = wire.string(data, position)
        except (struct.error, UnicodeDecodeError) as error:
            raise _malformed(data, error) from None
        if layout.header_names_child:
            frame, child = "", child if layout.has_child_frame else frame
        # A NavSatStatus is an int8 and a uint16.
        start = wire.align(position + 1, 2) + 2 if is_fix else position
        start = wire.align(start, 8) + 8 * len(layout.lead)
        # All of a message in one call, with the bytes that must be as they are in this one.
        fields = f"{order_size}s{_STAMP_START - order_size}x{wire.stamp.format[-2:]}"
        fields += f"{position - _FRAMES_START}s{'b' if is_fix else ''}"
        fields += f"{start - position - is_fix}x{values_size}s{tail}"
        return _Shape(
            fields=struct.Struct(wire.stamp.format[0] + fields),
            byte_order=data[:order_size],
            frame_bytes=data[_FRAMES_START:position],
            frame_id=frame,
            child_frame_id=child,
            swapped=not wire.double.isnative,
        )

    last = _NO_SHAPE

    def decode(data: bytes) -> Sample:
        nonlocal last
        shape = last
        try:
            fields = shape.fields.unpack_from(data)
            is_alike = fields[0] == shape.byte_order and fields[3] == shape.frame_bytes
        except struct.error:
            is_alike = False
        if not is_alike:
            last = shape = survey(data)
            if len(data) < (size := shape.fields.size):
                raise MalformedMessage(f"the message is cut short at {len(data)} of {size} bytes")
            fields = shape.fields.unpack_from(data)
        # These bytes are a fresh object, so they are aligned whatever the frame ids' lengths.
        doubles = fields[5 if is_fix else 4]
        if shape.swapped:
            doubles = frombuffer(doubles).byteswap().tobytes()
        if is_fix:
            doubles = _DOUBLE.pack(fields[4]) + doubles + _DOUBLE.pack(fields[6])
        stamp_ns = fields[1] * 1_000_000_000 + fields[2]
        return Sample(stamp_ns, frombuffer(doubles), shape.frame_id, shape.child_frame_id)

    return decode


@dataclass(frozen=True, slots=True)
class _Shape:
    """What all the messages of one type with the same byte order and frame ids have in common."""

    fields: struct.Struct
    """The byte order, seconds, nanoseconds, frame ids and doubles. Those of a NavSatFix stand
    between its status and the type of its covariance."""
    byte_order: bytes | None
    frame_bytes: bytes = b""
    frame_id: str = ""
    child_frame_id: str = ""
    swapped: bool = False


_NO_SHAPE = _Shape(struct.Struct("0s"), byte_order=None)


def transforms_decoder(encoding: str = "cdr") -> Callable[[bytes], list[Transform]]:
    """A function that decodes tf2_msgs/TFMessage, and tf/tfMessage, which has the same layout."""
    find_wire = _wire_finder(encoding)

    def decode(data: bytes) -> list[Transform]:
        wire = find_wire(data)
        transforms = []
        try:
            (count,) = wire.length.unpack_from(data, wire.start)
            position = wire.start + 4
            # A false count ends at the first transform that does not fit.
            for _ in range(count):
                seconds, nanoseconds = wire.stamp.unpack_from(data, position)
                frame, position = wire.string(data, position + wire.stamp.size)
                child, position = wire.string(data, position)
                position = wire.align(position, 8)
                pose = wire.pose.unpack_from(data, position)
                position += wire.pose.size
                stamp_ns = seconds * 1_000_000_000 + nanoseconds
                transforms.append(Transform(stamp_ns, pose, frame, child))
        except (struct.error, UnicodeDecodeError) as error:
            raise _malformed(data, error) from None
        return transforms

    return decode
