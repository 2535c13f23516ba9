"""The scores of one run in plain words, wins and losses alike."""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt

from ...fusion.samples import AXES
from .scores import Json, rmse
from .series import BLOCKS
from .wording import amount, listed, number, percent

_TIE = 0.03
"""Errors within this share of each other are called level."""
_CAUTIOUS, _BOLD, _OVERCONFIDENT = 0.4, 1.6, 10 / 3
"""Bounds on NEES over its dimension. Interpolation alone brings an honest source to 2/3."""
_OFTEN = 0.01
_NEARLY_ALWAYS = 0.98
_STANDINGS = {"win": "beats", "neutral": "is level with", "loss": "loses to"}


def verdict(run: Json) -> Json:
    """A headline and findings. Each has a `tone` (win, neutral or loss) and a `text`."""
    if run["truth"] is None:
        headline, findings = _consistency(run)
    else:
        headline, findings = _accuracy(run)
        findings += [*_honesty(run), *_outside_the_interval(run), *_other_methods(run)]
    return headline | {"findings": [*findings, *_reliability(run)]}


def _said(tone: str, text: str) -> Json:
    return {"tone": tone, "text": text}


def _standing(fused: float, rival: float) -> str:
    if abs(fused - rival) <= _TIE * rival + 1e-9:
        return "neutral"
    return "win" if fused < rival else "loss"


def _axes(scores: Json, block: str) -> list[str]:
    return [axis for axis in scores["axes"] if axis in AXES[BLOCKS[block]]]


def _accuracy(run: Json) -> tuple[Json, list[Json]]:
    fusion = run["methods"][0]["common"]
    findings, tones = [], {}
    for block in BLOCKS:
        if not fusion[block]:
            continue
        duels = [
            (own, fused, source)
            for source in run["sources"]
            if (own := rmse(source["common"] or source["whole"], block)) is not None
            and (fused := rmse(source["fusion_alike"], block)) is not None
        ]
        peers = [
            duel
            for duel in duels
            if duel[2]["common"] and _axes(duel[2]["common"], block) == _axes(fusion, block)
        ]
        best = min(peers, key=lambda duel: duel[0], default=None)
        if best is None:
            error = amount(block, rmse(fusion, block))
            text = f"{block.title()} error is {error}. No one source gives all of it throughout."
            findings.append(_said("neutral", text))
        else:
            tones[block] = _standing(best[1], best[0])
            findings.append(_duel(run, block, *best, is_best=True))
        findings += [
            _duel(run, block, *duel, is_best=False)
            for duel in duels
            if duel not in peers and (best is None or _standing(duel[1], duel[0]) == "loss")
        ]
    return _headline(tones), findings


def _duel(run: Json, block: str, own: float, fused: float, source: Json, is_best: bool) -> Json:
    tone, method = _standing(fused, own), run["methods"][0]
    axes = _axes(source["fusion_alike"], block)
    what = block.title() if axes == _axes(method["common"], block) else listed(axes).capitalize()
    rival = f"the best source, {source['name']}" if is_best else source["name"]
    overall = rmse(method["common"], block) or 0.0
    text = f"{what} error is {amount(block, fused)}, against {amount(block, own)} for {rival}"
    if what == block.title() and abs(fused - overall) > 0.002 * fused:
        text = (
            f"{what} error is {amount(block, overall)}. While {rival}{',' * is_best} reported, it "
            f"is {amount(block, fused)} against that source's {amount(block, own)}"
        )
    if tone == "neutral":
        margin = "about the same"
    elif fused > 2 * own:
        margin = f"{number(fused / max(own, 1e-12))} times as large"
    else:
        margin = f"{percent(abs(fused / own - 1))} {'lower' if tone == 'win' else 'higher'}"
    return _said(tone, f"{text}: {margin}.")


def _headline(tones: dict[str, str]) -> Json:
    if not tones:
        return _said("neutral", "No one source measures all that the fusion does.")
    (first, tone), (last, other) = next(iter(tones.items())), list(tones.items())[-1]
    text = f"The fusion {_STANDINGS[tone]} the best single source in "
    if tone == other:
        return _said(tone, f"{text}{listed(list(tones))}.")
    link = "but" if {tone, other} == {"win", "loss"} else "and"
    overall = "neutral" if link == "but" else tone if other == "neutral" else other
    return _said(overall, f"{text}{first}, {link} {_STANDINGS[other]} the best in {last}.")


def _honesty(run: Json) -> Iterator[Json]:
    for block in BLOCKS:
        scores = run["methods"][0]["common"][block]
        if not scores or scores["nees"] is None:
            continue
        ratio = scores["nees"] / scores["dimension"]
        if ratio > _BOLD:
            tone = "loss" if ratio > _OVERCONFIDENT else "neutral"
            text = f"is too confident: errors are {sqrt(ratio):.1f} times what it claims"
        elif ratio < _CAUTIOUS:
            tone, text = "neutral", f"is cautious: errors are {sqrt(ratio):.2f} of what it claims"
        else:
            tone, text = "win", "is about right"
        yield _said(
            tone,
            f"The {block} covariance {text} (NEES {number(scores['nees'])}, ideally "
            f"{scores['dimension']}; {percent(scores['coverage'])} inside the 95% region).",
        )


def _outside_the_interval(run: Json) -> Iterator[Json]:
    fusion = run["methods"][0]
    for block in BLOCKS:
        common, whole = rmse(fusion["common"], block), rmse(fusion["whole"], block)
        if not (common and whole and whole > 1.25 * common):
            continue
        text = (
            f"From end to end, with the time when sources were missing, the {block} error is "
            f"{amount(block, whole)}"
        )
        better = [
            (own, source["name"])
            for source in run["sources"]
            if (own := rmse(source["whole"], block)) is not None
            and _standing(whole, own) == "loss"
            and _axes(source["whole"], block) == _axes(fusion["whole"], block)
            and source["availability"] > fusion["availability"] - _TIE
        ]
        if better:
            own, name = min(better)
            yield _said("loss", f"{text}, against {amount(block, own)} for {name}.")
        else:
            yield _said("neutral", f"{text}.")


def _other_methods(run: Json) -> Iterator[Json]:
    chosen, *others = run["methods"]
    outcomes = [
        (_standing(own, theirs), other["name"], block, theirs)
        for block in BLOCKS
        for other in others
        if (own := rmse(chosen["common"], block)) is not None
        and (theirs := rmse(other["common"], block)) is not None
    ]
    for block in BLOCKS:
        if better := [(o[3], o[1]) for o in outcomes if o[0] == "loss" and o[2] == block]:
            error, name = min(better)
            text = f"The method {name} does better than {chosen['name']} in {block}"
            yield _said("loss", f"{text}: {amount(block, error)}.")
    tones = {tone for tone, *_ in outcomes}
    if tones == {"neutral"}:
        names = listed([method["name"] for method in run["methods"]])
        yield _said("neutral", f"The method matters little here: {names} are within {_TIE:.0%}.")
    elif tones and "loss" not in tones:
        beaten = list(dict.fromkeys(name for tone, name, *_ in outcomes if tone == "win"))
        yield _said("win", f"The method {chosen['name']} does better than {listed(beaten)}.")


def _reliability(run: Json) -> Iterator[Json]:
    fusion = run["methods"][0]
    if fusion["availability"] < _NEARLY_ALWAYS:
        best = max(source["availability"] for source in run["sources"])
        span = "the truth's duration" if run["truth"] else "the time"
        yield _said(
            "neutral" if fusion["availability"] > best - _TIE else "loss",
            f"The fusion gives a whole pose for {percent(fusion['availability'])} of {span}.",
        )
    if (widened := fusion["widened"] / fusion["outputs"]) > 5 * _OFTEN:
        text = f"The sources disagreed beyond their covariances at {percent(widened)} of epochs."
        yield _said("loss", text)
    for source in run["sources"]:
        name, gated = source["name"], source["epochs_gated"] / fusion["outputs"]
        if source["role"] == "fused" and not source["epochs_fused"]:
            yield _said("loss", f"The source {name} was never fused; the notes tell why.")
        elif gated > _OFTEN:
            yield _said("neutral", f"The source {name} was rejected at {percent(gated)} of epochs.")


def _consistency(run: Json) -> tuple[Json, list[Json]]:
    findings = []
    for pair in run["pairs"]:
        if not (scores := pair["difference"]):
            continue
        sizes = listed([amount(block, rmse(scores, block)) for block in BLOCKS if scores[block]])
        text = f"The sources {listed(pair['sources'])} differ by {sizes}"
        ratios = {
            block: scores[block]["nees"] / scores[block]["dimension"]
            for block in BLOCKS
            if scores[block] and scores[block]["nees"] is not None
        }
        if not ratios:
            findings.append(_said("neutral", f"{text}."))
        elif (worst := max(ratios.values())) > _BOLD:
            block = max(ratios, key=ratios.__getitem__)
            excess = f"in {block}, {sqrt(worst):.1f} times what their covariances allow"
            findings.append(_said("loss", f"{text}: {excess}."))
        else:
            findings.append(_said("win", f"{text}, which their covariances allow."))
    tones = [finding["tone"] for finding in findings if finding["tone"] != "neutral"]
    caveat = "Without a truth the accuracy is unknown: an error that the sources share is unseen."
    findings.append(_said("neutral", caveat))
    if not tones:
        return _said("neutral", "No two sources have covariances to check each other by."), findings
    if "loss" not in tones:
        return _said("win", "The sources agree within their covariances."), findings
    count = f" in {tones.count('loss')} of {len(tones)} pairs" if len(tones) > 1 else ""
    return _said("loss", f"The sources disagree beyond their covariances{count}."), findings
