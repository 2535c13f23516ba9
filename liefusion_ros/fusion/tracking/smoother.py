"""The whole recording for every pose: the filter forward, fused with a pass backward."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.kernels.poses import store_pose
from ..estimator import EngineKernels
from ..intake.kernels.ring import buffer_of, row_at
from ..intake.source import Arrival
from ..kernels.axes import YAW, Record
from ..poses import pose_from_values
from ..samples import POSE_ONLY, Estimate
from ..stamps import LATEST_NS, SECOND_NS
from .kernels.estimate import TWIST
from .kernels.records import NONE, Checkpoints, empty_scratch
from .kernels.sequence import Stop
from .kernels.smoothing import empty_backward
from .model import first_belief
from .restarts import Restarts
from .tracker import Tracker

_STRETCH_STEPS = 64
_TAPE_ROWS_A_SOURCE = 256
"""More than one sample or epoch can need of the tape, for each source that there is."""
_LOOSE = 25.0
"""The variance of the first heading once it is smoothed, in multiples of what that found."""
_OPENING_NS = 60 * SECOND_NS


class _Stretch(NamedTuple):
    """As many steps of the forward pass as fit on the tape: the first belief and first epoch."""

    words: Record
    first_epoch: int


class _Run:
    """Room for the outputs of all epochs but the last, which only ends the samples."""

    def __init__(self, epochs: list[int], width: int) -> None:
        self.epochs = epochs
        self.outs, self.results = np.zeros((len(epochs) - 1, width)), np.zeros(len(epochs) - 1, int)


class Smoother(Tracker):
    """Collects the samples and the epochs, and gives all estimates at `finish`.

    Time and memory are linear in the recording: the tape of one stretch at a time is made again
    from that stretch's first belief.
    """

    def clear(self) -> None:
        super().clear()
        self._epochs: list[int] = []
        self._checkpoints = Checkpoints(*(array[:0] for array in self._checkpoints))

    def use_kernels(self, kernels: EngineKernels) -> None:
        """They are bound for each pass, since the buffers move when they grow."""
        self._kernels = kernels

    def _filter(self, arrival: Arrival) -> None:
        """Samples stay in the buffers until the end."""

    def _estimate(self, epoch: int) -> None:
        self._epochs.append(epoch)
        self.progress.last_ns = epoch

    def finish(self) -> list[Estimate]:
        epochs, self._epochs = self._epochs, []
        if not epochs:
            return []
        self._find_start(epochs)
        run = _Run([*epochs, LATEST_NS], self._width)
        restarts = self._restarts(epochs)
        stretches = self._forward(run, restarts.review, self._watch.review)
        if recoveries := {int(row["stamp"]): row for row in restarts.recoveries}:
            for row in recoveries.values():
                self._buffers.insert(len(self._sources), row)
            stretches = self._forward(run)
        self._backward(run, stretches)
        return [
            self._counted(epoch, out, result)
            for epoch, out, result in zip(epochs, run.outs, run.results.tolist(), strict=True)
            if result
        ]

    def _restarts(self, epochs: list[int]) -> Restarts:
        arrays = self._buffers.arrays
        used = np.flatnonzero(arrays.rings["count"]).tolist()
        first_ns = min(epochs[0], *(int(row_at(buffer_of(arrays, i), 0)["stamp"]) for i in used))
        return Restarts(self._model, self._belief, first_ns - 1)

    def _find_start(self, epochs: list[int]) -> None:
        """Filter until the pose has been known for a while, and put it before the first sample."""
        restarts, initial = self._restarts(epochs), len(self._sources)
        self._begin_pass()
        end_ns = epochs[0]
        while end_ns < epochs[-1] and not 0 < restarts.known_ns < end_ns - _OPENING_NS:
            end_ns = min(end_ns + _OPENING_NS // 4, epochs[-1])
            while self._advance(NONE, end_ns):
                restarts.review()
        if restarts.start is None:
            return
        self._buffers.insert(initial, restarts.start)
        if not restarts.is_fitted:
            return
        # The backward pass is linear about the forward one, whose first heading must not swing.
        run = _Run([epochs[0], end_ns], self._width)
        self._backward(run, self._forward(run))
        (out,), (result,) = run.outs, run.results
        start = row_at(buffer_of(self._buffers.arrays, initial), 0)
        if result & start["mask"] & YAW:
            store_pose(start["pose"], 0, pose_from_values(out[:POSE_ONLY].tolist()))
            start["covariance"][-1] = min(start["covariance"][-1], _LOOSE * out[TWIST - 1])

    def _begin_pass(self, tape_rows: int = 0) -> None:
        self._scratch = empty_scratch(self._size, tape_rows)
        super().use_kernels(self._kernels)

    def _forward(self, run: _Run, *on_notice: Callable[[], None]) -> list[_Stretch]:
        """A pass without a tape or estimates, which finds where each stretch begins."""
        self._begin_pass()
        self._belief.words[:] = first_belief(self._model, self._size).words
        stretches, done = [], 0
        while done < len(run.epochs):
            stretches.append(_Stretch(self._belief.words.copy(), done))
            done = self._filter_stretch(run, done, *on_notice)
        return stretches

    def _backward(self, run: _Run, stretches: list[_Stretch]) -> None:
        self._begin_pass(_STRETCH_STEPS * _TAPE_ROWS_A_SOURCE * len(self._model.sources))
        belief, scratch, method = self._belief, self._scratch, int(self._model.fusion[0]["method"])
        last_words = belief.words.copy()
        smooth_back = self._kernels.smooth_back(empty_backward(self._size))
        for words, first in reversed(stretches):
            belief.words[:] = words
            end = self._filter_stretch(run, first)
            tape = scratch.tape[: scratch.tape_length[0]]
            smooth_back(tape, method, run.outs[first:end])
        belief.words[:] = last_words

    def _filter_stretch(self, run: _Run, first: int, *on_notice: Callable[[], None]) -> int:
        """Filter until the stretch ends. Returns the next epoch's index."""
        scratch = self._scratch
        scratch.tape_length[0], scratch.steps_left[0] = 0, _STRETCH_STEPS
        estimated = len(run.outs) if len(scratch.tape) else 0
        for index in range(first, len(run.epochs)):
            epoch = run.epochs[index]
            while stop := self._advance(NONE, epoch):
                if stop == Stop.END_OF_STRETCH:
                    return index
                for review in on_notice:
                    review()
            if index < estimated:
                run.results[index] = self._estimate_at(epoch, run.outs[index])
        return len(run.epochs)
