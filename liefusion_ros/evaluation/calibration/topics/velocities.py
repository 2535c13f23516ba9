"""Whether a twist's velocity is along the axes of the world, or along those of the robot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....fusion.settings import TWIST_TYPES
from ..recorded.motions import Motion
from ..recorded.sources import Source
from ..recorded.survey import FEWEST_SAMPLES, TopicData

WORLD_FRAMES = ("map", "world", "earth", "enu", "utm")
_REACH_NS = 1_500_000_000  # the course is taken from so long before to so long after
_ALIKE, _ASKEW = 0.7, 0.3  # the coherence of the angles between them, and their mean in radians
_SIDEWAYS = 0.2  # the part of its speed that a twist along the robot may have sideways


def as_in_the_world(data: TopicData) -> TopicData:
    """Its path is then the plain sum of its velocities."""
    mask = data.mask & (np.arange(6) < 3)
    track = Motion.from_rates(data.track.stamps_ns, data.rates, mask).track
    return replace(data, track=track, mask=mask)


def why_in_the_world(source: Source, placed: Sequence[Source]) -> str:
    """The evidence, or nothing. `placed` are the sources that give positions in the world."""
    data = source.data
    if data.type not in TWIST_TYPES or not data.mask[:2].all():
        return ""
    if data.is_ublox:
        return "Its roll variance of −1 marks a u-blox receiver's velocity"
    if data.child_frame_id in WORLD_FRAMES:
        return f"Its frame {data.child_frame_id} is a world"
    forward, sideways = np.abs(data.rates[:, :2]).mean(0)
    if sideways < _SIDEWAYS * forward:
        return ""  # Along the robot, or due east all the time, where that makes no difference.
    for other in placed:
        stamps = data.track.stamps_ns + data.delay_ns - other.data.delay_ns
        (before, had), (after, has) = (
            other.motion.at(stamps + ns) for ns in (-_REACH_NS, _REACH_NS)
        )
        a, b = (v[had & has, :2] @ [1, 1j] for v in (data.rates, (after - before)[:, :3, 3]))
        turn = np.sum(a * b.conj()) / (np.sum(abs(a * b)) + 1e-12)
        if len(a) >= FEWEST_SAMPLES and abs(turn) > _ALIKE and abs(np.angle(turn)) < _ASKEW:
            return f"It points along the course of {other.name}, however the robot turns"
    return ""
