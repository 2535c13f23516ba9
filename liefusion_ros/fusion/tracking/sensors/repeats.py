"""A frozen receiver and dead encoders are mirror images. Only the bits tell them apart."""

from __future__ import annotations

from ....core.kernels.blocks import dot
from ....core.kernels.compiler import kernel
from ...kernels.axes import HORIZONTAL, ROTATION, Record
from ...states import State
from ..correction import sensed, velocity_of
from ..records import Kind, Track

NOISY = 20  # samples in a row that all differ
STANDING_SPEED = 0.05  # m/s


@kernel
def is_repeat(track: Track, index: int, row: Record, previous: Record) -> bool:
    """Whether an absolute sample is the last one again, bit for bit, and so no new one.

    A height, an angle or a velocity may repeat because it is coarse, unless it has not done so for
    long. A pose with nothing beside it is still the only sign that the robot stands.
    """
    heard, is_same = track.heard[0, index], row["stamp"] != previous["stamp"]
    is_pose = int(track.models[index]["kind"]) == Kind.POSE
    for i in range(12 if is_pose else 0):
        is_same = is_same and row["pose"][i] == previous["pose"][i]
    for i in range(0 if is_pose else 3):
        is_same = is_same and row["rates"][i] == previous["rates"][i]
    if not is_same:
        heard["novelties"] += 1
        return False
    axes = sensed(track, int(track.shared[0]["leader"]))
    if is_pose and row["mask"] & HORIZONTAL == HORIZONTAL:
        return bool(not row["mask"] & ROTATION or axes & HORIZONTAL)
    heard["novelties"] *= heard["novelties"] >= NOISY
    return bool(heard["novelties"] and axes & (heard["axes"][0] | heard["axes"][1]))


@kernel
def state_of_repeat(track: Track, index: int) -> int:
    """A source may repeat itself while the odometry stands."""
    leader = int(track.shared[0]["leader"])
    velocity = velocity_of(track, leader)
    is_standing = sensed(track, leader) & HORIZONTAL and dot(velocity, velocity) < STANDING_SPEED**2
    return int(track.heard[0, index]["state"]) if is_standing else State.FROZEN.value
