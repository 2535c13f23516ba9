"""The trials of a file for track mode, in order."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ....formats.recording import Recording
from ..recorded.sources import Source
from ..results import Calibration, Changes
from .trials import Trials, choose_drift, keep_what_helps, narrow_the_delay, plain_values

_OTHER_CLOCK_NS = 10 * 10**9


def prove(
    recording: Recording,
    opening: Recording,
    sources: Sequence[Source],
    anchor: Source,
    truth: Source | None,
    result: Calibration,
    on_replay: Callable[[], object],
) -> None:
    """Try each fitted value on the `opening` of the recording, and then all on the whole of it."""
    trials = Trials(opening, result, anchor, truth, on_replay)
    used = [source for source in sources if source.is_enabled]
    travelling = [s for s in used if s.is_relative and s.motion.moves and not s.is_in_the_world]
    for source in used:
        if source.block.values["type"] == "inertial" and travelling:
            _try_as_gyro(trials, source, result)
    offsets = [source.block.values.get("time_offset") for source in used]
    keep_what_helps(trials, _fitted(used, truth), result)
    if travelling and offsets == [source.block.values.get("time_offset") for source in used]:
        narrow_the_delay(trials, max(source.clock_error for source in travelling))
    if len(travelling) == 1:
        choose_drift(trials, travelling[0])

    plain: dict[str, dict[str, object]] = {s.name: {} for s in used}
    for source, _, undone in _fitted(used, truth):
        plain[source.name] |= undone[source.name]
    for source in travelling[:1] if len(travelling) == 1 else ():
        plain[source.name] |= {"drift": None} if "drift" in source.block.values else {}
    if (
        any(plain.values())
        and Trials(recording, result, anchor, truth, on_replay).gain(plain).is_better
    ):
        result.change(plain)
        for source in used:
            source.remarks.clear()
        result.notes.append("Over the whole recording the fitted values did harm, so none is kept")


def _try_as_gyro(trials: Trials, source: Source, result: Calibration) -> None:
    as_gyro = {source.name: {"type": "gyro", "accelerometer_scale": None}}
    if not trials.gain(as_gyro).is_worse:
        result.change(as_gyro)
        source.block.comments["type"] = f"Its accelerations did not help on {trials.basis}."


def _fitted(sources: Sequence[Source], truth: Source | None) -> list[tuple[Source, str, Changes]]:
    """Stamps of another clock altogether need an offset anyway: that of the times of recording."""
    base = min([truth] if truth else sources, key=lambda source: abs(source.offset_ns))
    found: list[tuple[Source, str, Changes]] = []
    for source in sources:
        lag_ns = source.data.delay_ns - base.data.delay_ns
        offset = round(lag_ns / 1e9, 4) if abs(lag_ns) > _OTHER_CLOCK_NS else 0.0
        for key, keys in plain_values(source, offset).items():
            if key in source.block.values:
                found.append((source, key, {source.name: keys}))
    return found
