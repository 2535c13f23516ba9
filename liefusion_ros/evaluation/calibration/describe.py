"""Turning what was found into parameters, each with its reason."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...fusion.poses import xyz_rpy_from_matrix
from ...fusion.samples import AXES
from ...fusion.settings import RATE_TYPES, Settings, SourceSettings, carried_axes
from .noise.variances import Noise
from .recorded.sources import Source
from .recorded.survey import Mask
from .results import Calibration, rounded

if TYPE_CHECKING:
    from .topics.roles import Roles

GUESSED_STDDEV = np.array([0.1, 0.1, 0.1, 0.05, 0.05, 0.05])
"""Metres and radians, for an axis that has neither a covariance nor another source."""
_VARYING = 4.0
"""A covariance that varies by this factor over time says something that `stddev` would lose."""


def named(mask: Mask) -> list[str]:
    return [axis for axis, chosen in zip(AXES, mask, strict=True) if chosen]


def identity(source: Source) -> None:
    data, block = source.data, source.block
    block.set("topic", data.topic.name)
    block.set("type", data.type)
    if data.mask.sum() < len(carried_axes(data.type)):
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
    if seconds := round(source.offset_ns / 1e9, 4):
        side = "behind" if seconds > 0 else "ahead of"
        source.block.set("time_offset", seconds, f"Its stamps are {side} the others'.")


def noise(source: Source, found: Noise, has_truth: bool, result: Calibration) -> None:
    mask, reported = source.mask, source.data.variances
    typical = np.array([np.nanmedian(c) if np.isfinite(c).any() else np.nan for c in reported.T])
    alone = mask & (found.comparisons == 0)
    is_reported = np.isfinite(reported[:, mask]).all(1).mean() > 0.9
    if alone.any():
        basis = (
            "the reported one is kept" if np.isfinite(typical[alone]).all() else "stddev is a guess"
        )
        axes = ", ".join(named(alone))
        result.undetermined.append(
            f"{source.name}: its error in {axes}, which nothing else measures: {basis}"
        )
    if not has_truth and (found.slow > found.white)[found.comparisons == 1].any():
        result.undetermined.append(
            f"{source.name}: its share of the drift: with only two sources, their difference "
            "does not tell whose it is"
        )
    claimed = np.where(np.isfinite(typical), typical, GUESSED_STDDEV**2)
    if np.array_equal(alone, mask) and is_reported:
        return

    variances = np.where(alone, np.maximum(claimed, found.white), found.variances)
    # One scale serves all axes. Any further margin that an axis needs goes into its stddev.
    margin = float(found.margin[mask].min())
    variances = variances * found.margin / margin
    ratios = (variances / typical)[mask]
    basis = "the truth" if has_truth else "its roughness and its differences from the others"
    shared = "Allows for errors that the sources may share, which their differences cannot show."
    if is_reported and _varies(reported[:, mask]) and ratios.max() < 2 * ratios.min():
        scale = margin * float(np.exp(np.log(ratios).mean()))
        source.block.set("covariance_scale", rounded([scale])[0], f"From {basis}.")
        return
    reason = f"From {basis}."
    if is_reported and not 0.5 < (factor := float(np.exp(np.log(ratios).mean()))) < 2:
        times = rounded([max(factor, 1 / factor)], 2)[0]
        reason += (
            f" Its own covariance is {times:g} times too {'small' if factor > 1 else 'large'}."
        )
    source.block.set("stddev", rounded(np.sqrt(variances).clip(max=99) * mask), reason)
    if margin > 1.1:
        source.block.set("covariance_scale", rounded([margin])[0], shared)


def _varies(variances: Array) -> bool:
    low, high = np.nanpercentile(variances, [5, 95], axis=0)
    return bool((high > _VARYING * low).any())


def disabled(source: Source, reason: str, result: Calibration) -> None:
    ensure_covariance(source)
    source.block.set("enabled", False, f"{reason}.")
    result.problems.append(f"{source.name} is disabled. {reason}")


def without_axes(source: Source, dropped: Mask, reason: str, result: Calibration) -> None:
    """Stop using these axes of a source, and all of it if it has no others."""
    if not (kept := source.mask & ~dropped).any():
        disabled(source, reason, result)
        return
    axes = ", ".join(named(source.mask & dropped))
    source.data = replace(source.data, mask=kept)
    source.block.set("axes", named(kept), f"{reason}.")
    result.problems.append(f"{source.name} is used without {axes}. {reason}")


def ensure_covariance(source: Source) -> None:
    is_relative = source.data.type in RATE_TYPES or "role" in source.block.values
    is_covered = is_relative or "stddev" in source.block.values
    if not is_covered and not np.isfinite(source.data.variances[:, source.mask]).all(1).any():
        source.block.set("stddev", (GUESSED_STDDEV * source.mask).tolist(), "A guess.")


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
    if roles.relative:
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
    wait = np.clip(np.max(1.5 * periods + delays - delays.min()), 0.02, 1.0)
    block.set(
        "max_delay", rounded([wait], 2)[0], "Long enough for the slowest source's next sample."
    )
    if not roles.relative:
        block.set(
            "correlation",
            "independent",
            "Each source's covariance_scale allows for shared errors. Intersection would too, but "
            "it gives up the gain from averaging.",
        )
