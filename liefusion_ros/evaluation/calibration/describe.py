"""Turning what was found into parameters, each with its reason."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...fusion.poses import xyz_rpy_from_matrix
from ...fusion.settings import RATE_TYPES, Settings, SourceSettings, carried_axes
from .recorded.sources import Source
from .results import Calibration, rounded
from .topics.roles import Roles
from .verdicts import ensure_covariance, named

_MOST_BUFFERED = 16_384
_LATENESS_MARGIN = 1.0  # seconds


def identity(source: Source, why_in_the_world: str) -> None:
    data, block = source.data, source.block
    block.set("topic", data.topic.name)
    block.set("type", data.type)
    if why_in_the_world:
        block.set("velocity_frame", "world", f"{why_in_the_world}.")
    for key, (factor, reason) in source.units.items():
        block.set(key, factor, reason)
    if data.mask.sum() < (3 if source.is_in_the_world else len(carried_axes(data.type))):
        constant = ", ".join(named(data.is_constant))
        verb = "fills" if data.type in RATE_TYPES else "changes"
        reason = (
            f"It never {verb} {constant}." if constant else "It marks the rest as not measured."
        )
        block.set("axes", named(data.mask), reason)
    if data.placeholders:
        block.set("skip_identity", True, f"It sent placeholders: {data.placeholders}.")
    longest = float(np.percentile(np.diff(data.track.stamps_ns), 99)) / 1e9
    if 2 * longest > SourceSettings.timeout:
        block.set("timeout", float(np.ceil(min(2 * longest, 3600))), "Twice its longer gaps.")


def placement(source: Source) -> None:
    for key, pose, is_fitted, is_known in (
        ("origin", source.origin, source.origin_is_fitted, source.origin_is_known),
        ("mount", source.mount, source.mount_is_fitted, source.mount_is_known),
    ):
        if is_fitted:
            reason = (
                "Fitted: the frames say otherwise." if is_known else "Fitted: TF does not give it."
            )
            reason = "Assumed: TF does not give it." if np.array_equal(pose, np.eye(4)) else reason
            source.block.set(
                key, [round(number, 6) for number in xyz_rpy_from_matrix(pose)], reason
            )
    source.block.values.pop("time_offset", None)
    if seconds := round(source.offset_ns / 1e9, 4):
        side = "behind" if seconds > 0 else "ahead of"
        source.block.set("time_offset", seconds, f"Its stamps are {side} the others'.")


def relative(source: Source, reason: str) -> None:
    """A gap longer than the timeout loses the motion in it, so the longest one counts."""
    source.block.set("role", "relative", f"{reason}.")
    longest = float(np.diff(source.data.track.stamps_ns).max()) / 1e9
    if 1.5 * longest > source.block.values.get("timeout", SourceSettings.timeout):
        seconds = float(np.ceil(min(1.5 * longest, 3600)))
        source.block.set("timeout", seconds, "Longer than its longest gap.")


def uncompared(roles: Roles, result: Calibration) -> None:
    for source in roles.on_moving_mounts:
        ensure_covariance(source)
        result.undetermined.append(f"{source.name}: its clock and its error: its mount moves")


def node(roles: Roles, result: Calibration) -> None:
    block, used = result.node, [source for source in roles.sources if source.is_enabled]
    if roles.is_tracking:
        block.set("mode", "track", "A source gives only motion, so the pose is carried along.")
    block.set("group", "se3" if any(source.mask[:3].any() for source in used) else "so3")
    block.set("method", Settings.method)
    block.set("world_frame", roles.world_frame)
    block.set("base_frame", roles.base_frame)
    fixes = [source for source in used if source.data.datum]
    if len(fixes) > 1 or any(source.origin_is_fitted for source in fixes):
        datum = [round(number, 9) for number in np.nan_to_num(fixes[0].data.datum).tolist()]
        block.set("datum", datum, "The first fix. The origins are measured from it.")

    awaited = [source for source in roles.relative if source.is_enabled] or used
    periods = np.array([source.data.period for source in awaited])
    rate = np.clip(1 / np.sort(periods)[(len(periods) - 1) // 2], 1, 200)
    block.set("rate", float(round(rate)), "About that of the sources.")
    delays = np.array([(source.data.delay_ns - source.offset_ns) / 1e9 for source in awaited])
    wait = np.clip(np.max(1.5 * periods + delays - delays.min()), 0.02, 10.0)
    block.set(
        "max_delay", rounded([wait], 2)[0], "Long enough for the slowest source's next sample."
    )
    if roles.is_tracking:
        allow_for_lateness(used, result)
    else:
        block.set(
            "correlation",
            "independent",
            "Each source's covariance_scale allows for shared errors. Intersection would too, but "
            "it gives up the gain from averaging.",
        )


def allow_for_lateness(sources: Sequence[Source], result: Calibration) -> None:
    """A source that is moved back arrives behind the others, and the tracker has to go back too."""
    delays = [1e-9 * s.data.delay_ns - s.block.values.get("time_offset", 0.0) for s in sources]
    age = min(float(np.ceil(np.ptp(delays) + _LATENESS_MARGIN)), 60.0)
    for key in ("max_age", "buffer_length"):
        result.node.values.pop(key, None)
    if np.ptp(delays) + _LATENESS_MARGIN > Settings.max_age:
        result.node.set("max_age", age, "Longer than its latest source is behind.")
    samples = min(int(age / min(source.data.period for source in sources)), _MOST_BUFFERED)
    if samples > Settings.buffer_length:
        result.node.set("buffer_length", samples, "The fastest source's samples in that time.")
