"""A frozen receiver and dead encoders are mirror images. Only the bits tell them apart."""

from __future__ import annotations

from ....core.kernels.blocks import dot, load_vector
from ....core.kernels.compiler import kernel
from ...kernels.axes import HORIZONTAL, ROTATION, Record
from ...states import State
from ..correction import reckoned
from ..records import VELOCITY, Track

_NOISY = 20  # samples in a row that all differ
_STANDING = 0.05  # m/s


@kernel
def is_repeat(track: Track, index: int, row: Record, previous: Record) -> bool:
    """Whether an absolute sample is the last one again, bit for bit, and so no new one.

    A height or an angle may repeat because it is coarse, unless it has not done so for long. A pose
    with nothing beside it is still the only sign that the robot stands.
    """
    heard, is_same = track.heard[0, index], row["stamp"] != previous["stamp"]
    for i in range(12):
        is_same = is_same and row["pose"][i] == previous["pose"][i]
    if not is_same:
        heard["novelties"] += 1
        return False
    if row["mask"] & HORIZONTAL == HORIZONTAL:
        return bool(not row["mask"] & ROTATION or reckoned(track) & HORIZONTAL)
    heard["novelties"] *= heard["novelties"] >= _NOISY
    return bool(heard["novelties"] and reckoned(track) & (heard["axes"][0] | heard["axes"][1]))


@kernel
def state_of_repeat(track: Track, index: int) -> int:
    """A source may repeat itself while the odometry stands."""
    velocity = load_vector(track.means[track.shared[0]["leader"]], VELOCITY)
    is_standing = reckoned(track) & HORIZONTAL and dot(velocity, velocity) < _STANDING**2
    return int(track.heard[0, index]["state"]) if is_standing else State.FROZEN.value
