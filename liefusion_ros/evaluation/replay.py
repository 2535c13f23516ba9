"""A recording through the engine, message by message, as the node would have heard it."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..core.checks import nearest_hint
from ..formats.messages import MESSAGE_TYPES, MalformedMessage
from ..formats.recording import Recording
from ..formats.topics import topic_name
from ..fusion import Engine, Estimate, Sample, Settings

_PROGRESS_STEP = 4096


class Replay:
    """Iterate for the estimates. `findings` then holds one sentence for each kind of trouble."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        progress: Callable[[int], object] | None = None,
    ) -> None:
        self._recording, self._progress = recording, progress
        self._readers = source_names_by_topic(recording, settings)
        self._topics = [*self._readers, *tf_topics(recording)]
        self.message_count = sum(recording.topics[topic].count for topic in self._topics)
        self.findings: dict[str, str] = {}
        self.engine = Engine(settings, self._note)

    def _note(self, key: str, text: str) -> None:
        self.findings.setdefault(key, text)

    def __iter__(self) -> Iterator[Estimate]:
        engine, readers, push = self.engine, self._readers, self.engine.push
        for number, (topic, _, item) in enumerate(self._recording.read(self._topics), 1):
            if isinstance(item, Sample):
                for name in readers[topic]:
                    if estimates := push(name, item):
                        yield from estimates
            elif isinstance(item, MalformedMessage):
                for name in readers.get(topic, ()):
                    engine.push_malformed(name, str(item))
                if topic not in readers:
                    self._note(topic, f"{topic}: dropped a message: {item}")
            else:
                yield from engine.push_transforms(item, is_static_tf(topic))
            if number % _PROGRESS_STEP == 0 and self._progress:
                self._progress(_PROGRESS_STEP)
        yield from engine.finish()


def tf_topics(recording: Recording) -> list[str]:
    """/tf and /tf_static; where the recording has neither, those of any namespace."""
    found = [topic.name for topic in recording.topics.values() if topic.source_type == "tf"]
    return [name for name in found if name in ("/tf", "/tf_static")] or found


def is_static_tf(topic: str) -> bool:
    return topic.endswith("tf_static")


def source_names_by_topic(recording: Recording, settings: Settings) -> dict[str, list[str]]:
    """Raises a ValueError for an enabled source whose topic is absent or of another type."""
    poses = [t.name for t in recording.topics.values() if t.source_type not in (None, "tf")]
    readers: dict[str, list[str]] = {}
    for source in settings.sources:
        if not source.enabled:
            continue
        name = topic_name(source.topic)
        topic = recording.topics.get(name)
        if topic is None:
            raise ValueError(
                f"{source.name}.topic: the recording has no {name}.{nearest_hint(name, poses)} "
                f"Its topics with poses: {', '.join(poses) or 'none'}"
            )
        if topic.source_type != source.type:
            fix = f"set type: {topic.source_type}" if name in poses else "it holds no pose"
            raise ValueError(
                f"{source.name}.type is {source.type} ({MESSAGE_TYPES[source.type]}), but {name} "
                f"is {topic.message_type}: {fix}"
            )
        readers.setdefault(name, []).append(source.name)
    return readers
