"""Leaving a source or some of its axes out of the file, and telling the user why."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...fusion.samples import AXES
from .recorded.sources import Source
from .recorded.survey import Mask
from .results import Calibration

GUESSED_STDDEV = np.array([0.1, 0.1, 0.1, 0.05, 0.05, 0.05])
"""Metres and radians, for an axis that has neither a covariance nor another source."""


def named(mask: Mask) -> list[str]:
    return [axis for axis, chosen in zip(AXES, mask, strict=True) if chosen]


def disabled(source: Source, reason: str, result: Calibration) -> None:
    ensure_covariance(source)
    source.block.set("enabled", False, f"{reason}.")
    result.problems.append(f"{source.name} is disabled. {reason}")


def without_axes(source: Source, dropped: Mask, reason: str, result: Calibration) -> None:
    """Stop using these axes of a source, and all of it if it has no others."""
    if not (kept := source.mask & ~dropped).any():
        disabled(source, reason, result)
        return
    axes = ", ".join(named(source.mask & dropped))
    source.data = replace(source.data, mask=kept)
    source.block.set("axes", named(kept), f"{reason}.")
    result.problems.append(f"{source.name} is used without {axes}. {reason}")


def ensure_covariance(source: Source) -> None:
    is_covered = source.is_relative or "stddev" in source.block.values
    if not is_covered and not np.isfinite(source.data.variances[:, source.mask]).all(1).any():
        source.block.set("stddev", (GUESSED_STDDEV * source.mask).tolist(), "A guess.")
