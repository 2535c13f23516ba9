"""Fixes that repeat bit for bit while another topic shows that the robot moves.

A receiver may also hold its fix at rest, so a repeat alone says nothing. Topics are compared in
the order of the recording, because their clocks may differ.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import dist, isfinite, sqrt

from ...core.arrays import Array
from ...fusion.intake.kernels.covariances import SENTINEL_VARIANCE
from ...fusion.samples import POSE_ONLY, Sample
from ...fusion.settings import RATE_TYPES, carried_axes
from .values import share

_LEAST_TRAVEL = 1.0  # metres; a fix that was rounded to float32 stands still for less
_LEAST_SPEED = 0.1  # m/s; less may be the drift of an odometry at rest
_SIGMAS = 6.0
_LONGEST_STEP = 1.0  # seconds for which a twist is taken to hold

Place = tuple[float, float, float]
"""Where a topic has the robot: x, y, and the variance of either."""
Witness = tuple[str, str]
"""A topic and a source type."""


@dataclass
class _Receiver:
    """Its present fix with every topic's place when that first came, and the repeats so far."""

    fix: bytes = b""
    since_ns: int = 0
    places: dict[Witness, Place] = field(default_factory=dict)
    repeats: int = 0
    moving_repeats: int = 0
    longest: tuple[int, int, float, str] = (0, 0, 0.0, "")
    """Nanoseconds, the first stamp, the metres moved, and the topic that says so."""


class RepeatSurvey:
    """Hears every source of a recording."""

    def __init__(self) -> None:
        self._places: dict[Witness, Place] = {}
        self._twist_ns: dict[Witness, int] = {}
        self._receivers: dict[str, _Receiver] = {}

    def add_motion(self, topic: str, source_type: str, sample: Sample) -> None:
        """Any sample but a fix."""
        if source_type == "inertial" or "x" not in carried_axes(source_type):
            return
        witness = topic, source_type
        if source_type not in RATE_TYPES:
            self._place(witness, sample.values)
            return
        step = 1e-9 * (sample.stamp_ns - self._twist_ns.get(witness, sample.stamp_ns))
        self._twist_ns[witness] = sample.stamp_ns
        forward, sideways = sample.values[:2].tolist()
        if 0.0 <= step <= _LONGEST_STEP and isfinite(forward + sideways):
            # Turns are left out: the sum only has to grow with motion, and not with noise.
            x, y, _ = self._places.get(witness, (0.0, 0.0, 0.0))
            self._places[witness] = x + step * forward, y + step * sideways, 0.0

    def add_fix(self, topic: str, sample: Sample, pose: Array) -> None:
        """A usable fix, and the same as a pose in metres."""
        self._place((topic, "navsatfix"), pose)
        receiver, fix = self._receivers.setdefault(topic, _Receiver()), sample.values[1:4].tobytes()
        if fix != receiver.fix:
            receiver.fix, receiver.since_ns, receiver.repeats = fix, sample.stamp_ns, 0
            receiver.places = dict(self._places)
            return
        receiver.repeats += 1
        receiver.places = self._places | receiver.places
        length_ns = sample.stamp_ns - receiver.since_ns
        least = max(_LEAST_TRAVEL, 1e-9 * length_ns * _LEAST_SPEED)
        for witness, then in receiver.places.items():
            now = self._places[witness]
            metres = dist(then[:2], now[:2])
            if metres > least + _SIGMAS * sqrt(then[2] + now[2]):
                receiver.moving_repeats += receiver.repeats
                receiver.repeats = 0
                run = length_ns, receiver.since_ns, metres, witness[0]
                receiver.longest = max(receiver.longest, run)
                return

    def findings(self, topic: str, messages: int, start_ns: int) -> Iterator[str]:
        receiver = self._receivers.get(topic)
        if receiver and receiver.moving_repeats:
            length_ns, since_ns, metres, witness = receiver.longest
            yield (
                "the fix repeats bit for bit while the robot moves, in "
                f"{share(receiver.moving_repeats, messages)}; the longest is for "
                f"{1e-9 * length_ns:.1f} s from {1e-9 * (since_ns - start_ns):.1f} s in, while "
                f"{witness} moves by {metres:.1f} m: the receiver is frozen, or its driver sends "
                "old fixes under new stamps"
            )

    def _place(self, witness: Witness, pose: Array) -> None:
        x, y = pose[:2].tolist()
        variance = float(pose[POSE_ONLY : POSE_ONLY + 8 : 7].max(initial=0.0))
        if isfinite(x + y) and variance < SENTINEL_VARIANCE:
            self._places[witness] = x, y, variance
