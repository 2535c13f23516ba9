"""The filter's model and its first belief, from the settings."""

from __future__ import annotations

import numpy as np

from ...core.kernels.codes import METHOD_CODES, PTC, REFERENCE_CODES
from ..estimator import gate_thresholds
from ..intake.offsets import lateness_ns
from ..kernels.axes import ALL_AXES, HEIGHT, HORIZONTAL, PLANE, ROTATION, TILT, YAW, group_axes
from ..settings import Settings
from ..stamps import nanoseconds
from ..states import State
from . import constants as chosen
from .estimate import GUESSED, PLANAR
from .records import BLOCKS, MODEL, NONE, SOURCE_BLOCKS, Kind, Track, empty_track
from .sensors.inertial import imu
from .sensors.kinds import axes_of, describe
from .sequence import RECENT_CHECKPOINTS, SPACED_CHECKPOINTS

_IDENTITY = np.eye(4)[:3].ravel()


def track_for(settings: Settings, has_checkpoints: bool = True) -> Track:
    """Its last source stands for the initial pose, and for smooth motion."""
    constants, models = chosen.CONSTANTS, np.zeros(len(settings.sources) + 1, MODEL)
    variances = [0.0] * SOURCE_BLOCKS
    for name in BLOCKS:
        models[f"{name}_block"] = NONE
    for model, source in zip(models, settings.sources, strict=False):
        model["timeout"] = nanoseconds(source.timeout) + lateness_ns(settings, source)
        for name, block in describe(model, source, settings, constants).items():
            if block.length:
                model[f"{name}_block"] = len(variances) - block.first
                variances += [block.stddev**2] * block.length
        model["end"] = len(variances)
    initial = models[-1]
    initial["kind"], initial["timeout"] = Kind.INITIAL_POSE, models["timeout"].max()
    initial["variances"][0] = initial["covariance_scale"] = initial["evidence_time"] = 1.0
    initial["recovery_rate"] = models["recovery_rate"][:-1].min()
    # Motion first, so that a fix meets the pose that odometry gives for the same stamp.
    order = (models["increment_block"] == NONE, models["kind"] != Kind.INERTIAL)
    models["rank"][np.lexsort(order)] = range(len(models))

    checkpoints = (RECENT_CHECKPOINTS + SPACED_CHECKPOINTS) * has_checkpoints
    track = empty_track(len(models), len(variances), checkpoints)
    track.models[:], track.constants[0], track.first_variances[:] = models, constants, variances
    (fusion,) = track.fusion
    fusion["reference"] = REFERENCE_CODES[settings.reference]
    fusion["axes"], fusion["expected"] = group_axes(settings.group), _expected_axes(settings)
    # An accelerometer needs the true tilt, so there only the output is held in the plane.
    fusion["free"] = PLANE if settings.planar and not settings.is_inertial else ALL_AXES
    fusion["expected"] &= fusion["free"]
    is_guessed = settings.is_odometry or not settings.wait_for_pose
    fusion["flags"] = PLANAR * settings.planar | GUESSED * is_guessed
    fusion["is_height_apart"] = fusion["free"] != PLANE and any(
        axes & (HEIGHT | ROTATION) == HEIGHT for axes in _absolute_axes(settings)
    )
    fusion["acceleration"], fusion["tilt_stddev"] = settings.acceleration, settings.tilt_stddev
    # A few spare ones, for samples that have also waited for TF.
    fusion["checkpoint_spacing"] = nanoseconds(settings.max_age) // (SPACED_CHECKPOINTS - 4)
    imu.configure(fusion, settings)
    configure(track, settings)
    start_afresh(track)
    return track


def configure(track: Track, settings: Settings) -> None:
    """Take over what may change while the filter runs."""
    (fusion,) = track.fusion
    fusion["method"] = METHOD_CODES.get(settings.method, PTC)
    fusion["thresholds"] = gate_thresholds(settings.gate)
    for model, source in zip(track.models, settings.sources, strict=False):
        model["enabled"], model["covariance_scale"] = source.enabled, source.covariance_scale


def start_afresh(track: Track) -> None:
    """At the origin and at rest, with certainty. The first samples free the axes they measure."""
    own = track.heard[0], track.readings[:1], track.hypotheses[:1], track.parts[0]
    for array in (track.shared, *own, track.cursor):
        array.view(np.uint8).fill(0)
    track.shared[0]["count"], track.cursor[0]["steps_left"] = 1, NONE
    track.heard[0]["state"] = State.WAITING
    hypothesis = track.hypotheses[0]
    hypothesis["event"], hypothesis["floor"] = NONE, chosen.LIGHTEST
    hypothesis["pose"] = hypothesis["first_pose"] = track.parts[0]["pose"] = _IDENTITY
    track.means[0] = track.covariances[0] = 0.0
    np.fill_diagonal(track.covariances[0], track.first_variances)


def _absolute_axes(settings: Settings) -> list[int]:
    return [
        axes_of(source, settings)
        for source in settings.sources
        if not settings.is_relative(source) and source.align != "first"
    ]


def _expected_axes(settings: Settings) -> int:
    """The axes that are unknown until a source gives them. The others start at the origin."""
    axes = int(np.bitwise_or.reduce([0, *_absolute_axes(settings)]))
    if settings.is_inertial:
        axes |= TILT
    has_course = any(source.velocity_frame == "world" for source in settings.sources)
    return axes | (YAW if axes & HORIZONTAL or has_course else 0)
