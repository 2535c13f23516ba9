"""Without a `datum` the world starts at the first fix, and a truth of poses may start elsewhere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .comparison import Comparison
from .findings import OPTIMISTIC
from .scores import Json, score


def without_offset(comparison: Comparison | None) -> Json | None:
    """The length of the mean position error, and the scores of the position once that is gone."""
    if comparison is None or not (rows := comparison.valid["position"]).any():
        return None
    errors = comparison.errors.copy()
    offset = errors[rows, :3].mean(0)
    errors[rows, :3] -= offset
    scores = score(replace(comparison, errors=errors))
    return scores and {"offset": float(np.linalg.norm(offset)), "position": scores["position"]}


def has_another_origin(run: Json) -> bool:
    """Whether the position seems too confident, and a constant offset is much of the reason."""
    if not (shifted := run.get("without_offset")) or shifted["position"]["nees"] is None:
        return False
    plain = run["methods"][0]["common"]["position"]
    return bool(plain["nees"] > OPTIMISTIC * max(plain["dimension"], shifted["position"]["nees"]))
