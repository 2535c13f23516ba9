"""The one place that asks what kind a source is."""

from __future__ import annotations

from ....core.kernels.compiler import kernel
from ...kernels.axes import POSITION, Record, group_axes, mask_of
from ...settings import RATE_TYPES, Settings, SourceSettings
from ...states import State
from ..constants import REVIEW_TIME, TRUST, Constants
from ..mixture import is_due
from ..records import NONE, PARTS, Kind, Track
from . import absolute, gyro, odometry, pose, relative, twist, velocity
from .blocks import Block
from .inertial import imu, readings
from .level import keep_upright
from .repeats import is_repeat, state_of_repeat

_FIX_RECOVERY_TIME, _RECOVERY_TIME = 20.0, 5.0


def axes_of(source: SourceSettings, settings: Settings) -> int:
    return mask_of(source.axes or source.carried) & group_axes(settings.group)


def describe(
    model: Record, source: SourceSettings, settings: Settings, constants: Constants
) -> dict[str, Block]:
    """Fill in one source's model, and return the states that it brings."""
    axes, is_relative = axes_of(source, settings), settings.is_relative(source)
    # Rivals share one rate, or the passing of time alone would decide between them.
    absolute = [other for other in settings.sources if not settings.is_relative(other)]
    rivals = [other for other in absolute if axes_of(other, settings) & POSITION]
    recovery_time = max(map(_recovery_time, rivals or absolute), default=_RECOVERY_TIME)
    model["recovery_rate"] = TRUST / recovery_time
    if not is_relative:
        return pose.describe(model, source, axes, constants, settings)
    if source.velocity_frame == "world":
        return velocity.describe(model, source, axes, constants)
    model["recovery_rate"] *= constants.failure_price
    model["evidence_time"] = REVIEW_TIME
    if source.type == "inertial":
        return imu.describe(model, source)
    kind = gyro if source.type == "gyro" else twist if source.type in RATE_TYPES else odometry
    return kind.describe(model, source, axes, constants)


def _recovery_time(source: SourceSettings) -> float:
    usual = _FIX_RECOVERY_TIME if source.type == "navsatfix" else _RECOVERY_TIME
    return source.recovery_time or usual


@kernel
def foresee(track: Track, index: int, row: Record, previous: Record) -> None:
    """An inertial reading also tells how the robot got there, so it is read before predicting."""
    if int(track.models[index]["kind"]) == Kind.INERTIAL:
        readings.read(track, index, row, previous)


@kernel
def hear(track: Track, index: int, row: Record, previous: Record) -> None:
    """What a sample means for all hypotheses alike. It leaves the masks of its parts in `heard`."""
    model, heard = track.models[index], track.heard[0, index]
    kind = int(model["kind"])
    if kind in (Kind.POSE.value, Kind.VELOCITY.value) and is_repeat(track, index, row, previous):
        heard["masks"][0] = heard["masks"][1] = 0
        return
    heard["seconds"] = 1e-9 * (
        row["stamp"] - heard["stamp"] if heard["stamp"] else model["timeout"]
    )
    if heard["stamp"] and not heard["period"]:
        heard["period"] = min(heard["seconds"], 1e-9 * model["timeout"])
    if kind == Kind.INERTIAL:
        imu.hear(track, index)
    elif kind == Kind.VELOCITY:
        velocity.hear(track, index, row)
    elif model["increment_block"] != NONE:
        relative.hear(track, index, row, previous)
    else:
        absolute.hear(track, index, row)


@kernel
def update(track: Track, h: int, index: int, number: int, row: Record, previous: Record) -> None:
    """Fuse one part of the sample into hypothesis `h`, and set the evidence that it gives."""
    kind = int(track.models[index]["kind"])
    if kind == Kind.INERTIAL:
        imu.update(track, h, index)
    elif kind == Kind.VELOCITY:
        velocity.update(track, h, index, row)
    elif track.models[index]["increment_block"] != NONE:
        relative.update(track, h, index, row, previous)
    else:
        absolute.update(track, h, index, number, row)


@kernel
def conclude(track: Track, index: int) -> bool:
    """After all hypotheses have the sample. True if the leader's view of the source is news."""
    model, heard, shared = track.models[index], track.heard[0, index], track.shared[0]
    before = heard["state"]
    if not heard["masks"][0]:
        heard["state"], heard["repeated_at"] = state_of_repeat(track, index), shared["stamp"]
    else:
        if int(model["kind"]) == Kind.INERTIAL:
            heard["state"] = imu.conclude(track, index)
        elif model["increment_block"] != NONE:
            heard["state"] = relative.conclude(track, index)
        else:
            heard["state"] = absolute.conclude(track, index)
        if heard["stamp"]:
            heard["period"] += 0.1 * (
                min(heard["seconds"], 1e-9 * model["timeout"]) - heard["period"]
            )
        heard["stamp"] = shared["stamp"]
        keep_upright(track)

    changes, failing = 0, heard["fault"]
    for number in range(PARTS):
        part = track.parts[shared["leader"], index, number]
        changes += part["jumps"] + (part["returns"] << 32)
        failing |= part["failing"]
    is_trouble = failing or int(heard["state"]) in (State.GATED.value, State.FROZEN.value)
    is_news = changes != heard["changes"] or bool(
        is_trouble and (heard["state"] != before or is_due(track, heard["noticed_at"]))
    )
    if is_news:
        heard["changes"], heard["noticed_at"] = changes, shared["stamp"]
    return bool(is_news)
