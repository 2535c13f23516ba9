"""Without an absolute source of tilt, a ground robot is taken to be level on average."""

from __future__ import annotations

from math import inf

from ....core.kernels.blocks import EYE, ZERO3, ZERO33, combine, outer
from ....core.kernels.compiler import kernel
from ...kernels.axes import HORIZONTAL, ROTATION, TILT, tilt_offset
from ..algebra import clear
from ..correction import correct_in_world, loosen, pose_of, up_of
from ..kalman import innovate
from ..maps import put_map, store_twist
from ..records import NONE, POSE, Track

_PERIOD_NS = 1_000_000_000
_SLOPE_TIME = 5.0  # seconds for which a robot keeps its tilt


@kernel
def keep_upright(track: Track) -> None:
    shared, variance = track.shared[0], float(track.fusion[0]["tilt_stddev"]) ** 2
    if shared["stamp"] < shared["levelled_at"] + _PERIOD_NS:
        return
    has_ground, known = False, TILT
    for h in range(shared["count"]):
        known &= track.hypotheses[h]["known"]
    for index in range(0 if known else len(track.models)):
        axes = track.heard[0, index]["axes"][0]
        has_ground = has_ground or bool(axes & HORIZONTAL and not axes & TILT)
    if not (has_ground and shared["moving"] & TILT and variance):
        return
    is_first, shared["levelled_at"] = shared["levelled_at"] == 0, shared["stamp"]
    for h in range(shared["count"]):
        if track.hypotheses[h]["known"] & TILT:
            continue
        if is_first:
            loosen(track, h, TILT, 0.0, variance)
        else:
            _level(track, h, 2e9 * _SLOPE_TIME / _PERIOD_NS * variance)


@kernel
def _level(track: Track, h: int, variance: float) -> None:
    up = up_of(track, h)
    put_map(track.slope, POSE, 1.0, (ZERO33, ZERO33, combine(EYE, -1.0, outer(up, up))))
    store_twist(track.residual, 0, (ZERO3, tilt_offset(pose_of(track, h).rotation, EYE)))
    for i in range(36):
        track.noise[i] = variance * (i % 7 == 0)
    if innovate(track, h, ROTATION) < inf:
        correct_in_world(track, h, ROTATION, NONE)
    clear(track.slope)
