"""What to try after a loss, from the same scores that the verdict rests on."""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt

from .consistency import agrees_as_reported, is_far_apart, not_turning
from .drops import largely_dropped
from .findings import OVERCONFIDENT, nees_ratios, tone_of
from .origin import has_another_origin
from .scores import Json, rmse
from .series import BLOCKS
from .wording import listed, number

_DRIFT_GROWTH = 3.0


def next_steps(run: Json, findings: list[Json]) -> list[str]:
    """The likeliest causes first."""
    if any(found["tone"] == "loss" for found in findings):
        return list(dict.fromkeys(_remedies(run))) or [_calibration(run)]
    if has_another_origin(run):
        return [_datum(run)]
    is_untested = run["truth"] is None and not run.get("withheld")
    absolute = [s["name"] for s in run["sources"] if s["role"] == "fused" and s["epochs_fused"]]
    if is_untested and run.get("mode") == "track" and absolute:
        return [f"Pass `--withhold {absolute[0]}` to test the fusion without a truth."]
    return []


def _remedies(run: Json) -> Iterator[str]:
    unused = [s for s in run["sources"] if s["role"] == "fused" and not s["epochs_fused"]]
    for source in (*largely_dropped(run), *unused):
        yield f"Run `liefusion inspect` to see what is wrong with {source['topic']}."
    if is_shifted := has_another_origin(run):
        yield _datum(run)
    for pair in run["pairs"] if run["truth"] is None else ():
        if is_far_apart(run, pair):
            yield _far_apart(run, pair)
    for source in run["sources"]:
        ratios = nees_ratios(scores) if (scores := source["common"] or source["whole"]) else {}
        if is_shifted:
            ratios.pop("position", None)
        if max(ratios.values(), default=0.0) > OVERCONFIDENT:
            block = max(ratios, key=ratios.__getitem__)
            yield (
                f"The {block} of {source['name']} is off by {number(sqrt(ratios[block]))} times "
                "what it claims. Check its `mount`, `origin` and `time_offset`. If they are right, "
                "raise its `stddev` or `covariance_scale`."
            )
    if run.get("mode") == "snapshot" and any(map(_drifts, run["sources"])):
        names = listed([source["name"] for source in run["sources"] if _drifts(source)])
        yield f"The error of {names} keeps growing, so set `role: relative` and `mode: track`."
    chosen, *others = run["methods"]
    for block in BLOCKS:
        errors = [(e, m["name"]) for m in others if (e := rmse(m["common"], block)) is not None]
        own = rmse(chosen["common"], block)
        if errors and own is not None and tone_of(own, min(errors)[0]) == "loss":
            yield f"Try `method: {min(errors)[1]}`."


def _datum(run: Json) -> str:
    return (
        f"No `datum` is set, so '{run['world_frame']}' starts at the first fix, with that "
        "fix's error. Set `datum` to the origin of the truth, or pass `--align rigid`."
    )


def _drifts(source: Json) -> bool:
    """Whether a source that is fused as absolute ends far worse than it began."""
    part = (source["whole"] or {}).get("position") or {}
    errors = [error for error in part.get("stretches", ()) if error]
    if source["role"] != "fused" or len(errors) < 4:
        return False
    return bool(min(errors[len(errors) // 2 :]) > _DRIFT_GROWTH * errors[0])


def _far_apart(run: Json, pair: Json) -> str:
    names = listed(pair["sources"])
    if name := not_turning(run, pair):
        return f"If {name} does not fill in its rotation, leave that out of its `axes`."
    if agrees_as_reported(run, pair):
        return (
            "A relative source gives its steps on its own `axes`, less its jumps. If the robot "
            "tilts, name all six axes. If a source jumps, set `enabled: false` on it."
        )
    if pair.get("aligned"):
        return f"Check the `mount` of {names}, and leave the worse heading out of its `axes`."
    return (
        f"Check the `mount` and `origin` of {names}. If one drifts, give it `role: relative` in "
        "`mode: track`, or leave the axis that drifts out of its `axes`."
    )


def _calibration(run: Json) -> str:
    if not run.get("calibrated_here"):
        command = "liefusion calibrate --truth" if run["truth"] else "liefusion calibrate"
        return f"Run `{command}` to fit the mounts, clocks and noise, and evaluate its file."
    return "Set `enabled: false` on one source at a time, to see whether one misleads the rest."
