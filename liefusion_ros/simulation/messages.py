"""A simulator's samples as the bytes of ROS messages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from operator import itemgetter

from ..core import SE3
from ..formats.messages import encode_transforms, encoder
from ..fusion.poses import matrices_from_values, values_from_matrices
from ..fusion.samples import Sample, Transform
from ..fusion.settings import POSE_TYPES
from .readings import placement
from .scenario import SimulatedSource
from .simulator import Simulator

TF = "/tf"
"""The name under which an odometry's transforms come. No source can have it."""

_RATE_TYPE_OF = {"odometry": "odometry_twist", "imu": "gyro"}
_KEYS_OF_A_MESSAGE = ("rate", "mount", "delay", "clock_offset")


class Messages:
    """`sources` are those that send messages of their own, the truth among them.

    A rate on the topic of a pose travels in that pose's messages, and is lost with them.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._rate_of = _rates_by_carrier(simulator.sources)
        self.sources = [s for s in simulator.sources if s.name not in self._rate_of.values()]
        self._encoders = {s.name: encoder(s.type, *simulator.frames(s)) for s in self.sources}

    def arrivals(
        self, seconds: float | None = None, with_truth: bool = False
    ) -> Iterator[tuple[int, str, bytes]]:
        """As `Simulator.arrivals`, with a CDR message for each sample."""
        sources = {source.name: source for source in self.sources}
        for time_ns, group in groupby(self._simulator.arrivals(seconds, with_truth), itemgetter(0)):
            samples = {name: sample for _, name, sample in group}
            for name, sample in samples.items():
                if source := sources.get(name):
                    if source.publish_tf:
                        yield time_ns, TF, self._transform(source, sample)
                    rate = samples.get(self._rate_of.get(name, ""))
                    yield time_ns, name, self._message(source, sample, rate)

    def _message(self, source: SimulatedSource, sample: Sample, rate: Sample | None) -> bytes:
        values = sample.pose_with_covariance() if source.type in POSE_TYPES else sample.values
        return self._encoders[source.name](sample.stamp_ns, values, rate.values if rate else None)

    def _transform(self, source: SimulatedSource, sample: Sample) -> bytes:
        sensor = matrices_from_values(sample.pose_with_covariance())
        base = values_from_matrices(sensor @ SE3.inverse(placement(source.mount)))
        frames = self._simulator.frames(source)[0], self._simulator.scenario.base_frame
        return encode_transforms([Transform(sample.stamp_ns, tuple(base.tolist()), *frames)])


def _rates_by_carrier(sources: Sequence[SimulatedSource]) -> dict[str, str]:
    rates = {}
    for pose, rate in product(sources, sources):
        if pose.topic == rate.topic and _RATE_TYPE_OF.get(pose.type) == rate.type:
            for key in _KEYS_OF_A_MESSAGE:
                if getattr(pose, key) != getattr(rate, key):
                    raise ValueError(
                        f"{rate.name}.{key} must equal {pose.name}.{key}: they share the messages "
                        f"on {pose.topic}"
                    )
            is_burst = "burst" in (pose.fault, rate.fault)
            if is_burst and (pose.fault, pose.fault_time) != (rate.fault, rate.fault_time):
                raise ValueError(
                    f"a burst needs the same fault and fault_time in {pose.name} and {rate.name}: "
                    f"they share the messages on {pose.topic}"
                )
            rates[pose.name] = rate.name
    return rates
