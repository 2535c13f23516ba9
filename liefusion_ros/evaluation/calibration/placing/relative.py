"""The clock, the mount and the scale of each source that gives motion, and the path they give.

Nothing here depends on where a source started, so it all holds for the robot's next run.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core import SE3, SO3
from ....core.arrays import Array, transposed
from ...errors import rms
from ...tracks import Track
from .. import verdicts
from ..noise.variances import own_white_variance
from ..recorded.differences import typical
from ..recorded.forces import force_factor
from ..recorded.motions import Motion, chords, lengths, stretches, without_height
from ..recorded.sources import Source
from ..recorded.survey import FEWEST_SAMPLES
from ..results import Calibration
from .clocks import clock_offset
from .geometry import Mount, fit_mount, fit_scale, is_like_a_base, mount_from_travel
from .inertial import mount_from_forces

_TRAVEL_TIME, _TURN_TIME = 10.0, 2.0  # seconds over which two sources' motions are compared
_WORST_MISMATCH = 0.4  # of the motion itself
_LEAST_TURN = 0.05  # radians: rms over the turn time, below which a bias would decide
_ODD_SCALE = np.log(1.25)
_LONGEST_DELAY_NS = 10 * 10**9


def in_order(sources: Sequence[Source]) -> list[Source]:
    """The first one leads: it travels, stands on the base, and also turns."""
    return sorted(
        sources,
        key=lambda s: (
            s.motion.moves,
            s.mount_is_known,
            s.motion.turns,
            is_like_a_base(s.base_motion),
        ),
        reverse=True,
    )


def mount_the_reference(reference: Source, lead: Source) -> None:
    """An absolute source that names no frame on the robot may be a camera, or face backward."""
    is_unplaced = not reference.mount_is_known or not reference.data.child_frame_id
    if not (is_unplaced and reference.mask[5] and lead.mount_is_known and lead.motion.turns):
        return
    offset = clock_offset(reference.motion, lead.motion)
    mount = fit_mount(reference.motion.delayed(offset.seconds), lead.base_motion)
    is_needed = mount.is_askew or not reference.mount_is_known
    if mount.heading_is_known and is_needed and is_like_a_base(lead.base_motion):
        reference.mount, reference.mount_is_known = mount.pose, False


def synchronise(source: Source, references: Sequence[Source], result: Calibration) -> None:
    """By the first reference that tells. Otherwise it shares the clock of the first."""
    for reference in references:
        source.offset_ns = _presumed_offset_ns(source, reference)
        offset = clock_offset(source.motion, reference.motion)
        if offset.is_determined:
            source.offset_ns += round(1e9 * offset.seconds * offset.is_significant)
            source.clock_error = offset.error
            return
    if references:
        source.offset_ns = _presumed_offset_ns(source, references[0])
        result.undetermined.append(f"{source.name}: its clock offset: too little change of motion")


def _presumed_offset_ns(source: Source, reference: Source) -> int:
    """Where the stamps are of another clock altogether, the times of recording tell."""
    lag_ns = source.data.delay_ns - reference.data.delay_ns
    return reference.offset_ns + (lag_ns if abs(lag_ns) > _LONGEST_DELAY_NS else 0)


def find_mount(source: Source, references: Sequence[Source], result: Calibration) -> Mount | None:
    """None where TF gives the mount, and the motion does not contradict it."""
    found = [fit_mount(source.motion, reference.base_motion) for reference in references]
    if not source.mount_is_known or not source.data.child_frame_id:
        found.append(mount_from_travel(source.motion))
    mount = max(found, key=lambda m: (m.up_is_known, m.heading_is_known), default=Mount(np.eye(4)))
    if source.mount_is_known:
        change = mount._replace(pose=mount.pose @ SE3.inverse(source.mount))
        is_upset = mount.up_is_known and mount.pose[2, :3] @ source.mount[2, :3] < 0.5
        if not (is_upset or (mount.heading_is_known and change.is_askew)):
            return None
        if source.data.child_frame_id:
            source.remarks["mount"] = (
                f"{source.name} does not move as its frame {source.data.child_frame_id} would. "
                "Its mount is fitted: check the frame that it names, and TF"
            )
    source.mount, source.mount_is_fitted = mount.pose.copy(), True
    if not mount.position_is_known:
        source.mount[2, 3] = 0.0  # A robot that stays level cannot show a sensor's height.
    if mount.undetermined and (source.motion.moves or not mount.heading_is_known):
        result.undetermined.append(f"{source.name}: {mount.undetermined}")
    return mount


def place_motion_source(source: Source, references: Sequence[Source], result: Calibration) -> None:
    synchronise(source, references, result)
    mount = find_mount(source, references, result)
    if mount is None or source.motion.moves or mount.heading_is_known:
        return
    factor = force_factor(source)
    for base in (each.base_motion for each in references if each.mask[0] and each.mask[5]):
        if factor and (rotation := mount_from_forces(source, factor, base)) is not None:
            source.mount[:3, :3] = rotation
            result.undetermined[:] = [
                u for u in result.undetermined if str(mount.undetermined) not in u
            ]
            return
    if mount.up_is_known:
        axis = verdicts.named(np.arange(6) == 3 + mount.turning_axis)
        source.block.set("axes", axis, "Only its axis of turning could be placed.")
    else:
        verdicts.disabled(source, "Neither TF nor the motion gives its mount. Set mount", result)


def correct_scale(source: Source, reference: Source, result: Calibration) -> None:
    """Or disable the source, if no scale makes it travel as the reference does."""
    scale = fit_scale(source.base_motion, reference.base_motion)
    factor = scale.factor if scale.is_wrong else 1.0
    pair = without_height(source.base_motion, reference.base_motion)
    ours, theirs = (lengths(chords(ends)) for ends in stretches(*pair, _TRAVEL_TIME))
    if len(ours) >= FEWEST_SAMPLES and source.motion.turns:
        mismatch = _lower_quartile(abs(factor * ours - theirs))
        if mismatch > max(_WORST_MISMATCH * theirs.mean(), _noise(reference)):
            reason = (
                f"In {_TRAVEL_TIME:g} s its travel differs from that of {reference.name} by "
                f"{mismatch:.3g} m, at any scale. Either may be at fault"
            )
            verdicts.disabled(source, reason, result)
            return
    if scale.is_wrong:
        reason = f"Its distances are {1 / factor:.3g} times those of {reference.name}"
        source.block.set("scale", round(factor, 4), f"{reason}.")
        if abs(np.log(factor)) > _ODD_SCALE:
            source.remarks["scale"] = f"{source.name}: {reason}. scale corrects that"


def check_direction(source: Source, reference: Source, result: Calibration) -> None:
    """Disable a source whose steps, as the base sees them, go elsewhere than the reference's."""
    if not (source.is_enabled and source.mask[:2].all() and source.mask[5] and reference.mask[5]):
        return
    pair = stretches(source.base_motion, reference.base_motion, _TURN_TIME)
    ours, theirs = (SE3.between(*ends)[:, :2, 3] for ends in pair)
    if len(ours) < FEWEST_SAMPLES:
        return
    mismatch = _lower_quartile(lengths(source.block.values.get("scale", 1.0) * ours - theirs))
    if mismatch > max(_WORST_MISMATCH * rms(theirs), _noise(reference)):
        reason = (
            f"After the best fit its steps still differ from those of {reference.name} by "
            f"{mismatch:.3g} m. Either may be at fault"
        )
        verdicts.disabled(source, reason, result)


def _lower_quartile(mismatches: Array) -> float:
    """An outlier at either end spoils a stretch, so even the median may be one."""
    return float(np.percentile(mismatches, 25))


def _noise(source: Source) -> float:
    """Metres that its errors may add to a step."""
    claimed = np.median(np.nan_to_num(source.data.variances[:, :2]).sum(1))
    return 4 * float(np.sqrt(max(claimed, own_white_variance(source)[:2].sum())))


def turns_about_z(poses: Array) -> Array:
    """From the start of each stretch to its end."""
    return np.asarray(SO3.log(transposed(poses[0, :, :3, :3]) @ poses[1, :, :3, :3])[:, 2])


def settle_turning(sources: Sequence[Source], judge: Source | None, result: Calibration) -> None:
    """Where wheels and a gyro turn differently, a `judge` with a heading decides, else the gyro."""
    gyros = [s for s in sources if s.is_enabled and s.data.type == "gyro"]
    for gyro in gyros[:1]:
        for source in sources:
            if not (source.is_enabled and source.motion.moves and source.base_motion.mask[5]):
                continue
            mismatch, ratio = _turn_mismatch(source, gyro)
            if mismatch < _WORST_MISMATCH:
                continue
            blames_gyro = (
                judge and _turn_mismatch(gyro, judge)[0] > _turn_mismatch(source, judge)[0]
            )
            wrong, right, ratio = (
                (gyro, source, 1 / ratio) if blames_gyro else (source, gyro, ratio)
            )
            reason = (
                f"It does not turn as {right.name} does: its turns are {ratio:.2g} times as large"
            )
            verdicts.without_axes(wrong, np.arange(6) >= 3, reason, result)
            if blames_gyro:
                return


def _turn_mismatch(source: Source, other: Source) -> tuple[float, float]:
    """The difference of their turns over the other's turns, and the ratio of their sizes."""
    ours, theirs = map(turns_about_z, stretches(source.base_motion, other.base_motion, _TURN_TIME))
    turning = np.maximum(abs(ours), abs(theirs)) > 2 * _LEAST_TURN
    if turning.sum() < FEWEST_SAMPLES:
        return 0.0, 1.0
    ours, theirs = ours[turning, None], theirs[turning, None]
    size = typical(theirs) + 1e-9
    return typical(ours - theirs) / size, typical(ours) / size + 1e-9


def dead_reckoning(sources: Sequence[Source]) -> Motion | None:
    """The base's path by the leading source, with a gyro's turns if that has none."""
    used = [source for source in sources if source.is_enabled]
    if not used or not used[0].motion.moves:
        return None
    path = used[0].base_motion
    stamps, poses = path.track.stamps_ns, path.track.poses.copy()
    poses[:, :3, 3] *= used[0].block.values.get("scale", 1.0)
    turning = next((s.base_motion for s in used if s.base_motion.mask[5]), None)
    if turning is None:
        return None
    if path.mask[5]:
        return Motion(Track(stamps, poses), path.mask | (np.arange(6) < 2))
    steps, turned = SE3.log(SE3.between(poses[:-1], poses[1:])), turning.at(stamps)[0]
    steps[:, 3:] = SO3.log(transposed(turned[:-1, :3, :3]) @ turned[1:, :3, :3])
    periods = np.diff(stamps)
    rates = steps / (1e-9 * periods[:, None])
    return Motion.from_rates(stamps[1:] - periods // 2, rates, np.ones(6, bool))
