"""Replaying the whole recording with the file, and saying what went wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core import SE3
from ....formats.recording import Recording
from ....fusion.intake.source import DROP_REASONS
from ....fusion.states import State
from ...replay import Replay
from .. import verdicts
from ..placing.disagreement import WORST_ANGLE
from ..recorded.differences import typical
from ..recorded.excerpt import Stretch
from ..recorded.motions import Motion, lengths, stretches
from ..recorded.sources import Source, paired
from ..recorded.survey import FEWEST_SAMPLES, TopicData
from ..results import Calibration
from .output import Output, output_of

_FROM, _TO = 0.72, 0.84  # of the recording
_SHORTEST_RECORDING, _LONGEST_STRETCH = 20 * 10**9, 120 * 10**9
_MOSTLY, _LARGELY = 0.5, 0.2  # of a source's messages, or of the time
_LONG = 5.0  # seconds
_FAR = 4.0  # standard deviations of the output and the source together
_STEP_TIME, _WORST_STEP = (
    10.0,
    0.3,
)  # seconds, and the part of a step by which the output may differ
_HARMLESS = ("placeholder", "no_fix", "duplicate")
_FITTED_NOISE = ("correlation_time", "drift")


def stretch_to_hold_out(data: TopicData) -> Stretch | None:
    """In record time. It is not the very end, where robots stand still."""
    first, last = (data.track.stamps_ns[[0, -1]] + data.delay_ns).tolist()
    if last - first < _SHORTEST_RECORDING:
        return None
    start_ns = first + round(_FROM * (last - first))
    return Stretch(
        start_ns, start_ns + min(round((_TO - _FROM) * (last - first)), _LONGEST_STRETCH)
    )


def check(
    recording: Recording, sources: Sequence[Source], unseen: Stretch | None, result: Calibration
) -> None:
    """`sources` are in the order of the file. `unseen` was kept from the fit."""
    replay = Replay(recording, result.settings())
    output = output_of(replay)
    if _undo_fitted_noise(sources, output, result):
        replay = Replay(recording, result.settings())
        output = output_of(replay)
    for source, report in zip(sources, replay.engine.status().sources, strict=True):
        drops = {reason: n for reason, n in report.drops.items() if reason not in _HARMLESS}
        if source.is_enabled and sum(drops.values()) > _LARGELY * report.received:
            share, cause = sum(drops.values()) / report.received, max(drops, key=drops.__getitem__)
            reason = DROP_REASONS.get(cause, cause)
            result.problems.append(f"{source.name}: {share:.0%} of it is dropped, as {reason}")
    used = [source for source in sources if source.is_enabled]
    is_placed = output.is_known[:, 0 if any(s.mask[0] for s in used) else slice(6)]
    span_ns = max(np.ptp(source.stamps_ns) for source in used)
    if is_placed.sum() < 2 or np.ptp(output.track.stamps_ns) < _MOSTLY * span_ns:
        result.problems.insert(0, "Replayed, the file gives poses for less than half of the time")
        return
    _judge_sources(sources, output, unseen, result)


def _rejected(output: Output, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    states = output.states[rows]
    return np.isin(states, (State.GATED, State.FROZEN)).sum(0) / max(len(states), 1)


def _longest_run(output: Output, index: int) -> float:
    """In seconds, of outputs for which a source was left out."""
    kept = np.r_[True, output.states[1:-1, index] != State.GATED, True]
    return 1e-9 * float(
        np.diff(output.track.stamps_ns[kept]).max() - np.diff(output.track.stamps_ns).max()
    )


def _undo_fitted_noise(sources: Sequence[Source], output: Output, result: Calibration) -> bool:
    """A source that is largely distrusted, or far from the output, was fitted wrongly."""
    undone = {
        source.name: dict.fromkeys(_FITTED_NOISE)
        for source, share in zip(sources, _rejected(output), strict=True)
        if any(key in source.block.values for key in _FITTED_NOISE)
        and (share > _LARGELY or (not source.is_relative and _distance(source, output)[1]))
    }
    result.change(undone)
    return bool(undone)


def _judge_sources(
    sources: Sequence[Source], output: Output, unseen: Stretch | None, result: Calibration
) -> None:
    """Name each that is distrusted or far off, and disable one that two others outvote."""
    stamps, (start_ns, end_ns) = output.track.stamps_ns, unseen or (0, 0)
    whole = dict(zip(sources, _rejected(output), strict=True))
    late = dict(
        zip(sources, _rejected(output, (stamps >= start_ns) & (stamps <= end_ns)), strict=True)
    )
    used = [source for source in sources if source.is_enabled]
    absolute = [source for source in used if not source.is_relative]
    distances = []
    for source in used:
        size, is_far = _distance(source, output) if source in absolute else ("", False)
        distances += [f"{source.name} {size}"] * bool(size)
        if late[source] >= _MOSTLY:
            where = f"on {(end_ns - start_ns) / 1e9:.0f} s that the fit did not use"
            reason = f"Replayed {where}, it was rejected {late[source]:.0%} of the time"
        elif whole[source] > _LARGELY:
            reason = f"Replayed, it was rejected {whole[source]:.0%} of the time"
        elif (
            source in absolute and (seconds := _longest_run(output, sources.index(source))) > _LONG
        ):
            reason = f"Replayed, it was rejected for {seconds:.0f} s in a row"
        elif is_far:
            reason = f"Replayed, the output is {size} from it, which is more than both claim"
        else:
            continue
        peers = [s for s in absolute if late[s] < _MOSTLY and (s.mask >= source.mask).all()]
        if source in absolute and late[source] >= _MOSTLY and len(peers) > 1:
            verdicts.disabled(source, reason, result)
        else:
            result.problems.append(f"{source.name}: {reason}")
    paths = [s for s in used if s.is_relative and s.motion.moves and s.motion.turns]
    if paths and not any(s.mask[0] for s in absolute) and all(_leaves(s, output) for s in paths):
        result.problems.append("Replayed, the output does not travel as any of its odometries does")
    figures = f" Median distance from the output: {'; '.join(distances)}" * bool(distances)
    result.notes.insert(0, f"The whole recording was replayed with this file.{figures}")


def _distance(source: Source, output: Output) -> tuple[str, bool]:
    """In words, and whether it is often beyond the covariances. Tilt alone is not compared."""
    mask = output.is_known.mean(0) > _MOSTLY
    ours = Source("the output", replace(source.data, track=output.track, mask=mask))
    pairing = paired(source, ours)
    if len(pairing.base) < FEWEST_SAMPLES // 2:
        return "", False
    rows = np.searchsorted(output.track.stamps_ns, pairing.stamps_ns).clip(
        max=len(output.track) - 1
    )
    differences, variances = pairing.differences(), output.variances[rows] + source.variances
    has_height = source.data.type != "navsatfix"
    metres = typical(differences[:, : 2 + has_height])
    radians = typical(differences[:, 3:]) * bool(pairing.shared[5])
    parts = [f"{metres:.2g} m"] * (metres > 0) + [f"{np.degrees(radians):.2g}°"] * (radians > 0)
    sigmas = (abs(differences) / np.sqrt(variances))[:, [0, 1, 2, 5]].max(1)
    return " and ".join(parts), radians > WORST_ANGLE or bool(np.mean(sigmas > _FAR) > _LARGELY)


def _leaves(source: Source, output: Output) -> bool:
    pair = stretches(source.base_motion, Motion(output.track), _STEP_TIME)
    if pair[0].shape[1] < FEWEST_SAMPLES:
        return False
    ours, theirs = (SE3.between(*ends)[:, :2, 3] for ends in pair)
    ours = ours * source.block.values.get("scale", 1.0)
    return bool(
        np.mean(lengths(ours - theirs) > _WORST_STEP * lengths(ours).mean() + 0.1) > _LARGELY
    )
