"""A source while it is being calibrated, and two of them side by side."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....core import SE3
from ....core.arrays import Array
from ....fusion.settings import RATE_TYPES
from ...errors import pose_errors
from ...tracks import Stamps, Track
from ..results import Block
from .motions import Motion
from .survey import Mask, TopicData

_MOST_PAIRS = 20_000


@dataclass(eq=False)
class Source:
    """`origin` and `mount` start as what the frames say, and `offset_ns` is added to stamps.

    `units` has the keys that convert its numbers, with their reasons. `remarks` has a problem for
    some fitted keys, to be told if the key stays.
    """

    name: str
    data: TopicData
    origin: Array = field(default_factory=lambda: np.eye(4))
    mount: Array = field(default_factory=lambda: np.eye(4))
    offset_ns: int = 0
    origin_is_known: bool = True
    mount_is_known: bool = True
    block: Block = field(default_factory=Block)
    origin_is_fitted: bool = False
    mount_is_fitted: bool = False
    clock_error: float = np.inf
    units: dict[str, tuple[float, str]] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    @property
    def is_relative(self) -> bool:
        return self.data.type in RATE_TYPES or "role" in self.block.values

    @property
    def is_in_the_world(self) -> bool:
        """Whether it is a velocity along the world's axes."""
        return "velocity_frame" in self.block.values

    @property
    def variances(self) -> Array:
        """The usual ones, as the file has them."""
        values = self.block.values
        reported = np.median(np.nan_to_num(self.data.variances), axis=0)
        own = np.square(values["stddev"]) if "stddev" in values else reported
        return np.asarray(own * values.get("covariance_scale", 1.0))

    @property
    def is_enabled(self) -> bool:
        return bool(self.block.values.get("enabled", True))

    @property
    def motion(self) -> Motion:
        """The sensor in its own world, on the common clock."""
        return Motion(Track(self.stamps_ns, self.data.track.poses), self.mask)

    @property
    def base_motion(self) -> Motion:
        """The base in the common world. Without an orientation the lever arm stays in."""
        is_movable = self.mask[3:].any() or self.data.type in RATE_TYPES
        track = self.motion.track.moved(
            self.origin, SE3.inverse(self.mount) if is_movable else None
        )
        turned = np.square(self.mount[:3, :3]) @ self.mask.reshape(2, 3).T > 0.5
        return Motion(track, turned.T.ravel() if self.data.type in RATE_TYPES else self.mask)

    @property
    def mask(self) -> Mask:
        return self.data.mask

    @property
    def stamps_ns(self) -> Stamps:
        return self.data.track.stamps_ns + self.offset_ns

    def sensor_at(self, stamps_ns: Stamps) -> tuple[Array, Mask]:
        """The sensor in its own world, and where that is not across a long gap."""
        longest_gap_ns = round(1e9 * max(0.5, 3 * self.data.period))
        return self.data.track.at(stamps_ns - self.offset_ns, longest_gap_ns)

    def to_base(self, sensor: Array, other_base: Array | None = None) -> Array:
        """Without a heading of its own, the lever arm points where the other source says."""
        placed = self.origin @ sensor
        if other_base is not None and not self.mask[3:].any():
            placed[:, :3, :3] = other_base[:, :3, :3] @ self.mount[:3, :3]
        return placed @ SE3.inverse(self.mount)


class Pairing(NamedTuple):
    """Two sources at the stamps of the slower one. `shared` are the axes that both measure."""

    stamps_ns: Stamps
    sensor: Array
    base: Array
    other_base: Array
    shared: Mask

    def differences(self) -> Array:
        """The other source less this one, about the world's axes. Zero on axes not shared."""
        return pose_errors(self.base, self.other_base) * self.shared


def paired(source: Source, other: Source) -> Pairing:
    stamps = max(source, other, key=lambda each: round(each.data.period, 4)).stamps_ns
    stamps = stamps[:: len(stamps) // _MOST_PAIRS + 1]
    (sensor, known), (other_sensor, other_known) = (
        each.sensor_at(stamps) for each in (source, other)
    )
    both = known & other_known
    sensor, other_sensor = sensor[both], other_sensor[both]
    other_base = other.to_base(other_sensor, source.to_base(sensor))
    base = source.to_base(sensor, other_base)
    return Pairing(stamps[both], sensor, base, other_base, source.mask & other.mask)


def without_outliers(differences: Array) -> Mask:
    """Rows whose position and rotation are within five times their median lengths."""
    kept = np.ones(len(differences), bool)
    for block in (differences[:, :3], differences[:, 3:]):
        lengths = np.linalg.norm(block, axis=1)
        kept &= lengths <= max(5 * np.median(lengths), np.percentile(lengths, 80)) + 1e-9
    return kept
