"""The tracker's whole loop: predict, update, weigh, merge. It knows no kind of sensor."""

from __future__ import annotations

from ...core.kernels.compiler import kernel
from ..kernels.axes import Record
from .mixture import merge, next_waiting, weigh
from .motion import inertial, smooth
from .records import NONE, PARTS, Track
from .sensors import kinds


@kernel
def move_on(track: Track, stamp: int) -> None:
    shared = track.shared[0]
    if 0 < shared["stamp"] < stamp:
        for h in range(shared["count"]):
            if inertial.is_driven(track, h, stamp):
                inertial.predict(track, h, stamp)
            else:
                smooth.predict(track, h, stamp)
    shared["stamp"] = stamp


@kernel
def take_sample(track: Track, index: int, row: Record, previous: Record) -> bool:
    """Take `row`, which follows `previous` or is the same. True if the user may need telling."""
    track.cursor[0]["source"] = index
    kinds.foresee(track, index, row, previous)
    move_on(track, int(row["stamp"]))
    kinds.hear(track, index, row, previous)
    for number in range(PARTS - 1, -1, -1):
        if track.heard[0, index]["masks"][number]:
            _hand_out(track, number)
            # A hypothesis that the sample surprises starts others, which then wait in turn.
            h = next_waiting(track)
            while h != NONE:
                kinds.update(track, h, index, number, row, previous)
                h = next_waiting(track)
            weigh(track)
    is_news = kinds.conclude(track, index)
    merge(track)
    return is_news


@kernel
def _hand_out(track: Track, number: int) -> None:
    track.cursor[0]["part"] = number
    for h in range(track.shared[0]["count"]):
        track.hypotheses[h]["is_waiting"] = True
