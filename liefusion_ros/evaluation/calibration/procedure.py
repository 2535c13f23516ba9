"""The steps of calibration, in order: survey, frames, clocks and origins, noise, timing."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from ...formats.parameters import NODE_NAME
from ...formats.recording import Recording
from ...formats.topics import topic_name
from ...fusion.parameters import MOST_SOURCES
from . import describe
from .clocks import remaining_offset, rough_offset_ns
from .members import Member, paired
from .noise import estimate_noise
from .placement import doubts, place, refit
from .results import Calibration
from .roles import cast
from .survey import FEWEST_SAMPLES, Observed, survey

_CLOCK_ROUNDS = 8
_SIGNIFICANT = 3.0  # standard errors
_USEFUL_CLOCK_ERROR = 0.05  # seconds


def calibrate(
    recording: Recording,
    exclude: Collection[str] = (),
    truth: str | None = None,
    progress: Callable[[int], object] | None = None,
) -> Calibration:
    """Settings for every pose topic that is not excluded. `truth` is a topic of the recording."""
    result = Calibration()
    for name in (*exclude, *([truth] if truth else [])):
        if topic_name(name) not in recording.topics:
            recording.read([name])  # Raises the error that names the nearest topic.
    truth_topics = [topic_name(truth)] if truth else []
    left_out = {*map(topic_name, exclude), *truth_topics}
    topics = [
        name
        for name, topic in recording.topics.items()
        if topic.source_type not in (None, "tf")
        and name not in left_out
        and not name.startswith(f"/{NODE_NAME}/")
    ]
    found, tree = survey(recording, topics + truth_topics, progress)
    reasons = [f"{name} is not used: {why}" for name, why in found.items() if isinstance(why, str)]
    usable = {name: observed for name, observed in found.items() if isinstance(observed, Observed)}
    true_topic = usable.pop(truth_topics[0], None) if truth else None
    if not usable or (truth and not true_topic):
        raise ValueError("; ".join(reasons) or "the recording has no topic with poses to use")
    if len(usable) > MOST_SOURCES:
        raise ValueError(f"{len(usable)} topics have poses; --exclude all but {MOST_SOURCES}")
    result.notes += reasons

    roles, true_member = cast(list(usable.values()), true_topic, tree)
    members = sorted(
        [*roles.compared, *roles.on_moving_mounts, *roles.drifting], key=lambda m: m.name
    )
    for member in members:
        describe.identity(member)
        result.sources[member.name] = member.block
    _bring_together(roles.compared, true_member, result)
    compared = _without_copies(roles.compared, result)
    for member, noise in zip(compared, estimate_noise(compared, true_member), strict=True):
        describe.noise(member, noise, true_member is not None, result)
    describe.uncompared(roles, result)
    describe.node(roles, members, result)
    result.settings()
    return result


def _bring_together(members: Sequence[Member], truth: Member | None, result: Calibration) -> None:
    """Fit each source's clock, origin and mount to the best source that is already placed."""
    placed = [truth] if truth else []
    fitted = {}
    for member in members:
        said = member.origin, member.mount
        reference = _reference_for(member, placed)
        if reference is not None:
            _synchronise_and_place(member, reference, result)
        elif placed:
            result.undetermined.append(
                f"{member.name}: its clock and its place: no other source measures the same "
                "axes at the same time"
            )
        fitted[member] = (
            not member.origin_is_known or member.origin is not said[0],
            not member.mount_is_known or not np.array_equal(member.mount, said[1]),
        )
        if reference is not None:
            result.undetermined += [
                f"{member.name}: {d}" for d in doubts(member, reference, *fitted[member])
            ]
        elif not member.mount_is_known:
            result.undetermined.append(f"{member.name}: its mount: TF lacks it. Set mount")
        placed.append(member)

    # Most clocks are right, so the middle one stays as it is.
    offsets = sorted((member.offset_ns for member in members), key=abs)
    middle = (
        0
        if truth or len(members) < 3
        else min(offsets, key=lambda o: sum(abs(o - other) for other in offsets))
    )
    for member in members:
        member.offset_ns -= middle
        describe.placement(member, *fitted[member])
    if any(origin for origin, _ in fitted.values()):
        result.notes.append(
            "An origin holds as long as its estimator starts from the same place. If it does "
            "not, replace origin with `align: first`"
        )


def _overlap(member: Member, other: Member) -> tuple[int, float]:
    """The axes that they share, and the time: in halvings, so the first good reference is kept."""
    pairing = paired(member, other)
    if len(pairing.base) < 2 * FEWEST_SAMPLES:
        return 0, 0.0
    fraction = np.ptp(pairing.stamps_ns) / np.ptp(member.stamps_ns)
    return int(pairing.shared.sum()), round(np.log2(fraction))


def _reference_for(member: Member, placed: Sequence[Member]) -> Member | None:
    # Where the stamps are of another clock altogether, the times of recording tell the offset.
    by_arrival = member.observed.delay_ns - placed[0].observed.delay_ns if placed else 0
    for offset_ns in (0, by_arrival):
        member.offset_ns = offset_ns
        best = max(placed, key=partial(_overlap, member), default=None)
        if best is not None and _overlap(member, best)[0]:
            return best
    member.offset_ns = by_arrival if abs(by_arrival) > 10**9 else 0
    return None


def _synchronise_and_place(member: Member, reference: Member, result: Calibration) -> None:
    said = member.origin, member.mount
    start_ns = member.offset_ns = member.offset_ns or (
        reference.offset_ns if abs(reference.offset_ns) < 10**9 else 0
    )
    member.offset_ns += rough_offset_ns(member, reference)
    for _ in range(_CLOCK_ROUNDS):
        refit(member, reference)
        seconds, error = remaining_offset(member, reference)
        member.offset_ns += round(1e9 * np.clip(seconds, -0.5, 0.5))
        if abs(seconds) < 0.2 * error or not _overlap(member, reference)[0]:
            break
    if error > _USEFUL_CLOCK_ERROR:
        member.offset_ns = start_ns
        result.undetermined.append(
            f"{member.name}: its clock offset: too little change of motion for the noise"
        )
    elif abs(member.offset_ns - start_ns) < 1e9 * max(_SIGNIFICANT * error, 1e-3):
        member.offset_ns = start_ns
    member.origin, member.mount = said
    place(member, reference)


def _without_copies(members: Sequence[Member], result: Calibration) -> list[Member]:
    kept: list[Member] = []
    for member in members:
        pairings = [
            (other, paired(member, other)) for other in kept if (other.mask >= member.mask).all()
        ]
        original = next(
            (
                other
                for other, pairing in pairings
                if len(pairing.base) > 0.9 * len(member.stamps_ns)
                and abs(pairing.differences()).max() < 1e-9
                and np.ptp(pairing.base, axis=0).max() > 0
            ),
            None,
        )
        if original is None:
            kept.append(member)
        else:
            describe.disabled(
                member, f"It repeats {original.name}, which would count twice", result
            )
    return kept
