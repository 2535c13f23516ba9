"""A scenario as a stream of samples, in the order in which they would arrive."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count, takewhile
from operator import itemgetter

import numpy as np

from ..core.arrays import Array, applied
from ..fusion.poses import values_from_xyz_rpy
from ..fusion.samples import Sample, Transform
from ..fusion.schedule import RateSchedule
from ..fusion.settings import RATE_TYPES
from ..fusion.stamps import nanoseconds
from .absolute import AbsoluteSensor
from .biases import Biases
from .body import Body
from .faults import Delivery
from .inertial import InertialSensor
from .readings import placement
from .relative import RelativeSensor
from .scenario import Scenario, SimulatedSource
from .world_velocity import WorldVelocitySensor

TRUTH = "/truth"
"""The name under which true poses come. No source can have it."""
Arrival = tuple[int, str, Sample]
"""The time of sending in nanoseconds, the source's name, and the sample."""

_HEADER_NAMES_THE_SENSOR = ("imu", "navsatfix", *RATE_TYPES)


class Simulator:
    """Samples are taken at the multiples of each source's period, from `start_ns` on.

    `shift` moves the whole path in the world, by metres along x, y and z. `gravity` is the one
    that inertial sources feel, in m/s².
    """

    def __init__(
        self,
        scenario: Scenario,
        start_ns: int = 1_000_000_000_000,
        shift: np.typing.ArrayLike = (0.0, 0.0, 0.0),
    ) -> None:
        self.scenario, self.start_ns = scenario, start_ns
        self._shift = np.asarray(shift, dtype=float)
        self._body = Body(scenario)
        self._motion, self.gravity = self._body.motion, self._body.gravity
        truth = SimulatedSource(
            TRUTH, scenario.truth_topic, "pose_stamped", scenario.truth_rate, stddev=(0.0,) * 6
        )
        self.sources = (truth, *scenario.sources)
        self._biases = {
            source.name: Biases(source, scenario.seed, index)
            for index, source in enumerate(self.sources)
            if source.type == "inertial"
        }

    def truth(self, stamps_ns: np.typing.ArrayLike) -> Array:
        """The true pose of the base, 4×4 for each stamp."""
        return self._poses(1e-9 * (np.asarray(stamps_ns) - self.start_ns))

    def twist(self, stamps_ns: np.typing.ArrayLike) -> Array:
        """The true linear and angular velocity of the base in its own frame, for each stamp."""
        return self._motion.twists(1e-9 * (np.asarray(stamps_ns) - self.start_ns))

    def biases(self, name: str, stamps_ns: np.typing.ArrayLike) -> Array:
        """The true biases of an inertial source for each stamp, ordered as `Estimate.biases` is.

        Those of the accelerometer come before the gyro's, and both are along the base's axes.
        """
        if name not in self._biases:
            known = ", ".join(self._biases) or "none"
            raise ValueError(f"{name!r} is no inertial source; the scenario has {known}")
        mount = placement(next(source.mount for source in self.sources if source.name == name))
        own = self._biases[name].at(1e-9 * (np.asarray(stamps_ns) - self.start_ns))
        return applied(mount[:3, :3], own.reshape(-1, 3)).reshape(own.shape)

    def frames(self, source: SimulatedSource) -> tuple[str, str]:
        """The source's world and sensor frames."""
        world = f"{source.name}_world" if source.origin else self.scenario.world_frame
        if source.role == "relative":
            world = source.odom_frame or f"{source.name}_odom"
        return world, source.name if source.mount else self.scenario.base_frame

    def static_transforms(self) -> list[Transform]:
        """The sources' origins and mounts."""
        parents = self.scenario.world_frame, self.scenario.base_frame
        return [
            Transform(self.start_ns, values_from_xyz_rpy(numbers), parent, child)
            for source in self.sources
            for numbers, parent, child in zip(
                (source.origin, source.mount), parents, self.frames(source), strict=True
            )
            if numbers
        ]

    def arrivals(self, seconds: float | None = None, with_truth: bool = False) -> Iterator[Arrival]:
        """Everything that is sent in that time, or without end."""
        end_ns = 2**62 if seconds is None else self.start_ns + nanoseconds(seconds)
        streams = [
            self._stream(index, source, end_ns)
            for index, source in enumerate(self.sources)
            if (with_truth or index) and source.dropout < 1.0
        ]
        return takewhile(lambda item: item[0] < end_ns, heapq.merge(*streams, key=itemgetter(0)))

    def _poses(self, seconds: Array) -> Array:
        poses = self._motion.poses(seconds)
        poses[..., :3, 3] += self._shift
        return poses

    def _sensor(
        self, source: SimulatedSource, rng: np.random.Generator
    ) -> AbsoluteSensor | RelativeSensor | InertialSensor | WorldVelocitySensor:
        if source.type == "inertial":
            return InertialSensor(source, self._body, self._biases[source.name], rng)
        if source.velocity_frame == "world":
            return WorldVelocitySensor(source, self._body, rng)
        if source.role == "relative":
            return RelativeSensor(source, self._poses, rng)
        return AbsoluteSensor(source, self._poses, rng, self.scenario.datum)

    def _stream(self, index: int, source: SimulatedSource, end_ns: int) -> Iterator[Arrival]:
        rng = np.random.default_rng([self.scenario.seed, 1, index])
        model = self._sensor(source, rng)
        delivery, schedule = Delivery(source), RateSchedule(source.rate)
        schedule.start_at(self.start_ns)
        world, sensor = self.frames(source)
        if source.type in _HEADER_NAMES_THE_SENSOR:
            world = ""
        elif source.type in ("pose", "pose_stamped", "orientation"):
            sensor = ""
        delay_ns, offset_ns = nanoseconds(source.delay), nanoseconds(source.clock_offset)
        for _ in count():
            times = np.empty(model.block, np.int64)
            for i in range(model.block):
                times[i] = schedule.next_ns
                schedule.advance()
            elapsed = times - self.start_ns
            sent = rng.random(model.block) >= source.dropout
            if source.outage:
                silence, period = source.outage
                sent &= 1e-9 * elapsed % period < period - silence
            if self.scenario.clock_reset:
                elapsed %= nanoseconds(self.scenario.clock_reset)
            sent &= delivery.is_sent(elapsed)
            values = delivery.values(elapsed, model.observe(elapsed))[sent]
            waits = delivery.waits_ns(elapsed)
            stamps = ((elapsed + waits)[sent] + (self.start_ns + offset_ns)).tolist()
            sendings = (times + waits)[sent].tolist()
            for time_ns, stamp_ns, row in zip(sendings, stamps, values, strict=True):
                yield time_ns + delay_ns, source.name, Sample(stamp_ns, row, world, sensor)
            if times[-1] >= end_ns:
                return
