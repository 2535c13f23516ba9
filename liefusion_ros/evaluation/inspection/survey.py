"""All that is gathered of one topic."""

from __future__ import annotations

from collections import Counter

from ...formats.recording import Topic
from ...fusion.samples import Sample
from ...fusion.settings import RATE_TYPES
from .fixes import FixSurvey
from .inertial import InertialSurvey
from .rates import RateSurvey
from .stamps import Reservoir, StampSurvey
from .values import ValueSurvey

_MOST_FRAME_PAIRS = 8


class Survey:
    """`lags` are delays less the busiest topic's at that moment, which cancels the record clock.

    `rates` holds the twist of an Odometry or the gyro and the inertial readings of an Imu, by
    source type.
    """

    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        self.type = topic.source_type or topic.source_types[0]
        self.values: ValueSurvey | FixSurvey | RateSurvey
        if self.type == "navsatfix":
            self.values = FixSurvey()
        else:
            self.values = (RateSurvey if self.type in RATE_TYPES else ValueSurvey)(self.type)
        self.rates: dict[str, RateSurvey | InertialSurvey] = {
            kind: InertialSurvey() if kind == "inertial" else RateSurvey(kind)
            for kind in topic.source_types[1:]
            if kind in RATE_TYPES
        }
        self.stamps, self.delays, self.lags = StampSurvey(), Reservoir(), Reservoir()
        self.frames: Counter[tuple[str, str]] = Counter()

    @property
    def names_its_sensor(self) -> bool:
        """Whether the header's frame is the sensor's, so that the message names no world."""
        return self.type in ("imu", "navsatfix", *RATE_TYPES)

    def add(self, sample: Sample) -> None:
        self.values.add(sample)
        self.stamps.add(sample.stamp_ns)
        frames = sample.frame_id.lstrip("/"), sample.child_frame_id.lstrip("/")
        if frames in self.frames or len(self.frames) < _MOST_FRAME_PAIRS:
            self.frames[frames] += 1
