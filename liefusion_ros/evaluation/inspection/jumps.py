"""The steps in one topic that the robot cannot have made, by the rule of snapshot mode."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ...core.arrays import Array
from ...core.kernels.blocks import ZERO3
from ...fusion.intake.alternation import AlternationWatch
from ...fusion.intake.jumps import BACK_AND_FORTH, TWO_PUBLISHERS, JumpHistory, size_in_words
from ...fusion.intake.kernels.covariances import SENTINEL_VARIANCE, ZERO_VARIANCE
from ...fusion.samples import POSE_ONLY
from ...fusion.settings import Settings
from ...fusion.snapshot.kernels.jumps import AT_ZERO, Pace, Step, judged

_NO_PACE = Pace(0.0, 0.0, 0.0, ZERO3, ZERO3)


class JumpSurvey:
    """Takes sound poses a block at a time, and keeps only the last."""

    def __init__(self) -> None:
        self._last_ns = np.zeros(0, np.int64)
        self._last = np.zeros((0, POSE_ONLY + 6))
        self._pace, self._held, self._history = _NO_PACE, 0.0, JumpHistory()
        self._count = self._restarts = 0
        self._first = (0, "")
        self._alternation, self._back_and_forth, self._two_publishers = AlternationWatch(), "", ""

    def add(self, stamps_ns: np.typing.ArrayLike, poses_with_covariance: Array) -> None:
        """A zero quaternion stands for no orientation."""
        values = poses_with_covariance
        rows = np.vstack([self._last, np.hstack([values[:, :POSE_ONLY], values[:, POSE_ONLY::7]])])
        stamps = np.append(self._last_ns, np.asarray(stamps_ns, np.int64))
        self._last_ns, self._last = stamps[-1:], rows[-1:]
        self._look_for_alternation(np.asarray(stamps_ns).tolist(), values[:, :POSE_ONLY].tolist())
        if len(rows) < 2:
            return
        for stamp_ns, (*numbers, seconds, of_shift, of_turn, at_zero) in zip(
            stamps[1:].tolist(), _steps(stamps, rows).tolist(), strict=True
        ):
            if seconds <= 0.0:
                continue
            x, y, z, roll, pitch, yaw = numbers
            shift, turn = (x, y, z), (roll, pitch, yaw)
            step = Step(shift, turn, seconds, self._held, of_shift, of_turn, bool(at_zero))
            is_jump, self._pace = judged(self._pace, step, *Settings.acceleration)
            self._held = 0.0 if max(map(abs, numbers)) > 1e-12 else self._held + seconds
            if is_jump:
                self._note(stamp_ns, step)

    def _look_for_alternation(self, stamps_ns: list[int], poses: list[list[float]]) -> None:
        for stamp_ns, pose in zip(stamps_ns, poses, strict=True):
            if self._two_publishers:
                return
            self._two_publishers = self._alternation.problem_with(stamp_ns, pose)

    def _note(self, stamp_ns: int, step: Step) -> None:
        size = size_in_words((step.shift, step.turn))
        self._history.add(stamp_ns, (step.shift, step.turn))
        self._first = self._first if self._count else (stamp_ns, size)
        self._count += 1
        self._restarts += step.ends_at_zero
        if self._history.is_back_and_forth:
            self._back_and_forth = self._back_and_forth or f"{BACK_AND_FORTH} by {size}"
        if self._history.has_two_publishers:
            self._two_publishers = self._two_publishers or TWO_PUBLISHERS.format(size)

    def findings(self, start_ns: int) -> Iterator[str]:
        if self._count:
            yield self._jumps_in_words(start_ns)
        if pattern := self._two_publishers or self._back_and_forth:
            yield f"it {pattern}"

    def _jumps_in_words(self, start_ns: int) -> str:
        stamp_ns, size = self._first
        which = "a jump" if self._count == 1 else f"{self._count} jumps, the first"
        restarts = f" ({self._restarts} to zero, as in a restart)" if self._restarts else ""
        return (
            f"{which} of {size}, {1e-9 * (stamp_ns - start_ns):.1f} s in{restarts}: "
            "such a step is not taken as motion"
        )


def _steps(stamps_ns: NDArray[np.int64], rows: Array) -> Array:
    """From each row to the next: shift, turn, seconds, two variances, and if it ends at zero."""
    positions, quaternions, variances = rows[:, :3], rows[:, 3:7], rows[:, 7:]
    is_reported = (variances > ZERO_VARIANCE) & (variances < SENTINEL_VARIANCE)
    # Where no variance is reported, `stddev` may give the axes that are not marked.
    is_measured = np.where(
        np.any(is_reported, 1, keepdims=True), is_reported, variances < SENTINEL_VARIANCE
    )
    has_rotation = np.square(quaternions).sum(1) > 0.5
    is_measured[~has_rotation, 3:] = False
    rotations = Rotation.from_quat(np.where(has_rotation[:, None], quaternions, (0, 0, 0, 1)))
    shared = is_measured[1:] & is_measured[:-1]
    turns = (rotations[1:] * rotations[:-1].inv()).as_rotvec()
    changes = np.hstack([np.diff(positions, axis=0), turns]) * shared
    noise = ((variances[1:] + variances[:-1]).clip(0.0) * shared).reshape(-1, 2, 3).max(2)
    at_zero = (np.linalg.norm(positions, axis=1) < AT_ZERO) & (rotations.magnitude() < AT_ZERO)
    return np.column_stack([changes, 1e-9 * np.diff(stamps_ns), noise, at_zero[1:]])
