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
_FRAMES_START = 12

_INT8, _DOUBLE = struct.Struct("b"), struct.Struct("=d")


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
    tail_size = 1 if is_fix else 8 * len(layout.filler)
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
        return _Shape(
            byte_order=data[:order_size],
            frame_bytes=data[_FRAMES_START:position],
            frame_id=frame,
            child_frame_id=child,
            stamp=wire.stamp.unpack_from,
            stamp_start=wire.start,
            values=slice(start, start + values_size),
            swapped=not wire.double.isnative,
            size=start + values_size + tail_size,
        )

    last: _Shape | None = None

    def decode(data: bytes) -> Sample:
        nonlocal last
        shape = last
        if (
            shape is None
            or not data.startswith(shape.frame_bytes, _FRAMES_START)
            or data[:order_size] != shape.byte_order
        ):
            last = shape = survey(data)
        if len(data) < shape.size:
            raise MalformedMessage(f"the message is cut short at {len(data)} of {shape.size} bytes")
        seconds, nanoseconds = shape.stamp(data, shape.stamp_start)
        # The slice is a fresh object, so it is aligned whatever the frame ids' lengths.
        doubles = data[shape.values]
        if shape.swapped:
            doubles = frombuffer(doubles).byteswap().tobytes()
        if is_fix:
            doubles = _fix_doubles(data, shape, doubles)
        stamp_ns = seconds * 1_000_000_000 + nanoseconds
        return Sample(stamp_ns, frombuffer(doubles), shape.frame_id, shape.child_frame_id)

    return decode


@dataclass(frozen=True, slots=True)
class _Shape:
    """What all the messages of one type with the same byte order and frame ids have in common."""

    byte_order: bytes
    frame_bytes: bytes
    frame_id: str
    child_frame_id: str
    stamp: Callable[[bytes, int], tuple[int, ...]]
    stamp_start: int
    values: slice
    swapped: bool
    size: int


def _fix_doubles(data: bytes, shape: _Shape, doubles: bytes) -> bytes:
    """A NavSatFix's doubles between its status and the type of its covariance."""
    (status,) = _INT8.unpack_from(data, _FRAMES_START + len(shape.frame_bytes))
    covariance_type = data[shape.values.stop]
    return _DOUBLE.pack(status) + doubles + _DOUBLE.pack(covariance_type)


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
