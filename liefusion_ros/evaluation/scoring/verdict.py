"""The scores of one run in plain words, wins and losses alike."""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt

from .accuracy import accuracy, axes_in, is_aligned_apart, margin
from .advice import next_steps
from .consistency import consistency, withheld_findings
from .drops import drop_findings, drop_headline, largely_dropped
from .findings import (
    CONSERVATIVE,
    OPTIMISTIC,
    OVERCONFIDENT,
    TIE,
    finding,
    is_fitted_here,
    judged,
    tone_of,
)
from .origin import has_another_origin
from .scores import Json, rmse
from .series import BLOCKS
from .wording import amount, listed, number, percent

_OFTEN = 0.01
_NEARLY_ALWAYS = 0.98


def verdict(run: Json) -> Json:
    """A headline and findings, each with a `tone` (win, neutral or loss) and a `text`."""
    if run["truth"] is None:
        headline, findings = consistency(run)
    else:
        headline, findings = accuracy(run)
        findings += [*_honesty(run), *_outside_the_interval(run), *_smoothing(run)]
        findings += [*withheld_findings(run), *_other_methods(run)]
    if is_fitted_here(run):
        text = "The covariances were fitted to this same recording, so test them on another one."
        findings.append(finding("neutral", text))
    findings += [*_reliability(run), *drop_findings(run, "neutral")]
    if run["truth"] is None and headline["tone"] == "win":
        headline["tone"] = "neutral" if any(f["tone"] == "loss" for f in findings) else "win"
    if dropped := largely_dropped(run):
        headline, findings = (
            drop_headline(dropped),
            [*drop_findings(run, "loss"), headline, *findings],
        )
    return headline | {"findings": findings, "next_steps": next_steps(run, [headline, *findings])}


def _honesty(run: Json) -> Iterator[Json]:
    for block in BLOCKS:
        scores = run["methods"][0]["common"][block]
        if not scores or scores["nees"] is None:
            continue
        subject = f"The {block} covariance"
        if is_shifted := block == "position" and has_another_origin(run):
            scores = run["without_offset"]["position"]
            subject = (
                f"The fusion is a constant {amount(block, run['without_offset']['offset'])} from "
                f"the truth, which may only be the origin. Apart from that, the {block} covariance"
            )
        ratio = scores["nees"] / scores["dimension"]
        if ratio > OPTIMISTIC:
            tone = "loss" if ratio > OVERCONFIDENT else "neutral"
            text = f"is too confident: the errors are {sqrt(ratio):.1f} times as large as it claims"
        elif ratio < CONSERVATIVE:
            tone = "neutral"
            text = f"is cautious: the errors are only {percent(sqrt(ratio))} of what it claims"
        else:
            tone, text = "neutral" if is_shifted or is_fitted_here(run) else "win", "is about right"
        yield finding(
            tone,
            f"{subject} {text}. The truth is inside its 95% region "
            f"{percent(scores['coverage'])} of the time (NEES {number(ratio)}, ideally 1).",
        )


def _outside_the_interval(run: Json) -> Iterator[Json]:
    fusion = run["methods"][0]
    for block in BLOCKS:
        common, whole = rmse(fusion["common"], block), rmse(fusion["whole"], block)
        if not (common and whole and whole > 1.25 * common):
            continue
        text = (
            f"Over the whole recording, including the time when sources were missing, the fused "
            f"{block} is off by {amount(block, whole)}"
        )
        better = [
            (own, source["name"])
            for source in run["sources"]
            if (own := rmse(source["whole"], block)) is not None
            and not is_aligned_apart(run, source)
            and tone_of(whole, own) == "loss"
            and axes_in(source["whole"], block) == axes_in(fusion["whole"], block)
            and source["availability"] > fusion["availability"] - TIE
        ]
        if better:
            own, name = min(better)
            yield finding("loss", f"{text}, and {name} by only {amount(block, own)}.")
        else:
            yield finding("neutral", f"{text}.")


def _smoothing(run: Json) -> Iterator[Json]:
    live, smoothed = run["methods"][0]["common"], (run.get("smoothed") or {}).get("common")
    for block in BLOCKS:
        if (before := rmse(live, block)) and smoothed and (after := rmse(smoothed, block)):
            tone = judged(smoothed, live, block)
            text = f"After smoothing, the {block} error is {amount(block, after)}"
            yield finding(tone, f"{text}, which is {margin(tone, after, before)}.")


def _other_methods(run: Json) -> Iterator[Json]:
    chosen, *others = run["methods"]
    outcomes = [
        (judged(chosen["common"], other["common"], block), other["name"], block, theirs)
        for block in BLOCKS
        for other in others
        if rmse(chosen["common"], block) is not None
        and (theirs := rmse(other["common"], block)) is not None
    ]
    for block in BLOCKS:
        if better := [
            (error, name)
            for tone, name, where, error in outcomes
            if tone == "loss" and where == block
        ]:
            error, name = min(better)
            text = f"The method {name} does better than {chosen['name']} in {block}"
            yield finding("loss", f"{text}, where it is off by {amount(block, error)}.")
    tones = {tone for tone, *_ in outcomes}
    if tones == {"neutral"}:
        names = listed([method["name"] for method in run["methods"]])
        yield finding("neutral", f"The method hardly matters here: {names} do about equally well.")
    elif tones and "loss" not in tones:
        beaten = list(dict.fromkeys(name for tone, name, *_ in outcomes if tone == "win"))
        yield finding("win", f"The method {chosen['name']} does better than {listed(beaten)}.")


def _reliability(run: Json) -> Iterator[Json]:
    fusion = run["methods"][0]
    if fusion["availability"] < _NEARLY_ALWAYS:
        # A tracker needs time to find axes that no source has, such as the heading from fixes.
        rivals = [
            source["availability"]
            for source in run["sources"]
            if run.get("mode") != "track"
            or (source["role"] == "fused" and source["axes"] == fusion["axes"])
        ]
        best = max(rivals, default=0.0)
        span = "the time that the truth covers" if run["truth"] else "the time"
        yield finding(
            "neutral" if fusion["availability"] > best - TIE else "loss",
            f"The fusion has a complete pose for {percent(fusion['availability'])} of {span}.",
        )
    if (widened := fusion["widened"] / fusion["outputs"]) > 5 * _OFTEN:
        text = "The sources disagreed by more than their covariances allow"
        yield finding("loss", f"{text} {percent(widened)} of the time.")
    for source in run["sources"]:
        name, gated = source["name"], source["epochs_gated"] / fusion["outputs"]
        if source["role"] == "fused" and not source["epochs_fused"]:
            yield finding("loss", f"The source {name} was never fused. The notes say why.")
        elif gated > _OFTEN:
            yield finding(
                "neutral", f"The source {name} was rejected {percent(gated)} of the time."
            )
