"""Each source by itself, as poses of the base in the fusion's world."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...formats.recording import Recording
from ...fusion import Sample, Settings, SourceSettings
from ...fusion.samples import AXES
from ...fusion.settings import TWIST_TYPES
from ...fusion.states import TAKING_PART, State
from ..tracks import Track
from .alignment import first_alignment
from .passes import Pass
from .series import Series
from .truth import static_pose, static_tree

_NOWHERE = (0.0,) * 6


def is_reckoned(settings: Settings, source: SourceSettings) -> bool:
    """Whether the source is scored as dead reckoning, which has no world until it is aligned."""
    return settings.mode == "track" and settings.is_relative(source)


def is_placed_by_others(settings: Settings, source: SourceSettings) -> bool:
    return source.align == "first" or settings.is_relative(source)


def alone(settings: Settings, source: SourceSettings) -> Settings:
    """Settings under which the output is this source's own samples, or the sum of its motion.

    A source that takes its origin from the others stays in its own world, and a fix stays the
    antenna's. An inertial source counts as its gyro, since unaided its position runs away in
    seconds. A velocity in the world is summed as that of an antenna which never turns.
    """
    own, mode = replace(source, align="none"), "snapshot"
    if is_placed_by_others(settings, source):
        own = replace(own, origin=source.origin or _NOWHERE)
    if source.type == "navsatfix":
        own = replace(own, mount=_NOWHERE)
    if source.type == "inertial":
        own = replace(own, type="gyro")
    if source.velocity_frame == "world":
        axes = tuple(axis for axis in source.carried if axis in (source.axes or AXES))
        own = replace(
            own, velocity_frame="sensor", mount=_NOWHERE, axes=axes, stddev=source.six_stddevs
        )
    if is_reckoned(settings, source):
        own, mode = replace(own, role="relative"), "track"
    elif source.name == settings.motion_source:
        # A motion source needs no covariance, but the engine fuses nothing without one.
        own = replace(own, role="absolute", stddev=(1.0,) * 6, covariance_scale=1.0)
    return replace(
        settings,
        sources=(own,),
        mode=mode,
        trigger=own.name,
        motion_source="",
        method="ptc",
        reference="anchored",
        tilt_stddev=0.0,
    )


def as_reported(settings: Settings, source: SourceSettings) -> Settings:
    """Settings under which the output is a relative source's own poses, in its own world."""
    own = replace(source, role="absolute", align="first", axes=source.carried, stddev=(1.0,) * 6)
    return alone(replace(settings, sources=(own,), trigger="", motion_source=""), own)


def never_turns(recording: Recording, source: SourceSettings) -> bool:
    """Whether it is a twist whose rotation is zero throughout, as when that is not filled in."""
    if source.type not in TWIST_TYPES:
        return False
    entries = recording.read_as({source.name: (source.topic, source.type)})
    twists = (item.values for _, _, item in entries if isinstance(item, Sample))
    return not any(np.nan_to_num(twist[3:6]).any() for twist in twists)


def own_series(own: Pass, settings: Settings, source: SourceSettings) -> Series:
    """The output of `alone`. A sum of velocities starts with a heading that nothing measured."""
    if set(own.status.sources[0].measured_axes) <= set(AXES[:3]) and is_reckoned(settings, source):
        return replace(own.series, measured=own.series.measured & np.isin(AXES, AXES[:3]))
    return own.series


def placed(
    series: Series, fused: Pass, recording: Recording, settings: Settings, source: SourceSettings
) -> Series:
    """The output of `alone`, with what it needs from the fusion."""
    if settings.is_relative(source):
        series = replace(series, covariances=None)
    if source.velocity_frame == "world":
        series = replace(series, measured=series.measured & np.isin(AXES, source.carried))
    if is_reckoned(settings, source):
        return series
    if is_placed_by_others(settings, source):
        series = _laid_on(series, fused, settings, source)
    if source.type == "navsatfix":
        # Left in, the lever arm would count against the fixes, and so flatter the fusion.
        rotations = fused.series.track.at(series.stamps_ns, 0)[0][:, :3, :3]
        arms = rotations @ _lever_arm(recording, settings, source)
        epochs = np.searchsorted(fused.series.stamps_ns, series.stamps_ns, "right") - 1
        arms[~fused.series.measured[epochs.clip(min=0), 5], :2] = 0.0  # No heading yet.
        poses = series.track.poses.copy()
        poses[:, :3, 3] -= arms
        series = replace(series, track=Track(series.stamps_ns, poses))
    return series


def _laid_on(series: Series, fused: Pass, settings: Settings, source: SourceSettings) -> Series:
    """A source without an origin of its own, laid on the fusion where the engine laid it."""
    states = fused.states[:, settings.sources.index(source)]
    joined = np.flatnonzero(np.isin(states, (*TAKING_PART, State.MOTION, State.ALIGNING)))
    if not len(joined):
        return series
    epoch = joined[0]
    is_first = states[epoch] not in (State.ALIGNING, State.MOTION) and fused.stride == 1
    if is_first and settings.mode == "snapshot" and source.name != settings.motion_source:
        return series  # Its world became the fusion's.
    pose = series.track.at(fused.series.stamps_ns[[epoch]], 0)[0][0]
    axes = series.axes & fused.series.measured[epoch]
    return series.moved(first_alignment(pose, fused.series.track.poses[epoch], axes))


def _lever_arm(recording: Recording, settings: Settings, source: SourceSettings) -> Array:
    if source.mount:
        return np.array(source.mount[:3])
    entries = recording.read_as({source.name: (source.topic, source.type)})
    named = next((item.child_frame_id for _, _, item in entries if isinstance(item, Sample)), "")
    antenna = source.sensor_frame or named.lstrip("/")
    mount = static_pose(static_tree(recording), settings.base_frame, antenna)
    return np.zeros(3) if mount is None else mount[:3, 3]
