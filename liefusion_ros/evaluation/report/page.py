"""Filling in the page's template."""

from __future__ import annotations

import re
from collections.abc import Sequence
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from ... import __version__
from ..scoring import Result
from . import drawing, figures, tables

_FIGURE_BYTES = 4_000_000
"""Once the figures so far take this much, further runs get only their verdict and tables."""
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def _visible(value: object) -> object:
    """Control characters in a name from a bag become escapes, as in the terminal."""
    if not isinstance(value, str):
        return value
    return type(value)(_CONTROL.sub(lambda found: ascii(found[0])[1:-1], value))


def report_html(results: Sequence[Result]) -> str:
    sections, size = [], 0
    for result in results:
        run = result.metrics
        drawn = {}
        if result.curves is not None and size < _FIGURE_BYTES:
            drawn = figures.draw_all(run, result.curves)
            size += sum(map(len, drawn.values()))
        sections.append((run, drawn, result.curves))
    environment = Environment(
        autoescape=True,
        finalize=_visible,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template, style = (
        (files(__package__) / name).read_text(encoding="utf-8")
        for name in ("report.html.j2", "report.css")
    )
    return environment.from_string(template).render(
        sections=sections,
        runs=[result.metrics for result in results],
        tables=tables,
        drawing=drawing,
        style=style,
        version=__version__,
    )
