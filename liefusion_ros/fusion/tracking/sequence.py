"""Taking the buffered samples in the order of their stamps, and going back for a late one."""

from __future__ import annotations

from enum import IntEnum

from ...core.kernels.compiler import kernel
from ..intake.kernels.records import Buffers
from ..intake.kernels.ring import buffer_of, is_full, last_until, row_at
from ..stamps import LATEST_NS
from .constants import MOST_HYPOTHESES, SHORTEST_STEP_NS
from .filter import move_on, take_sample
from .mixture import copy_hypothesis
from .records import NONE, Track
from .sensors.inertial.readings import gather

RECENT_CHECKPOINTS, SPACED_CHECKPOINTS = 16, 16
_DISORDER_NS = 2_000_000_000
"""For how long after a late sample more of them are expected."""
_EVENTS_A_SAMPLE = 4096
"""More than all hypotheses together can start at one sample."""


class Stop(IntEnum):
    """Why `advance` returned. After all but DONE there may be more to take."""

    DONE = 0
    NOTICE = 1
    END_OF_STRETCH = 2
    TOO_LATE = 3
    EVENTS_FULL = 4


def advance(track: Track, buffers: Buffers, new_source: int, stamp: int) -> int:
    """Take the samples that the belief lacks, and return a `Stop`.

    Give the source and stamp of the sample that has just been stored. With NONE for the source,
    the belief is brought to `stamp` exactly, or over all samples if that is LATEST_NS.
    """
    shared, cursor, until = track.shared[0], track.cursor[0], stamp
    if new_source != NONE:
        until = LATEST_NS
        is_late = (stamp, track.models[new_source]["rank"]) <= (shared["stamp"], shared["rank"])
        if is_late and not _go_back(track, buffers, stamp):
            return Stop.TOO_LATE.value
    while True:
        if cursor["steps_left"] == 0:
            return Stop.END_OF_STRETCH.value
        is_logging = len(track.events) and not cursor["is_scripted"]
        if is_logging and cursor["event_count"] + _EVENTS_A_SAMPLE > len(track.events):
            return Stop.EVENTS_FULL.value
        cursor["steps_left"] -= cursor["steps_left"] > 0
        index, place = _next_sample(track, buffers, until)
        if index == NONE:
            if until != LATEST_NS:
                move_on(track, until)
                shared["rank"] = len(track.models)
            return Stop.DONE.value
        buffer = buffer_of(buffers, index)
        row = row_at(buffer, place)
        if row["stamp"] > shared["stamp"] and len(track.shared) > 1:
            _save(track)
        shared["rank"] = track.models[index]["rank"]
        if index == track.fusion[0]["inertial"]:
            gather(track, buffer, place)
        if take_sample(track, index, row, row_at(buffer, max(place - 1, 0))):
            return Stop.NOTICE.value


@kernel
def _next_sample(track: Track, buffers: Buffers, until: int) -> tuple[int, int]:
    """The source of the first sample after the belief's last, or NONE; and its index."""
    shared = track.shared[0]
    first, first_place, first_key = NONE, 0, (until, len(track.models))
    for index in range(len(track.models)):
        buffer, rank = buffer_of(buffers, index), int(track.models[index]["rank"])
        taken = int(shared["stamp"]) - int(rank > shared["rank"])
        if index == track.fusion[0]["inertial"]:
            taken = max(taken, int(track.heard[0, index]["stamp"]) + SHORTEST_STEP_NS)
        place = last_until(buffer, taken) + 1
        if place < buffer.size:
            key = int(row_at(buffer, place)["stamp"]), rank
            if key < first_key:
                first, first_place, first_key = index, place, key
    return first, first_place


@kernel
def _copy_belief(track: Track, source: int, target: int) -> None:
    track.shared[target], track.readings[target] = track.shared[source], track.readings[source]
    for index in range(len(track.models)):
        track.heard[target, index] = track.heard[source, index]
    for h in range(track.shared[source]["count"]):
        copy_hypothesis(track, source * MOST_HYPOTHESES + h, target * MOST_HYPOTHESES + h)


@kernel
def _age(track: Track, slot: int) -> int:
    """A checkpoint's stamp, or NONE if it is unused."""
    return int(track.shared[slot]["stamp"]) if track.shared[slot]["is_saved"] else NONE


@kernel
def _save(track: Track) -> None:
    """Spaced beliefs reach far back. While samples come late, the last few are kept too."""
    stamp, first, last = track.shared[0]["stamp"], 1, 1 + RECENT_CHECKPOINTS
    newest = NONE
    for slot in range(last, len(track.shared)):
        newest = max(newest, _age(track, slot))
    if newest == NONE or stamp >= newest + track.fusion[0]["checkpoint_spacing"]:
        first, last = last, len(track.shared)
    elif stamp > track.cursor[0]["went_back_at"] + _DISORDER_NS:
        return
    oldest = first
    for slot in range(first, last):
        if _age(track, slot) < _age(track, oldest):
            oldest = slot
    _copy_belief(track, 0, oldest)
    track.shared[oldest]["is_saved"] = True


@kernel
def _go_back(track: Track, buffers: Buffers, stamp: int) -> bool:
    """Return to the last belief before `stamp`, if all samples since are still there."""
    best, best_stamp = NONE, NONE
    for slot in range(1, len(track.shared)):
        if best_stamp < _age(track, slot) < stamp:
            best, best_stamp = slot, _age(track, slot)
    if best == NONE:
        return False
    for index in range(len(buffers.rings)):
        buffer = buffer_of(buffers, index)
        if is_full(buffer) and row_at(buffer, 0)["stamp"] > best_stamp:
            return False
    track.cursor[0]["went_back_at"] = track.shared[0]["stamp"]
    _copy_belief(track, best, 0)
    for slot in range(1, len(track.shared)):
        if track.shared[slot]["stamp"] >= best_stamp:
            track.shared[slot]["is_saved"] = False
    return True
