"""The world, the base, and the role of each topic: from what it is, and from how it differs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....fusion.intake.frames import FrameTree
from ....fusion.poses import matrices_from_values, values_from_pose
from ....fusion.settings import RATE_TYPES, Settings
from ....fusion.settings.declaration import declarations
from ...tracks import rigid_alignment
from ..noise.variances import own_white_variance
from ..placing.alignment import align_sources
from ..placing.geometry import is_like_a_base
from ..recorded.differences import grows
from ..recorded.forces import force_factor
from ..recorded.motions import Motion
from ..recorded.sources import Source, paired
from ..recorded.survey import FEWEST_SAMPLES, TopicData
from ..results import Calibration
from .units import convert_degrees
from .velocities import WORLD_FRAMES, as_in_the_world, why_in_the_world

_ROUGHER = 25.0  # in white variance: a fix is noisy, and a path that is added up is smooth
_BASES = ("base_link", "base_footprint")
_SUFFIXES = {"gyro": "/gyro", "odometry_twist": "/twist"}


@dataclass
class Roles:
    """`compared` are the absolute sources, and start with the one that the others are fitted to.

    `relative` has the reason for each source of which only the motion counts, and `velocities`
    for each that is along the world's axes.
    """

    world_frame: str
    base_frame: str
    compared: list[Source] = field(default_factory=list)
    on_moving_mounts: list[Source] = field(default_factory=list)
    relative: dict[Source, str] = field(default_factory=dict)
    velocities: dict[Source, str] = field(default_factory=dict)

    @property
    def is_tracking(self) -> bool:
        return bool(self.relative or self.velocities)

    @property
    def sources(self) -> list[Source]:
        everyone = [*self.compared, *self.on_moving_mounts, *self.relative, *self.velocities]
        return sorted(everyone, key=lambda source: source.name)


def assign_roles(
    topics: Sequence[TopicData], truth: TopicData | None, tree: FrameTree
) -> tuple[Roles, Source | None]:
    names = _names([data.topic.name + _SUFFIXES.get(data.type, "") for data in topics])
    sources = [Source(name, data) for name, data in zip(names, topics, strict=True)]
    sources.sort(key=lambda source: _rank(source.data, tree), reverse=True)
    placed = [s for s in sources if s.data.type not in RATE_TYPES and s.mask[:2].all()]
    placed = [source for source in placed if not _drifts_by_its_frame(source.data, tree)]
    velocities = {s: why for s in sources if (why := why_in_the_world(s, placed))}
    sources = [source for source in sources if source not in velocities]
    for source in velocities:
        source.data = as_in_the_world(source.data)
    for source in sources:
        if source.data.type == "gyro":
            convert_degrees(source, sources)
    base_frame = _base_frame([*([truth] if truth else []), *(s.data for s in sources)], tree)
    true_source = Source("the truth", truth) if truth else None
    lone = None if truth else next((s for s in sources if _is_lone_odometry(s, sources)), None)
    relative = _relative_sources(sources, lone, bool(velocities), base_frame, tree)
    absolute = [s for s in sources if s not in relative and s.data.type not in RATE_TYPES]

    reference = truth or next((s.data for s in absolute if s.mask[:2].any()), None)
    if reference is None:  # Dead reckoning, or orientations alone.
        world_frame = "map" if velocities else "odom" if relative else sources[0].data.frame_id
    else:
        world_frame = reference.frame_id or (absolute[0].data.frame_id if absolute else "")
    world_frame = world_frame or "map"
    if world_frame == base_frame:
        world_frame = "map" if base_frame != "map" else "world"

    result = Roles(world_frame, base_frame, relative=relative, velocities=velocities)
    for source in (*absolute, *relative, *velocities, *([true_source] if true_source else [])):
        is_mount_static = _read_frames(source, world_frame, base_frame, tree)
        if source in relative or source in velocities:
            source.origin, source.origin_is_known = np.eye(4), True
        elif source is not true_source:
            (result.compared if is_mount_static else result.on_moving_mounts).append(source)
    return result, true_source


def _base_frame(topics: Sequence[TopicData], tree: FrameTree) -> str:
    """An antenna or an IMU is no base if another source is one, even without naming it."""
    children = [data.child_frame_id for data in topics if data.child_frame_id]
    for name in _BASES:
        if any(tree.lookup(name, child, 0) for child in children):
            return name
    on_a_base = [child for child in children if child.rpartition("/")[2].startswith("base")]
    bodies = [data.child_frame_id for data in topics if data.mask[0] and data.type != "navsatfix"]
    imus = [data.child_frame_id for data in topics if data.type in ("gyro", "imu")]
    unnamed = next((name for name in _BASES if tree.depth(name)), _BASES[0])
    return [*on_a_base, *bodies, *imus, *children, ""][0] or unnamed


def _read_frames(source: Source, world_frame: str, base_frame: str, tree: FrameTree) -> bool:
    """Take the origin and the mount from TF, and tell whether that mount stands still."""
    data = source.data
    origin = tree.lookup(world_frame, data.frame_id or world_frame, 0)
    mount = tree.lookup(base_frame, data.child_frame_id or base_frame, 0)
    source.origin_is_known = origin is not None and not data.topic.is_text
    if origin and not origin.is_static and data.mask[:2].all():
        source.origin_is_known = False
    source.mount_is_known = mount is not None
    source.origin, source.mount = (
        matrices_from_values(np.array(values_from_pose(found.pose))) if found else np.eye(4)
        for found in (origin, mount)
    )
    return mount is None or mount.is_static


def _relative_sources(
    sources: Sequence[Source],
    lone: Source | None,
    has_velocity: bool,
    base_frame: str,
    tree: FrameTree,
) -> dict[Source, str]:
    """Empty for snapshot mode: where no source gives the robot's travel or its acceleration."""
    poses = [source for source in sources if source.data.type not in RATE_TYPES]
    paths = [source for source in poses if _is_path(source.data)]
    relative = {s: reason for s in paths if (reason := _drifts_by_its_frame(s.data, tree))}
    anchors = [source for source in poses if source.mask[:2].all() and source not in relative]
    if lone in anchors and not relative:
        relative[anchors.pop()] = "It is an odometry, and nothing shows that it does not drift"
    if len(anchors) > 1:
        anchor = max(anchors, key=lambda s: (_firmness(s.data), _roughness(s)))
        for source in paths:
            if source in anchors and _drifts_from(source, anchor, base_frame, tree):
                relative[source] = f"Its difference from {anchor.name} keeps growing"

    travelled = {source.data.topic for source in poses if source.mask[:2].any()}
    for source in sources:
        # The twist of an Odometry would count its pose a second time.
        if source.data.type in RATE_TYPES and source.data.topic not in travelled:
            relative[source] = "It gives rates"
    gives_travel = any(source.mask[:2].any() for source in relative)
    # Several estimators have each used the IMU already.
    is_aided = len(anchors) == 1 or any(source.data.type == "navsatfix" for source in anchors)
    is_inertial = is_aided and any(map(force_factor, sources))
    return relative if not poses or gives_travel or has_velocity or is_inertial else {}


def _is_lone_odometry(source: Source, sources: Sequence[Source]) -> bool:
    data = source.data
    is_odometry = data.type == "odometry" and _is_path(data) and not data.topic.is_text
    others = [other for other in sources if other.data.topic != data.topic and other.mask[:2].any()]
    return is_odometry and data.frame_id not in WORLD_FRAMES and not others


def _is_path(data: TopicData) -> bool:
    """Only a source with a heading says how the robot moves in its own frame."""
    return bool(data.mask[:2].all() and data.mask[5])


def _drifts_by_its_frame(data: TopicData, tree: FrameTree) -> str:
    """REP 105: an odom frame drifts, and a localiser publishes the correction above it."""
    frame = data.frame_id
    worlds = [found for name in ("map", "world") if (found := tree.lookup(name, frame, 0))]
    if worlds:
        return "" if worlds[0].is_static else f"TF shows that its frame {frame} drifts"
    return f"Its frame {frame} is an odometry's" if "odom" in frame.lower() else ""


def _firmness(data: TopicData) -> int:
    """How surely a source is absolute, by what it is."""
    return 2 if not _is_path(data) else int(data.frame_id == "map")


def _roughness(source: Source) -> float:
    return float(own_white_variance(source)[:2].sum())


def _drifts_from(source: Source, anchor: Source, base_frame: str, tree: FrameTree) -> bool:
    """Of two smooth paths neither is to blame for their difference, so both stay absolute."""
    is_smoother = _roughness(anchor) > _ROUGHER * _roughness(source)
    if source is anchor or not (is_smoother or _firmness(anchor.data) > _firmness(source.data)):
        return False
    pair = [replace(anchor), replace(source)]
    for each in pair:
        _read_frames(each, anchor.data.frame_id or "map", base_frame, tree)
    align_sources(pair, None, Calibration())
    pairing = paired(pair[1], pair[0])
    if len(pairing.base) < FEWEST_SAMPLES:
        return False
    ours, theirs = (
        poses[:, :3, 3] * pairing.shared[:3] for poses in (pairing.base, pairing.other_base)
    )
    # Positions alone leave the tilt of an origin unfitted, and that is no drift.
    alignment = rigid_alignment(ours, theirs)
    differences = (theirs - ours @ alignment[:3, :3].T - alignment[:3, 3])[:, :2]
    if not grows(pairing.stamps_ns, differences):
        return False
    # The slow error of fixes grows too, for a while, but stays within what they claim.
    claimed = np.nan_to_num(anchor.data.variances[:, :2]).sum(1)
    is_beyond_claim = np.square(differences).sum(1).mean() > 4 * np.median(claimed)
    return bool(is_beyond_claim or not _firmness(source.data))


def _rank(data: TopicData, tree: FrameTree) -> tuple[object, ...]:
    """The best reference is in the map, measures most, is on the base, and lasts longest."""
    stamps = data.track.stamps_ns
    return (
        data.type not in RATE_TYPES,
        data.frame_id == "map" and bool(data.mask[5]) and bool(data.mask[0]),
        data.type == "navsatfix" or (data.frame_id == "map" and bool(data.mask[0])),
        int(data.mask[:3].any()) + int(data.mask[:2].all() and data.mask[5]),
        tree.depth(data.frame_id) == 0,
        int(data.mask.sum()),
        data.child_frame_id in ("", "base_link"),
        not _is_path(data) or is_like_a_base(Motion(data.track, data.mask)),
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
