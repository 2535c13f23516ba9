"""A source's record and troubles in words and numbers."""

from __future__ import annotations

from collections.abc import Sequence

from .kernels import layout
from .source import Source
from .status import SourceReport

STATE_PROBLEMS = {
    layout.GATED: "gated out: it disagrees with the other sources",
    layout.FROZEN: "frozen: it repeats one value while the other sources move",
    layout.ALIGNING: "waiting for another source to align to",
}


def report(source: Source, record: layout.Record, now_ns: int) -> SourceReport:
    state = int(record["state"]) if source.enabled else layout.DISABLED
    age = 1e-9 * (now_ns - source.newest_ns) if source.newest_ns else 0.0
    problems = [STATE_PROBLEMS.get(state, ""), source.recent_trouble()]
    if state == layout.STALE:
        problems.append(f"timed out: its newest usable sample is {age:.3g} s old")
    elif state == layout.WAITING and record["count"] >= 16 and source.is_alive(now_ns):
        problems.append("its samples are all later than the epoch: raise buffer_length")
    elif not source.received:
        problems.append("never heard")
    return SourceReport(
        name=source.name,
        topic=source.settings.topic,
        state=layout.STATES[state],
        problem="; ".join(filter(None, problems)) if source.enabled else "",
        rate=1e9 / source.period_ns if source.period_ns and source.is_alive(now_ns) else 0.0,
        age=age,
        mahalanobis_distance=float(record["distance"]),
        information_share=float(record["share"]),
        received=source.received,
        fused=int(record["epochs_fused"]),
        gated=int(record["epochs_gated"]),
        drops=dict(source.drops),
    )


def disagreement(sources: Sequence[Source], records: layout.Record) -> str:
    names = [
        s.name
        for s, r in zip(sources, records, strict=True)
        if r["suspect"] and r["state"] != layout.GATED
    ]
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    against = "" if len(names) > 1 else " and the others"
    return f"{listed}{against} disagree beyond their covariances, so the output's is widened"
