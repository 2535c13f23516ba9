"""One recording under one parameter file: every source and method, scored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...formats.recording import Recording, open_recording
from ...fusion import Settings, SourceSettings
from ...fusion.settings import RATE_TYPES
from ...fusion.states import TAKING_PART, State
from ..fingerprint import fingerprint, is_same_recording
from ..replay import Replay
from .alignment import Alignment
from .comparison import compare
from .consistency import is_far_apart
from .curves import Curves, Drawn
from .jobs import Job, distinct_methods, noise_keys, text_layouts
from .passes import Pass, run_pass
from .scorer import Scorer
from .scores import Json, agreement, score
from .series import Series
from .sources import alone, as_reported, is_reckoned, never_turns, own_series, placed
from .truth import Truth, on_clock_of, read_truth, without_truth
from .verdict import verdict
from .withholding import withheld_scores

Progress = Callable[[float], object]
"""Hears each further share of a run that is done."""


@dataclass(frozen=True)
class Result:
    """`metrics` is one entry of `runs` in metrics.json. A failed run has no curves."""

    metrics: Json
    curves: Curves | None = None

    @classmethod
    def failed(cls, job: Job, error: BaseException) -> Result:
        is_mistake = isinstance(error, ValueError | OSError)
        cause = str(error) if is_mistake else f"{type(error).__name__}: {error}"
        return cls(job.identity() | {"status": "failed", "error": cause})


def evaluate(job: Job, progress: Progress | None = None) -> Result:
    """Whatever goes wrong becomes a failed result, so that it costs no other run."""
    try:
        with open_recording(job.inputs, text_layouts(job.layouts, job.inputs)) as recording:
            return _evaluate(job, recording, progress or (lambda _: None))
    except Exception as error:
        return Result.failed(job, error)


def _evaluate(job: Job, recording: Recording, progress: Progress) -> Result:
    settings, truth = job.settings, None
    methods, notes = distinct_methods(job)
    if job.truth:
        truth = read_truth(recording, job.truth, settings, job.layouts)
        if truth.file is None or any(map(truth.file.samefile, job.inputs)):
            settings, left_out = without_truth(settings, truth.topic)
            notes += left_out
        notes += truth.notes
    enabled = [source for source in settings.sources if source.enabled]
    plans = [replace(settings, method=method) for method in methods]
    smooth = job.smooth and settings.mode == "track"
    if job.smooth and not smooth:
        notes.append("nothing was smoothed, because that needs mode: track")
    passes = (
        plans + [plans[0]] * (smooth + len(job.withhold)) + [alone(settings, s) for s in enabled]
    )
    total = sum(Replay(recording, plan).message_count for plan in passes)

    def advance(messages: int) -> None:
        progress(messages / total)

    fused = run_pass(recording, plans[0], advance)
    if not len(fused.series):
        causes = fused.findings or [f"{s.name}: {s.problem}" for s in fused.status.sources]
        raise ValueError(f"nothing could be fused: {'; '.join(causes)}")
    # The first fix of any source may have become the datum, and all fixes must share it.
    settings = replace(settings, datum=fused.datum)
    if job.truth and truth and truth.is_fix and settings.datum != job.settings.datum:
        truth = read_truth(recording, job.truth, settings, job.layouts)
    if truth:
        truth = on_clock_of(fused.series, truth, settings, notes)
    sources = _each_alone(recording, settings, fused, advance, notes)

    scorer = Scorer(fused.series, sources, truth, job.align, settings)
    others = (_method(scorer, run_pass(recording, plan, advance)) for plan in plans[1:])
    smoothed = run_pass(recording, plans[0], advance, smooth=True) if smooth else None
    is_first_fix = bool(settings.datum) and not job.settings.datum
    metrics: Json = job.identity() | {
        "status": "ok",
        "error": None,
        "mode": settings.mode,
        "group": settings.group,
        "world_frame": settings.world_frame,
        "base_frame": settings.base_frame,
        "datum": list(settings.datum) or None,
        "datum_is_first_fix": is_first_fix,
        "without_offset": scorer.without_offset() if is_first_fix else None,
        "backend": fused.status.backend,
        "method": methods[0],
        "calibrated_here": bool(job.calibrated_on)
        and is_same_recording(job.calibrated_on, fingerprint(recording)),
        "noise_keys": noise_keys(settings),
        **scorer.terms(),
        "extent": _extent(fused.series),
        "methods": [_method(scorer, fused), *others],
        "smoothed": smoothed and _method(scorer, smoothed),
        "sources": [
            _source(scorer, fused, settings, source)
            | {"never_turns": never_turns(recording, source)}
            for source in enabled
        ],
        "pairs": _pairs(scorer),
        "withheld": [
            withheld_scores(recording, plans[0], name, job.withhold_seconds, scorer, advance)
            for name in job.withhold
        ],
        "notes": [*notes, *scorer.notes(), *recording.warnings, *fused.findings],
    }
    for pair in metrics["pairs"] if truth is None else ():
        if pair["aligned"] and is_far_apart(metrics, pair):
            pair["as_reported"] = _as_reported(recording, settings, scorer, pair["sources"])
    curves = _curves(scorer, fused, smoothed, settings, truth)
    return Result(metrics | {"verdict": verdict(metrics)}, curves)


def _each_alone(
    recording: Recording,
    settings: Settings,
    fused: Pass,
    advance: Callable[[int], object],
    notes: list[str],
) -> dict[str, Series]:
    sources, strides = {}, {"the fusion": fused.stride}
    for source in settings.sources:
        if source.enabled:
            own = run_pass(
                recording, alone(settings, source), advance, is_alone=True, part_of=settings
            )
            strides[source.name] = own.stride
            if len(own.series):
                series = own_series(own, settings, source)
                sources[source.name] = placed(series, fused, recording, settings, source)
    notes += [
        f"{name} is scored on one pose in {stride}, to keep memory small"
        for name, stride in strides.items()
        if stride > 1
    ]
    return sources


def _extent(series: Series) -> float:
    """The diagonal of the box round the path, in metres."""
    spans = [series.track.poses[series.measured[:, axis], axis, 3] for axis in range(3)]
    return float(np.linalg.norm([np.ptp(span) for span in spans if len(span)]))


def _method(scorer: Scorer, fused: Pass) -> Json:
    is_other = fused.series is not scorer.fusion and len(fused.series)
    return {
        "name": fused.status.method,
        "outputs": fused.status.outputs,
        "widened": fused.status.widened_epochs,
        "seconds_per_fusion": fused.seconds_per_fusion,
        **scorer.scores(fused.series),
        "difference": score(compare(fused.series, scorer.fusion)) if is_other else None,
    }


def _source(scorer: Scorer, fused: Pass, settings: Settings, source: SourceSettings) -> Json:
    index = settings.sources.index(source)
    report = fused.status.sources[index]
    used, gated = report.fused, report.gated
    if settings.mode == "track":
        # The tracker counts samples, and not epochs.
        states = fused.states[:, index]
        used = round(fused.status.outputs * np.isin(states, (*TAKING_PART, State.MOTION)).mean())
        gated = round(fused.status.outputs * np.mean(states == State.GATED))
    return {
        "name": source.name,
        "topic": source.topic,
        "type": source.type,
        "role": "motion" if settings.is_relative(source) else "fused",
        "dead_reckoning": is_reckoned(settings, source),
        "messages": report.received,
        "dropped": report.drops,
        "epochs_fused": used,
        "epochs_gated": gated,
        "mean_weight": float(fused.shares[:, index].mean(dtype=float)),
        **scorer.source_scores(source.name),
    }


def _pairs(scorer: Scorer) -> list[Json]:
    pairs = []
    for (a, one), (b, other) in combinations(scorer.sources.items(), 2):
        fit = bool({a, b} & scorer.reckoned)
        pairs.append({"sources": [a, b], "aligned": fit, "difference": agreement(one, other, fit)})
    return pairs


def _as_reported(
    recording: Recording, settings: Settings, scorer: Scorer, names: list[str]
) -> Json | None:
    """Two sources' own poses. The sum of the steps that the fusion takes may be another path."""
    both = []
    for source in (source for source in settings.sources if source.name in names):
        series = scorer.sources[source.name]
        if source.name in scorer.reckoned and source.type not in RATE_TYPES:
            plan = as_reported(settings, source)
            own = run_pass(recording, plan, is_alone=True, part_of=settings).series
            series = replace(own, measured=own.measured & series.axes, covariances=None)
        if not len(series):
            return None
        both.append(series)
    return agreement(both[0], both[1], fit=True)


def _curves(
    scorer: Scorer, fused: Pass, smoothed: Pass | None, settings: Settings, truth: Truth | None
) -> Curves:
    curves = Curves(scorer.span)
    errors = scorer.over_time(fused.series) if truth else None
    curves.fusion = curves.drawn(fused.series, scorer.alignment, errors)
    curves.add_plan(fused.series, scorer.alignment, errors)
    curves.add_biases(fused)
    absolute = {source.name for source in settings.sources if not settings.is_relative(source)}
    curves.add_outages(series for name, series in scorer.sources.items() if name in absolute)
    if truth and errors:
        curves.truth = curves.drawn(truth.series, Alignment())
        curves.add_bands(fused.series, errors)

    def drawn(series: Series, fit: bool = False) -> Drawn:
        errors = scorer.over_time(series, fit)
        return curves.drawn(series, errors.alignment if errors else scorer.alignment, errors)

    if smoothed and len(smoothed.series):
        curves.smoothed = drawn(smoothed.series)
    for name, series in scorer.sources.items():
        curves.sources[name] = drawn(series, name in scorer.reckoned)
    for index, source in enumerate(settings.sources):
        if source.enabled and not settings.is_relative(source):
            curves.add_role(source.name, fused, index)
    return curves
