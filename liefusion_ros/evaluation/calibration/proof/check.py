"""Replaying the parameters on a stretch that the fit did not see."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....formats.recording import Recording
from ....fusion import Estimate, Settings
from ....fusion.poses import matrices_from_values
from ....fusion.states import State
from ...replay import Replay
from ...tracks import Track
from .. import describe
from ..placing.disagreement import WORST_ANGLE
from ..recorded.differences import typical
from ..recorded.excerpt import Excerpt, Stretch
from ..recorded.sources import Source, paired
from ..recorded.survey import FEWEST_SAMPLES, TopicData
from ..results import Calibration

_FROM, _TO = 0.72, 0.84  # of the recording
_SHORTEST_RECORDING, _LONGEST_STRETCH = 20 * 10**9, 120 * 10**9
_WARM_UP_NS = {"snapshot": 2 * 10**9, "track": 60 * 10**9}
_MOSTLY = 0.5


def stretch_to_hold_out(data: TopicData) -> Stretch | None:
    """In record time. It is not the very end, where robots stand still."""
    first, last = (data.track.stamps_ns[[0, -1]] + data.delay_ns).tolist()
    if last - first < _SHORTEST_RECORDING:
        return None
    start_ns = first + round(_FROM * (last - first))
    return Stretch(
        start_ns, start_ns + min(round((_TO - _FROM) * (last - first)), _LONGEST_STRETCH)
    )


def replayed(recording: Recording, settings: Settings, stretch: Stretch) -> list[Estimate]:
    """The estimates in a stretch of the common clock, after a run-up to it."""
    offsets = {source.name: round(1e9 * source.time_offset) for source in settings.sources}
    first = stretch.start_ns - _WARM_UP_NS[settings.mode]
    excerpt = Excerpt(
        recording, lambda name, stamp: first <= stamp + offsets.get(name, 0) <= stretch.end_ns
    )
    return [each for each in Replay(excerpt, settings) if each.stamp_ns >= stretch.start_ns]


def check(
    recording: Recording,
    sources: Sequence[Source],
    reference: Source,
    stretch: Stretch,
    result: Calibration,
) -> None:
    """Say how far each source is from the output, and disable one that the others outvote."""
    settings = result.settings()
    if datum := next((source.data.datum for source in sources if source.data.datum), ()):
        # The first fix of the stretch is not the first of the recording.
        settings = settings.updated({"datum": np.nan_to_num(datum).tolist()})
    estimates = replayed(recording, settings, stretch)
    seconds = (stretch.end_ns - stretch.start_ns) / 1e9
    where = f"on {seconds:.0f} s that the fit did not use"
    if len(estimates) < 2:
        result.problems.append(f"Replayed {where}, the file gave no poses")
        return
    track = Track(
        np.array([each.stamp_ns for each in estimates]),
        matrices_from_values(np.array([each.values[:7] for each in estimates])),
    )
    output = Source("the output", replace(reference.data, track=track, mask=np.ones(6, bool)))
    states = np.array([each.states for each in estimates]).T
    rejected = dict(zip(sources, np.mean(states == State.GATED, axis=1), strict=True))
    absolute = [s for s in sources if s.is_enabled and "role" not in s.block.values]
    distances = []
    for source in (source for source in sources if source.is_enabled):
        metres, radians = _distance(source, output) if source in absolute else (0.0, 0.0)
        parts = [f"{metres:.2g} m"] * (metres > 0) + [f"{np.degrees(radians):.2g}°"] * (radians > 0)
        distances += [f"{source.name} {' and '.join(parts)}"] * bool(parts)
        if rejected[source] < _MOSTLY and radians < WORST_ANGLE:
            continue
        reason = f"Replayed {where}, it was rejected {rejected[source]:.0%} of the time"
        reason += f", and {' and '.join(parts)} from the output" * bool(parts)
        peers = [s for s in absolute if rejected[s] < _MOSTLY and (s.mask >= source.mask).all()]
        if source in absolute and len([peer for peer in peers if peer is not source]) > 1:
            describe.disabled(source, reason, result)
        else:
            result.problems.append(f"{source.name}: {reason}")
    figures = f" Median distance from the output: {'; '.join(distances)}" * bool(distances)
    result.notes.insert(0, f"Replayed {where}.{figures}")


def _distance(source: Source, output: Source) -> tuple[float, float]:
    """Zero for what the source does not measure. Height and tilt alone are not compared."""
    differences = paired(source, output).differences()
    if len(differences) < FEWEST_SAMPLES // 2:
        return 0.0, 0.0
    position = differences[:, : 2 if source.data.type == "navsatfix" else 3]
    return typical(position) * bool(source.mask[0]), typical(differences[:, 3:]) * bool(
        source.mask[5]
    )
