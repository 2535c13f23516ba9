"""What one topic's poses and covariances are like, by the engine's rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array, transposed
from ...fusion.intake.kernels.covariances import ROUNDING, SENTINEL_VARIANCE, ZERO_VARIANCE
from ...fusion.intake.kernels.storing import PERFECT_VARIANCE
from ...fusion.samples import AXES, Sample
from ...fusion.settings import ORIENTATION_TYPES, TYPES_WITHOUT_COVARIANCE
from .jumps import JumpSurvey

Flags = NDArray[np.bool_]

BLOCK = 512
_FARTHEST = 1e10  # metres
_ZERO_QUATERNION = 1e-6  # of its squared length
_FROZEN_NS, _FROZEN_MESSAGES = 2 * 10**9, 10

# fmt: off
_FINDINGS = {
    "not_finite": "NaN, infinity or a position beyond 1e10 m in {}; they are dropped",
    "absent": "no orientation (−1 in the covariance) in {}; they are dropped",
    "unfilled": "no orientation (a zero quaternion) in {}; they are dropped",
    "zero_quaternion": "a zero quaternion in {}; only their position is used",
    "bad_quaternion": "a quaternion far from unit length in {}; they are dropped, unless `axes` "
                      "names only positions",
    "zero_covariance": "an all-zero covariance, which means unknown, in {}: set `stddev`",
    "lost": "9999 or more on every axis, as from a lost estimator, in {}; they are dropped",
    "bad_covariance": "a covariance that is asymmetric or has a negative eigenvalue in {}; they "
                      "are dropped, unless `stddev` replaces it",
}
_AXIS_FINDINGS = {
    "sentinel": "a variance of 9999 or more on {} in {}, taken as not measured; `axes` with "
                "`stddev` overrides that",
    "zero": "a zero variance on {} in {}, taken as not measured; `axes` with `stddev` overrides "
            "that",
    "pinned": "a variance of 1e-9 or less on {} in {}, taken as near certainty: if those axes are "
              "not measured, name the others in `axes`",
}
# fmt: on


def share(count: int, total: int) -> str:
    if count == total:
        return "every message"
    return f"{count} of {total} messages"


class ValueSurvey:
    """Counts oddities a block of samples at a time."""

    def __init__(self, source_type: str) -> None:
        self._has_position = source_type not in ORIENTATION_TYPES
        self._has_covariance = source_type not in TYPES_WITHOUT_COVARIANCE
        self._carried = np.array([self._has_position] * 3 + [True] * 3)
        self._block: list[Array] = []
        self._stamps_ns: list[int] = []
        self._jumps = JumpSurvey()
        self._counts: Counter[str] = Counter()
        self._axis_counts = {kind: np.zeros(6, int) for kind in (*_AXIS_FINDINGS, "measured")}
        self._total = self._leading_identities = 0
        self._pose, self._run, self._run_start_ns = b"", 0, 0
        self._longest_run = (0, 0, 0)  # nanoseconds, messages, first stamp

    def add(self, sample: Sample) -> None:
        values = sample.pose_with_covariance()
        self._total += 1
        self._block.append(values)
        self._stamps_ns.append(sample.stamp_ns)
        if len(self._block) == BLOCK:
            self._count_block()
        pose = values[:7].tobytes()
        if pose != self._pose or self._run_start_ns <= 0:
            self._pose, self._run, self._run_start_ns = pose, 0, sample.stamp_ns
        self._run += 1
        if self._run >= _FROZEN_MESSAGES:
            run = (sample.stamp_ns - self._run_start_ns, self._run, self._run_start_ns)
            self._longest_run = max(self._longest_run, run)

    def measured_axes(self) -> tuple[str, ...]:
        """The axes of any sound message. With an unknown covariance, those that `stddev` gives."""
        self._count_block()
        return axis_names(self._axis_counts["measured"] > 0)

    def findings(self, start_ns: int) -> Iterator[str]:
        self._count_block()
        counts, total = self._counts, self._total
        if total and not self._has_covariance:
            yield "no covariance: set `stddev`"
        for kind, text in _FINDINGS.items():
            if counts[kind]:
                yield text.format(share(counts[kind], total))
        for kind, text in _AXIS_FINDINGS.items():
            by_axis = self._axis_counts[kind]
            for count in sorted(set(by_axis.tolist()) - {0}, reverse=True):
                yield text.format(", ".join(axis_names(by_axis == count)), share(count, total))
        if 0 < counts["identity"] < total:
            first = self._leading_identities
            where = f" ({first} at the start)" if first else ""
            yield (
                f"exactly the identity pose in {share(counts['identity'], total)}{where}: "
                "placeholders, unless the robot stood there; `skip_identity: true` drops them"
            )
        yield from self._jumps.findings(start_ns)
        length_ns, messages, first_ns = self._longest_run
        if counts["absent"] + counts["unfilled"] == total:
            return
        if messages == total > 0:
            yield "the pose never changes: unless the robot stood still, set `enabled: false`"
        elif length_ns >= _FROZEN_NS:
            yield (
                f"one pose repeats for {1e-9 * length_ns:.1f} s ({messages} messages, from "
                f"{1e-9 * (first_ns - start_ns):.1f} s in): standing, or frozen; a source that "
                "freezes while the others move is left out until it recovers"
            )

    def _count_block(self) -> None:
        if not self._block:
            return
        block, self._block = np.array(self._block), []
        stamps_ns, self._stamps_ns = np.array(self._stamps_ns), []
        is_identity = ~block[:, :6].any(1) & (np.abs(block[:, 6]) == 1)
        if self._leading_identities == self._total - len(block):
            self._leading_identities += int(is_identity.cumprod().sum())
        self._counts["identity"] += int(is_identity.sum())
        with np.errstate(over="ignore", invalid="ignore"):
            is_finite = np.isfinite(block).all(1) & (np.abs(block[:, :3]).max(1) <= _FARTHEST)
            is_kept = ~self._count("not_finite", ~is_finite)
            if not self._has_position:
                is_kept &= ~self._count("absent", is_kept & (block[:, 7 + 21] == -1))
                is_zero = np.square(block[:, 3:7]).sum(1) < _ZERO_QUATERNION
                is_kept &= ~self._count("unfilled", is_kept & is_zero)
            is_kept[is_kept] = self._count_sound(block[is_kept])
        is_kept &= stamps_ns > 0
        self._jumps.add(stamps_ns[is_kept], block[is_kept])

    def _count_sound(self, block: Array) -> Flags:
        """Returns which samples measure anything."""
        measured = np.tile(self._carried, (len(block), 1))
        if self._has_covariance:
            measured = self._count_covariances(block[:, 7:].reshape(-1, 6, 6))
        square = np.square(block[:, 3:7]).sum(1)
        is_zero = self._count("zero_quaternion", square < _ZERO_QUATERNION)
        measured[is_zero, 3:] = False
        is_unit = (square > 0.8) & (square < 1.25)
        is_bad = self._count("bad_quaternion", measured[:, 3:].any(1) & ~is_unit)
        self._axis_counts["measured"] += measured[~is_bad].sum(0)
        return np.asarray(measured.any(1) & (is_unit | is_zero))

    def _count_covariances(self, covariances: Array) -> Flags:
        """Returns the measured axes of each."""
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        sentinel = self._carried & (variances >= SENTINEL_VARIANCE)
        negative = (variances < -1e-12).any(1)
        reported = (variances > ZERO_VARIANCE) & ~sentinel
        is_lost = self._count("lost", (sentinel == self._carried).all(1))
        is_unknown = self._count("zero_covariance", ~reported.any(1) & ~is_lost & ~negative)
        is_bad = self._count("bad_covariance", negative | ~_is_valid(covariances, reported))
        is_usual = ~(is_lost | is_unknown | is_bad)
        pinned = reported & (variances <= PERFECT_VARIANCE)
        self._axis_counts["sentinel"] += sentinel[is_usual | is_unknown].sum(0)
        self._axis_counts["zero"] += (self._carried & ~reported & ~sentinel)[is_usual].sum(0)
        self._axis_counts["pinned"] += pinned[is_usual].sum(0)
        return np.where(
            is_unknown[:, None], self._carried & ~sentinel, reported & is_usual[:, None]
        )

    def _count(self, kind: str, flags: Flags) -> Flags:
        self._counts[kind] += int(flags.sum())
        return flags


def _is_valid(covariances: Array, measured: Flags) -> Flags:
    """Whether the measured block is symmetric and definite, but for rounding."""
    scales = np.sqrt(np.where(measured, np.diagonal(covariances, axis1=1, axis2=2), np.inf))
    correlations = (covariances / scales[:, :, None] / scales[:, None, :]).clip(-2, 2)
    asymmetry = np.abs(correlations - transposed(correlations)).max((1, 2), initial=0.0)
    smallest = np.linalg.eigvalsh(correlations)[:, 0]
    return np.asarray((asymmetry <= ROUNDING) & (smallest >= -ROUNDING))


def axis_names(flags: Flags) -> tuple[str, ...]:
    return tuple(axis for axis, flag in zip(AXES, flags, strict=True) if flag)
