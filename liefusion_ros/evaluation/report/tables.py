"""A run's metrics as tables and sentences, for the page and for the terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..scoring.findings import nees_ratios
from ..scoring.scores import Json, rmse
from ..scoring.series import BLOCKS
from ..scoring.wording import ABSENT, amount, duration, listed, number, percent


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]

    def trimmed(self) -> Table:
        """Without the columns that are empty throughout."""
        kept = [i for i in range(len(self.header)) if any(row[i] != ABSENT for row in self.rows)]
        return Table([self.header[i] for i in kept], [[row[i] for i in kept] for row in self.rows])


_ERRORS = ["position error", "rotation error"]
_DRIFTS = ["position over 1 s", "rotation over 1 s"]
_HONESTY = ["position NEES", "rotation NEES", "position coverage", "rotation coverage"]


def summary(run: Json) -> Table:
    """The fusion and each source against the truth, or without one the sources in pairs."""
    if run["truth"] is None:
        header = ["sources", "axes", "position difference", "rotation difference", *_HONESTY]
        rows = [
            [
                " / ".join(pair["sources"]) + mark,
                _axes(scores),
                *_errors(scores),
                *_honesty(scores),
            ]
            for pair in run["pairs"]
            for scores, mark in _comparisons(pair)
        ]
        return Table(header, rows).trimmed()
    rows = []
    for name, entry in _entries(run):
        scores = entry["common"] or entry["whole"]
        mark = "*" if scores and not entry["common"] else ""
        mark += "†" * entry.get("dead_reckoning", False)
        position, rotation = _errors(scores)
        cells = [position, _horizontal(run, scores), rotation, *_honesty(scores)]
        cells.append(percent(entry["availability"]))
        rows.append([name + mark, _axes(scores or entry), *cells])
    header = ["", "axes", _ERRORS[0], "horizontal", _ERRORS[1], *_HONESTY, "available"]
    return Table(header, rows).trimmed()


def details(run: Json) -> Table:
    header = ["", *_DRIFTS, "worst position", "worst rotation"]
    header += ["position, whole run", "rotation, whole run"]
    rows = []
    for name, entry in _entries(run):
        scores = entry["common"] or entry["whole"]
        worst = _errors(scores, statistic="max")
        rows.append([name, *_errors(scores, "relative"), *worst, *_errors(entry["whole"])])
    return Table(header, rows).trimmed()


def sources(run: Json) -> Table:
    outputs = run["methods"][0]["outputs"]
    header = ["source", "topic", "messages", "dropped", "fused", "rejected", "mean weight"]
    rows = [
        [
            source["name"] + (" (motion)" if source["role"] == "motion" else ""),
            source["topic"],
            str(source["messages"]),
            ", ".join(f"{n} {why.replace('_', ' ')}" for why, n in source["dropped"].items())
            or "0",
            percent(source["epochs_fused"] / outputs),
            percent(source["epochs_gated"] / outputs),
            ABSENT if source.get("dead_reckoning") else percent(source["mean_weight"]),
        ]
        for source in run["sources"]
    ]
    return Table(header, rows)


def methods(run: Json) -> Table:
    apart = [f"{block} apart from {run['method']}" for block in BLOCKS]
    rows = [
        [
            method["name"],
            *_errors(method["common"]),
            *_honesty(method["common"]),
            *_errors(method["difference"]),
            duration(method["seconds_per_fusion"]),
        ]
        for method in run["methods"]
    ]
    return Table(["method", *_ERRORS, *_HONESTY, *apart, "time per output"], rows).trimmed()


def withheld(run: Json) -> Table:
    header = ["withheld", "stretches", "position missed by", "rotation missed by", *_HONESTY]
    header += ["position if held", "rotation if held", *_ERRORS]
    rows = [
        [
            test["source"],
            f"{test['stretches']} of {number(test['seconds'])} s",
            *_errors(test["difference"]),
            *_honesty(test["difference"]),
            *_errors(test["held"]),
            *_errors(test["error"]),
        ]
        for test in run.get("withheld", ())
    ]
    return Table(header, rows).trimmed()


def overview(runs: Sequence[Json]) -> Table:
    rows = []
    for run in runs:
        is_ok = run["status"] == "ok"
        errors = _errors(run["methods"][0]["common"] if is_ok else None)
        outcome = run["verdict"]["text"] if is_ok else f"Failed: {run['error']}"
        rows.append([run["recording"], run["config"], outcome, *errors])
    return Table(["recording", "settings", "verdict", *_ERRORS], rows).trimmed()


def terms(run: Json) -> str:
    """What was compared with what, over which time, and after which alignment."""
    start, end = run["span"]
    reckoned = ""
    if any(source.get("dead_reckoning") for source in run["sources"]):
        reckoned = " † This is dead reckoning, so it was aligned first and has no NEES."
    if run["truth"] is None:
        return (
            f"No truth was given. The differences are root mean squares over {end - start:.1f} s, "
            f"with each source placed as the fusion placed it.{reckoned}"
        )
    first, last = (stamp - start for stamp in run["common_interval"])
    text = (
        f"Errors are root mean squares against {run['truth']['topic']} from {first:.1f} to "
        f"{last:.1f} s of its {end - start:.1f} s, when the sources were all running. "
    )
    if apart := [s["name"] for s in run["sources"] if s["whole"] and not s["common"]]:
        text += f"* Ran only briefly, and is scored over that time: {listed(apart)}. "
    if not run["alignment"]["applied"]:
        subject = "The fusion was not" if reckoned else "Nothing was"
        return (
            f"{text}{subject} aligned to the truth, because {run['alignment']['reason']}.{reckoned}"
        )
    fitted_to = run["methods"][0]["common"]["alignment"]["fitted_to"]
    how = {
        "positions": "its positions",
        "poses": "its positions and orientations, as the path is too short or too straight",
        "orientations": "its orientations",
    }[fitted_to]
    return (
        f"{text}Because {run['alignment']['reason']}, each trajectory was laid on the truth by "
        f"one rigid motion, fitted to {how}. That hides a constant offset.{reckoned}"
    )


def _comparisons(pair: Json) -> list[tuple[Json, str]]:
    both = (
        (pair["difference"], "†" * pair.get("aligned", False)),
        (pair.get("as_reported"), ", as reported"),
    )
    return [(scores, mark) for scores, mark in both if scores]


def _entries(run: Json) -> list[tuple[str, Json]]:
    own = [(source["name"], source) for source in run["sources"]]
    smoothed = [("smoothed", run["smoothed"])] if run.get("smoothed") else []
    return [(f"fusion ({run['method']})", run["methods"][0]), *smoothed, *own]


def _axes(scores: Json) -> str:
    return "all" if len(scores["axes"]) == 6 else " ".join(scores["axes"]) or "none"


def _errors(scores: Json | None, kind: str = "absolute", statistic: str = "rmse") -> list[str]:
    return [
        amount(block, scores[block][kind][statistic])
        if scores and rmse(scores, block) is not None and scores[block][kind]
        else ABSENT
        for block in BLOCKS
    ]


def _horizontal(run: Json, scores: Json | None) -> str:
    """Only where there are fixes, whose height is often most of their error."""
    level = ((scores or {}).get("position") or {}).get("horizontal")
    has_fixes = run.get("datum") or run["truth"].get("is_fix")
    return amount("position", level["rmse"]) if level and has_fixes else ABSENT


def _honesty(scores: Json | None) -> list[str]:
    blocks = [scores[block] if scores else None for block in BLOCKS]
    ratios = nees_ratios(scores) if scores else {}
    return [
        *(number(ratios.get(block)) for block in BLOCKS),
        *(percent(block["coverage"] if block else None) for block in blocks),
    ]
