"""The weighted hypotheses: how one branches, how they are weighed, and how alike ones merge."""

from __future__ import annotations

from math import exp, log1p

from ...core.kernels.compiler import kernel
from ...core.kernels.poses import load_pose, store_pose
from ...core.kernels.symmetric import ZERO6, add6
from .algebra import add_spread, copy
from .constants import LIGHTEST, MOST_HYPOTHESES, MOST_RECOVERY, PATIENCE, REVIEW_TIME, UNLIKELY
from .correction import move_own_poses, pose_block, pose_of
from .kalman import transition
from .maps import entry, inverted, jacobian, load_twist, moved, put_map, store_twist, twist_between
from .records import NONE, PARTS, POSE, Cause, Track

REFUTED = -1e6
_ALIKE = 1.0  # the χ² within which two poses count as one
_MERGES = 4  # in each review time


@kernel
def copy_hypothesis(track: Track, source: int, target: int) -> None:
    track.hypotheses[target] = track.hypotheses[source]
    for index in range(len(track.models)):
        for number in range(PARTS):
            track.parts[target, index, number] = track.parts[source, index, number]
    copy(track.means[source], track.means[target])
    for i in range(track.covariances.shape[1]):
        copy(track.covariances[source, i], track.covariances[target, i])


@kernel
def next_waiting(track: Track) -> int:
    """A hypothesis that has not seen the sample in hand, or NONE."""
    for h in range(track.shared[0]["count"]):
        if track.hypotheses[h]["is_waiting"]:
            track.hypotheses[h]["is_waiting"] = False
            return h
    return NONE


@kernel
def branch(
    track: Track, h: int, odds: float, cause: int, suspect: int, axes: int, a: float, b: float
) -> None:
    """Start a hypothesis that differs from `h` by one event, with these log odds against it.

    It takes the place of the lightest if there is no room. `a` and `b` are the event's sizes.
    """
    shared, cursor, hypotheses = track.shared[0], track.cursor[0], track.hypotheses
    log_weight, child = hypotheses[h]["log_weight"] + odds, int(shared["count"])
    if log_weight < LIGHTEST or cursor["is_scripted"]:
        return
    if child < MOST_HYPOTHESES:
        shared["count"] += 1
    else:
        child, lightest = NONE, log_weight
        for other in range(MOST_HYPOTHESES):
            if other != h and hypotheses[other]["log_weight"] < lightest:
                child, lightest = other, hypotheses[other]["log_weight"]
        if child == NONE:
            return
    copy_hypothesis(track, h, child)
    hypotheses[child]["log_weight"], hypotheses[child]["is_waiting"] = log_weight, True
    hypotheses[child]["floor"] = LIGHTEST
    event = track.pending[child]
    event["before"], event["stamp"] = hypotheses[h]["event"], shared["stamp"]
    event["source"], event["part"] = cursor["source"], cursor["part"]
    event["cause"], event["suspect"], event["axes"] = cause, suspect, axes
    event["sizes"][0], event["sizes"][1] = a, b
    if len(track.events):
        track.events[cursor["event_count"]] = event
        hypotheses[child]["event"] = cursor["event_count"]
        cursor["event_count"] += 1


@kernel
def has_event(track: Track, h: int) -> bool:
    """Whether `pending[h]` holds one, which `h` must apply before it takes the sample."""
    shared, cursor = track.shared[0], track.cursor[0]
    if cursor["is_scripted"] and shared["next_event"] < len(track.events):
        event = track.events[shared["next_event"]]
        is_now = event["stamp"] == shared["stamp"] and event["source"] == cursor["source"]
        if is_now and event["part"] == cursor["part"]:
            track.pending[h] = event
            shared["next_event"] += 1
    return bool(track.pending[h]["cause"])


@kernel
def take_event(track: Track, h: int) -> int:
    """Returns its cause. Its other fields stay to be read."""
    cause = int(track.pending[h]["cause"])
    track.pending[h]["cause"] = Cause.NOTHING.value
    return cause


@kernel
def surprise(track: Track, chi_square: float, axes: int) -> float:
    """The negative log of Student's t, but for a constant."""
    tail = track.constants[0]["tail"]
    return float(0.5 * (tail + axes) * log1p(chi_square / tail))


@kernel
def share_of(track: Track, index: int) -> float:
    """How much the source's last sample weighs, so that those in one evidence time weigh as one."""
    return float(min(1.0, track.heard[0, index]["seconds"] / track.models[index]["evidence_time"]))


@kernel
def is_due(track: Track, since: int) -> bool:
    """Whether a review time has passed, to within the jitter of stamps."""
    return bool(track.shared[0]["stamp"] - since > 0.95e9 * REVIEW_TIME)


@kernel
def review_failure(track: Track, h: int, suspect: int, number: int, factor: float) -> float:
    """Failures end, so each second of one costs weight. Returns the chance that it has ended.

    That is 0 but once in each review time, when the caller starts the hypothesis that it has.
    """
    part, stamp = track.parts[h, suspect, number], track.shared[0]["stamp"]
    rate = 1e-9 * track.models[suspect]["recovery_rate"]
    unpriced = min(stamp - part["priced_at"], track.models[suspect]["timeout"])
    track.hypotheses[h]["log_weight"] -= factor * rate * unpriced
    part["priced_at"] = stamp
    if not is_due(track, part["reviewed_at"]):
        return 0.0
    unreviewed, part["reviewed_at"] = stamp - part["reviewed_at"], stamp
    return float(min(1.0 - exp(-rate * unreviewed), MOST_RECOVERY))


@kernel
def blame(track: Track, h: int, suspect: int, number: int, axes: int) -> None:
    """Take a part of a source to be failing on these axes, from now on."""
    part = track.parts[h, suspect, number]
    if not part["failing"]:
        part["blamed_at"] = part["priced_at"] = part["reviewed_at"] = track.shared[0]["stamp"]
    part["failing"] |= axes
    store_twist(part["window"], 0, ZERO6)


@kernel
def weigh(track: Track) -> None:
    """Multiply each weight by the evidence of the sample, and give up the lightest."""
    shared, hypotheses = track.shared[0], track.hypotheses
    heaviest = -1e300
    for h in range(shared["count"]):
        best = min(hypotheses[h]["log_weight"], UNLIKELY) - PATIENCE
        hypotheses[h]["floor"] = max(hypotheses[h]["floor"], best)
        evidence = hypotheses[h]["evidence"]
        hypotheses[h]["log_weight"] += evidence if evidence > REFUTED else REFUTED  # Also for NaN.
        heaviest = max(heaviest, hypotheses[h]["log_weight"])
    for h in range(shared["count"] - 1, -1, -1):
        hypotheses[h]["log_weight"] -= heaviest
        hypotheses[h]["evidence"] = 0.0
        if hypotheses[h]["log_weight"] < hypotheses[h]["floor"]:
            _remove(track, h)
    _elect(track)


@kernel
def merge(track: Track) -> None:
    """Make one of any two hypotheses that blame the same sources and agree on the pose."""
    shared, hypotheses = track.shared[0], track.hypotheses
    spacing = 1e9 * REVIEW_TIME / _MERGES
    if shared["count"] == 1 or shared["stamp"] - shared["merged_at"] < spacing:
        return
    shared["merged_at"] = shared["stamp"]
    for late in range(shared["count"] - 1, 0, -1):
        for early in range(late):
            if _are_alike(track, early, late):
                if hypotheses[early]["log_weight"] >= hypotheses[late]["log_weight"]:
                    _absorb(track, early, late)
                else:
                    _absorb(track, late, early)
                    copy_hypothesis(track, late, early)
                _remove(track, late)
                break
    _elect(track)


@kernel
def keep_only_leader(track: Track) -> None:
    copy_hypothesis(track, int(track.shared[0]["leader"]), 0)
    track.shared[0]["count"], track.shared[0]["leader"] = 1, 0


@kernel
def _elect(track: Track) -> None:
    shared, leader = track.shared[0], 0
    for h in range(shared["count"]):
        if track.hypotheses[h]["log_weight"] > track.hypotheses[leader]["log_weight"]:
            leader = h
    shared["leader"] = leader


@kernel
def _remove(track: Track, h: int) -> None:
    track.shared[0]["count"] -= 1
    if h != track.shared[0]["count"]:
        copy_hypothesis(track, int(track.shared[0]["count"]), h)


@kernel
def _are_alike(track: Track, a: int, b: int) -> bool:
    first, second = track.hypotheses[a], track.hypotheses[b]
    if (
        first["known"] != second["known"]
        or first["is_resting"] != second["is_resting"]
        or first["polarity"] != second["polarity"]
    ):
        return False
    for index in range(len(track.models)):
        for number in range(PARTS):
            ours, theirs = track.parts[a, index, number], track.parts[b, index, number]
            if ours["failing"] != theirs["failing"] or ours["is_gated"] != theirs["is_gated"]:
                return False
    offset, chi_square = twist_between(pose_of(track, a), pose_of(track, b)), 0.0
    for i in range(6):
        variance = track.covariances[a, i, i] + track.covariances[b, i, i]
        chi_square += entry(offset, i) ** 2 / (variance + 1e-12)
    return chi_square < _ALIKE


@kernel
def _absorb(track: Track, heavy: int, light: int) -> None:
    """The paper's three steps about the heavier mean, with an average in place of the product."""
    hypotheses, step, method = track.hypotheses, track.step, int(track.fusion[0]["method"])
    ratio = exp(hypotheses[light]["log_weight"] - hypotheses[heavy]["log_weight"])
    hypotheses[heavy]["log_weight"] += log1p(ratio)
    share, mean = ratio / (1.0 + ratio), track.means[heavy]

    offset = twist_between(pose_of(track, heavy), pose_of(track, light))
    put_map(track.slope, POSE, 1.0, inverted(jacobian(method, offset, True)))
    transition(track, light, POSE, 6)
    for i in range(len(step)):
        step[i] = track.means[light, i] - mean[i] if i < len(mean) else 0.0
    store_twist(step, POSE, offset)
    for index in range(len(track.models)):
        block, origin = pose_block(track, index), track.models[index]["origin_block"]
        if block != NONE:
            ours, theirs = track.parts[heavy, index, 0], track.parts[light, index, 0]
            between = twist_between(load_pose(ours["pose"], 0), load_pose(theirs["pose"], 0))
            store_twist(step, block, between)
        elif origin != NONE:
            store_twist(step, origin, ZERO6)

    add_spread(track.covariances[heavy], track.covariances[light], step, share)
    for i in range(len(mean)):
        step[i] *= share
        mean[i] += step[i]

    offset = add6(ZERO6, 1.0, load_twist(step, POSE))
    store_pose(hypotheses[heavy]["pose"], 0, moved(pose_of(track, heavy), offset))
    move_own_poses(track, heavy)
    put_map(track.slope, POSE, 1.0, jacobian(method, offset, False))
    transition(track, heavy, POSE, 6)
