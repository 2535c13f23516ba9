"""How an absolute source fails, and what else may explain a sample that surprises a hypothesis.

A failing source's origin follows its samples, so they cannot move a pose that an odometry carries.
"""

from __future__ import annotations

from math import inf, log, sqrt

from ....core.kernels.blocks import ZERO3, dot
from ....core.kernels.compiler import kernel
from ....core.kernels.poses import IDENTITY_POSE, store_pose
from ....core.kernels.symmetric import ZERO6, Vec6
from ...kernels.axes import HORIZONTAL, POSITION, ROTATION, TILT, YAW, Record, count_axes
from ..algebra import copy
from ..constants import (
    FAR,
    HELD_PRICE,
    ONSET_TIME,
    RECOVERY_ODDS,
    REVIEW_TIME,
    STANDING,
    SUSPICION,
    TRUST,
    TURNED_ODDS,
)
from ..correction import is_live, reckoned, sensed
from ..kalman import log_spread
from ..maps import load_twist, store_twist
from ..mixture import blame, branch, is_due, review_failure, share_of, surprise
from ..records import NONE, PARTS, Cause, Kind, Track
from .placing import spread_headings, turn_by
from .pose import learn_white, renew_error, size_of_error
from .slips import accuse_motion, explain_motion, review_motion

_LONGEST_RUN = 80.0  # independent samples: any more of a fast source share their errors
_BRIEF_NS = 50_000_000


@kernel
def has_own_world(track: Track, index: int, number: int) -> bool:
    """With `align: first` the origin was a guess, so a lasting disagreement only moves that."""
    return bool(
        track.models[index]["origin_block"] != NONE
        and track.heard[0, index]["axes"][number] != TILT
    )


@kernel
def cost_of_any_size(track: Track, index: int, chi_square: float, count: int) -> float:
    """What a sample takes off the log weight of a hypothesis that expects errors of any size."""
    size = 0.5 * count * log(max(1.0, min(chi_square, 1e30) / count))
    return share_of(track, index) * (size + surprise(track, min(chi_square, float(count)), count))


@kernel
def _cost_of(track: Track, h: int, index: int, number: int, chi_square: float) -> float:
    """The same for hypothesis `h`: Student's t, or beyond the gate an outlier."""
    part, seconds = track.parts[h, index, number], track.heard[0, index]["seconds"]
    count = count_axes(int(part["mask"]))
    gate = track.fusion[0]["thresholds"][count]
    within = share_of(track, index) * surprise(track, min(chi_square, gate), count)
    if chi_square <= gate:
        return within
    rarity = -log(part["outliers"] + track.constants[0]["step_chance"]) * min(
        1.0, seconds / ONSET_TIME
    )
    return max(within, cost_of_any_size(track, index, chi_square, count) + rarity)


@kernel
def judge(
    track: Track, h: int, index: int, number: int, chi_square: float, noise: float, is_parent: bool
) -> None:
    """Set the evidence of the last `innovate`, whose noise was `noise` times the reported one."""
    hypothesis, mask = track.hypotheses[h], int(track.parts[h, index, number]["mask"])
    count, spread = count_axes(mask), log_spread(track, mask) if chi_square < inf else 0.0
    spread = share_of(track, index) * (spread + 0.5 * count * log(noise))
    if is_parent and track.models[index]["learns_white"]:
        learn_white(track, h, index, number, chi_square)
    if is_parent and track.fusion[0]["thresholds"][count] < inf:
        hypothesis["evidence"] = -spread - cost_of_any_size(track, index, chi_square, count)
        _doubt(track, h, index, number, chi_square)
    hypothesis["evidence"] = -spread - _cost_of(track, h, index, number, chi_square)


@kernel
def _is_surprise(track: Track, h: int, index: int, number: int, chi_square: float) -> bool:
    """The sample by itself, the run that it ends, or the size that the slow error has reached."""
    part, share, run = track.parts[h, index, number], share_of(track, index), 0.0
    gate = track.fusion[0]["thresholds"][count_axes(int(part["mask"]))]
    if chi_square == inf:
        return True
    for axis in range(6):
        deviations = track.residual[axis] * (sqrt(gate / chi_square) if chi_square > gate else 1.0)
        part["window"][axis] += share * (deviations - part["window"][axis])
        run += part["window"][axis] ** 2 * min((2.0 - share) / share, _LONGEST_RUN)
    weight = min(1.0, track.heard[0, index]["seconds"] / ONSET_TIME)
    part["size"] += weight * (
        min(size_of_error(track, h, index, number), FAR * gate) - part["size"]
    )
    # One sample in a thousand fails the gate by chance, which a fast source does all the time.
    is_chance = (
        chi_square < FAR * gate and track.shared[0]["stamp"] - part["believed_at"] < _BRIEF_NS
    )
    return (chi_square > gate and not is_chance) or max(run, part["size"]) > SUSPICION * gate


@kernel
def _doubt(track: Track, h: int, index: int, number: int, chi_square: float) -> None:
    """Start a hypothesis for each explanation of a surprise, and for the end of a failure."""
    part, axes = track.parts[h, index, number], int(track.heard[0, index]["axes"][number])
    gate, stamp = (
        track.fusion[0]["thresholds"][count_axes(int(part["mask"]))],
        track.shared[0]["stamp"],
    )
    is_step, chance = chi_square > gate, 0.0
    is_first = is_step and (not part["is_gated"] or part["doubted_at"] < part["believed_at"])
    is_doubted = _is_surprise(track, h, index, number, chi_square)
    is_doubted = is_doubted and (is_due(track, part["doubted_at"]) or is_first)
    if not number:
        review_motion(track, h, len(track.models) - 1, 1)
    if part["failing"]:
        chance = review_failure(track, h, index, number, _impatience(track, h, index, number))
    if not (is_doubted or chance):
        return
    part["doubted_at"] = stamp if is_doubted else part["doubted_at"]
    disputed = _disputed(track, part, axes) if is_step else axes
    step_odds, is_aligned = (
        log(track.constants[0]["step_chance"]),
        has_own_world(track, index, number),
    )

    if part["failing"] and (chance or is_step):
        odds = RECOVERY_ODDS if is_step else log(chance)
        branch(track, h, odds, Cause.RECOVERED.value, index, axes, 0.0, 0.0)
    if ((is_step and is_doubted) or chance) and not is_aligned:
        moved = (disputed if is_step else 0) | part["failing"]
        odds = max(1, count_witnesses(track, h, index, moved)) * step_odds
        odds -= min(TRUST, track.models[index]["recovery_rate"] * part["support"])
        branch(track, h, odds, Cause.MOVED.value, index, moved, 0.0, 0.0)
    if not is_doubted or (part["failing"] and sensed(track, h) & axes):
        return  # A failing source's word counts against no other.
    if chi_square > FAR * gate or (is_step and is_aligned):
        branch(track, h, step_odds, Cause.STEPPED.value, index, disputed, 0.0, 0.0)
    if track.hypotheses[h]["log_weight"] > STANDING:
        # The variances that the pose would need for the sample to pass the gate.
        shift, turn = load_twist(part["innovation"], 0)
        lack = max(0.0, 1.0 / gate - 1.0 / min(chi_square + 1e-9, 1e30))
        of_position = lack * dot(shift, shift) if disputed & POSITION else 0.0
        needed = of_position, lack * dot(turn, turn) if disputed & ROTATION else 0.0
        seconds = 1e-9 * (stamp - part["believed_at"]) if part["believed_at"] else REVIEW_TIME
        accuse_motion(track, h, disputed | axes & ROTATION, seconds, needed)


@kernel
def _impatience(track: Track, h: int, index: int, number: int) -> float:
    """A pose that no source holds grows ever less likely once `recovery_time` is over."""
    part = track.parts[h, index, number]
    if count_witnesses(track, h, index, int(part["failing"])) or _has_path(track, h, index, number):
        return HELD_PRICE
    seconds = 1e-9 * (track.shared[0]["stamp"] - part["blamed_at"])
    used = float(seconds * track.models[index]["recovery_rate"] / TRUST)
    if used < 1.0 and track.hypotheses[h]["driven"] & POSITION:
        return HELD_PRICE  # The accelerometer has felt no such move.
    return max(1.0, used) ** 2


@kernel
def _disputed(track: Track, part: Record, axes: int) -> int:
    """The position, the rotation or both: where the innovation fails the gate by itself."""
    disputed = 0
    for half in (POSITION, ROTATION):
        chi_square = 0.0
        for i in range(6):
            if (part["mask"] & half) >> i & 1:
                variance = 1e-300
                for j in range(i + 1):
                    variance += track.factor[6 * i + j] ** 2
                chi_square += part["innovation"][i] ** 2 / variance
        if chi_square > track.fusion[0]["thresholds"][count_axes(int(part["mask"] & half))]:
            disputed |= axes & half
    return disputed or axes


@kernel
def _holds(track: Track, other: int, number: int, axes: int) -> int:
    """Those of `axes` that another absolute source fixes in the world."""
    if int(track.models[other]["kind"]) != Kind.POSE or has_own_world(track, other, number):
        return 0
    return int(track.heard[0, other]["axes"][number] & axes) if is_live(track, other) else 0


@kernel
def count_witnesses(track: Track, h: int, index: int, axes: int) -> int:
    """The other absolute sources that `h` believes on any of these axes."""
    count = 0
    for other in range(len(track.models)):
        held = 0
        for n in range(PARTS):
            if not track.parts[h, other, n]["doubts"]:
                held |= _holds(track, other, n, axes) & ~track.parts[h, other, n]["failing"]
        count += other != index and held != 0
    return count


@kernel
def _has_path(track: Track, h: int, index: int, number: int) -> bool:
    """Whether the part is a heading, which the positions along a reckoned path give as well."""
    is_heading = track.heard[0, index]["axes"][number] == YAW and reckoned(track) & HORIZONTAL
    return bool(is_heading and count_witnesses(track, h, index, HORIZONTAL))


@kernel
def unsettled(track: Track, h: int, index: int, number: int) -> Vec6:
    """How far off the pose is if a source that `h` keeps disbelieving is right after all.

    It is zero once others outvote the source.
    """
    part, axes = track.parts[h, index, number], int(track.heard[0, index]["axes"][number])
    if part["doubts"] < 2 or not is_live(track, index) or has_own_world(track, index, number):
        return ZERO6
    shift, turn = load_twist(part["disagreement"], 0)
    if count_witnesses(track, h, index, axes & POSITION) > 1:
        shift = ZERO3
    if count_witnesses(track, h, index, axes & ROTATION) > 1 or _has_path(track, h, index, number):
        turn = ZERO3
    return shift, turn


@kernel
def explain(track: Track, h: int, index: int, number: int, row: Record, cause: int) -> None:
    """Apply the pending event. The sample then places the pose, or the source's origin."""
    event, part, hypothesis = track.pending[h], track.parts[h, index, number], track.hypotheses[h]
    axes = int(event["axes"])
    if cause == Cause.TURNED:
        turn_by(track, h, index, event["sizes"][0])
    elif event["suspect"] != index:
        explain_motion(track, h, cause)
    elif cause == Cause.STEPPED:
        part["is_aligned"], part["jumps"] = False, part["jumps"] + 1
        copy(part["innovation"], part["jump"])
        if not has_own_world(track, index, number):
            blame(track, h, index, number, axes)
    else:
        _trust_again(track, h, index, number, row)
    if cause != Cause.MOVED:
        return
    part["returns"] += 1
    hypothesis["known"] &= ~axes
    for other in range(len(track.models)):
        for n in range(PARTS):
            held = _holds(track, other, n, axes)
            if held and other != index:
                blame(track, h, other, n, held)
                track.parts[h, other, n]["is_aligned"] = False
    # Whoever moved the robot may have turned it, and positions alone would not show that.
    is_blind = not track.heard[0, index]["axes"][number] & YAW
    is_blind = is_blind and not count_witnesses(track, h, index, YAW)
    if is_blind and axes & sensed(track, h) & HORIZONTAL and hypothesis["known"] & YAW:
        spread_headings(track, h, index, TURNED_ODDS)


@kernel
def _trust_again(track: Track, h: int, index: int, number: int, row: Record) -> None:
    part = track.parts[h, index, number]
    part["failing"] = 0
    if not has_own_world(track, index, number):
        store_pose(part["pose"], 0, IDENTITY_POSE)
    store_twist(part["window"], 0, ZERO6)
    renew_error(track, h, index, number, row)
