"""One pass over a recording, in bounded memory: its sources, and what is odd about each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...formats.messages import MalformedMessage
from ...formats.recording import Recording, Topic
from ...fusion.intake.frames import MOST_FRAMES, FrameTree
from ...fusion.samples import Sample
from ...fusion.settings import RATE_TYPES, TWIST_TYPES, Settings
from ..tf import is_static_tf, tf_topics
from .clocks import LONGEST_DELAY_NS, clock_findings
from .fixes import FixSurvey
from .repeats import RepeatSurvey
from .survey import Survey
from .values import share

_PROGRESS_STEP = 4096
_USUAL_WORLDS = ("earth", "map", "odom")  # REP 105


@dataclass(frozen=True)
class TopicReport:
    """A topic as a source of `source_type`.

    `frames` are pairs of a world and a sensor frame, either empty where none is named.
    `delay` is the median of record time less stamp in seconds, and None for text.
    """

    topic: Topic
    source_type: str
    rate: float | None
    seconds: float
    frames: tuple[tuple[str, str], ...]
    delay: float | None
    axes: tuple[str, ...]
    findings: tuple[str, ...]

    @property
    def is_on_another_clock(self) -> bool:
        """Whether `delay` is the distance between two clocks, and no delay at all."""
        return self.delay is not None and abs(self.delay) > 1e-9 * LONGEST_DELAY_NS


@dataclass(frozen=True)
class Inspection:
    """`notes` concern the recording as a whole. A topic may give several `sources`."""

    sources: tuple[TopicReport, ...]
    others: tuple[Topic, ...]
    notes: tuple[str, ...]


def inspected_topics(recording: Recording) -> list[str]:
    """The topics that get decoded: poses, fixes, rates, and the TF that a replay would use."""
    usable = [t.name for t in recording.topics.values() if t.source_types not in ((), ("tf",))]
    return usable + tf_topics(recording)


def inspect_recording(
    recording: Recording, progress: Callable[[int], object] | None = None
) -> Inspection:
    """`progress` hears how many more messages have been read."""
    topics = [recording.topics[name] for name in inspected_topics(recording)]
    surveys = {topic.name: Survey(topic) for topic in topics if topic.source_type != "tf"}
    in_bags = [survey for survey in surveys.values() if not survey.topic.is_text]
    busiest = max(in_bags, key=lambda survey: survey.topic.count, default=None)
    tree, tf_frames, unusable = FrameTree(), set[str](), 0
    malformed, causes = Counter[str](), dict[str, str]()
    busiest_delay_ns = None
    readers = {
        t.name: (t.name, surveys[t.name].type if t.name in surveys else "tf") for t in topics
    }
    # A topic's name starts with a slash, so these labels are never one.
    readers |= {f"{kind} {name}": (name, kind) for name, s in surveys.items() for kind in s.rates}
    repeats, has_fixes = RepeatSurvey(), any(s.type == "navsatfix" for s in surveys.values())
    number = 0
    for label, record_ns, item in recording.read_as(readers):
        name, kind = readers[label]
        if has_fixes and kind != "navsatfix" and isinstance(item, Sample):
            repeats.add_motion(name, kind, item)
        if label != name:
            if isinstance(item, Sample):
                surveys[name].rates[kind].add(item)
            continue
        number += 1
        if isinstance(item, Sample):
            survey = surveys[name]
            survey.add(item)
            if isinstance(survey.values, FixSurvey) and survey.values.pose is not None:
                repeats.add_fix(name, item, survey.values.pose)
            if item.stamp_ns > 0 and not survey.topic.is_text:
                survey.delays.add(delay_ns := record_ns - item.stamp_ns)
                busiest_delay_ns = delay_ns if survey is busiest else busiest_delay_ns
                if busiest_delay_ns is not None:
                    survey.lags.add(delay_ns - busiest_delay_ns)
        elif isinstance(item, MalformedMessage):
            malformed[name] += 1
            causes.setdefault(name, str(item))
        else:
            for transform in item:
                unusable += not tree.add(transform, is_static_tf(name))
                ends = {transform.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/")}
                tf_frames |= ends & {Settings.world_frame, Settings.base_frame}
        if progress and number % _PROGRESS_STEP == 0:
            progress(_PROGRESS_STEP)

    unreadable = {
        name: f"{share(count, recording.topics[name].count)} could not be read; "
        f"the first: {causes[name]}"
        for name, count in malformed.items()
    }
    all_surveys = list(surveys.values())
    for survey in all_surveys:
        survey.stamps.finish()
    world = _likely_frame(all_surveys, 0, Settings.world_frame, tf_frames)
    base = _likely_frame(all_surveys, 1, Settings.base_frame, tf_frames)
    clocks = clock_findings(all_surveys)
    reports: list[TopicReport] = []
    for name, survey in surveys.items():
        findings = [
            *([unreadable[name]] if name in unreadable else []),
            *repeats.findings(name, survey.topic.count, survey.stamps.first_ns),
            *clocks[survey],
            *_frame_findings(survey, tree, world, base),
        ]
        reports += _reports(survey, findings)
    notes = [f"{name}: {text}" for name, text in unreadable.items() if name not in surveys]
    if tree.crowded_out:
        notes.append(
            f"TF passes the limit of {MOST_FRAMES} frames, so {tree.crowded_out} transforms of "
            "further frames are ignored"
        )
    if unusable := unusable - tree.crowded_out:
        notes.append(f"{unusable} transforms in TF are not a pose between two frames")
    notes += _general_notes(reports, world, base)
    others = [topic for name, topic in recording.topics.items() if name not in surveys]
    return Inspection(tuple(reports), tuple(others), tuple(notes))


def _reports(survey: Survey, findings: list[str]) -> Iterator[TopicReport]:
    """What concerns the whole topic is told once, with its first source."""
    stamps = survey.stamps
    gaps = stamps.gap_findings(with_gaps=survey.type != "navsatfix")
    report = TopicReport(
        survey.topic,
        survey.type,
        stamps.rate(),
        1e-9 * (stamps.last_ns - stamps.first_ns),
        tuple(frames for frames, _ in survey.frames.most_common()),
        1e-9 * survey.delays.quantile(0.5) if survey.delays.values else None,
        survey.values.measured_axes(),
        (*survey.values.findings(stamps.first_ns), *stamps.findings(), *gaps, *findings),
    )
    yield report
    for kind, rates in survey.rates.items():
        if not rates.is_absent():
            yield replace(
                report,
                source_type=kind,
                frames=tuple(dict.fromkeys(("", sensor) for _, sensor in report.frames)),
                axes=rates.measured_axes(),
                findings=tuple(rates.findings(stamps.first_ns)),
            )


def _general_notes(reports: Sequence[TopicReport], world: str, base: str) -> Iterator[str]:
    timed = [report for report in reports if report.delay is not None]
    if timed and all(report.is_on_another_clock for report in timed):
        yield (
            "stamps and record times are on different clocks, such as simulation time and wall "
            "time, so the delay is unknown; the fusion goes by the stamps alone"
        )
    if sum(report.topic.is_text for report in reports) > 1:
        yield (
            "text names no frames, so all files are taken to share one world: where they do not, "
            "set `origin` or `align: first`, or run `liefusion calibrate`"
        )
    if any(report.source_type in RATE_TYPES for report in reports):
        yield "twists and gyros give only motion, so they need `mode: track`"
    for key, frame in (("world_frame", world), ("base_frame", base)):
        if frame != getattr(Settings, key):
            yield f"the recording has no frame '{getattr(Settings, key)}': set `{key}: {frame}`"


def _likely_frame(surveys: Sequence[Survey], end: int, default: str, in_tf: set[str]) -> str:
    """The default where the recording knows it, or else what most poses name at that end."""
    if default in in_tf or any(default in pair for s in surveys for pair in s.frames):
        return default
    # A sensor's own frame says nothing about the base's name.
    poses = [survey for survey in surveys if not survey.names_its_sensor]
    names = Counter(pair[end] for survey in poses for pair in survey.frames if pair[end])
    if end:
        # A pose of one world in another, such as map → odom, names no part of the robot.
        for world in (*_USUAL_WORLDS, *(pair[0] for survey in poses for pair in survey.frames)):
            del names[world]
    return names.most_common(1)[0][0] if names else default


def _frame_findings(survey: Survey, tree: FrameTree, world: str, base: str) -> Iterator[str]:
    if len(survey.frames) > 1:
        yield "its frame ids change, and one `origin` or `mount` would apply to all of them"
    fixes = ("set `origin` or `align: first`, or `role: relative` if it drifts", "set `mount`")
    for end, (target, fix) in enumerate(zip((world, base), fixes, strict=True)):
        for frame in dict.fromkeys(pair[end] for pair in survey.frames):
            if survey.type in TWIST_TYPES and frame == world:
                yield (
                    f"its frame is the world's, '{world}': set `velocity_frame: world`, and "
                    "`mount` or `sensor_frame` if it is measured away from the base"
                )
            elif frame and tree.lookup(target, frame, survey.stamps.last_ns) is None:
                yield f"TF does not connect '{frame}' to '{target}': {fix}"
    is_sensor = survey.names_its_sensor
    if not survey.topic.is_text and any(not pair[is_sensor] for pair in survey.frames):
        taken, key = (base, "mount") if is_sensor else (world, "origin")
        yield f"an empty frame id, taken as '{taken}': set `{key}` if that is wrong"
