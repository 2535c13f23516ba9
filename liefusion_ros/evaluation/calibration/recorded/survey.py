"""One pass over a recording: each topic's poses, fixes and rates, and the axes they really measure.

Fixes become positions, and rates the path that they add up to, so all sources are tracks.
"""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ....core.arrays import Array
from ....core.groups.poses import pose_from_parts
from ....formats.recording import Recording, Topic
from ....fusion import Sample
from ....fusion.intake.frames import FrameTree
from ....fusion.intake.geodesy import Geodesy
from ....fusion.intake.kernels.covariances import SENTINEL_VARIANCE, ZERO_VARIANCE
from ....fusion.samples import AXES, INERTIAL, TWIST_ONLY
from ....fusion.settings import RATE_TYPES, carried_axes
from ...tf import is_static_tf, robot_namespace, tf_topics
from ...tracks import Stamps, Track
from .motions import Motion

Mask = NDArray[np.bool_]
FEWEST_SAMPLES = 10
_COLUMNS = np.r_[0:7, 7:43:7]
_CONSTANT = 1e-9


@dataclass
class TopicData:
    """A topic's sensor poses in its own world, with the unmeasured fields zeroed.

    `variances` are the reported ones for each sample, NaN where there are none. `datum` is that
    of fixes, and `is_assumed` tells that their variances are the node's and not the receiver's.
    A twist or a gyro keeps its `rates`, and an Imu its `forces` too. `unmarked_tilt` is the range
    of a tilt that it does not measure, which `track` leaves out.
    """

    topic: Topic
    track: Track
    mask: Mask
    variances: Array
    frame_id: str
    child_frame_id: str
    delay_ns: int
    placeholders: int
    is_constant: Mask
    type: str = "pose"
    datum: tuple[float, ...] = ()
    is_assumed: bool = False
    rates: Array = field(default_factory=lambda: np.zeros((0, 6)))
    forces: Array | None = None
    is_ublox: bool = False
    unmarked_tilt: float = 0.0

    def without(self, start_ns: int, end_ns: int) -> TopicData:
        """Less the samples that were recorded in that time, if enough remain."""
        recorded = self.track.stamps_ns + self.delay_ns
        kept = (recorded < start_ns) | (recorded > end_ns)
        if kept.sum() < 2 * FEWEST_SAMPLES:
            return self
        track = Track(self.track.stamps_ns[kept], self.track.poses[kept])
        rates = self.rates[kept] if len(self.rates) else self.rates
        forces = None if self.forces is None else self.forces[kept]
        return replace(
            self, track=track, variances=self.variances[kept], rates=rates, forces=forces
        )

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.track.stamps_ns))) / 1e9


class _Log:
    """The messages of one topic, read as one source type."""

    def __init__(self, topic: Topic, source_type: str, geodesy: Geodesy) -> None:
        self.topic, self.type, self.geodesy = topic, source_type, geodesy
        self.times, self.values = array("q"), array("d")
        self.frames: Counter[tuple[str, str]] = Counter()

    def add(self, sample: Sample, record_ns: int) -> None:
        if self.type in RATE_TYPES:
            row = _rates_and_variances(sample.values)
        elif self.type != "navsatfix":
            row = sample.pose_with_covariance()[_COLUMNS]
        elif isinstance(position := self.geodesy.to_pose(sample.values, False), str):
            return
        else:
            row = position[_COLUMNS]
        self.times.extend((sample.stamp_ns, record_ns))
        self.values.frombytes(row.tobytes())
        self.frames[sample.frame_id.lstrip("/"), sample.child_frame_id.lstrip("/")] += 1

    @property
    def carried(self) -> Mask:
        return np.isin(AXES, carried_axes(self.type))


def survey(
    recording: Recording,
    readers: Sequence[tuple[str, str]],
    progress: Callable[[int], object] | None = None,
) -> tuple[dict[tuple[str, str], TopicData | str], FrameTree]:
    """For each topic and source type what it holds, or why it is of no use. Also the TF tree."""
    # One for all receivers, as in the node, so that they share a datum.
    geodesy = Geodesy()
    logs = {f"{kind} {name}": _Log(recording.topics[name], kind, geodesy) for name, kind in readers}
    labels = dict(zip(logs, readers, strict=True))
    with_forces = {k: (name, "inertial") for k, (name, kind) in labels.items() if kind == "gyro"}
    tree = FrameTree()
    namespace = robot_namespace(recording, (name for name, _ in readers))
    transforms = {name: (name, "tf") for name in tf_topics(recording, namespace)}
    for label, record_ns, item in recording.read_as(labels | with_forces | transforms):
        if isinstance(item, Sample):
            logs[label].add(item, record_ns)
        elif isinstance(item, list):
            for transform in item:
                tree.add(transform, is_static_tf(label))
        if progress:
            progress(1)
    return {
        labels[label]: _usable_rates(log) if log.type in RATE_TYPES else _usable_poses(log)
        for label, log in logs.items()
    }, tree


def _rates_and_variances(values: Array) -> Array:
    row = np.zeros(12)
    if len(values) == INERTIAL:
        row[3:6], row[9:] = values[:3], values[3:12:4]
        row[:3] = np.nan_to_num(values[12:15], posinf=0.0, neginf=0.0) * (values[15] != -1)
    else:
        row[:6], row[6:] = values[:6], values[6::7] if len(values) > TWIST_ONLY else 0.0
    return row


def _usable_rates(log: _Log) -> TopicData | str:
    stamps, records = np.array(log.times, np.int64).reshape(-1, 2).T
    values = np.array(log.values).reshape(-1, 12)
    is_ublox = log.type != "gyro" and bool(len(values)) and bool((values[:, 9] == -1).all())
    if is_ublox:
        values[:, 3:6], values[:, 9:] = 0.0, SENTINEL_VARIANCE
    usable = np.flatnonzero((stamps > 0) & np.isfinite(values).all(1) & (values[:, 9] != -1))
    if len(usable) >= FEWEST_SAMPLES:
        usable = _on_one_clock(stamps, records, usable)
    if len(usable) < FEWEST_SAMPLES:
        return f"only {len(usable)} of its {log.topic.count} messages have a stamp and a rate"
    stamps, records, (rates, variances) = (
        stamps[usable],
        records[usable],
        np.hsplit(values[usable], 2),
    )
    marked = log.carried & ((variances < SENTINEL_VARIANCE).mean(0) > 0.5)
    is_constant = marked & (abs(rates).max(0) < _CONSTANT)
    if not (mask := marked & ~is_constant).any():
        return "its rates are never filled"
    # The tracker takes a rate as the mean over the period before its stamp.
    midpoints = stamps - int(np.median(np.diff(stamps))) // 2
    return TopicData(
        log.topic,
        Motion.from_rates(midpoints, rates, mask).track,
        mask,
        np.full_like(variances, np.nan),
        *log.frames.most_common(1)[0][0],
        int(np.median(records - stamps)),
        0,
        is_constant,
        log.type,
        rates=rates * mask,
        forces=rates[:, :3] if log.type == "gyro" else None,
        is_ublox=is_ublox,
    )


def _usable_poses(log: _Log) -> TopicData | str:
    stamps, records = np.array(log.times, np.int64).reshape(-1, 2).T
    values = np.array(log.values).reshape(-1, len(_COLUMNS))
    topic, carried, is_fix = log.topic, log.carried, log.type == "navsatfix"
    lost = (values[:, 7:][:, carried] >= SENTINEL_VARIANCE).all(1) | (values[:, 10] == -1)
    usable = np.flatnonzero((stamps > 0) & np.isfinite(values).all(1) & ~lost)
    if len(usable) >= FEWEST_SAMPLES:
        usable = _on_one_clock(stamps, records, usable)
    if len(usable) < FEWEST_SAMPLES:
        return f"only {len(usable)} of its {topic.count} messages have a stamp and a pose"
    stamps, records, values = stamps[usable], records[usable], values[usable]

    oriented = abs(np.linalg.norm(values[:, 3:7], axis=1) - 1) < 0.1
    if oriented.mean() < 0.5:
        carried[3:], values[:, 3:7], oriented[:] = False, (0, 0, 0, 1), True
    placeholder = _placeholders(values) & (not is_fix)
    kept = oriented & ~placeholder
    if kept.sum() < FEWEST_SAMPLES:
        return "nearly all of its poses are placeholders"
    stamps, records, values = stamps[kept], records[kept], values[kept]

    rotations = Rotation.from_quat(values[:, 3:7]).as_matrix()
    fields = np.hstack([values[:, :3], _euler_angles(rotations)])
    variances = values[:, 7:]
    reported = (variances > ZERO_VARIANCE) & (variances < SENTINEL_VARIANCE)
    marked = reported if reported.any() else variances < SENTINEL_VARIANCE
    mask = carried & (marked.mean(0) > 0.5)
    is_constant = mask & (np.ptp(fields, axis=0) < _CONSTANT)
    if np.array_equal(is_constant, mask) or not is_constant[2:].any():
        is_constant[:] = False  # Standing still, or driving along an axis.
    mask &= ~is_constant
    if not mask.any():
        return "it measures no axis"

    ups = rotations[:, 2]
    unmarked_tilt = 0.0 if mask[3:5].any() else float(np.arccos((ups @ ups[0]).clip(-1, 1).min()))
    fields[:, ~mask] = 0.0
    if not mask[3:].all():
        rotations = Rotation.from_euler("xyz", fields[:, 3:]).as_matrix()
    return TopicData(
        topic,
        Track(stamps, pose_from_parts(rotations, fields[:, :3])),
        mask,
        np.where(reported & mask, variances, np.nan),
        *log.frames.most_common(1)[0][0],
        int(np.median(records - stamps)),
        int(placeholder.sum()),
        is_constant,
        log.type,
        (log.geodesy.datum or ()) if is_fix else (),
        is_fix and log.geodesy.assumed_covariance,
        unmarked_tilt=unmarked_tilt,
    )


def _on_one_clock(stamps: Stamps, records: Stamps, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Sorted by stamp, without repeats, and without stamps far outside the recording's span."""
    span = max(
        int(np.ptp(records[rows])), int(2 * np.subtract(*np.percentile(stamps[rows], [75, 25])))
    )
    rows = rows[abs(stamps[rows] - int(np.median(stamps[rows]))) <= span + 10**9]
    return rows[np.unique(stamps[rows], return_index=True)[1]]


def _placeholders(values: Array) -> Mask:
    """The identity rows, if leaving the identity is a jump. A real start from it is gradual."""
    identity = np.asarray(~values[:, :6].any(1))
    exits = identity[:-1] & ~identity[1:]
    moving = ~identity[:-1] & ~identity[1:]
    if exits.any() and moving.any():
        shifts = np.linalg.norm(np.diff(values[:, :3], axis=0), axis=1)
        turns = np.arccos(abs(np.sum(values[1:, 3:7] * values[:-1, 3:7], axis=1)).clip(max=1))
        for steps in (shifts, turns):
            if steps[exits].max() > 3 * np.percentile(steps[moving], 95) + 1e-3:
                return identity
    return np.zeros(len(values), bool)


def _euler_angles(rotations: Array) -> Array:
    up = rotations[:, 2]
    roll, pitch = np.arctan2(up[:, 1], up[:, 2]), np.arcsin(-up[:, 0].clip(-1, 1))
    return np.column_stack([roll, pitch, np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0])])
