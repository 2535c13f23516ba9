"""The sources' records and troubles in words and numbers."""

from __future__ import annotations

from collections.abc import Sequence

from .kernels import layout
from .samples import AXES, ORIENTATION_WITH_COVARIANCE, Estimate, Sample
from .source import Source, Warn
from .status import SourceReport
from .workspace import Workspace, axes_of

_SECOND_NS = 10**9

STATE_PROBLEMS = {
    layout.GATED: "gated out: it disagrees with the other sources",
    layout.FROZEN: "frozen: it repeats one value while the other sources move",
    layout.STALE: "timed out: it has sent nothing usable for longer than its timeout",
    layout.ALIGNING: "waiting for another source to align to",
}


def report(source: Source, workspace: Workspace, now_ns: int) -> SourceReport:
    record, rows = workspace.sources[source.index], workspace.rows[source.index]
    state = int(record["state"]) if source.enabled else layout.DISABLED
    age = 1e-9 * (now_ns - source.newest_ns) if source.newest_ns else 0.0
    problems = [STATE_PROBLEMS.get(state, ""), source.recent_trouble()]
    if (
        state == layout.WAITING
        and record["count"] == len(rows) - layout.RING
        and source.is_alive(now_ns)
    ):
        problems.append("its samples are all later than the epoch: raise buffer_length")
    elif not source.received:
        problems.append("never heard")
    return SourceReport(
        name=source.name,
        topic=source.settings.topic,
        state=layout.STATES[state],
        problem="; ".join(filter(None, problems)) if source.enabled else "",
        measured_axes=axes_of(workspace.newest_mask(source.index)),
        rate=1e9 / source.period_ns if source.period_ns and source.is_alive(now_ns) else 0.0,
        age=age,
        mahalanobis_distance=float(record["distance"]),
        information_share=float(record["share"]),
        received=source.received,
        fused=int(record["epochs_fused"]),
        gated=int(record["epochs_gated"]),
        drops=dict(source.drops),
    )


def mention_missing_axes(source: Source, sample: Sample, workspace: Workspace) -> None:
    """For a first sample that measures less than the settings ask for."""
    is_orientation = len(sample.values) == ORIENTATION_WITH_COVARIANCE
    wanted = int(workspace.sources[source.index]["axes"]) & (
        layout.ROTATION if is_orientation else -1
    )
    mask = workspace.newest_mask(source.index)
    missing, causes = wanted & ~mask, []
    if missing & layout.ROTATION and not is_orientation and not sample.values[3:7].any():
        missing &= layout.POSITION
        causes.append("its quaternion is zero")
    if missing:
        causes.append(f"its variance is zero or huge for {', '.join(axes_of(missing))}")
    if causes:
        source.mention("axes", f"measures only {', '.join(axes_of(mask))}: {' and '.join(causes)}")


class Complaints:
    """What goes wrong at epochs. Each kind is passed on at most once a second of message time."""

    def __init__(self, sources: Sequence[Source], workspace: Workspace, warn: Warn) -> None:
        self._sources, self._workspace, self._warn = sources, workspace, warn
        self._latest: dict[str, tuple[int, str]] = {}
        self._troubled_since_ns = self._reviewed_ns = self._quiet_until_ns = 0

    def recent(self, stamp_ns: int) -> tuple[str, ...]:
        """Those of the two seconds before `stamp_ns` that concern no single source."""
        since = stamp_ns - 2 * _SECOND_NS
        return tuple(text for epoch, text in self._latest.values() if epoch >= since)

    def add(self, kind: str, epoch: int, text: str) -> None:
        if kind not in self._latest or epoch >= self._latest[kind][0] + _SECOND_NS:
            self._latest[kind] = epoch, text
            self._warn(kind, text)

    def review(self, estimate: Estimate, previous_epoch: int) -> None:
        """After an epoch that was widened or left a source out.

        A χ² test fails now and then by chance. Only a gross or lasting failure is worth a word.
        """
        epoch = estimate.stamp_ns
        if self._reviewed_ns != previous_epoch:
            self._troubled_since_ns = epoch
        self._reviewed_ns = epoch
        if epoch < self._quiet_until_ns:
            return
        records, threshold = self._workspace.sources, self._workspace.options[0]["thresholds"][6]
        is_gross = records["distance"].max() ** 2 > 2 * threshold
        is_notable = is_gross or epoch >= self._troubled_since_ns + _SECOND_NS
        suspects = []
        for source, record in zip(self._sources, records, strict=True):
            state = int(record["state"])
            if state in (layout.FROZEN, layout.STALE) or (state == layout.GATED and is_notable):
                source.mention(layout.STATES[state], STATE_PROBLEMS[state])
                self._quiet_until_ns = epoch + _SECOND_NS // 4
            elif record["suspect"] and state != layout.GATED:
                suspects.append(source.name)
        if estimate.widened and is_notable:
            *first, last = suspects if len(suspects) > 1 else [*suspects, "the others"]
            names = f"{', '.join(first)} and {last}"
            widening = self._workspace.options[0]["spread"][::7] / estimate.values[7::7]
            axes = ", ".join(
                a for a, w in zip(AXES, widening, strict=True) if w >= widening.max() / 2
            )
            text = f"{names} disagree on {axes} beyond their covariances: the output's is widened"
            self.add("disagreement", epoch, text)
            self._quiet_until_ns = epoch + _SECOND_NS // 4
