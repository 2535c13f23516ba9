"""What can be said without a truth: from the sources in pairs, and from withheld stretches."""

from __future__ import annotations

from math import radians, sqrt

from .findings import OPTIMISTIC, OVERCONFIDENT, finding, is_fitted_here, judged, nees_ratios
from .scores import Json, rmse
from .series import BLOCKS
from .wording import amount, listed, number

_WIDE_ANGLE = radians(10.0)
_WIDE_SHARE, _WIDE_METRES = 0.1, (0.5, 10.0)
"""Positions are far apart from this share of the path's extent, kept within these bounds."""
_WRONG = 3.0
"""A difference of so many times the wide one is a loss, whatever the covariances say."""
_FASTEST_DRIFT = radians(1.0)
"""A second. A heading that leaves another faster than this is wrong, and not merely drifting."""


def consistency(run: Json) -> tuple[Json, list[Json]]:
    """The headline and the findings."""
    pairs = [pair for pair in run["pairs"] if pair["difference"]]
    findings = [_pair(run, pair) for pair in pairs]
    tests = withheld_findings(run)
    headline = _headline(run, pairs, [f["tone"] for f in findings], [f["tone"] for f in tests])
    caveat = "Without a truth the accuracy is unknown, because the sources could all be wrong."
    return headline, [*findings, *tests, finding("neutral", caveat)]


def is_far_apart(run: Json, pair: Json) -> bool:
    """In metres or degrees, whatever the covariances say."""
    scores = pair["difference"]
    if not scores or _widest(run, scores)[0] <= 1.0:
        return False
    return _runs_away(run, scores) if pair.get("aligned") else bool(nees_ratios(scores))


def agrees_as_reported(run: Json, pair: Json) -> bool:
    """Whether only the sums of two sources' steps are far apart, and not their own poses."""
    scores = pair.get("as_reported")
    return bool(scores and scores["rotation"] and not _runs_away(run, scores))


def not_turning(run: Json, pair: Json) -> str:
    """The source of the pair whose rate of turn is always zero, or nothing."""
    names = (source["name"] for source in run["sources"] if source.get("never_turns"))
    return next((name for name in names if name in pair["sources"]), "")


def withheld_findings(run: Json) -> list[Json]:
    return [_withheld(run, test) for test in run.get("withheld", ())]


def _widest(run: Json, scores: Json) -> tuple[float, str]:
    """The larger difference in multiples of a wide one, and its block."""
    least, most = _WIDE_METRES
    metres = min(max(_WIDE_SHARE * run.get("extent", 0.0), least), most)
    limits = {"position": metres, "rotation": _WIDE_ANGLE}
    return max(((rmse(scores, block) or 0.0) / limits[block], block) for block in BLOCKS)


def _runs_away(run: Json, scores: Json) -> bool:
    """The median passes over outliers. A steady drift, once aligned, has a quarter of its total."""
    if not (rotation := scores["rotation"]):
        return False
    start, end = run["span"]
    allowed = max(_WIDE_ANGLE, _FASTEST_DRIFT * (end - start) / 4)
    return bool(rotation["absolute"]["median"] > min(allowed, 4 * _WIDE_ANGLE))


def _sizes(scores: Json) -> str:
    return listed([amount(block, rmse(scores, block)) for block in BLOCKS if scores[block]])


def _excess(ratios: dict[str, float]) -> str:
    block = max(ratios, key=ratios.__getitem__)
    return f"In {block}, that is {sqrt(ratios[block]):.1f} times what the covariances allow"


def _pair(run: Json, pair: Json) -> Json:
    scores = pair["difference"]
    text = f"The sources {listed(pair['sources'])} differ by {_sizes(scores)}"
    if pair.get("aligned"):
        if is_far_apart(run, pair):
            return finding("loss", _why_apart(run, pair, text))
        return finding("neutral", f"{text} after alignment. That includes their drift.")
    if not (ratios := nees_ratios(scores)):
        return finding("neutral", f"{text}.")
    if max(ratios.values()) > OPTIMISTIC:
        return finding("loss", f"{text}. {_excess(ratios)}.")
    width, block = _widest(run, scores)
    if width > 1.0:
        return finding(
            "loss" if width > _WRONG else "neutral",
            f"{text}. That is a lot in {block}, and it passes only because their covariances "
            "are so wide.",
        )
    tone = "neutral" if is_fitted_here(run) else "win"
    return finding(tone, f"{text}, which their covariances allow.")


def _why_apart(run: Json, pair: Json, difference: str) -> str:
    if name := not_turning(run, pair):
        (other,) = set(pair["sources"]) - {name}
        return f"The source {name} reports no rotation at all, while {other} turns."
    if not agrees_as_reported(run, pair):
        return f"{difference} even after alignment: their headings diverge."
    own = pair["as_reported"]
    typical = listed([amount(b, own[b]["absolute"]["median"]) for b in BLOCKS if own[b]])
    return (
        f"The poses of {listed(pair['sources'])} typically differ by only {typical}. But the steps "
        f"that the fusion takes from them add up to paths {_sizes(pair['difference'])} apart."
    )


def _withheld(run: Json, test: Json) -> Json:
    times = "once" if test["stretches"] == 1 else f"{test['stretches']} times"
    text = f"With {test['source']} withheld {times} for {number(test['seconds'])} s, "
    scores, held = test["difference"], test["held"]
    if not scores:
        return finding("neutral", f"{text}the fusion gave no pose to compare it with.")
    text += f"the fusion missed it by {_sizes(scores)}"
    tones = [judged(scores, held, b) for b in BLOCKS if held and held[b] and scores[b]]
    if tones:
        text += f", while standing still would have missed by {_sizes(held)}"
    ratios = nees_ratios(scores)
    if (worst := max(ratios.values(), default=0.0)) > OPTIMISTIC:
        return finding(
            "loss" if worst > OVERCONFIDENT else "neutral", f"{text}. {_excess(ratios)}."
        )
    if _widest(run, scores)[0] > 1.0:
        return finding("neutral", f"{text}. That is far off, though the covariances allow it.")
    is_win = set(tones) == {"win"} and not is_fitted_here(run)
    return finding("win" if is_win else "neutral", f"{text}. The covariances allow that.")


def _headline(run: Json, pairs: list[Json], tones: list[str], tests: list[str]) -> Json:
    ratios = [max(r.values()) for pair in pairs if (r := nees_ratios(pair["difference"]))]
    if beyond := sum(ratio > OPTIMISTIC for ratio in ratios):
        count = f" in {beyond} of {len(ratios)} pairs" if len(ratios) > 1 else ""
        return finding("loss", f"The sources disagree more than their covariances allow{count}.")
    if "loss" in tests:
        return finding("loss", "The fusion misses a withheld source by more than it claims.")
    if far := [pair for pair in pairs if is_far_apart(run, pair)]:
        pair = max(
            far, key=lambda p: (not agrees_as_reported(run, p), _widest(run, p["difference"]))
        )
        if name := not_turning(run, pair):
            return finding("loss", f"The source {name} says that the robot never turns.")
        if agrees_as_reported(run, pair):
            return finding("loss", "The sources agree, but the steps taken from them do not.")
        block = "rotation" if pair.get("aligned") else _widest(run, pair["difference"])[1]
        size = amount(block, rmse(pair["difference"], block))
        tone = "loss" if "loss" in tones else "neutral"
        return finding(tone, f"The sources {listed(pair['sources'])} are {size} apart.")
    if is_fitted_here(run) and (ratios or tests):
        return finding("neutral", "The sources agree within covariances fitted to this recording.")
    # Drift is no loss, but nothing is green while headings are tens of degrees apart.
    has_drifted = any((rmse(p["difference"], "rotation") or 0.0) > _WIDE_ANGLE for p in pairs)
    tone = "neutral" if has_drifted else "win"
    if tests and set(tests) == {"win"}:
        return finding(tone, "The fusion predicts the withheld samples as well as it claims to.")
    if ratios:
        return finding(tone, "The sources agree within their covariances.")
    if tests:
        return finding("neutral", "Withholding a source showed no fault, but no clear gain either.")
    if any(pair.get("aligned") for pair in pairs):
        return finding("neutral", "Only the shape of the path could be checked, not its place.")
    return finding("neutral", "Nothing could be checked: that takes two sources with covariances.")
