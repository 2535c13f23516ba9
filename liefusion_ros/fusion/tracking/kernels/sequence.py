"""Taking the buffered samples in the order of their stamps, and going back for a late one."""

from __future__ import annotations

from enum import IntEnum

from ....core.kernels.compiler import kernel
from ...intake.kernels.records import Buffers
from ...intake.kernels.ring import buffer_of, is_full, last_until, row_at
from ...kernels.axes import Record
from ...stamps import LATEST_NS
from ...states import State
from .absolute import take_absolute
from .algebra import copy
from .kalman import renew
from .motion import take_motion
from .placing import keep_upright, watch_heading
from .records import NONE, RECENT_CHECKPOINTS, Belief, Checkpoints, Model, Scratch
from .steps import predict

_DISORDER_NS = 2_000_000_000
"""For how long after a late sample more of them are expected."""


class Stop(IntEnum):
    """Why `advance` returned. After NOTICE and END_OF_STRETCH there may be more to take."""

    DONE = 0
    NOTICE = 1
    END_OF_STRETCH = 2
    TOO_LATE = 3


def advance(
    model: Model,
    buffers: Buffers,
    belief: Belief,
    checkpoints: Checkpoints,
    scratch: Scratch,
    new_source: int,
    stamp: int,
) -> int:
    """Take the samples that the belief lacks, and return a `Stop`.

    Give the source and stamp of the sample that has just been stored. With NONE for the source,
    the belief is brought to `stamp` exactly, or over all samples if that is LATEST_NS.
    """
    base, until = belief.base[0], stamp
    if new_source != NONE:
        until = LATEST_NS
        is_late = (stamp, model.sources[new_source]["rank"]) <= (base["stamp"], base["rank"])
        if is_late and not _go_back(stamp, buffers, belief, checkpoints):
            return Stop.TOO_LATE.value
    while True:
        if scratch.steps_left[0] == 0:
            return Stop.END_OF_STRETCH.value
        scratch.steps_left[0] -= scratch.steps_left[0] > 0
        index, place = _next_sample(model, buffers, base, until)
        if index == NONE and until == LATEST_NS:
            return Stop.DONE.value
        buffer = buffer_of(buffers, max(index, 0))
        row = row_at(buffer, place)
        now = until if index == NONE else int(row["stamp"])
        if now > base["stamp"] and len(checkpoints.stamps):
            _save(model, belief, checkpoints)
        _end_silent_increments(model, belief, scratch, now)
        predict(model, belief, scratch, now)
        if index == NONE:
            base["rank"] = len(model.sources)
            return Stop.DONE.value

        source, restarts = belief.sources[index], belief.restart[0]["count"]
        if model.sources[index]["increment_block"] != NONE:
            take_motion(model, belief, scratch, index, row, row_at(buffer, max(place - 1, 0)))
        else:
            take_absolute(model, belief, scratch, index, row)
        if source["stamp"]:
            seconds = 1e-9 * min(now - source["stamp"], model.sources[index]["timeout"])
            source["period"] += (seconds - source["period"]) * (0.1 if source["period"] else 1.0)
        source["stamp"], base["rank"] = now, model.sources[index]["rank"]
        watch_heading(model, belief, scratch)
        keep_upright(model, belief, scratch)
        if int(source["state"]) == State.GATED or belief.restart[0]["count"] != restarts:
            return Stop.NOTICE.value


@kernel
def _next_sample(model: Model, buffers: Buffers, base: Record, until: int) -> tuple[int, int]:
    """The source of the first sample after the belief's last, or NONE; and its index."""
    first, first_place, first_key = NONE, 0, (until, len(model.sources))
    for index in range(len(model.sources)):
        buffer, rank = buffer_of(buffers, index), int(model.sources[index]["rank"])
        place = last_until(buffer, int(base["stamp"]) - int(rank > base["rank"])) + 1
        if place < buffer.size:
            key = int(row_at(buffer, place)["stamp"]), rank
            if key < first_key:
                first, first_place, first_key = index, place, key
    return first, first_place


@kernel
def _end_silent_increments(model: Model, belief: Belief, scratch: Scratch, stamp: int) -> None:
    """A source that returns after its timeout may have started again anywhere."""
    for index in range(len(model.sources)):
        source, settings = belief.sources[index], model.sources[index]
        if source["is_integrating"] and stamp - source["stamp"] > settings["timeout"]:
            source["is_integrating"] = False
            renew(belief.covariance, scratch, int(settings["increment_block"]), 6, 0.0)


@kernel
def _save(model: Model, belief: Belief, checkpoints: Checkpoints) -> None:
    """Spaced beliefs reach far back. While samples come late, the last few are kept too."""
    stamps, stamp = checkpoints.stamps, belief.base[0]["stamp"]
    first, last = 0, RECENT_CHECKPOINTS
    newest = NONE
    for slot in range(RECENT_CHECKPOINTS, len(stamps)):
        newest = max(newest, stamps[slot])
    if newest == NONE or stamp >= newest + model.fusion[0]["checkpoint_spacing"]:
        first, last = RECENT_CHECKPOINTS, len(stamps)
    elif stamp > checkpoints.went_back_at[0] + _DISORDER_NS:
        return
    oldest = first
    for slot in range(first, last):
        if stamps[slot] < stamps[oldest]:
            oldest = slot
    stamps[oldest] = stamp
    copy(belief.words, checkpoints.words[oldest])


@kernel
def _go_back(stamp: int, buffers: Buffers, belief: Belief, checkpoints: Checkpoints) -> bool:
    """Return to the last belief before `stamp`, if all samples since are still there."""
    stamps, best = checkpoints.stamps, NONE
    for slot in range(len(stamps)):
        if 0 <= stamps[slot] < stamp and (best == NONE or stamps[slot] > stamps[best]):
            best = slot
    if best == NONE:
        return False
    for index in range(len(buffers.rings)):
        buffer = buffer_of(buffers, index)
        if is_full(buffer) and row_at(buffer, 0)["stamp"] > stamps[best]:
            return False
    checkpoints.went_back_at[0] = belief.base[0]["stamp"]
    copy(checkpoints.words[best], belief.words)
    for slot in range(len(stamps)):
        if stamps[slot] >= belief.base[0]["stamp"]:
            stamps[slot] = NONE
    return True
