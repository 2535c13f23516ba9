"""What the frames say: the world, the base, and the part that each topic can play."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...fusion.declaration import declarations
from ...fusion.frames import FrameTree
from ...fusion.poses import matrices_from_values, values_from_pose
from ...fusion.settings import Settings
from .members import Member
from .survey import Observed


@dataclass
class Cast:
    """`compared` starts with the source whose world and clock the others are fitted to."""

    world_frame: str
    base_frame: str
    compared: list[Member] = field(default_factory=list)
    on_moving_mounts: list[Member] = field(default_factory=list)
    drifting: list[Member] = field(default_factory=list)


def cast(
    topics: Sequence[Observed], truth: Observed | None, tree: FrameTree
) -> tuple[Cast, Member | None]:
    names = _names([observed.topic.name for observed in topics])
    members = [Member(name, observed) for name, observed in zip(names, topics, strict=True)]
    members.sort(key=lambda member: _rank(member.observed, tree), reverse=True)
    leader = truth or members[0].observed
    children = [member.observed.child_frame_id for member in members]
    on_base_link = any(tree.lookup("base_link", child, 0) for child in children if child)
    result = Cast(
        leader.frame_id or members[0].observed.frame_id or "map",
        "base_link" if on_base_link else leader.child_frame_id or "base_link",
    )
    if result.base_frame == result.world_frame:
        result.world_frame = "map" if result.base_frame != "map" else "world"

    true_member = Member("the truth", truth) if truth else None
    for member in (*members, *([true_member] if true_member else [])):
        observed = member.observed
        origin = tree.lookup(result.world_frame, observed.frame_id or result.world_frame, 0)
        mount = tree.lookup(result.base_frame, observed.child_frame_id or result.base_frame, 0)
        member.origin_is_known = origin is not None and not observed.topic.is_text
        member.mount_is_known = mount is not None
        member.origin, member.mount = (
            matrices_from_values(np.array(values_from_pose(found.pose))) if found else np.eye(4)
            for found in (origin, mount)
        )
        if member is true_member:
            continue
        if origin and not origin.is_static and observed.mask[:2].all():
            result.drifting.append(member)
        elif mount and not mount.is_static:
            result.on_moving_mounts.append(member)
        else:
            result.compared.append(member)
    if not result.compared and not result.on_moving_mounts:
        # With nothing to carry, an odometry has to stand in a fixed frame of its own.
        result.compared, result.drifting = result.drifting, []
        for member in result.compared:
            member.origin_is_known = False
    return result, true_member


def _rank(observed: Observed, tree: FrameTree) -> tuple[object, ...]:
    """The best leader is in the map, measures most, is on the base, and lasts longest."""
    stamps = observed.track.stamps_ns
    return (
        observed.frame_id == "map" and bool(observed.mask[5]) and bool(observed.mask[0]),
        int(observed.mask[:3].any()) + int(observed.mask[:2].all() and observed.mask[5]),
        tree.depth(observed.frame_id) == 0,
        int(observed.mask.sum()),
        observed.child_frame_id in ("", "base_link"),
        round(np.log2(max(1, stamps[-1] - stamps[0]))),
    )


def _names(topics: Sequence[str]) -> list[str]:
    names: list[str] = []
    reserved = {"sources", "use_sim_time", *declarations(Settings)}
    for topic in topics:
        name = re.sub(r"[^A-Za-z0-9]+", "_", topic).strip("_")
        name = name if name[:1].isalpha() else f"source_{name}".rstrip("_")
        while name in reserved or name in names:
            name += "_"
        names.append(name)
    return names
