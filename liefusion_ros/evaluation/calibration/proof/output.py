"""What a replay gave, as arrays."""

from __future__ import annotations

from array import array
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....fusion.kernels.conventions import UNMEASURED_VARIANCE
from ....fusion.poses import matrices_from_values
from ...replay import Replay
from ...tracks import Stamps, Track

_LONGEST_GAP_NS = 2 * 10**9


class Output(NamedTuple):
    """`variances` has six columns, and `states` one for each source."""

    track: Track
    variances: Array
    states: Array

    @property
    def is_known(self) -> np.ndarray:
        return self.variances < UNMEASURED_VARIANCE / 2

    def places_at(self, stamps_ns: Stamps, mount: Array) -> Array:
        """Where a sensor with this mount was. NaN where the output does not say."""
        placed = self.is_known[:, 0]
        if placed.sum() < 2:
            return np.full((len(stamps_ns), 3), np.nan)
        track = Track(self.track.stamps_ns[placed], self.track.poses[placed])
        poses, known = track.at(stamps_ns, _LONGEST_GAP_NS)
        return np.where(known[:, None], (poses @ mount)[:, :3, 3], np.nan)


def output_of(replay: Replay) -> Output:
    stamps, values, states = array("q"), array("d"), array("b")
    for estimate in replay:
        if not stamps or estimate.stamp_ns > stamps[-1]:
            stamps.append(estimate.stamp_ns)
            values.frombytes(estimate.values.tobytes())
            states.frombytes(estimate.sources[:, 0].astype(np.int8).tobytes())
    rows = np.frombuffer(values).reshape(-1, 43)
    poses = matrices_from_values(rows[:, :7]) if len(rows) else np.zeros((0, 4, 4))
    count = len(replay.engine.settings.sources)
    return Output(
        Track(np.array(stamps, np.int64), poses),
        rows[:, 7::7].copy(),
        np.array(states).reshape(-1, count),
    )
