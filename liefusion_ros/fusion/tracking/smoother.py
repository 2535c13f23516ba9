"""The whole recording for every pose.

The mixture runs to the end, and its leader's history says what happened when. One filter follows
that script forward again, and is fused with a pass backward.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core import SO3
from ...core.arrays import Array
from ...core.kernels.chunks import aligned_zeros
from ..estimator import EngineKernels
from ..intake.source import Arrival
from ..kernels.axes import ALL_AXES, YAW, Record
from ..kernels.conventions import UNMEASURED_VARIANCE
from ..poses import matrices_from_values
from ..samples import POSE_ONLY, Estimate
from ..stamps import LATEST_NS, SECOND_NS
from .clocks import chance_of_one_clock
from .correction import loosen
from .estimate import TWIST, WIDENED
from .model import start_afresh
from .records import EVENT, NONE, Cause, Kind
from .sensors.placing import HEADING_VARIANCE
from .sequence import Stop
from .smoothing import empty_backward
from .tracker import Tracker

_STRETCH_STEPS = 64
_TAPE_ROWS_A_SOURCE = 256
"""More than one sample or epoch can need of the tape, for each source that there is."""
_OPENING_NS = 60 * SECOND_NS
_RIVALS, _LIGHTEST_RIVAL = 2, 0.03
"""How many other histories, and how light, widen the covariance if the end leaves a doubt."""
_ROUNDING = 1e-12  # keeps a sum definite, however large the spread


class _History(NamedTuple):
    """One of the hypotheses at the end of the recording, and the events that led to it."""

    hypothesis: Record
    events: Record
    delays: list[int]
    """The blocks of those that have proved to be zero."""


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

    _GOES_BACK = False

    def clear(self) -> None:
        super().clear()
        self._epochs: list[int] = []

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
        heading_ns, is_doubtful = self._run_mixture(epochs)
        leader, *rivals = self._histories()
        run = self._smooth(leader, epochs, heading_ns)
        if is_doubtful:
            self._widen(run, [(rival, self._smooth(rival, epochs, heading_ns)) for rival in rivals])
        return [
            self._counted(epoch, out, result)
            for epoch, out, result in zip(epochs, run.outs, run.results.tolist(), strict=True)
            if result
        ]

    def _bind(self, **arrays: Record) -> None:
        self._track = self._track._replace(**arrays)
        super().use_kernels(self._kernels)

    def _run_mixture(self, epochs: list[int]) -> tuple[int, bool]:
        """Returns when the heading was first known, or 0, and whether the end leaves a doubt."""
        start_afresh(self._track)
        self._bind(events=np.zeros(1, EVENT), tape=self._track.tape[:0])
        heading_ns, out, result = 0, np.zeros(self._width), 0
        for stamp in (*range(epochs[0], epochs[-1], SECOND_NS), epochs[-1], LATEST_NS):
            while stop := self._advance(NONE, stamp):
                if stop == Stop.EVENTS_FULL:
                    self._bind(events=np.resize(self._track.events, 4 * len(self._track.events)))
                else:
                    self._watch.review()
            if stamp == epochs[-1] or (not heading_ns and stamp < LATEST_NS):
                result = self._estimate_at(stamp, out)
                heading_ns = heading_ns or stamp * bool(result & YAW)
        return heading_ns, bool(result & WIDENED)

    def _histories(self) -> list[_History]:
        """The heaviest first."""
        track, histories = self._track, []
        hypotheses = track.hypotheses[: track.shared[0]["count"]]
        for h in np.argsort(-hypotheses["log_weight"])[: 1 + _RIVALS]:
            chain = [int(hypotheses[h]["event"])]
            while chain[-1] != NONE:
                chain.append(int(track.events[chain[-1]]["before"]))
            events = track.events[chain[-2::-1]]
            # The script begins with the first heading, so it need not look for it.
            is_start = (events["cause"] == Cause.TURNED) & (events["axes"] == YAW)
            delays = [
                int(model["delay_block"])
                for index, model in enumerate(track.models)
                if model["kind"] == Kind.POSE and chance_of_one_clock(track, h, index) > 0.5
            ]
            histories.append(_History(hypotheses[h].copy(), events[~is_start], delays))
        return [h for h in histories if h.hypothesis["log_weight"] > np.log(_LIGHTEST_RIVAL)]

    def _smooth(self, history: _History, epochs: list[int], heading_ns: int) -> _Run:
        if heading_ns > epochs[0]:
            # The backward pass is linear about the forward one, whose first heading must not swing.
            opening = self._both_ways(history, [epochs[0], heading_ns + _OPENING_NS])
            if opening.results[0]:
                first = matrices_from_values(opening.outs[0, :POSE_ONLY])
                history.hypothesis["first_pose"] = first[:3].ravel()
                history.hypothesis["first_variances"][5] = 25.0 * opening.outs[0, TWIST - 1]
        run = self._both_ways(history, [*epochs, LATEST_NS])
        if not heading_ns and history.hypothesis["placed"] & YAW:
            covariances = run.outs[:, POSE_ONLY:TWIST].reshape(-1, 6, 6)
            covariances[:, 5] = covariances[:, :, 5] = 0.0
            run.outs[:, TWIST - 1] = UNMEASURED_VARIANCE
            run.results &= ~YAW
        return run

    def _both_ways(self, history: _History, epochs: list[int]) -> _Run:
        run, width = _Run(epochs, self._width), self._track.slope.shape[1]
        self._bind(events=history.events, tape=aligned_zeros((0, width)))
        self._start(history.hypothesis)
        self._track.covariances[0, history.delays, history.delays] = 0.0
        stretches, done = [], 0
        while done < len(epochs):
            stretches.append((self._saved(), done))
            done = self._filter_stretch(run, done)
        restore_end = self._saved()

        rows = _STRETCH_STEPS * _TAPE_ROWS_A_SOURCE * len(self._track.models)
        self._bind(tape=aligned_zeros((rows, width)))
        track, method = self._track, int(self._track.fusion[0]["method"])
        smooth_back = self._kernels.smooth_back(empty_backward(track.means.shape[1]))
        for restore, first in reversed(stretches):
            restore()
            end = self._filter_stretch(run, first)
            outs, forward = run.outs[first:end], run.outs[first:end].copy()
            smooth_back(track.tape[: track.cursor[0]["tape_length"]], method, outs)
            # Samples that are millions of deviations apart can overflow the backward pass.
            np.copyto(outs, forward, where=~np.isfinite(outs).all(axis=1, keepdims=True))
        restore_end()
        return run

    def _start(self, last: Record) -> None:
        """Where the samples later showed the robot to have been, but no surer of that."""
        track = self._track
        start_afresh(track)
        track.cursor[0]["is_scripted"], first = True, track.hypotheses[0]
        first["pose"] = last["first_pose"]
        first["known"] = first["placed"] = last["placed"]
        for axis, variance in enumerate(last["first_variances"].tolist()):
            loosen(track, 0, 1 << axis, variance, min(variance, HEADING_VARIANCE))

    def _saved(self) -> Callable[[], None]:
        """A function that brings the only hypothesis back to where it is now."""
        track = self._track
        arrays = track.shared, track.heard, track.readings, track.hypotheses, track.parts
        views = [array[:1].view(np.uint8) for array in (*arrays, track.means, track.covariances)]
        copies = [view.copy() for view in views]

        def restore() -> None:
            for view, saved in zip(views, copies, strict=True):
                view[:] = saved

        return restore

    def _filter_stretch(self, run: _Run, first: int) -> int:
        """Filter until the stretch ends. Returns the next epoch's index."""
        cursor = self._track.cursor[0]
        cursor["tape_length"], cursor["steps_left"] = 0, _STRETCH_STEPS
        estimated = len(run.outs) if len(self._track.tape) else 0
        for index in range(first, len(run.epochs)):
            epoch = run.epochs[index]
            while stop := self._advance(NONE, epoch):
                if stop == Stop.END_OF_STRETCH:
                    return index
            if index < estimated:
                run.results[index] = self._estimate_at(epoch, run.outs[index])
        return len(run.epochs)

    @staticmethod
    def _widen(run: _Run, rivals: list[tuple[_History, _Run]]) -> None:
        """Add the other histories' spread about the leader's."""
        weights = np.exp([history.hypothesis["log_weight"] for history, _ in rivals])
        ours, covariances = _poses(run), run.outs[:, POSE_ONLY:TWIST].reshape(-1, 6, 6)
        is_measured = (run.results[:, None] & ALL_AXES) >> np.arange(6) & 1
        for weight, (_, other) in zip(weights / (1.0 + weights.sum()), rivals, strict=True):
            theirs = _poses(other)
            turn = SO3.log(theirs[:, :3, :3] @ SO3.inverse(ours[:, :3, :3]))
            offsets = np.hstack([theirs[:, :3, 3] - ours[:, :3, 3], turn]) * is_measured
            spread = weight * offsets[:, :, None] * offsets[:, None, :]
            is_wide = (np.diagonal(spread - covariances, axis1=1, axis2=2) > 0.0).any(axis=1)
            run.results[is_wide] |= WIDENED
            covariances += spread * (1.0 + _ROUNDING * np.eye(6))


def _poses(run: _Run) -> Array:
    return matrices_from_values(run.outs[:, :POSE_ONLY])
