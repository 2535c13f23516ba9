"""The messages that never reached the fusion, which its errors do not show."""

from __future__ import annotations

from ...fusion.intake.source import DROP_REASONS
from .findings import finding
from .scores import Json
from .wording import listed, percent

_NOTABLE, _LARGELY = 0.05, 0.5
"""Shares of a source's messages."""


def largely_dropped(run: Json) -> list[Json]:
    """The sources, the worst first."""
    return [source for source in _worst_first(run) if _share(source) >= _LARGELY]


def drop_headline(sources: list[Json]) -> Json:
    names = listed([source["name"] for source in sources])
    return finding("loss", f"At least half of the messages of {names} were dropped.")


def drop_findings(run: Json, tone: str) -> list[Json]:
    """A source that is largely dropped is a loss, and one that is notably dropped is neutral."""
    return [
        finding(tone, _in_words(source))
        for source in _worst_first(run)
        if _share(source) > _NOTABLE and (_share(source) >= _LARGELY) == (tone == "loss")
    ]


def _worst_first(run: Json) -> list[Json]:
    return sorted(run["sources"], key=_share, reverse=True)


def _share(source: Json) -> float:
    return float(sum(source["dropped"].values()) / max(1, source["messages"]))


def _in_words(source: Json) -> str:
    dropped = source["dropped"]
    reason = max(dropped, key=dropped.__getitem__)
    lead = "The reason" if len(dropped) == 1 else "The commonest reason"
    return (
        f"Of the {source['messages']} messages of {source['name']}, {percent(_share(source))} "
        f"were dropped. {lead}: {DROP_REASONS.get(reason, reason)}."
    )
