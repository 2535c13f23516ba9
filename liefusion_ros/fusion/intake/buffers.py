"""The last step of intake: each source's checked samples, sorted by stamp."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.kernels.binding import Binder
from ..kernels.axes import ALL_AXES, PLANE, POSITION, ROTATION, Record, axes_of, group_axes, mask_of
from ..kernels.conventions import Convention
from ..samples import AXES, FIX, ORIENTATION_WITH_COVARIANCE, POSE_ONLY, POSE_WITH_COVARIANCE
from ..settings import RATE_TYPES, Settings, SourceSettings
from .geodesy import Geodesy
from .kernels.covariances import SENTINEL_VARIANCE, ZERO_VARIANCE
from .kernels.records import Buffers, Outcome, empty_buffers, empty_reader
from .kernels.ring import buffer_of, insert, is_full, last_until, row_at
from .kernels.storing import is_suddenly_perfect, keep
from .source import Arrival, Source

_MOTION_STDDEV = (1e-3,) * 6
"""What carrying adds even at rest, where the motion source has no `stddev` of its own."""
_GYRO_STDDEV = 0.01
"""In rad/s, for one sample of a gyro that reports no covariance."""
_VELOCITY_STDDEV = 0.2
"""In m/s, for a velocity in the world that reports no covariance."""
_FLOAT, _CONTIGUOUS = np.dtype(np.float64), (8,)
_UNUSABLE = np.zeros(0)


class SampleBuffers:
    """Later stages read `arrays`. Unless told to `keep_all`, they are allocated once."""

    def __init__(self, settings: Settings, sources: Sequence[Source], keep_all: bool) -> None:
        self.arrays = empty_buffers(len(sources), settings.kept_samples)
        self.geodesy = Geodesy(settings.datum)
        self._keep_all, self._room = keep_all, 0
        self._is_tracking, self._carries = settings.mode == "track", bool(settings.motion_source)
        self._doubts: dict[int, tuple[int, int]] = {}
        """By source, the stamps of its last good sample and of the first marked one after it."""
        self._reader = empty_reader(len(sources))
        self._readings, self._incoming = self._reader
        for reading, source in zip(self._readings, sources, strict=True):
            _describe(reading, source.settings, settings)

    def use_kernel(self, store_sample: Binder) -> None:
        self._bind = store_sample
        self._store_sample = store_sample(self._reader, self.arrays)

    def store(self, arrival: Arrival) -> bool:
        """Check a placed sample and keep it. Returns False, and counts it, if it is unusable."""
        source, values = arrival.source, arrival.sample.values
        if values.dtype is not _FLOAT or values.strides != _CONTIGUOUS:
            # The compiled kernel takes its arguments on trust.
            values = np.ascontiguousarray(values, _FLOAT).ravel()
        if source.is_fix and (values := self._position_of(source, values)) is _UNUSABLE:
            return False
        if self._keep_all:
            self._make_room()
        outcome = self._store_sample(values, arrival.frames, arrival.stamp_ns, source.index)
        if outcome and outcome == Outcome.SUDDEN_MARKS and self._believes_marks(source):
            is_motion = bool(self._readings[source.index]["is_motion"])
            outcome = keep(self._incoming[0], self.arrays, source.index, is_motion)
        if outcome:
            source.drop(Outcome(outcome).name.lower())
            return False
        if not source.newest_ns:
            self._warn_of_missing_axes(arrival)
        return True

    def insert(self, index: int, row: Record) -> None:
        """Keep a row that needs no check."""
        self._make_room()
        place = last_until(buffer_of(self.arrays, index), row["stamp"]) + 1
        insert(self.arrays, index, place, row)

    def newest_mask(self, index: int) -> int:
        buffer = buffer_of(self.arrays, index)
        return int(row_at(buffer, buffer.size - 1)["mask"]) if buffer.size else 0

    def is_full(self, index: int) -> bool:
        return is_full(buffer_of(self.arrays, index))

    def clear(self) -> None:
        self.arrays.rings["count"] = 0
        self.geodesy.clear()
        self._doubts.clear()

    def _believes_marks(self, source: Source) -> bool:
        """Marks that have lasted for half the timeout are a change in the source, not a glitch."""
        row, buffer = self._incoming[0], buffer_of(self.arrays, source.index)
        good = row_at(buffer, last_until(buffer, row["stamp"]))
        stamp_ns, good_ns = int(row["stamp"]), int(good["stamp"])
        if not is_suddenly_perfect(row, good):
            # The filter keeps the other axes by itself, and a stale sample has nothing to lose.
            is_stale = stamp_ns - good_ns > source.timeout_ns and not self._carries
            if self._is_tracking or is_stale:
                return True
        if self._doubts.get(source.index, (0, 0))[0] != good_ns:
            self._doubts[source.index] = good_ns, stamp_ns
        return 2 * (stamp_ns - self._doubts[source.index][1]) >= source.timeout_ns

    def _position_of(self, source: Source, fix: Array) -> Array:
        has_stddev, accepts = bool(source.settings.stddev), source.settings.accept_unknown_status
        values = self.geodesy.to_pose(fix, has_stddev, accepts) if len(fix) == FIX else "malformed"
        if isinstance(values, str):
            source.drop(values)
            return _UNUSABLE
        if self.geodesy.assumed_covariance and not source.newest_ns and not has_stddev:
            x = np.sqrt(values[POSE_ONLY])
            source.warn(
                "covariance", f"its covariance is unknown, so {x:g} m is assumed: set stddev"
            )
        return values

    def _make_room(self) -> None:
        """For one more sample. A ring that has never been full starts at its first row."""
        if self._room <= 0:
            rings, rows = self.arrays
            fullest = int(rings["count"].max())
            if fullest + 1 >= rows.shape[1]:
                grown = empty_buffers(len(rings), 2 * rows.shape[1]).rows
                for source, count in enumerate(rings["count"]):
                    grown[source, :count] = rows[source, :count]
                self.arrays = Buffers(rings, grown)
                self.use_kernel(self._bind)
            self._room = self.arrays.rows.shape[1] - 1 - fullest
        self._room -= 1

    def _warn_of_missing_axes(self, arrival: Arrival) -> None:
        """For a first sample that measures less than the settings ask for."""
        source, values = arrival.source, arrival.sample.values
        is_orientation = len(values) == ORIENTATION_WITH_COVARIANCE
        carried = ROTATION if is_orientation else ALL_AXES
        carried &= PLANE if self._readings[source.index]["is_planar"] else ALL_AXES
        mask = self.newest_mask(source.index)
        missing, causes = int(self._readings[source.index]["axes"]) & carried & ~mask, []
        if (
            missing & ROTATION
            and len(values) in (POSE_WITH_COVARIANCE, POSE_ONLY)
            and not values[3:7].any()
        ):
            missing &= ~ROTATION
            causes.append("its quaternion is zero")
        if missing and source.is_fix:
            causes.append("its altitude is missing or its variance huge")
        elif missing:
            causes.append(f"its variance is zero or huge for {', '.join(axes_of(missing))}")
        if causes:
            source.warn("axes", f"measures only {', '.join(axes_of(mask))}: {' and '.join(causes)}")


def _describe(reading: Record, source: SourceSettings, settings: Settings) -> None:
    is_relative = settings.mode == "track" and settings.is_relative(source)
    is_motion = source.name == settings.motion_source and not is_relative
    stddev = source.six_stddevs or (_MOTION_STDDEV if is_motion else ())
    axes = mask_of(source.axes or source.carried)
    axes &= ALL_AXES if is_motion else group_axes(settings.group)
    if source.velocity_frame == "world":
        axes &= POSITION
        reading["variances"] = _VELOCITY_STDDEV**2
    if stddev:
        reading["variances"] = variances = np.square(stddev)
        usable = (variances > ZERO_VARIANCE) & (variances < SENTINEL_VARIANCE)
        axes &= mask_of(np.array(AXES)[usable])
    elif source.type == "gyro":
        reading["variances"] = _GYRO_STDDEV**2
    # A fix without an altitude has none, whatever the settings ask for.
    reading["axes"], reading["axes_given"] = axes, bool(source.axes) and source.type != "navsatfix"
    reading["stddev_given"], reading["skip_identity"] = bool(stddev), source.skip_identity
    reading["default_variances"] = np.square(source.default_stddev or 0.0)
    reading["is_planar"] = settings.mode == "track" and settings.planar and not settings.is_inertial
    reading["convention"] = Convention[source.covariance_frame.upper()]
    reading["is_motion"], reading["is_relative"] = is_motion, is_relative
    reading["is_rate"], reading["is_inertial"] = (
        source.type in RATE_TYPES,
        source.type == "inertial",
    )
    reading["scales"] = source.accelerometer_scale or 1.0, source.gyroscope_scale
