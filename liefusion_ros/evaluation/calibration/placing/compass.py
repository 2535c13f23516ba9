"""An IMU's orientation where no absolute source has a heading to compare it with.

Its heading is held against the course over the ground, or else against a gyro's turns.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....core import SO3
from ....core.arrays import Array, transposed
from .. import verdicts
from ..recorded.differences import wrapped
from ..recorded.motions import Motion, chords, common_stamps
from ..recorded.sources import Source
from ..recorded.survey import FEWEST_SAMPLES
from ..results import Calibration
from .disagreement import HEADING, WORST_ANGLE
from .geometry import NORTH_EAST_DOWN, is_north_east_down
from .relative import dead_reckoning, find_mount, synchronise

_COURSE_TIME = 10.0  # seconds
_SURE_COURSE = 0.95  # the coherence of the chords that give one course
_WORST_WANDER = np.radians(5.0)
_NOTABLE_OFFSET = np.radians(3.0)


def place_compass(source: Source, moving: Sequence[Source], result: Calibration) -> None:
    turning = [each for each in moving if each.is_enabled and each.base_motion.mask[5]]
    twin = next((each for each in moving if each.data.topic == source.data.topic), None)
    if twin is None:
        synchronise(source, turning, result)
    else:
        source.offset_ns = twin.offset_ns
    if twin is not None and twin.mount_is_fitted:
        source.mount, source.mount_is_fitted = twin.mount, True
    elif twin is None and not source.mount_is_known:
        find_mount(source, turning, result)
    if turning and is_north_east_down(source.motion, turning[0].base_motion, source.mount):
        source.origin, source.origin_is_fitted = NORTH_EAST_DOWN, True

    tilts = np.arccos(source.base_motion.track.poses[:, 2, 2].clip(-1, 1))
    is_planar = bool(moving) and not moving[0].mask[3:5].any()
    if is_planar and (tilt := np.median(tilts)) > 2 * WORST_ANGLE:
        reason = f"It has the robot leaning by {np.degrees(tilt):.0f}°. Set its mount"
        verdicts.disabled(source, reason, result)


def judge_heading(
    source: Source, moving: Sequence[Source], fixes: Source | None, result: Calibration
) -> None:
    """Correct a steady offset from the course, and drop a heading that wanders."""
    if not (source.is_enabled and source.mask[5]):
        return
    path, errors = dead_reckoning(moving), np.zeros(0)
    if path is not None and fixes is not None:
        errors = _errors_from_course(source.base_motion, path, fixes.base_motion)
    if len(errors) >= FEWEST_SAMPLES and fixes is not None:
        offset = float(np.angle(np.exp(1j * errors).sum()))
        errors, judge = wrapped(errors - offset), f"the course of {fixes.name}"
        if abs(offset) > _NOTABLE_OFFSET and _spread(errors) <= _WORST_WANDER:
            source.origin = source.origin.copy()
            source.origin[:3, :3] = SO3.exp([0.0, 0.0, offset]) @ source.origin[:3, :3]
            source.origin_is_fitted = True
    elif gyro := next((s for s in moving if s.is_enabled and s.data.type == "gyro"), None):
        errors, judge = _errors_from_gyro(source.base_motion, gyro.base_motion), gyro.name
    else:
        result.undetermined.append(f"{source.name}: whether its heading holds: nothing tells")
        return
    if len(errors) >= FEWEST_SAMPLES and _spread(errors) > _WORST_WANDER:
        reason = f"Its heading wanders by {np.degrees(_spread(errors)):.0f}° about {judge}"
        is_placed = not source.mount_is_fitted
        verdicts.without_axes(source, HEADING if is_placed else source.mask, reason, result)


def _spread(errors: Array) -> float:
    """The standard deviation, from the size that two thirds of normal errors stay below."""
    return float(np.percentile(abs(errors), 68))


def _heading_differences(ours: Array, theirs: Array) -> Array:
    turns = theirs[:, :3, :3] @ transposed(ours[:, :3, :3])
    return np.asarray(np.arctan2(turns[:, 1, 0] - turns[:, 0, 1], turns[:, 0, 0] + turns[:, 1, 1]))


def _errors_from_course(compass: Motion, path: Motion, fixes: Motion) -> Array:
    """The turn that lays the reckoned path on the fixes gives the heading, even in reverse."""
    stamps = common_stamps(path, fixes, _COURSE_TIME)
    if stamps.shape[1] < FEWEST_SAMPLES:
        return np.zeros(0)
    ours, theirs = (chords(each.poses_at(stamps))[:, :2] @ [1, 1j] for each in (path, fixes))
    width = max(3, round(1e9 * _COURSE_TIME / np.median(np.diff(stamps[0]))))
    turns = uniform_filter1d(theirs * ours.conj(), width)
    energy = uniform_filter1d(abs(ours) ** 2 + abs(theirs) ** 2, width) / 2
    middles = stamps[0] + (stamps[1] - stamps[0]) // 2
    read, known = compass.at(middles)
    errors = _heading_differences(read, path.at(middles)[0]) + np.angle(turns)
    return wrapped(errors[known & (abs(turns) > _SURE_COURSE * energy + 1e-6)])


def _errors_from_gyro(compass: Motion, gyro: Motion) -> Array:
    """Less a steady drift, which may be the gyro's bias."""
    stamps = common_stamps(compass, gyro, 1.0)
    if stamps.shape[1] < FEWEST_SAMPLES:
        return np.zeros(0)
    ticks = stamps[0][np.unique((stamps[0] - stamps[0, 0]) // 10**9, return_index=True)[1]]
    ours, theirs = (each.at(ticks)[0][:, :3, :3] for each in (compass, gyro))
    # In the base's frame, since a gyro's own idea of up drifts.
    steps = [SO3.log(transposed(each[:-1]) @ each[1:]) for each in (ours, theirs)]
    changes = np.sum((steps[1] - steps[0]) * ours[:-1, 2], axis=1)
    errors, seconds = np.cumsum(changes), 1e-9 * (ticks[1:] - ticks[0])
    if len(errors) < FEWEST_SAMPLES:
        return np.zeros(0)
    return np.asarray(errors - np.polyval(np.polyfit(seconds, errors, 1), seconds))
