"""The terms on which one run is scored: over which interval, on which axes, how aligned."""

from __future__ import annotations

from dataclasses import replace

from ...fusion import Settings
from .alignment import Alignment
from .comparison import Comparison, compare
from .origin import without_offset
from .scores import Json, rmse, score
from .series import BLOCKS, Flags, Series, axis_names, common_interval, within
from .sources import is_placed_by_others, is_reckoned
from .truth import Truth
from .wording import amount

_SUSPICIOUS_GAIN = 3.0
_IDENTICAL = 1e-9


class Scorer:
    """Without a truth it scores nothing, and measures the sources against the fusion."""

    def __init__(
        self,
        fusion: Series,
        sources: dict[str, Series],
        truth: Truth | None,
        align: str,
        settings: Settings,
    ) -> None:
        self.fusion, self.sources, self._truth = fusion, sources, truth
        self.span = truth.series.span if truth else fusion.span
        base = max(self.span[0], fusion.span[0]), min(self.span[1], fusion.span[1])
        spans = {name: series.span for name, series in sources.items()}
        self._common, self._common_sources = common_interval(base, spans)
        self._fit, self._reason = _choose_alignment(align, truth, settings)
        self.reckoned = {s.name for s in settings.sources if is_reckoned(settings, s)}
        """Dead reckoning is always aligned, and so is the fusion where it is set against it."""
        self._drifts = _drifts(settings)
        self.alignment = Alignment()
        """The fusion's. It stands in on the axes that a source cannot be aligned on."""
        if truth is None:
            return
        if not (fusion.axes & truth.series.axes).any():
            raise ValueError(
                f"the truth has only {', '.join(axis_names(truth.series.axes))}, "
                "and the fusion measures none of them"
            )
        if (found := self._against_truth(fusion, self._in_common(fusion))) is None:
            raise ValueError(
                f"the truth ({_dates(truth.series)}) and the fusion ({_dates(fusion)}) share no "
                "instant: are they of the same recording, and on the same clock?"
            )
        self.alignment = found.alignment

    def terms(self) -> Json:
        truth = self._truth
        return {
            "truth": truth and {"topic": truth.topic, "frame": truth.frame, "is_fix": truth.is_fix},
            "alignment": truth and {"applied": self._fit, "reason": self._reason},
            "span": [1e-9 * stamp for stamp in self.span],
            "common_interval": [1e-9 * stamp for stamp in self._common],
        }

    def scores(self, series: Series, fit: bool = False) -> Json:
        if not len(series):
            return {"axes": [], "availability": 0.0, "common": None, "whole": None}
        return {
            "axes": axis_names(series.axes),
            "availability": series.availability(self.span),
            "common": score(self._against_truth(series, self._in_common(series), fit=fit)),
            "whole": score(self._against_truth(series, fit=fit)),
        }

    def source_scores(self, name: str) -> Json:
        """With `fusion_alike`: the fusion on this source's axes and while it reported."""
        if (series := self.sources.get(name)) is None:
            nothing = dict.fromkeys(("common", "whole", "fusion_alike"))
            return {"axes": [], "availability": 0.0, **nothing}
        fit = name in self.reckoned
        scores, chosen = self.scores(series, fit), series.covers(self.fusion.stamps_ns)
        if name in self._common_sources:
            chosen &= self._in_common(self.fusion)
        else:
            scores["common"] = None
        alike = self._against_truth(self.fusion, chosen, series.axes, fit)
        return scores | {"fusion_alike": score(alike)}

    def scores_at(self, series: Series, chosen: Flags) -> Json | None:
        """A part of a trajectory, under the alignment of the whole."""
        if self._truth is None or (whole := self._against_truth(series)) is None:
            return None
        return score(compare(series, self._truth.series, whole.axes, chosen, whole.alignment))

    def without_offset(self) -> Json | None:
        """The fusion less its mean error, unless its world was made to be the truth's."""
        if self._truth is None or self._truth.is_fix or self._fit:
            return None
        return without_offset(self._against_truth(self.fusion, self._in_common(self.fusion)))

    def over_time(self, series: Series, fit: bool = False) -> Comparison | None:
        """Errors from end to end, under the alignment that the verdict rests on."""
        if self._truth is None:
            return compare(series, self.fusion, fit=fit)
        found = self._against_truth(series, self._in_common(series), fit=fit)
        found = found or self._against_truth(series, fit=fit)
        return found and compare(series, self._truth.series, found.axes, start=found.alignment)

    def notes(self) -> list[str]:
        """Signs that the truth is not what the command took it for."""
        if self._truth is None:
            return []
        notes = []
        for name, series in self.sources.items():
            found = self._against_truth(series)
            if found and found.axes.all() and abs(found.errors).max() < _IDENTICAL:
                notes.append(f"{name} equals the truth: if it is a copy, take it out of sources")
        if not self._fit:
            plain = score(self._against_truth(self.fusion))
            fitted = score(compare(self.fusion, self._truth.series, fit=True))
            for name in BLOCKS:
                before, after = rmse(plain, name), rmse(fitted, name)
                if before and after is not None and before > _SUSPICIOUS_GAIN * after + _IDENTICAL:
                    notes.append(
                        f"a rigid alignment would take the {name} error from "
                        f"{amount(name, before)} to {amount(name, after)}: if the truth has a "
                        "world frame of its own, pass --align rigid; if not, the offset is real"
                    )
        return notes

    def _in_common(self, series: Series) -> Flags:
        return within(series.stamps_ns, self._common)

    def _against_truth(
        self,
        series: Series,
        chosen: Flags | None = None,
        axes: Flags | None = None,
        fit: bool = False,
    ) -> Comparison | None:
        if self._truth is None:
            return None
        axes = self.fusion.axes if axes is None else self.fusion.axes & axes
        start = replace(self.alignment, fitted_to="none")
        if fit or (self._fit and self._drifts):
            # Its covariance grows from the start, and a fit spreads the error over the whole path.
            series = replace(series, covariances=None)
        return compare(series, self._truth.series, axes, chosen, start, self._fit or fit)


def _choose_alignment(align: str, truth: Truth | None, settings: Settings) -> tuple[bool, str]:
    if align != "auto" or truth is None:
        return align == "rigid", f"--align {align} was given"
    world = settings.world_frame
    if _drifts(settings):
        return True, "the fusion is dead reckoning, which starts at an origin of its own"
    if truth.is_fix and not truth.in_world:
        return True, f"no datum ties '{world}' to the truth's fixes"
    if not truth.frame:
        return True, "the truth names no frame"
    if not truth.in_world:
        return True, f"no static transform connects the truth's frame '{truth.frame}' to '{world}'"
    if not _has_anchor(settings):
        return True, f"no source is tied to '{world}'"
    if truth.is_fix:
        return False, f"the datum puts the truth's fixes in '{world}'"
    if truth.frame != world:
        return False, f"TF connects the truth's frame '{truth.frame}' to '{world}'"
    return False, f"the truth is in the fusion's frame '{world}'"


def _drifts(settings: Settings) -> bool:
    """Orientations need no source of position to be held in place."""
    return settings.is_dead_reckoning and (settings.group == "se3" or not _has_anchor(settings))


def _has_anchor(settings: Settings) -> bool:
    return not all(is_placed_by_others(settings, s) for s in settings.sources if s.enabled)


def _dates(series: Series) -> str:
    return "{:.1f} to {:.1f} s".format(*(1e-9 * stamp for stamp in series.span))
