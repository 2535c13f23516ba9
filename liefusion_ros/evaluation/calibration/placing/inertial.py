"""The mount of a raw IMU from its accelerations, and the aids' delays against it."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array, applied, transposed
from ....formats.recording import Recording
from ....fusion import Settings
from ....fusion.intake.geodesy import STANDARD_GRAVITY
from ...replay import Replay
from ...tracks import best_rotation
from ..recorded.motions import Motion, common_stamps
from ..recorded.sources import Source
from ..recorded.survey import FEWEST_SAMPLES

_SPAN = 1.0  # seconds over which a velocity is taken
_ALIKE = 0.7  # the correlation from which the accelerations are taken to be the same
_DELAY_STDDEV = 0.2  # seconds: what the tracker is told of a delay that it is to find
_LEAST_DELAY = 0.04  # seconds: the tracker needs no help with less
_SIGNIFICANT = 3.0  # standard deviations


def mount_from_forces(imu: Source, factor: float, base: Motion) -> Array | None:
    """The rotation that turns its forces, times `factor`, into those of `base`, if one does."""
    stamps = common_stamps(imu.motion, base, _SPAN, count=2)
    if stamps.shape[1] < FEWEST_SAMPLES or imu.data.forces is None:
        return None
    poses, seconds = base.poses_at(stamps), 1e-9 * np.diff(stamps, axis=0)[..., None]
    before, after = np.diff(poses[..., :3, 3], axis=0) / seconds
    in_world = (after - before) / seconds.mean(0) + [0.0, 0.0, STANDARD_GRAVITY]
    theirs = applied(transposed(poses[1, :, :3, :3]), in_world)
    first, last = np.searchsorted(imu.stamps_ns, stamps[:2] + np.diff(stamps, axis=0) // 2)
    sums = np.vstack([np.zeros(3), factor * np.cumsum(imu.data.forces, axis=0)])
    ours = (sums[last] - sums[first]) / np.maximum(last - first, 1)[:, None]
    # Gravity gives up, and the changes give the direction about it.
    a, b = theirs - theirs.mean(0), ours - ours.mean(0)
    rotation = best_rotation(a.T @ b + len(a) * np.outer(theirs.mean(0), ours.mean(0)))
    likeness = np.sum(a * (b @ rotation.T)) / np.sqrt(np.sum(a * a) * np.sum(b * b) + 1e-12)
    return rotation if likeness > _ALIKE else None


def find_delays(recording: Recording, settings: Settings, aids: Sequence[Source]) -> None:
    """Take over each delay that the tracker is sure of, when it is given room for a large one."""
    replay = Replay(
        recording, settings.updated({f"{s.name}.delay_stddev": _DELAY_STDDEV for s in aids})
    )
    deque(replay, maxlen=0)
    for source in aids:
        seconds, stddev = replay.engine.delay_of(source.name)
        if abs(seconds) > max(_SIGNIFICANT * stddev, _LEAST_DELAY):
            source.offset_ns -= round(1e9 * seconds)
