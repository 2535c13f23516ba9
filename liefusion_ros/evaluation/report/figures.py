"""The report's figures as inline SVG, in which all lettering stays text."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from ...core.arrays import Array
from ...fusion.samples import AXES
from ..scoring.curves import Curves
from ..scoring.scores import Json, rmse
from ..scoring.series import BLOCKS
from ..scoring.wording import amount, duration
from .drawing import (
    ABSENT,
    BAND,
    FUSION,
    OUTAGE,
    REJECTED,
    new_figure,
    plot_paths,
    source_colours,
    styled_lines,
)
from .plan import draw_plan, plane_of_motion

_LONGEST_LABEL = 28
_DEGREES = 180.0 / np.pi
_UNITS = {"position": ("m", 1.0), "rotation": ("°", _DEGREES)}
_OFF_SCALE: dict[str, Any] = {"color": REJECTED, "ms": 4, "clip_on": False, "in_layout": False}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "liefusion",
    "text.parse_math": False,
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#8a909a",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 12),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "grid.color": "#eceef1",
    "lines.linewidth": 0.9,
}


def draw_all(run: Json, curves: Curves) -> dict[str, str]:
    """SVG by name, without the figures that have nothing to show."""
    painters: dict[str, Callable[[Json, Curves], Figure | None]] = {
        "plan": draw_plan,
        "timelines": _timelines,
        "bands": _bands,
        "sizes": _sizes,
        "biases": _biases,
        "roles": _roles,
        "methods": _methods,
    }
    with matplotlib.rc_context(), warnings.catch_warnings():
        # A user's matplotlibrc may ask for LaTeX or a dark page.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figures = ((name, paint(run, curves)) for name, paint in painters.items())
        return {name: _svg(figure) for name, figure in figures if figure is not None}


def _svg(figure: Figure) -> str:
    file = io.StringIO()
    figure.savefig(
        file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    text = file.getvalue()
    text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])
    # A tenth of a point is finer than a screen, and takes half the bytes.
    return re.sub(
        r'<path d="[^"]*"',
        lambda path: re.sub(r"(\.\d)\d+", r"\1", " ".join(path[0].split())),
        text,
    )


def _label(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"


def _over_time(panel: Axes, run: Json, curves: Curves, is_last: bool = True) -> None:
    """The same time axis everywhere, with the outages and the ends of the common interval."""
    end = max(1e-3, float(curves.seconds(curves.span[1])))
    panel.set_xlim(0.0, end)
    panel.tick_params(labelbottom=is_last)
    if is_last:
        panel.set_xlabel("time (s)")
    if curves.outages:
        boxes = [[(a, 0), (b, 0), (b, 1), (a, 1)] for a, b in curves.outages]
        shade = PolyCollection(boxes, color=OUTAGE, alpha=0.45, linewidth=0, zorder=1.5)
        shade.set_transform(panel.get_xaxis_transform())
        panel.add_collection(shade, autolim=False)
    for stamp in run["common_interval"] if run["truth"] else ():
        if 0.01 * end < (seconds := stamp - run["span"][0]) < 0.99 * end:
            panel.axvline(seconds, color="#6b7280", linewidth=0.8, linestyle=":")


def _timelines(run: Json, curves: Curves) -> Figure | None:
    """What the plan does not show. Yaw is a heading only where z is up."""
    axes = [AXES.index(axis) for axis in run["methods"][0]["axes"]]
    plane = plane_of_motion(run, curves)
    if plane is None:
        timed = axes[:3]
    else:
        unseen = (2, 5) if plane == (0, 1) else (3 - sum(plane),)
        timed = [axis for axis in axes if axis in unseen] or list(plane)
    figure = new_figure(2.1 if plane else 0.6 + 1.3 * len(timed))
    shape = (1, len(timed)) if plane else (len(timed), 1)
    for panel, axis in zip(figure.subplots(*shape, squeeze=False).flat, timed, strict=True):
        paths = [(d.path[:, [0, 1 + axis]], style) for d, style in styled_lines(run, curves)]
        plot_paths(panel, [(path if axis < 3 else _wrapped(path), s) for path, s in paths])
        panel.set_title(f"{AXES[axis]} ({'m' if axis < 3 else '°'})")
        _over_time(panel, run, curves, bool(plane) or axis == timed[-1])
    return figure


def _wrapped(path: Array) -> Array:
    """In degrees, with the pen lifted where the angle passes ±180°."""
    jumps = 1 + np.flatnonzero(abs(np.diff(path[:, 1])) > np.pi)
    return np.insert(path * [1.0, _DEGREES], jumps, np.nan, axis=0)


def _bands(run: Json, curves: Curves) -> Figure | None:
    columns = [[a for a in curves.bands if a // 3 == block] for block in (0, 1)]
    if not (columns := [column for column in columns if column]):
        return None
    rows = max(map(len, columns))
    figure = new_figure(0.6 + 1.25 * rows)
    grid = figure.add_gridspec(rows, len(columns))
    for place, column in enumerate(columns):
        for row, axis in enumerate(column):
            unit, scale = _UNITS["position" if axis < 3 else "rotation"]
            seconds, low, high, bound = (curves.bands[axis] * [1.0, scale, scale, scale]).T
            panel = figure.add_subplot(grid[row, place])
            panel.fill_between(seconds, -bound, bound, color=BAND, linewidth=0)
            panel.fill_between(seconds, low, high, color=FUSION, linewidth=0.6)
            # A few spikes must not flatten the rest, so they get a mark at the edge.
            sizes = np.maximum(-low, high)
            usual = min(np.nanmax(sizes), 2.0 * np.nanpercentile(sizes, 97))
            reach = 1.2 * max(usual, np.nanpercentile(bound, 80), 1e-9)
            for beyond, edge, marker in ((high > reach, reach, "^"), (low < -reach, -reach, "v")):
                edges = np.full(beyond.sum(), edge)
                panel.plot(seconds[beyond], edges, marker, **_OFF_SCALE)
            panel.set_ylim(-reach, reach)
            panel.set_title(f"{'along' if axis < 3 else 'about'} {AXES[axis % 3]} ({unit})")
            _over_time(panel, run, curves, row == len(column) - 1)
    return figure


def _sizes(run: Json, curves: Curves) -> Figure | None:
    lines = list(styled_lines(run, curves))
    blocks = [block for block in BLOCKS if any(block in drawn.sizes for drawn, _ in lines)]
    if not blocks:
        return None
    figure = new_figure(2.7)
    for panel, block in zip(figure.subplots(1, len(blocks), squeeze=False)[0], blocks, strict=True):
        unit, scale = _UNITS[block]
        for drawn, style in lines:
            if block in drawn.sizes:
                seconds, sizes = drawn.sizes[block].T
                panel.plot(seconds, np.maximum(scale * sizes, 1e-6), **style)
        panel.set(yscale="log", title=f"{block} ({unit})")
        low, high = panel.set_ylim(bottom=max(panel.get_ylim()[0], 1e-4 * panel.get_ylim()[1]))
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
        _over_time(panel, run, curves)
    return figure


def _biases(run: Json, curves: Curves) -> Figure | None:
    if curves.biases is None:
        return None
    figure, seconds = new_figure(0.6 + 1.25 * 3), curves.biases[:, 0]
    for index, panel in enumerate(figure.subplots(3, 2).T.flat):
        bias, bound = curves.biases[:, 1 + index], 2.0 * curves.biases[:, 7 + index]
        panel.fill_between(seconds, bias - bound, bias + bound, color=BAND, linewidth=0)
        panel.plot(seconds, bias, color=FUSION, linewidth=1.2)
        # The wide band of the first seconds must not flatten the rest.
        low, high = np.nanpercentile(bias - bound, 15), np.nanpercentile(bias + bound, 85)
        margin = max(0.5 * (high - low), 1e-9)
        panel.set_ylim(low - margin, high + margin)
        part, unit = ("accelerometer", "m/s²") if index < 3 else ("gyro", "rad/s")
        panel.set_title(f"{part} {AXES[index % 3]} ({unit})")
        _over_time(panel, run, curves, index % 3 == 2)
    return figure


def _roles(run: Json, curves: Curves) -> Figure | None:
    if not curves.roles:
        return None
    colours = source_colours(run)
    figure = new_figure(0.6 + 1.0 * len(curves.roles))
    panels = figure.subplots(len(curves.roles), 1, squeeze=False)[:, 0]
    for panel, (name, role) in zip(panels, curves.roles.items(), strict=True):
        seconds, share, rejected, absent = role.T
        panel.fill_between(seconds, 0, absent, step="mid", color=ABSENT, linewidth=0)
        panel.fill_between(seconds, 0, share, step="mid", color=colours[name], linewidth=0)
        hit = rejected > 0
        panel.vlines(seconds[hit], 0.88 - 0.88 * rejected[hit], 1.0, color=REJECTED, linewidth=1.4)
        panel.set(ylim=(0, 1), yticks=(0, 0.5, 1), title=_label(name))
        panel.yaxis.set_major_formatter(PercentFormatter(1.0))
        _over_time(panel, run, curves, panel is panels[-1])
    return figure


def _methods(run: Json, _: Curves) -> Figure | None:
    methods = run["methods"]
    if len(methods) < 2:
        return None
    bars = {
        f"{block} error": [(v := rmse(m["common"], block), amount(block, v)) for m in methods]
        for block in BLOCKS
    }
    bars["time per output"] = [(v := m["seconds_per_fusion"], duration(v)) for m in methods]
    bars = {title: values for title, values in bars.items() if any(v for v, _ in values)}
    if len(bars) < 2:
        return None
    figure = new_figure(0.5 + 0.3 * len(methods))
    colours = [FUSION, *["#a9b4c2"] * (len(methods) - 1)]
    panels = figure.subplots(1, len(bars), sharey=True)
    for panel, (title, values) in zip(panels, bars.items(), strict=True):
        lengths = [value or 0.0 for value, _ in values]
        drawn = panel.barh([m["name"] for m in methods], lengths, 0.7, color=colours)
        panel.bar_label(drawn, [text for _, text in values], padding=4)
        panel.set(title=title, xticks=(), xlim=(0, 1.3 * max(lengths)))
        panel.grid(False)
        panel.spines["bottom"].set_visible(False)
    panels[0].invert_yaxis()
    return figure
