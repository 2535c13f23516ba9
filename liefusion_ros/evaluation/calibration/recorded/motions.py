"""What a source says of the motion, which needs no world frame, and its steps over a time."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ....core import SE3
from ....core.arrays import Array
from ...tracks import Stamps, Track

Mask = NDArray[np.bool_]
_MOST_STEPS = 5000
_LEVEL = 0.2  # the extent in height over the whole extent


@dataclass(frozen=True)
class Motion:
    """A sensor's poses in any world, and which of x y z roll pitch yaw it measures.

    Fixes are a `Track` of positions with the mask `[1, 1, 1, 0, 0, 0]`. For a twist or a gyro, use
    `Motion.from_rates`.
    """

    track: Track
    mask: Mask = field(default_factory=lambda: np.ones(6, bool))

    @classmethod
    def from_rates(cls, stamps_ns: Stamps, twists: Array, mask: Mask) -> Motion:
        """Dead reckoning from rows of linear and angular velocity in the sensor's frame."""
        rates = np.where(mask, twists, 0.0)
        steps = 0.5e-9 * np.diff(stamps_ns)[:, None] * (rates[1:] + rates[:-1])
        poses = SE3.exp(np.vstack([np.zeros(6), steps]))
        for doubling in range(len(poses).bit_length()):  # A running product in log n passes.
            reach = 1 << doubling
            poses[reach:] = poses[:-reach] @ poses[reach:]
        return cls(Track(stamps_ns, poses), np.asarray(mask, bool))

    @property
    def moves(self) -> bool:
        return bool(self.mask[:2].any())

    @property
    def turns(self) -> bool:
        return bool(self.mask[3:].any())

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.track.stamps_ns))) / 1e9

    def delayed(self, seconds: float) -> Motion:
        """With `seconds` added to its stamps, as `time_offset` does."""
        return Motion(
            Track(self.track.stamps_ns + round(1e9 * seconds), self.track.poses), self.mask
        )

    def at(self, stamps_ns: Stamps) -> tuple[Array, Mask]:
        """Interpolated poses, and which of them are not in a long gap."""
        return self.track.at(stamps_ns, round(1e9 * max(0.5, 3 * self.period)))

    def poses_at(self, stamps_ns: Stamps) -> Array:
        """For an array of stamps of any shape."""
        return self.at(stamps_ns.ravel())[0].reshape(*stamps_ns.shape, 4, 4)


def common_stamps(first: Motion, second: Motion, seconds: float, count: int = 1) -> Stamps:
    """The ends of `count` stretches in a row, each at least `seconds` long, as (count + 1, n).

    The n runs overlap. The stamps are the slower source's, outside the gaps of both.
    """
    stamps = max(first, second, key=lambda motion: motion.period).track.stamps_ns
    stamps = stamps[:: len(stamps) // _MOST_STEPS + 1]
    stamps = stamps[first.at(stamps)[1] & second.at(stamps)[1]]
    following = np.searchsorted(stamps, stamps + max(1, round(1e9 * seconds)))
    rows = np.arange(len(stamps))[None]
    for _ in range(count):
        rows = rows[:, following[rows[-1]] < len(stamps)]
        rows = np.vstack([rows, following[rows[-1]]])
    spans = stamps[rows[-1]] - stamps[rows[0]]
    return stamps[rows[:, spans <= 2 * np.median(spans)] if rows.size else rows]


def stretches(first: Motion, second: Motion, seconds: float, count: int = 1) -> tuple[Array, Array]:
    """Each one's poses at the `common_stamps`."""
    stamps = common_stamps(first, second, seconds, count)
    return first.poses_at(stamps), second.poses_at(stamps)


def without_height(first: Motion, second: Motion) -> tuple[Motion, Motion]:
    """Level, if the travel of both is: the height of fixes errs by more than a road climbs."""
    extents = np.array([np.std(each.track.poses[:, :3, 3], axis=0) for each in (first, second)])
    if (extents[:, 2] > _LEVEL * lengths(extents)).any():
        return first, second

    def level(motion: Motion) -> Motion:
        poses = motion.track.poses.copy()
        poses[:, 2, 3] = 0.0
        return Motion(Track(motion.track.stamps_ns, poses), motion.mask)

    return level(first), level(second)


def lengths(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def chords(ends: Array) -> Array:
    """From the start of each stretch to its end, in the world."""
    return np.asarray(ends[1, :, :3, 3] - ends[0, :, :3, 3])


def usual(errors: Array) -> Mask:
    """Which of some sizes of errors are no outliers."""
    return np.asarray(errors <= max(5 * np.median(errors), np.percentile(errors, 80)) + 1e-9)
