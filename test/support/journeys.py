"""A robot that follows any twist, its noisy sensors, and the tracker's errors on that journey."""

from typing import NamedTuple

import numpy as np

from liefusion_ros.core import SE3
from liefusion_ros.fusion import Sample
from robots import at, errors_of, feed, imu_sample, matrix, pose_sample, seconds_of
from slalom import merged, stamps, tracker_for

DATUM = (47.0, 8.0, 0.0)
RTK, PLAIN = (0.02, 0.02, 0.04), (1.5, 1.5, 3.0)
SOURCES = {
    "wheels": {"type": "odometry", "role": "relative", "axes": ["x", "y", "yaw"]},
    "speed": {"type": "twist", "axes": ["x"]},
    "dvl": {"type": "twist", "axes": ["x", "y", "z"]},
    "gyro": {"type": "gyro"},
    "imu": {"type": "imu"},
    "gnss": {"type": "navsatfix"},
    "height": {"axes": ["z"]},
    "localiser": {"axes": ["x", "y", "yaw"]},
}
"""By the name's part before any underscore. They say only what each topic is."""
_METRES_A_DEGREE = np.array([111_170.84, 76_056.00])  # north and east at the datum, on WGS 84
_TICK = 0.02


def rise(t, start, seconds=1.0):
    """From 0 to 1, evenly."""
    return min(max((t - start) / seconds, 0.0), 1.0)


def roaming(t):
    """About 1 m/s, in bends of up to 0.35 rad/s."""
    turn = 0.27 * np.sin(0.2 * t) + 0.08 * np.sin(0.6 * t)
    return np.array([1.0 + 0.25 * np.sin(0.35 * t), 0.0, 0.0, 0.0, 0.0, turn])


def unchanged(_t, reading):
    return reading


class Journey:
    """Each sensor's method returns `(arrival, name, sample)`. `fault(t, reading)` spoils it."""

    def __init__(self, seconds, twist=roaming, heading=0.0, seed=0):
        self.seconds, self._rng = seconds, np.random.default_rng(seed)
        self._twists = np.array([twist(t + _TICK / 2) for t in np.arange(0, seconds + 1, _TICK)])
        poses = [matrix([0, 0, 0, 0, 0, heading])]
        for step in SE3.exp(_TICK * self._twists):
            poses.append(poses[-1] @ step)
        self._poses = np.array(poses)

    def truth(self, times):
        ticks = (times / _TICK).astype(int).clip(0, len(self._twists) - 1)
        return self._poses[ticks] @ SE3.exp((times - _TICK * ticks)[:, None] * self._twists[ticks])

    def _times(self, rate):
        return stamps(rate, 1 / rate, self.seconds)

    def _rates(self, rate):
        times = self._times(rate)
        return times, rate * SE3.log(SE3.between(self.truth(times - 1 / rate), self.truth(times)))

    def wheels(self, fault=unchanged, rate=20, name="wheels"):
        """They are 1% too long, veer by 1 mrad a metre, and each step is off by 2%."""
        times, twists = self._rates(rate)
        twists *= [1.01, 1.01, 0, 0, 0, 1] * self._rng.normal(1.0, 0.02, twists.shape)
        twists[:, 5] += 1e-3 * twists[:, 0]
        steps = SE3.exp(np.array(list(map(fault, times, twists))) / rate)
        pose, messages = np.eye(4), []
        for t, step in zip(times, steps, strict=True):
            pose = pose @ step
            messages.append((t, name, pose_sample(t, pose, 1e-3, "odom", "base_link")))
        return messages

    def gyro(self, fault=unchanged, rate=50, bias=0.002):
        times, twists = self._rates(rate)
        readings = self._rng.normal(twists[:, 3:] + bias, 0.005)
        return _stream("gyro", times, map(fault, times, readings), 0.005**2 * np.eye(3))

    def velocities(self, name, rate=5, stddev=0.01):
        times, twists = self._rates(rate)
        return _stream(name, times, self._rng.normal(twists, stddev), stddev**2 * np.eye(6))

    def imu(self, fault=unchanged, rate=25, heading_noise=0.01):
        times = self._times(rate)
        noise = self._rng.normal(0.0, [0, 0, 0, 0.005, 0.005, heading_noise], (len(times), 6))
        return [
            (t, "imu", imu_sample(t, fault(t, pose), [1e-4, 1e-4, 9e-4]))
            for t, pose in zip(times, SE3.exp(noise) @ self.truth(times), strict=True)
        ]

    def poses(self, name, stddevs, rate, fault=unchanged, frame="map"):
        times = self._times(rate)
        noise = SE3.exp(self._rng.normal(0.0, stddevs, (len(times), 6)))
        return [
            (t, name, pose_sample(t, fault(t, pose), np.square(stddevs), frame))
            for t, pose in zip(times, self.truth(times) @ noise, strict=True)
        ]

    def fixes(
        self, stddevs=RTK, *, rate=5, white=0.1, claimed=None, late=0.0, arm=(0, 0, 0), name="gnss"
    ):
        """All but the share `white` of the error's variance lasts for half a minute.

        `stddevs` may be a function of time. Each fix is stamped `late` seconds after it was taken.
        """
        times, kept = self._times(rate), np.exp(-1 / (30 * rate))
        slow, messages = self._rng.normal(size=3), []
        for t, pose in zip(times, self.truth(times - late), strict=True):
            size = np.array(stddevs(t) if callable(stddevs) else stddevs)
            slow = self._rng.normal(kept * slow, np.sqrt(1 - kept**2))
            error = size * self._rng.normal(np.sqrt(1 - white) * slow, np.sqrt(white))
            east, north, up = (pose @ [*arm, 1.0])[:3] + error
            place = np.add(DATUM, [*([north, east] / _METRES_A_DEGREE), up])
            values = np.r_[0, place, np.diag(np.square(claimed or size)).ravel(), 2]
            frame = name if any(arm) else "base_link"
            messages.append((t + 0.05, name, Sample(at(t), values, "", frame)))
        return messages

    def track(self, *streams, keys=None, **options):
        """`keys` adds to the settings of the sources that it names."""
        names = dict.fromkeys(name for stream in streams for _, name, _ in stream)
        sources = {n: SOURCES[n.partition("_")[0]] | (keys or {}).get(n, {}) for n in names}
        engine = tracker_for(sources, datum=list(DATUM), **options)
        estimates = feed(engine, merged(*streams))
        times = seconds_of(estimates)
        covariances = np.array([estimate.covariance for estimate in estimates])
        return Outcome(times, errors_of(estimates, self.truth(times)), covariances, engine)


def _stream(name, times, readings, covariance):
    return [
        (t, name, Sample(at(t), np.r_[reading, covariance.ravel()], "", "base_link"))
        for t, reading in zip(times, readings, strict=True)
    ]


class Outcome(NamedTuple):
    """Ten estimates a second, with their errors along and about the world's axes."""

    times: np.ndarray
    errors: np.ndarray
    covariances: np.ndarray
    engine: object

    def during(self, start, end=np.inf):
        kept = (self.times >= start) & (self.times <= end)
        assert kept.any(), "there is no output"
        return Outcome(self.times[kept], self.errors[kept], self.covariances[kept], self.engine)

    @property
    def metres(self):
        return np.hypot(*self.errors[:, :2].T)

    @property
    def degrees(self):
        return np.degrees(abs(self.errors[:, 5]))

    def stddevs(self, axis):
        return np.sqrt(self.covariances[:, axis, axis])

    def seconds_beyond_5_sigma(self, *axes):
        errors, blocks = self.errors[:, axes], self.covariances[:, axes][:, :, axes]
        return 0.1 * np.sum(np.einsum("ni,nij,nj->n", errors, np.linalg.inv(blocks), errors) > 25)

    def warnings_with(self, *words):
        return [text for text in self.engine.warnings if all(word in text for word in words)]
