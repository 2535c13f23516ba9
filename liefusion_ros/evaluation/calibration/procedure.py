"""The steps of calibration, in order: what each topic is, the fit, its trials, and its check."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

from ...formats.parameters import NODE_NAME
from ...formats.recording import Recording
from ...formats.topics import INITIAL_POSE_TOPIC, topic_name
from ...fusion.intake.frames import FrameTree
from ...fusion.settings import RATE_TYPES, TWIST_TYPES
from ...fusion.settings.parameters import MOST_SOURCES
from . import describe
from .noise.keys import weigh_for_snapshots
from .placing.disagreement import align_those_that_agree
from .placing.inertial import find_delays
from .proof.check import check, stretch_to_hold_out
from .proof.steps import prove
from .proof.trials import MOST_REPLAYS
from .recorded.excerpt import Excerpt, Stretch
from .recorded.sources import Source
from .recorded.survey import TopicData, survey
from .results import Calibration
from .topics.copies import has_same_poses, without_copies
from .topics.roles import Roles, assign_roles
from .tracking import fit_for_tracking, move_the_late_ones

STEPS = MOST_REPLAYS + 3
_OPENING_MESSAGES = 30_000
_FIXES_AND_RATES = ("navsatfix", *TWIST_TYPES, "gyro")
_COMMAND = re.compile(r"(^|[/_])(cmd|goal|setpoint)($|[/_])")
_TRUTH = re.compile(r"(^|[/_])(gt|(ground)?truth)($|[/_])", re.IGNORECASE)


def calibrate(
    recording: Recording,
    exclude: Collection[str] = (),
    truth: str | None = None,
    progress: Callable[[int], object] | None = None,
    on_step: Callable[[str], object] | None = None,
) -> Calibration:
    """Settings for every topic of poses, fixes or rates that is not excluded.

    `truth` is a topic of the recording. `progress` hears of each message that is read, and
    `on_step` then of each of the at most `STEPS` steps of the work, with the mode.
    """
    result = Calibration()
    topics, true_topic, tree = _usable_topics(recording, exclude, truth, result, progress)
    roles, true_source = assign_roles(topics, true_topic, tree)
    step = _at_most(STEPS, partial(on_step or str, "track" if roles.is_tracking else "snapshot"))
    step()
    _say_what_each_is(roles, topics, result)
    unseen = _fit(roles, true_source, result)
    step()
    anchor = next((s for s in roles.compared if s.is_enabled and s.mask[:2].all()), None)
    if roles.is_tracking and anchor:
        opening = Excerpt(recording, remembered=_OPENING_MESSAGES)
        if result.settings().is_inertial and not true_source:
            _find_delays(opening, roles, result)
        prove(recording, opening, roles.sources, anchor, true_source, result, step)
        describe.allow_for_lateness([s for s in roles.sources if s.is_enabled], result)
    for source in roles.sources:
        source.offset_ns = round(1e9 * source.block.values.get("time_offset", 0.0))
        result.problems += source.remarks.values() if source.is_enabled else ()
    check(recording, roles.sources, unseen, result)
    step()
    return result


def _at_most(count: int, call: Callable[[], object]) -> Callable[[], object]:
    return partial(next, (call() for _ in range(count)), None)


def _say_what_each_is(roles: Roles, topics: Sequence[TopicData], result: Calibration) -> None:
    sources = roles.sources
    if len(sources) > MOST_SOURCES:
        raise ValueError(f"{len(sources)} sources were found; --exclude all but {MOST_SOURCES}")
    for source in sources:
        describe.identity(source, roles.velocities.get(source, ""))
        if source in roles.relative:
            describe.relative(source, roles.relative[source])
        result.sources[source.name] = source.block
    used = {source.data.topic for source in sources}
    result.problems += [
        f"{name} is taken for a sensor, but its name suggests a ground truth. If it is one, pass "
        "it to --truth or --exclude"
        for name in sorted({topic.name for topic in used})
        if _TRUTH.search(name)
    ]
    result.notes += [
        f"{data.topic.name} is not used: its rates need a source that gives the robot's travel"
        for data in topics
        if data.topic not in used
    ]


def _fit(roles: Roles, truth: Source | None, result: Calibration) -> Stretch | None:
    """Frames, clocks and noise. Returns the stretch that they did not see, on the common clock."""
    first = [*roles.compared, *roles.relative, *roles.sources][0]
    whole = {source: source.data for source in roles.sources}
    if unseen := stretch_to_hold_out(first.data):
        for source in whole:
            source.data = source.data.without(*unseen)
    if roles.is_tracking:
        fit_for_tracking(roles, truth, result)
    else:
        compared = align_those_that_agree(roles.compared, truth, result)
        weigh_for_snapshots(without_copies(compared, has_same_poses, result), truth, result)
    _describe(roles, result)
    for source, data in whole.items():
        source.data = replace(data, mask=source.mask)
    return unseen and Stretch(*(time + first.offset_ns - first.data.delay_ns for time in unseen))


def _find_delays(recording: Recording, roles: Roles, result: Calibration) -> None:
    aids = [s for s in roles.compared if s.is_enabled and s.mask[:2].all()]
    find_delays(recording, result.settings(), aids)
    move_the_late_ones(roles.sources)
    for source in roles.sources:
        describe.placement(source)


def _usable_topics(
    recording: Recording,
    exclude: Collection[str],
    truth: str | None,
    result: Calibration,
    progress: Callable[[int], object] | None,
) -> tuple[list[TopicData], TopicData | None, FrameTree]:
    for name in (*exclude, *([truth] if truth else [])):
        if topic_name(name) not in recording.topics:
            recording.read([name])  # Raises the error that names the nearest topic.
    readers, true_reader = [], None
    left_out = {*map(topic_name, exclude), INITIAL_POSE_TOPIC}
    for name, topic in recording.topics.items():
        kinds = [topic.source_type] if topic.source_type not in (None, "tf") else []
        kinds += [kind for kind in topic.source_types if kind in _FIXES_AND_RATES]
        if truth and name == topic_name(truth):
            if not kinds or kinds[0] in RATE_TYPES:
                raise ValueError(f"the truth {name} is a {topic.message_type}, which holds no pose")
            true_reader = name, str(kinds[0])
        elif name in left_out or name.startswith(f"/{NODE_NAME}/"):
            continue
        elif kinds and _COMMAND.search(name):
            result.notes.append(f"{name} is not used: by its name it holds commands or goals")
        else:
            readers += [(name, str(kind)) for kind in kinds]

    found, tree = survey(recording, readers + ([true_reader] if true_reader else []), progress)
    true_topic = found.pop(true_reader) if true_reader else None
    usable = [data for data in found.values() if isinstance(data, TopicData)]
    # An Imu without an orientation, or an Odometry without a twist, is nothing to remark on.
    failed = {name: why for (name, _), why in reversed(found.items()) if isinstance(why, str)}
    reasons = [
        f"{name} is not used: {why}"
        for name, why in failed.items()
        if all(data.topic.name != name for data in usable)
    ]
    if isinstance(true_topic, str):
        raise ValueError(f"the truth {truth} cannot be used: {true_topic}")
    if not usable:
        raise ValueError("; ".join(reasons) or "the recording has no topic with poses to use")
    result.problems += reasons
    return usable, true_topic, tree


def _describe(roles: Roles, result: Calibration) -> None:
    if not any(source.is_enabled for source in roles.sources):
        raise ValueError("no source is left to use: " + "; ".join(result.problems))
    for source in roles.sources:
        describe.placement(source)
    if any(source.origin_is_fitted and source.is_enabled for source in roles.compared):
        result.notes.append(
            "An origin holds as long as its estimator starts from the same place. If it does "
            "not, replace origin with `align: first`"
        )
    describe.uncompared(roles, result)
    describe.node(roles, result)
