"""Mounts, upside-down worlds and scales from the motion alone, so drift does not disturb them.

Every function takes `Motion`s whose clocks already agree (see `clocks.clock_offset`):

    mount = fit_mount(sensor, base)      # `base` has its own mount taken out, or is of fixes
    mount = mount_from_travel(sensor)    # a ground robot's sensor, with nothing to compare
    if is_north_east_down(sensor, base): origin = NORTH_EAST_DOWN
    scale = fit_scale(sensor, base)      # write `scale.factor` if `scale.is_wrong`

Of several sources without TF, take as the base one for which `is_like_a_base` holds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core import SE3, SO3
from ....core.arrays import Array, applied, transposed
from ....core.groups.poses import pose_from_parts
from ...tracks import best_rotation
from ..recorded.motions import Motion, chords, lengths, stretches, usual, without_height

NORTH_EAST_DOWN = pose_from_parts(np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.zeros(3))
"""A north-east-down world in an east-north-up one."""

_FORWARD, _, _UP = np.eye(3)
_STEP_TIME = 1.0  # seconds
_COURSE_TIMES = (3.0, 10.0)  # seconds
_FEWEST_STEPS = 10
_BLOCKS = 8
_EXCITED = 0.02  # of the first direction's energy, from which a second one counts
_AGREEING = 0.7  # the correlation from which two sources are taken to show the same motion
_ALONG_ONE_AXIS = 0.9  # of the energy, for a ground robot's travel and for its turns
_LEAST_TURN, _LEAST_SHIFT = 0.01, 0.02  # rms of a step in radians and metres; less may be noise
_ASKEW = np.radians(20.0)
_WRONG_SCALE = 0.02
_SCALE_TIME = 20.0  # seconds: long against the noise of fixes, short against a heading's drift


class Mount(NamedTuple):
    """`pose` is the sensor in the base. What the motion leaves open is as near zero as can be.

    Write it only if `up_is_known`. Without `heading_is_known` the sensor serves for the turning
    alone: give a gyro `axes: [AXES[3 + turning_axis]]`. `undetermined` is for the user.
    """

    pose: Array
    up_is_known: bool = False
    heading_is_known: bool = False
    position_is_known: bool = False

    @property
    def turning_axis(self) -> int:
        """The sensor's axis that is nearest to the base's z."""
        return int(abs(self.pose[2, :3]).argmax())

    @property
    def is_askew(self) -> bool:
        """Whether it is known to be turned by more than careless fixing would explain."""
        return self.up_is_known and bool(lengths(SO3.log(self.pose[:3, :3])) > _ASKEW)

    @property
    def undetermined(self) -> str:
        if not self.up_is_known:
            return "its mount: too little motion that another source also shows"
        if not self.heading_is_known:
            return "its mount about the axis of turning: too little motion about other axes"
        return "" if self.position_is_known else "the position of its mount"


class Scale(NamedTuple):
    """`factor` multiplies the source's distances, as the key `scale` does."""

    factor: float = 1.0
    error: float = np.inf

    @property
    def is_wrong(self) -> bool:
        return abs(self.factor - 1) > max(3 * self.error, _WRONG_SCALE)


def fit_mount(sensor: Motion, base: Motion) -> Mount:
    """From any orientation. Turns give the axis of turning, and travel the rotation about it."""
    if not base.turns:
        # The noisier the fixes, the longer it takes them to show a course.
        mounts = (_mount_from_course(sensor, base, seconds) for seconds in _COURSE_TIMES)
        return next((mount for mount in mounts if mount.up_is_known), Mount(np.eye(4)))
    ours, theirs = (SE3.between(*ends) for ends in stretches(sensor, base, _STEP_TIME))
    if len(ours) < _FEWEST_STEPS or not sensor.turns:
        return Mount(np.eye(4))
    our_turns, their_turns = SO3.log(ours[:, :3, :3]), SO3.log(theirs[:, :3, :3])
    of_turns = _correlation(their_turns, our_turns, _LEAST_TURN)
    if not of_turns.any():
        return Mount(np.eye(4))
    u, strengths, vt = np.linalg.svd(of_turns)
    is_whole = bool(
        strengths[1] > _EXCITED * strengths[0] and sensor.mask[3:].all() and base.mask[3:].all()
    )
    if not is_whole:
        of_turns = strengths[0] * np.outer(u[:, 0], vt[0])
    rotation, lever = best_rotation(of_turns + 1e-6 * np.eye(3)), np.zeros(3)
    if not (sensor.moves and base.moves):
        return Mount(pose_from_parts(rotation, lever), True, is_whole)

    # The base's step and the sensor's are one motion: t_base + (R_base - I) lever = s R t_sensor.
    swings, of_travel = theirs[:, :3, :3] - np.eye(3), np.zeros((3, 3))
    for _ in range(10):
        of_travel = _correlation(theirs[:, :3, 3] + swings @ lever, ours[:, :3, 3], _LEAST_SHIFT)
        rotation = best_rotation(of_turns + 0.1 * of_travel + 1e-6 * np.eye(3))
        lever = _lever_arm(swings, ours[:, :3, 3] @ rotation.T, theirs[:, :3, 3])
    across = np.linalg.norm(of_travel - np.outer(u[:, 0], u[:, 0] @ of_travel))
    has_heading = is_whole or bool(across > 0.1)
    return Mount(
        pose_from_parts(rotation, lever), True, has_heading, is_whole and bool(of_travel.any())
    )


def _correlation(targets: Array, vectors: Array, least: float) -> Array:
    """Normalised, and without outliers. Zero if the two do not show the same motion."""
    sizes, target_sizes = lengths(vectors), lengths(targets)
    kept = usual(abs(sizes * target_sizes.mean() - target_sizes * sizes.mean()))
    kept |= abs(sizes - target_sizes) < 0.2 * sizes
    energy = np.sqrt(np.square(sizes[kept]).sum() * np.square(target_sizes[kept]).sum())
    correlation = targets[kept].T @ vectors[kept] / (energy + 1e-30)
    agrees = np.linalg.norm(correlation, "nuc") > _AGREEING and energy > kept.sum() * least**2
    return np.asarray(correlation * agrees)


def _lever_arm(swings: Array, shifts: Array, base_shifts: Array) -> Array:
    """Fitted with the scale. Along the axis of turning it stays zero."""
    design = np.concatenate([swings, -shifts[:, :, None]], axis=2)
    kept = np.ones(len(design), bool)
    for _ in range(2):
        rows = design[kept].reshape(-1, 4)
        normal = rows.T @ rows
        damping = np.diag([0.1 * _EXCITED * np.trace(normal[:3, :3])] * 3 + [0.0]) + 1e-9 * np.eye(
            4
        )
        solution = np.linalg.solve(normal + damping, -rows.T @ base_shifts[kept].ravel())
        kept = usual(lengths(design @ solution + base_shifts))
    return np.asarray(solution[:3])


def _main_direction(vectors: Array, least: float) -> Array | None:
    """The axis along which nearly all of them lie, pointing the way of their sum."""
    vectors = vectors[lengths(vectors) <= 3 * np.percentile(lengths(vectors), 95)]
    energies, directions = np.linalg.eigh(vectors.T @ vectors / len(vectors))
    if energies[2] < max(_ALONG_ONE_AXIS * energies.sum(), least**2):
        return None
    return np.asarray(np.copysign(1.0, vectors.sum(0) @ directions[:, 2]) * directions[:, 2])


def _standing(sensor: Motion, up: Array) -> Mount:
    """The mount for which `up` is the base's z, and the direction of travel its x."""
    twists = SE3.log(SE3.between(*stretches(sensor, sensor, _STEP_TIME)[0]))
    forward = _main_direction(twists[:, :3], _LEAST_SHIFT) if sensor.moves else None
    correlation = np.outer(_UP, up) + 1e-6 * np.eye(3)
    if forward is None or abs(forward @ up) > np.sin(_ASKEW):
        return Mount(pose_from_parts(best_rotation(correlation), np.zeros(3)), True)
    rotation = best_rotation(correlation + np.outer(_FORWARD, forward))
    return Mount(pose_from_parts(rotation, np.zeros(3)), True, True)


def mount_from_travel(sensor: Motion) -> Mount:
    """For a robot that mostly drives forward and turns about its z. For others, nothing is known.

    Turning does not tell up from down. Up is taken to be the z of the sensor's world if the robot
    turns about that, and else the sensor's -y, as in an optical frame.
    """
    ends = stretches(sensor, sensor, _STEP_TIME)[0]
    if ends.shape[1] < _FEWEST_STEPS or not (sensor.turns and sensor.moves):
        return Mount(np.eye(4))
    up = _main_direction(SE3.log(SE3.between(*ends))[:, 3:], _LEAST_TURN)
    if up is None:
        return Mount(np.eye(4))
    height = float(np.mean(ends[0, :, 2, :3] @ up))
    mount = _standing(sensor, up * np.copysign(1.0, height if abs(height) > 0.7 else -up[1]))
    return mount if mount.heading_is_known else Mount(np.eye(4))


def is_like_a_base(sensor: Motion) -> bool:
    """False if its travel shows that its x is not forward or its z not up."""
    return not mount_from_travel(sensor).is_askew


def _mount_from_course(sensor: Motion, fixes: Motion, seconds: float) -> Mount:
    """Fixes have no orientation, but a ground robot turns as its course does."""
    ours, theirs = stretches(sensor, fixes, seconds, count=2)
    if ours.shape[1] < 2 * _FEWEST_STEPS or not (sensor.turns and fixes.mask[:2].all()):
        return Mount(np.eye(4))
    before, after = np.diff(theirs[:, :, :2, 3] @ [1, 1j], axis=0)
    changes, weights = np.angle(after * before.conj()), np.minimum(abs(before), abs(after)) ** 2
    weights = weights.clip(max=np.percentile(weights, 75))
    turns = SO3.log(transposed(ours[:-1, :, :3, :3]) @ ours[1:, :, :3, :3]).mean(0)
    weights = np.sqrt(weights / (weights.mean() + 1e-30)) * (abs(changes) < np.pi / 2)
    correlation = _correlation(
        np.outer(weights * changes, _UP), weights[:, None] * turns, _LEAST_TURN
    )
    up = _main_direction(turns, _LEAST_TURN)
    if up is None or not correlation.any():
        return Mount(np.eye(4))
    return _standing(sensor, up * np.sign(correlation[2] @ up))


def is_north_east_down(sensor: Motion, base: Motion, mount: Array | None = None) -> bool:
    """Whether the z of the sensor's world points against that of the base's.

    Seen from there, the robot turns the other way. A known `mount` tells even at rest.
    """
    ours, theirs = stretches(sensor, base, _STEP_TIME)
    if ours.shape[1] < _FEWEST_STEPS:
        return False
    if sensor.mask[5] and base.mask[5]:
        our_turns, their_turns = (
            SO3.log(ends[1, :, :3, :3] @ transposed(ends[0, :, :3, :3])) * _UP
            for ends in (ours, theirs)
        )
        if agreement := _correlation(their_turns, our_turns, _LEAST_TURN)[2, 2]:
            return bool(agreement < 0)
    if mount is not None and sensor.mask[3:5].all():
        our_up = applied(mount[:3, :3], ours[0, :, 2, :3])
        return bool(np.median(np.sum(our_up * theirs[0, :, 2, :3], axis=1)) < -_AGREEING)
    if not (sensor.mask[:2].all() and base.mask[:2].all()):
        return False
    # Only a mirror image of the one path fits the other.
    a, b = (chords(ends)[:, :2] @ [1, 1j] for ends in stretches(sensor, base, 5 * _STEP_TIME))
    energy = np.linalg.norm(a) * np.linalg.norm(b)
    mirrored, direct = energy - abs(a @ b), energy - abs(a.conj() @ b)
    return bool(mirrored < 0.1 * direct and direct > 0.1 * energy)


def fit_scale(sensor: Motion, base: Motion) -> Scale:
    """From the distances between the ends of stretches. `Scale()` if there is too little travel.

    A source that gives no heading, such as a speed alone, is compared over short stretches.
    """
    if not (sensor.moves and base.moves):
        return Scale()
    shortest = min(np.ptp(motion.track.stamps_ns) for motion in (sensor, base)) / 1e9
    has_path = all(motion.turns or motion.mask[:2].all() for motion in (sensor, base))
    seconds = min(_SCALE_TIME if has_path else 2 * _STEP_TIME, shortest / _BLOCKS)
    ours, theirs = (
        lengths(chords(ends)) for ends in stretches(*without_height(sensor, base), seconds)
    )
    if len(ours) < 2 * _BLOCKS or min(ours.mean(), theirs.mean()) < 1e-6:
        return Scale()
    far = (ours > 0.5 * ours.mean()) & (theirs > 0.5 * theirs.mean())
    if far.sum() < 2 * _BLOCKS:
        return Scale()
    ratios = np.log(theirs[far] / ours[far])
    if np.median(abs(ratios - np.median(ratios))) > 0.25:  # They show noise, not the same travel.
        return Scale()
    factor = float(np.exp(np.median(ratios)))
    medians = [np.median(block) for block in np.array_split(ratios, _BLOCKS)]
    return Scale(factor, factor * float(np.std(medians) / np.sqrt(_BLOCKS - 1)))
