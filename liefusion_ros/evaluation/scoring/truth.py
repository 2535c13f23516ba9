"""The true poses, from a topic of the recording or from a file of their own."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import Array
from ...core.checks import nearest_hint
from ...formats.recording import Recording, open_recording
from ...formats.topics import topic_name
from ...fusion import Sample, Settings
from ...fusion.intake.frames import FrameTree
from ...fusion.intake.geodesy import Geodesy
from ...fusion.poses import matrices_from_values, values_from_pose
from ...fusion.samples import ORIENTATION_WITH_COVARIANCE, POSE_ONLY
from ...fusion.stamps import nanoseconds
from ..tf import is_static_tf, tf_topics
from ..tracks import Stamps, Track
from .jobs import text_layouts
from .series import Flags, Series

_STRAY_NS = 600 * 10**9
_REWIND_NS = 10**9
_SLOW_NS = 200_000_000
_HEIGHT_VARIANCE = POSE_ONLY + 14


@dataclass(frozen=True)
class Truth:
    """`in_world` tells whether the poses are known to be in `world_frame`.

    Fixes are in east-north-up at the settings' datum, or else at the first of them.
    """

    series: Series
    topic: str
    frame: str
    in_world: bool
    notes: list[str]
    file: Path | None = None
    is_fix: bool = False


def read_truth(
    recording: Recording, name: str, settings: Settings, layouts: Sequence[str] = ()
) -> Truth:
    """`name` is a topic of the recording, or else a file that holds one of poses or fixes."""
    topics = _pose_topics(recording) + _fix_topics(recording)
    tree = static_tree(recording)
    if topic_name(name) in topics:
        return _read(recording, topic_name(name), settings, tree)
    if not Path(name).exists():
        raise ValueError(
            f"--truth {name} is neither a file nor a topic with poses or fixes."
            f"{nearest_hint(topic_name(name), topics)} "
            f"The recording's topics with poses or fixes: {', '.join(topics) or 'none'}"
        )
    with open_recording([name], text_layouts(layouts, [Path(name)])) as own:
        topics = _pose_topics(own) or _fix_topics(own)
        if len(topics) != 1:
            raise ValueError(
                f"--truth {name} must hold one topic with poses; it has "
                f"{', '.join(topics) or 'none'}"
            )
        truth = _read(own, topics[0], settings, tree)
        return replace(truth, notes=[*own.warnings, *truth.notes], file=Path(name))


def without_truth(settings: Settings, topic: str) -> tuple[Settings, list[str]]:
    """The settings less any source that is the truth, and a sentence on each."""
    names = [s.name for s in settings.sources if s.enabled and topic_name(s.topic) == topic]
    if not names:
        return settings, []
    rest = tuple(source for source in settings.sources if source.name not in names)
    if not any(source.enabled and source.name != settings.motion_source for source in rest):
        raise ValueError(f"{topic} is the truth, and there is no other source to fuse")
    trigger, motion = (
        "" if name in names else name for name in (settings.trigger, settings.motion_source)
    )
    return replace(settings, sources=rest, trigger=trigger, motion_source=motion), [
        f"the source {name} is the truth ({topic}), so it was left out of the fusion"
        for name in names
    ]


def on_clock_of(fusion: Series, truth: Truth, settings: Settings, notes: list[str]) -> Truth:
    """A truth that shares no instant with the fusion may be on the clock of one of its sources."""
    (first, last), (start, end) = truth.series.span, fusion.span
    if first <= end and start <= last:
        return truth
    for source in settings.sources:
        offset_ns = nanoseconds(source.time_offset)
        if first + offset_ns <= end and start <= last + offset_ns:
            notes.append(f"the truth is on the clock of {source.name}, so it gets its time_offset")
            track = replace(truth.series.track, stamps_ns=truth.series.stamps_ns + offset_ns)
            return replace(truth, series=replace(truth.series, track=track))
    return truth


def _pose_topics(recording: Recording) -> list[str]:
    return [t.name for t in recording.topics.values() if t.source_type not in (None, "tf")]


def _fix_topics(recording: Recording) -> list[str]:
    return [t.name for t in recording.topics.values() if "navsatfix" in t.source_types]


def static_tree(recording: Recording) -> FrameTree:
    """A moving transform comes from an estimator, whose errors must not enter the truth."""
    tree = FrameTree()
    for _, _, item in recording.read(filter(is_static_tf, tf_topics(recording))):
        for transform in item if isinstance(item, list) else ():
            tree.add(transform, True)
    return tree


def _fixes(recording: Recording, topic: str, datum: tuple[float, ...]) -> Iterator[Sample]:
    """The usable ones as positions, with a variance of 1 on the axes that they have."""
    geodesy = Geodesy(datum)
    for _, _, item in recording.read_as({topic: (topic, "navsatfix")}):
        if isinstance(item, Sample) and not isinstance(
            pose := geodesy.to_pose(item.values, has_stddev=True), str
        ):
            pose[POSE_ONLY::7] = 1.0, 1.0, np.isfinite(item.values[3]), 0.0, 0.0, 0.0
            yield replace(item, values=pose)


def _read(recording: Recording, topic: str, settings: Settings, tree: FrameTree) -> Truth:
    stamps, numbers, heights, first = array("q"), array("d"), array("b"), None
    total, is_fix = recording.topics[topic].count, topic in _fix_topics(recording)
    items = (
        _fixes(recording, topic, settings.datum)
        if is_fix
        else (item for _, _, item in recording.read([topic]))
    )
    for item in items:
        if isinstance(item, Sample) and 0 < item.stamp_ns < 2**62:
            heights.append(not is_fix or bool(item.values[_HEIGHT_VARIANCE]))
            first = first or item
            stamps.append(item.stamp_ns)
            is_orientation = len(item.values) == ORIENTATION_WITH_COVARIANCE
            values = item.pose_with_covariance() if is_orientation else item.values
            numbers.frombytes(values[:POSE_ONLY].tobytes())
    rows = np.array(numbers).reshape(-1, POSE_ONLY)
    usable = (abs(rows) < 1e10).all(1)
    if first is None or usable.sum() < 2:
        raise ValueError(f"the truth {topic} has fewer than two usable poses")

    rows[~usable] = 0.0
    is_unit = abs(np.linalg.norm(rows[:, 3:], axis=1) - 1.0) < 0.1
    axes = _axes(first, rows[is_unit], int(usable.sum()))
    if axes[3]:
        usable &= is_unit
    else:
        rows[:, 3:] = 0.0, 0.0, 0.0, 1.0
    kept = np.flatnonzero(usable)
    kept = kept[_in_order(np.array(stamps)[kept])]
    if len(kept) < 2 or not axes.any():
        raise ValueError(f"the truth {topic} has fewer than two usable poses")

    track = Track(np.array(stamps, np.int64)[kept], matrices_from_values(rows[kept]))
    frame, child = first.frame_id.lstrip("/"), first.child_frame_id.lstrip("/")
    origin = static_pose(tree, settings.world_frame, frame)
    sensor_from_base = static_pose(tree, child, settings.base_frame) if axes[3] else None
    measured = np.tile(axes, (len(kept), 1))
    measured[:, 2] &= np.array(heights, bool)[kept]
    series = Series(track.moved(origin, sensor_from_base), measured)
    notes = []
    if len(kept) < total:
        notes.append(
            f"{total - len(kept)} of the truth's {total} poses were left out: not finite, "
            f"without a {'fix' if is_fix else 'unit quaternion'}, "
            "or with a stamp that is repeated or out of place"
        )
    if child not in ("", settings.base_frame) and sensor_from_base is None:
        notes.append(f"the truth is the pose of '{child}', taken to be '{settings.base_frame}'")
    if not axes.all():
        notes.append(f"the truth has no {'orientation' if axes[0] else 'position'} to score by")
    if series.period_ns > _SLOW_NS:
        notes.append(
            f"the truth has a pose only every {1e-9 * series.period_ns:.2g} s, "
            "so its interpolation adds to every error"
        )
    if is_fix:
        frame = settings.world_frame if settings.datum else ""
    in_world = bool(settings.datum) if is_fix else origin is not None
    return Truth(series, topic, frame, in_world, notes, is_fix=is_fix)


def _axes(first: Sample, with_unit_quaternion: Array, count: int) -> Flags:
    variances = first.pose_with_covariance()[POSE_ONLY::7]
    # A GNSS position comes with an identity orientation and zeros for its variance.
    is_placeholder = (
        variances[:3].any() and not variances[3:].any() and not with_unit_quaternion[:, 3:6].any()
    )
    has_position = len(first.values) != ORIENTATION_WITH_COVARIANCE
    has_rotation = 2 * len(with_unit_quaternion) > count and not is_placeholder
    return np.repeat([has_position, has_rotation], 3)


def _in_order(stamps_ns: Stamps) -> Stamps:
    """Indices that give rising stamps, without strays, up to where the clock starts again."""
    trend = np.sort(sliding_window_view(np.pad(stamps_ns, 2, "reflect"), 5))[:, 2]
    rewinds = np.flatnonzero(np.diff(np.maximum.accumulate(trend) - trend > _REWIND_NS))
    end = len(stamps_ns)
    if len(rewinds):
        # The median blurs the step by up to two samples.
        start = max(0, rewinds[0] - 2)
        end = start + 1 + int(np.diff(stamps_ns[start : rewinds[0] + 4]).argmin())
    kept = np.flatnonzero(abs(stamps_ns - trend)[:end] < _STRAY_NS)
    return kept[np.unique(stamps_ns[kept], return_index=True)[1]]


def static_pose(tree: FrameTree, frame: str, child: str) -> Array | None:
    found = tree.lookup(frame, child, 0) if frame and child else None
    return None if found is None else matrices_from_values(np.array(values_from_pose(found.pose)))
