"""Poses to CDR messages, in this machine's byte order."""

from __future__ import annotations

import struct
import sys
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from liefusion_ros.formats.messages.layouts import layout_of
from liefusion_ros.fusion.samples import POSE_WITH_COVARIANCE, Transform

_ENCAPSULATION = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
_LENGTH = struct.Struct("=I")
_STAMP = struct.Struct("=iI")
_POSE = struct.Struct("=7d")


def _frames(frame_ids: Sequence[str], offset: int) -> bytes:
    """Strings that start `offset` bytes into the body, padded for the doubles after them."""
    block = b""
    for frame_id in frame_ids:
        text = frame_id.encode() + b"\0"
        block += bytes(-(offset + len(block)) % 4) + _LENGTH.pack(len(text)) + text
    return block + bytes(-(offset + len(block)) % 8)


def _stamp(stamp_ns: int) -> bytes:
    try:
        return _STAMP.pack(stamp_ns // 1_000_000_000, stamp_ns % 1_000_000_000)
    except struct.error:
        raise ValueError(
            f"stamp_ns must be an integer whose seconds fit in 32 signed bits; got {stamp_ns}"
        ) from None


def encoder(
    source_type: str, frame_id: str, child_frame_id: str = ""
) -> Callable[[int, NDArray[np.float64]], bytes]:
    """A function from a stamp in nanoseconds and 43 values to a message of `source_type`.

    The values are `x y z qx qy qz qw` and the row-major 6×6 covariance; each type takes the part
    that it can carry. An Imu's header gets `child_frame_id`, or `frame_id` if that is empty.
    """
    layout = layout_of(source_type)
    frame_ids = [frame_id, child_frame_id] if layout.has_child_frame else [frame_id]
    if layout.header_names_child:
        frame_ids = [child_frame_id or frame_id]
    frames = _frames(frame_ids, _STAMP.size)
    filler = np.array(layout.filler, dtype=np.float64).tobytes()
    fields = None if len(layout.fields) == POSE_WITH_COVARIANCE else np.array(layout.fields)
    shape, double = (POSE_WITH_COVARIANCE,), np.dtype(np.float64)
    asarray, join = np.asarray, b"".join

    def encode(stamp_ns: int, values: NDArray[np.float64]) -> bytes:
        values = asarray(values, double)
        if values.shape != shape:
            raise ValueError(f"values must be a pose and its covariance, {shape}: {values.shape}")
        if fields is not None:
            values = values[fields]
        return join((_ENCAPSULATION, _stamp(stamp_ns), frames, values.tobytes(), filler))

    return encode


def encode_transforms(transforms: Sequence[Transform]) -> bytes:
    """A tf2_msgs/TFMessage."""
    body = bytearray(_LENGTH.pack(len(transforms)))
    for transform in transforms:
        body += _stamp(transform.stamp_ns)
        body += _frames((transform.frame_id, transform.child_frame_id), len(body))
        body += _POSE.pack(*transform.values)
    return _ENCAPSULATION + bytes(body)
