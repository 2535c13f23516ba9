"""The offset between two sources' clocks, from the motion that both show.

    offset = clock_offset(source, reference)    # two `Motion`s, in any frames
    if offset.is_significant: write `offset.seconds` as the source's `time_offset`
    elif not offset.is_determined: tell the user

That serves poses, twists, gyros and fixes, drifting or not. Between two absolute sources that are
already placed, `remaining_offset` is finer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import correlate, find_peaks

from ....core import SO3
from ....core.arrays import Array, transposed
from ...errors import pose_errors
from ...tracks import Stamps, Track
from ..recorded.motions import Motion, common_stamps, lengths, usual, without_height
from ..recorded.sources import Pairing, Source, paired, without_outliers

_BLOCKS = 10
_GRID = 0.1  # seconds
_MOST_POINTS = 30_000
_NEAR = 2.0  # seconds: latencies are shorter
_ALIKE = 0.7  # the correlation from which two sources are taken to show the same motion
_CLEARER = 0.5  # the best offset's mismatch over that of any rival
_LEAST_OVERLAP = 20.0  # seconds, for an offset that is not near
USEFUL_ERROR, _ROUGH_ERROR = 0.05, 0.5  # seconds
_ROUNDS = 6


class Offset(NamedTuple):
    """Seconds to add to a source's stamps, and their standard error."""

    seconds: float = 0.0
    error: float = np.inf

    @property
    def is_significant(self) -> bool:
        return abs(self.seconds) > max(3 * self.error, 1e-3)

    @property
    def is_determined(self) -> bool:
        return self.is_significant or self.error <= USEFUL_ERROR


def clock_offset(source: Motion, reference: Motion) -> Offset:
    """Of any size, even if the stamps do not overlap. `Offset()` if the motion does not tell."""
    source, reference = without_height(source, reference)
    seconds = start = _coarse_offset(source, reference)
    shortest = 0.9 * max(0.5, source.period, reference.period)
    shared = {False: source.moves and reference.moves, True: source.turns and reference.turns}
    fits = {
        (span, is_angular): _offset_from_rates(source.delayed(start), reference, span, is_angular)
        for span in (shortest, 3 * shortest)
        for is_angular in shared
        if shared[is_angular]
    }
    surest = min(fits, key=lambda way: fits[way][1], default=(shortest, False))
    step, error = fits.get(surest, (0.0, np.inf))
    # Differences understate a quick acceleration, so steps overshoot: the secant finds by how much.
    gain = 1.0
    for _ in range(_ROUNDS):
        if abs(step) < 0.2 * error + 1e-5:
            break
        move, before = float(np.clip(step / gain, -0.5, 0.5)), step
        seconds += move
        step, error = _offset_from_rates(source.delayed(seconds), reference, *surest)
        gain = float(np.clip((before - step) / move, 1.0, 5.0))
    error = max(error, abs(step))
    if error > _ROUGH_ERROR:
        return (
            Offset(start, max(_ROUGH_ERROR, min(error, _NEAR))) if abs(start) > _NEAR else Offset()
        )
    return Offset(seconds + step / gain, error)


def rough_offset_ns(source: Source, reference: Source) -> int:
    """To about a tenth of a second. Zero unless another offset is clearly better."""
    motions = (Motion(Track(s.stamps_ns, s.data.track.poses), s.mask) for s in (source, reference))
    return round(1e9 * _coarse_offset(*motions))


def _coarse_offset(source: Motion, reference: Motion) -> float:
    """Correlates speeds and angular speeds, which no frame or scale changes, at every offset."""
    pair = source, reference
    spans = [np.ptp(motion.track.stamps_ns) / 1e9 for motion in pair]
    grid, window = max(_GRID, max(spans) / _MOST_POINTS), max(1.0, *(m.period for m in pair))
    if min(spans) < 5 * window:
        return 0.0
    first = (reference.track.stamps_ns[0] - source.track.stamps_ns[0]) / 1e9
    clear: list[Array] = []
    blur = window
    # Noisy fixes show the motion only over a longer time.
    for seconds in (window, 4 * window, 12 * window):
        if not clear and (seconds == window or min(spans) > 10 * seconds):
            ours, theirs = (_speeds(motion, grid, seconds) for motion in pair)
            found = [_likeness(ours[kind], theirs[kind]) for kind in ours if kind in theirs]
            clear, blur = [each for each in found if each.max() > _ALIKE], seconds
    if not clear:
        return 0.0
    mismatch = np.exp(np.log(1.001 - np.array(clear)).mean(0))
    offsets = first + grid * (np.arange(len(mismatch)) - int(spans[0] / grid))
    best = mismatch.min()
    if best > min(1 - _ALIKE, _CLEARER * np.interp(0.0, offsets, mismatch, np.inf, np.inf)):
        return 0.0
    rivals = offsets[find_peaks(-mismatch, -best / _CLEARER, distance=max(1, _NEAR / grid))[0]]
    near = rivals[abs(rivals) <= _NEAR]
    if len(near):  # Motion that repeats itself fits at several offsets.
        return float(near[0])
    is_unique = (
        len(rivals) and np.ptp(rivals) < 2 * max(_NEAR, blur) and min(spans) > _LEAST_OVERLAP
    )
    return float(offsets[mismatch.argmin()]) if is_unique else 0.0


def _speeds(motion: Motion, grid: float, seconds: float) -> dict[str, Array]:
    """On a grid from its first stamp, with NaN in gaps. Without orientations the course turns."""
    stamps = motion.track.stamps_ns
    points = np.arange(int(np.ptp(stamps) / 1e9 / grid) + 1)
    poses, known = motion.at(stamps[0] + np.round(1e9 * grid * points).astype(np.int64))
    reach = max(1, round(seconds / grid / 2))
    before, after = (points - reach).clip(min=0), (points + reach).clip(max=points[-1])
    known = known[before] & known[after] & (after - before == 2 * reach)
    shifts, speeds = poses[after, :3, 3] - poses[before, :3, 3], {}
    if motion.moves:
        speeds["linear"] = lengths(shifts)
    if motion.turns:
        turns = transposed(poses[before, :3, :3]) @ poses[after, :3, :3]
        speeds["angular"] = lengths(SO3.log(turns))
    elif motion.mask[:2].all():
        flat = shifts[:, :2] @ [1, 1j]
        is_moving = np.minimum(abs(flat[before]), abs(flat[after])) > 0.4 * abs(flat).mean()
        speeds["angular"] = abs(np.angle(flat[after] * flat[before].conj())) * is_moving
    cleaned = {kind: median_filter(values, 5) for kind, values in speeds.items()}
    return {
        kind: np.where(known, values.clip(max=np.percentile(values, 97)), np.nan)
        for kind, values in cleaned.items()
    }


def _likeness(ours: Array, theirs: Array) -> Array:
    """Pearson's correlation at each shift. Zero where under half of the shorter one overlaps."""
    has_ours, has_theirs = np.isfinite(ours).astype(float), np.isfinite(theirs).astype(float)
    a, b = np.nan_to_num(ours), np.nan_to_num(theirs)

    def summed(x: Array, y: Array) -> Array:
        return np.asarray(correlate(y, x, method="fft"))

    count = summed(has_ours, has_theirs).clip(min=1.0)
    mean_a, mean_b = summed(a, has_theirs) / count, summed(has_ours, b) / count
    # The floor keeps a steady speed from passing its ripple for a pattern.
    variance_a = (summed(a * a, has_theirs) / count - mean_a**2).clip(1e-4 * mean_a**2 + 1e-8)
    variance_b = (summed(has_ours, b * b) / count - mean_b**2).clip(1e-4 * mean_b**2 + 1e-8)
    likeness = (summed(a, b) / count - mean_a * mean_b) / np.sqrt(variance_a * variance_b)
    overlaps = count > 0.5 * min(has_ours.sum(), has_theirs.sum())
    return np.asarray(likeness.clip(max=1.0) * overlaps)


def _offset_from_rates(
    source: Motion, reference: Motion, seconds: float, is_angular: bool
) -> tuple[float, float]:
    """A clock that is behind shows as a difference in speed that follows the acceleration.

    The course of fixes does not serve: an antenna ahead of the axle turns early, like a fast clock.
    """
    stamps = common_stamps(source, reference, seconds, count=3)
    if stamps.shape[1] < 4 * _BLOCKS:
        return 0.0, np.inf
    (our_travel, our_turns), (their_travel, their_turns) = (
        _rates(motion, stamps) for motion in (source, reference)
    )
    a, b = map(lengths, (our_turns, their_turns) if is_angular else (our_travel, their_travel))
    if min(a.mean(), b.mean()) < 1e-6:
        return 0.0, np.inf
    a = a * b.mean() / a.mean()
    between = 0.5e-9 * (stamps[3] + stamps[2] - stamps[1] - stamps[0])
    # A sensor beside the axle is faster in turns to one side: fit that, and the scale.
    turning = (our_turns if source.turns else their_turns)[1] * (not is_angular)
    columns = np.column_stack(
        [(a[0] - a[2]) / between, a[1] + b[1], turning, (b[0] - b[2]) / between, b[1] - a[1]]
    )[usual(abs(a - b).max(0))]
    return _regression((columns - columns.mean(0))[:, None])


def _rates(motion: Motion, stamps_ns: Stamps) -> tuple[Array, Array]:
    """The mean linear and angular velocity from each row of stamps to the next."""
    poses, seconds = motion.poses_at(stamps_ns), 1e-9 * np.diff(stamps_ns, axis=0)[..., None]
    turns = SO3.log(transposed(poses[:-1, :, :3, :3]) @ poses[1:, :, :3, :3])
    return np.diff(poses[..., :3, 3], axis=0) / seconds, turns / seconds


def remaining_offset(source: Source, reference: Source) -> tuple[float, float]:
    """Seconds to add to the source's stamps, and the standard error of that.

    A clock that is behind shows as a difference along the velocity. Regressing on the velocity
    avoids the trap of minimising the differences, which favours offsets that interpolate most.
    """
    pairing = paired(source, reference)
    reach = _lag(pairing, 0.2)
    seconds = 1e-9 * (pairing.stamps_ns[2 * reach :] - pairing.stamps_ns[: -2 * reach])
    velocities = [
        pose_errors(path[: -2 * reach], path[2 * reach :]) / seconds[:, None]
        for path in (pairing.base, pairing.other_base)
    ]
    differences, path = pairing.differences()[reach:-reach], pairing.other_base[reach:-reach]
    kept = without_outliers(differences) & without_outliers(velocities[0] - velocities[1])
    if kept.sum() < 4 * _BLOCKS:
        return 0.0, np.inf

    # In steady motion a turned origin or a shifted mount looks like a delay: fit them too.
    columns = np.zeros((len(path), 6, 12))
    columns[:, :, 0], columns[:, :, -2], columns[:, :, -1] = (
        -velocities[0],
        -velocities[1],
        differences,
    )
    columns[:, :3, 1:4] = SO3.hat(path[:, :3, 3] - path[:, :3, 3].mean(0))
    columns[:, :3, 4:7] = columns[:, 3:, 7:10] = path[:, :3, :3]
    columns = columns[kept][:, pairing.shared]
    # Levels suit white noise, and changes over a second suit drift. The surer answer wins.
    lag = min(_lag(pairing, 1.0), len(columns) // 4)
    fits = _regression(columns - columns.mean(0)), _regression(columns[lag:] - columns[:-lag])
    return min(fits, key=lambda fit: fit[1])


def _regression(columns: Array) -> tuple[float, float]:
    """The first column's coefficient, with a block jackknife's error, which allows for drift.

    The last column is the target. The one before is the other source's velocity, an instrument:
    its noise is not that of the first column, so noise cannot pass for motion.
    """
    columns = columns / (np.sqrt(np.square(columns[:, :, -1:]).mean(0)) + 1e-9)
    size = columns.shape[-1] - 2
    instruments = columns[:, :, [size, *range(1, size)]]
    blocks = zip(
        np.array_split(instruments, _BLOCKS), np.array_split(columns, _BLOCKS), strict=True
    )
    parts = np.array([z.reshape(-1, size).T @ x.reshape(-1, size + 2) for z, x in blocks])
    total = parts.sum(0)
    if total[0, 0] < 0.05 * np.square(instruments[:, :, 0]).sum() + 1.0:
        return 0.0, np.inf
    sums = np.concatenate([total[None], total - parts])
    damping = 1e-9 * np.diag(np.diag(total) + 1.0)
    offsets = np.linalg.solve(sums[:, :, :size] + damping, sums[:, :, -1:])[:, 0, 0]
    return float(offsets[0]), float(np.std(offsets[1:]) * np.sqrt(_BLOCKS - 1))


def _lag(pairing: Pairing, seconds: float) -> int:
    samples = round(1e9 * seconds / np.median(np.diff(pairing.stamps_ns)))
    return int(np.clip(samples, 1, max(1, len(pairing.base) // 4)))
