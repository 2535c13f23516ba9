"""The steps of calibration for track mode, where some sources give only motion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import verdicts
from .noise.keys import weigh_for_snapshots, weigh_for_tracking
from .noise.odometries import Odometry, fit_odometries
from .placing.compass import judge_heading, place_compass
from .placing.disagreement import WORST_ANGLE, align_those_that_agree
from .placing.relative import (
    check_direction,
    correct_scale,
    dead_reckoning,
    in_order,
    mount_the_reference,
    place_motion_source,
    settle_turning,
    synchronise,
)
from .recorded.forces import force_factor
from .recorded.sources import Source
from .results import Calibration
from .topics.copies import has_same_poses, has_same_steps, without_copies
from .topics.roles import Roles
from .topics.velocities import WORLD_FRAMES

_OTHER_CLOCK_NS = 10 * 10**9
_SPARSE = 2.0  # seconds between samples
_PLANAR = np.array([1, 1, 0, 0, 0, 1], bool)


def fit_for_tracking(roles: Roles, truth: Source | None, result: Calibration) -> None:
    moving = without_copies(
        _upright(in_order(list(roles.relative)), result), has_same_steps, result
    )
    has_heading = truth or any(source.mask[0] and source.mask[5] for source in roles.compared)
    compasses = [s for s in roles.compared if not has_heading and not s.mask[:3].any()]
    absolute = [source for source in roles.compared if source not in compasses]
    if absolute and not truth and moving and moving[0].motion.moves:
        mount_the_reference(absolute[0], moving[0])
    absolute = align_those_that_agree(absolute, truth, result)
    absolute = without_copies(absolute, has_same_poses, result)
    reference = truth or next((source for source in absolute if source.mask[:2].all()), None)

    _place_motion_sources(moving, reference, truth is not None, result)
    for source in roles.velocities:
        _place_velocity(source, absolute, reference, result)
    judge = reference if reference and reference.mask[5] else None
    settle_turning(moving, judge, result)
    for source in moving:
        if judge:
            check_direction(source, judge, result)
    for source in compasses:
        place_compass(source, moving, result)
        judge_heading(source, moving, reference, result)
    is_aided = bool(roles.velocities) or any(source.mask[:2].all() for source in absolute)
    _choose_gyros(moving, is_aided or len(roles.sources) == 1, result)
    for source in moving:
        source.offset_ns *= source.is_enabled or abs(source.offset_ns) > _OTHER_CLOCK_NS
    if not truth:
        move_the_late_ones(roles.sources)

    _keep_to_the_plane(absolute, moving)
    if not is_aided:
        _weigh_odometries(moving, truth, result)
    used = [source for source in (*absolute, *compasses) if source.is_enabled]
    if any(source.is_enabled for source in (*moving, *roles.velocities)):
        weigh_for_tracking(used, dead_reckoning(moving), truth, result)
    else:
        weigh_for_snapshots(used, truth, result)


def _upright(moving: Sequence[Source], result: Calibration) -> list[Source]:
    """The tracker takes steps in the sensor's own frame, even where its tilt is not measured."""
    kept = list(moving)
    for source in moving:
        if source.data.unmarked_tilt > np.pi / 2:
            degrees = np.degrees(source.data.unmarked_tilt)
            reason = f"It marks its tilt as not measured, but leans by up to {degrees:.0f}°"
            if sum(other.motion.moves and other.motion.turns for other in kept) > 1:
                verdicts.disabled(source, reason, result)
                kept.remove(source)
            else:
                result.problems.append(f"{source.name}: {reason}, so its steps may be wrong")
    return kept


def _place_motion_sources(
    moving: Sequence[Source], reference: Source | None, is_truth: bool, result: Calibration
) -> None:
    """Motion compares best with motion, so those after the first are fitted to that."""
    for source in moving:
        references = [moving[0]] if source is not moving[0] and moving[0].is_enabled else []
        if reference:
            references.insert(0 if is_truth else len(references), reference)
        if source.mount_is_known and force_factor(source) and not moving[0].motion.moves:
            # A robot without odometry may fly, and then its course says nothing about a mount.
            synchronise(source, references, result)
            continue
        place_motion_source(source, references, result)
        if reference and source.motion.moves:
            correct_scale(source, reference, result)


def _place_velocity(
    source: Source, absolute: Sequence[Source], reference: Source | None, result: Calibration
) -> None:
    """A velocity that names no place on the robot is that of the receiver's antenna."""
    fixes = [each for each in absolute if each.data.type == "navsatfix"]
    if any(not np.allclose(fix.origin[:3, :3], np.eye(3), atol=0.02) for fix in fixes):
        verdicts.disabled(source, "The world's axes are not east and north", result)
    synchronise(source, [reference] if reference else [], result)
    if not source.mount_is_known or source.data.child_frame_id in WORLD_FRAMES:
        source.mount = fixes[0].mount if fixes else np.eye(4)
        source.mount_is_known, source.mount_is_fitted = False, True


def _choose_gyros(moving: Sequence[Source], may_be_inertial: bool, result: Calibration) -> None:
    """The first whose accelerations are usable, and whose mount is whole, drives the prediction."""
    has_turns = any(s.is_enabled and s.motion.moves and s.mask[5] for s in moving)
    for source in (s for s in moving if s.is_enabled and s.data.type == "gyro"):
        factor = force_factor(source) * may_be_inertial * ("axes" not in source.block.values)
        if source.units and has_turns:
            reason = "Its rates are in degrees, against REP 103, and the odometry turns without it"
            verdicts.disabled(source, reason, result)
        elif factor:
            may_be_inertial = False
            source.block.set("type", "inertial", "Its accelerations are used too.")
            if factor != 1.0:
                source.block.set("accelerometer_scale", factor, "Its accelerations are in g.")


def move_the_late_ones(sources: Sequence[Source]) -> None:
    """Latency only ever makes stamps late, so the earliest on the recorder's clock stays put."""
    used = [source for source in sources if source.is_enabled]
    nearest = min(abs(source.data.delay_ns) for source in used) if used else 0
    on_it = [source for source in used if abs(source.data.delay_ns) < nearest + _OTHER_CLOCK_NS]
    # Stamps that are far from the others' although they came in time are of another clock too.
    middle = min(on_it, key=lambda s: abs(s.data.delay_ns)).offset_ns if on_it else 0
    near = [s.offset_ns for s in on_it if abs(s.offset_ns - middle) < _OTHER_CLOCK_NS]
    shift_ns = max(near, default=0)
    for source in sources:
        source.offset_ns -= shift_ns


def _keep_to_the_plane(absolute: Sequence[Source], moving: Sequence[Source]) -> None:
    """Between rare samples, nothing would hold the axes that the motion sources lack."""
    if not moving or any((source.base_motion.mask & ~_PLANAR).any() for source in moving):
        return
    for source in absolute:
        is_upright = min(source.origin[2, 2], source.mount[2, 2]) > np.cos(WORST_ANGLE)
        if source.data.period > _SPARSE and source.mask.all() and is_upright:
            source.data = replace(source.data, mask=_PLANAR)
            reason = "It is slow, and no source follows height and tilt between its samples."
            source.block.set("axes", verdicts.named(_PLANAR), reason)


def _weigh_odometries(moving: Sequence[Source], truth: Source | None, result: Calibration) -> None:
    """Their drifts are their weights, and the output's error."""
    odometries = {s.name: s for s in moving if s.is_enabled and s.motion.moves}
    if len(odometries) + bool(truth) < 2:
        result.undetermined += [
            f"{name}: its drift: no other source travels" for name in odometries
        ]
        return
    fit = fit_odometries(
        {name: Odometry(source.motion, source.mount) for name, source in odometries.items()},
        truth.base_motion if truth else None,
    )
    basis = "From the truth." if truth else "From its differences from the others."
    for name, keys in fit.sources.items():
        for key in [key for key in keys if key not in ("role", "axes", "timeout")]:
            odometries[name].block.set(key, keys[key], basis if key == "drift" else "")
    for key, value in fit.node.items():
        result.node.set(key, value)
    result.undetermined += fit.undetermined
    result.problems += fit.problems
