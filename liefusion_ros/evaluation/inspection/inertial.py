"""Whether an Imu can be an inertial source: are both vectors filled, in SI units, with gravity?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...fusion.intake.kernels.covariances import SENTINEL_VARIANCE, ZERO_VARIANCE
from ...fusion.samples import AXES, RATE_WITH_COVARIANCE, Sample
from .stamps import Reservoir
from .values import BLOCK, share

_GRAVITY = 9.81
_AVERAGED = 16
"""Samples in a mean, which takes out vibration. It divides `BLOCK`."""
_NEAR = 0.25
"""A size is near a unit of gravity if its middle half lies within this fraction of it."""
_FASTEST_TURN = 7.0
"""In rad/s, which is 400°/s. Few robots keep that up, and most exceed 7°/s."""
_FAST_QUANTILE = 0.98
_MICRO = 1e6
"""A `Reservoir` holds whole numbers."""
_LARGEST = 1e9

_USABLE = "it has rates, and accelerations with gravity: `type: inertial` lets them drive the track"
# fmt: off
_FINDINGS = {
    "not_finite": "NaN or infinity in {}; they are dropped",
    "absent": "a rate or an acceleration that is marked as not measured in {}",
    "unknown": "an unknown covariance in {}, so the noise is taken as a consumer MEMS unit's: "
               "`gyroscope_noise_density` and `accelerometer_noise_density` set it",
}
# fmt: on


class InertialSurvey:
    """Keeps the sizes of short means of the angular velocity and of the specific force."""

    def __init__(self) -> None:
        self._block: list[Array] = []
        self._counts: Counter[str] = Counter()
        self._rates, self._forces = Reservoir(), Reservoir()
        self._is_filled = np.zeros(2, bool)
        self._total = 0

    def add(self, sample: Sample) -> None:
        self._total += 1
        self._block.append(sample.values)
        if len(self._block) == BLOCK:
            self._count_block()

    def is_absent(self) -> bool:
        """Whether every message says that it lacks one of the two vectors."""
        self._count_block()
        return self._counts["absent"] == self._total

    def measured_axes(self) -> tuple[str, ...]:
        self._count_block()
        return AXES if self._is_filled.all() else ()

    def findings(self, _start_ns: int) -> Iterator[str]:
        self._count_block()
        if self._forces.values:
            yield from [*self._of_the_force(), *self._of_the_rate()] or [_USABLE]
        for kind, text in _FINDINGS.items():
            if self._counts[kind] and (kind != "unknown" or self._is_filled.all()):
                yield text.format(share(self._counts[kind], self._total))

    def _of_the_force(self) -> Iterator[str]:
        low, usual, high = (self._forces.quantile(q) / _MICRO for q in (0.25, 0.5, 0.75))
        size = f"the acceleration's usual size is {usual:.3g}, and not {_GRAVITY} m/s²"
        if not self._is_filled[1]:
            cause = "the acceleration is zero in every message: have the driver fill it"
        elif low > 1.0 - _NEAR and high < 1.0 + _NEAR:
            cause = f"{size}, so it is in g: have the driver send m/s²"
        elif usual < 0.5 * _GRAVITY:
            cause = f"{size}, so gravity has been removed: have the driver keep it"
        elif usual > 2.0 * _GRAVITY:
            cause = f"{size}, so it is in another unit: have the driver send m/s²"
        else:
            return
        yield f"{cause}, or use `type: gyro`"

    def _of_the_rate(self) -> Iterator[str]:
        if not self._is_filled[0]:
            yield "the angular velocity is zero in every message: `type: inertial` needs it filled"
        elif (fast := self._rates.quantile(_FAST_QUANTILE) / _MICRO) > _FASTEST_TURN:
            yield (
                f"the angular velocity reaches {fast:.3g} rad/s: unless the robot spins that fast, "
                "it is in degrees a second, and the driver must send rad/s"
            )

    def _count_block(self) -> None:
        if not self._block:
            return
        block, self._block = np.reshape(self._block, (-1, 2, RATE_WITH_COVARIANCE)), []
        variances = block[..., 3::4]
        is_absent = ((variances[..., 0] == -1) | (variances >= SENTINEL_VARIANCE).all(2)).any(1)
        is_sound = np.isfinite(block).all((1, 2)) & ~is_absent
        self._counts["absent"] += int(is_absent.sum())
        self._counts["not_finite"] += int((~is_sound & ~is_absent).sum())
        self._counts["unknown"] += int((variances[is_sound] <= ZERO_VARIANCE).all(2).any(1).sum())
        vectors = block[is_sound, :, :3].clip(-_LARGEST, _LARGEST)
        self._is_filled |= vectors.any((0, 2))
        for start in range(0, len(vectors), _AVERAGED):
            rate, force = np.linalg.norm(vectors[start : start + _AVERAGED].mean(0), axis=1)
            self._rates.add(round(_MICRO * rate))
            self._forces.add(round(_MICRO * force))
