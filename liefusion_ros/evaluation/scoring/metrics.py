"""metrics.json: plain, strict JSON under a version number."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ... import __version__
from ...formats.text import open_text
from .scores import Json

FORMAT_VERSION = 1
"""Rises only when a key goes or changes its meaning. Keys may be added under the same version."""


def metrics_text(runs: Sequence[Json]) -> str:
    document = {"format_version": FORMAT_VERSION, "liefusion_version": __version__, "runs": runs}
    return json.dumps(_finite(document), indent=2, allow_nan=False) + "\n"


def load_metrics(path: str | Path) -> Json:
    """The content of a metrics.json, or a ValueError if this release cannot read it."""
    with open_text(Path(path)) as file:
        text = file.read()
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not JSON: {error}") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is not from liefusion evaluate: it has no valid format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format_version {version}, and liefusion {__version__} reads up to "
            f"{FORMAT_VERSION}: upgrade it"
        )
    if not isinstance(document.get("runs"), list):
        raise ValueError(f"{path} has no list of runs")
    return dict(document)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
