"""The keys of the node, with their defaults and their checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ...core import METHODS, REFERENCES
from ...core.checks import nearest_hint
from ..samples import AXES
from .declaration import normalise, setting
from .idle import WITHOUT_TF, idle_settings
from .parameters import check_source_names, flattened, parameters_of, split_parameters
from .source_keys import (
    RATE_TYPES,
    TYPES_WITHOUT_COVARIANCE,
    SourceSettings,
    carried_axes,
)

# fmt: off


@dataclass(frozen=True)
class Settings:
    """The node's parameters. `notes` holds what is odd about them without being wrong."""

    sources: Sequence[SourceSettings]
    _: KW_ONLY
    mode: str = setting(
        "text", "snapshot", "Fuse the sources at each instant, or track the pose through time.",
        choices=("snapshot", "track"))
    group: str = setting(
        "text", "se3", "Fuse poses, or orientations alone.", choices=("se3", "so3"))
    method: str = setting(
        "text", "ptc", "The fusion method.", choices=METHODS, changeable=True)
    reference: str = setting(
        "text", "anchored", "The point about which the sources are expressed.", choices=REFERENCES)
    world_frame: str = setting("text", "map", "The frame of the output.")
    base_frame: str = setting("text", "base_link", "The frame whose pose is published.")
    datum: tuple[float, ...] = setting(
        "numbers", (), "Latitude and longitude in degrees, and metres above the ellipsoid. "
        "world_frame is east-north-up there. Default: the first fix.", lengths=(3,),
        limits=(-1e5, 1e5))
    rate: float = setting(
        "number", 30.0, "Outputs a second. Epochs are the multiples of 1/rate in message time.",
        limits=(0.001, 2000.0))
    trigger: str = setting("text", "", "A source whose stamps are the epochs, in place of rate.")
    max_delay: float = setting(
        "number", 0.15, "Seconds of message time that an epoch waits for a slow source before "
        "extrapolating it.", limits=(0.0, 10.0))
    max_age: float = setting(
        "number", 2.5, "Track mode: seconds by which a sample may be late and still count at its "
        "own stamp.", limits=(0.0, 60.0))
    planar: bool = setting(
        "bool", False, "Track mode: hold the base's z, roll and pitch at zero. Each source's axes "
        "are turned into the base's first.")
    wait_for_pose: bool = setting(
        "bool", True, "Track mode: publish no transform until x, y and the heading are known. "
        "Without it, the best guess goes out from the first sample on, so that a robot with no "
        "compass can start to drive.")
    publish_in_silence: bool = setting(
        "bool", False, "Track mode: the node goes on publishing by its own clock while no source "
        "speaks.")
    tilt_stddev: float = setting(
        "number", 0.1, "Track mode: the robot's usual roll and pitch in radians. It keeps the "
        "robot upright where no absolute source measures them. 0 assumes nothing.",
        limits=(0.0, 3.0))
    acceleration: tuple[float, ...] = setting(
        "numbers", (1.0, 1.0), "The robot's typical acceleration in m/s² and rad/s². It sets how "
        "fast uncertainty grows between and after samples.", lengths=(2,), limits=(0.0, 1e4))
    motion_source: str = setting(
        "text", "", "A drifting odometry that carries slow sources forward to the epoch, and is "
        "not itself fused.")
    motion_drift: tuple[float, ...] = setting(
        "numbers", (0.05, 0.05), "The motion_source's error: metres a metre driven, and radians "
        "a metre driven or a radian turned.", lengths=(2,), limits=(0.0, 10.0))
    gate: float = setting(
        "number", 0.999, "The probability with which a sound source passes the χ² test against "
        "the others. 0 turns the test off.", limits=(0.0, 1.0), changeable=True)
    correlation: str = setting(
        "text", "independent", "With unknown, sources are fused by covariance intersection: for "
        "estimators that share a sensor.", choices=("independent", "unknown"), changeable=True)
    publish_tf: bool = setting(
        "bool", False, "Send world_frame → base_frame on /tf, or world_frame → odom_frame where "
        "that is set.")
    odom_frame: str = setting("text", "", "The odometry frame between the world and the base.")
    transform_tolerance: float = setting(
        "number", 0.0, "Seconds by which world_frame → odom_frame is dated ahead of the newest "
        "odometry, as in AMCL. Above 0 it is sent again with each odometry. Nav2 needs that.",
        limits=(0.0, 60.0))
    autostart: bool = setting(
        "bool", True, "Configure and activate the lifecycle node at start-up.")
    buffer_length: int = setting(
        "int", 1024, "Samples kept for each source. They must span max_delay. Track mode keeps "
        "twice as many, which must span max_age.", limits=(16, 16384))
    notes: tuple[str, ...] = field(default=(), compare=False)

    # fmt: on

    def __post_init__(self) -> None:
        normalise(self)
        object.__setattr__(self, "sources", tuple(self.sources))
        for key in ("world_frame", "base_frame", "odom_frame"):
            object.__setattr__(self, key, getattr(self, key).lstrip("/"))
        if self.odom_frame and self.is_dead_reckoning:
            # Nothing ties the pose to a map, so it is the odometry that others build on.
            object.__setattr__(self, "world_frame", self.odom_frame)
            object.__setattr__(self, "odom_frame", "")
        if self.datum and not (abs(self.datum[0]) <= 90.0 and abs(self.datum[1]) <= 360.0):
            raise ValueError(f"datum takes latitude, longitude and altitude; got {self.datum}")
        frames = [self.world_frame, self.base_frame, self.odom_frame]
        if not self.world_frame or not self.base_frame or len(set(frames)) < 3:
            raise ValueError(f"world_frame, base_frame and odom_frame must differ; got {frames}")
        if self.odom_frame and self.group == "so3":
            raise ValueError("odom_frame needs group se3: the correction takes a position")
        if 0.0 < self.gate < 0.5:
            note = f"gate {self.gate:g} fails most sound sources: did you mean {1 - self.gate:g}?"
            object.__setattr__(self, "notes", (*self.notes, note))
        names = [source.name for source in self.sources]
        check_source_names(names, Settings)
        for key in ("trigger", "motion_source"):
            name = getattr(self, key)
            if name and name not in names:
                raise ValueError(
                    f"{key} must be one of the sources ({', '.join(names)}); got {name!r}."
                    + nearest_hint(name, names)
                )
        for source in self.sources:
            self._check_role(source)
        if len(imus := [source.name for source in self.sources if source.type == "inertial"]) > 1:
            raise ValueError(
                f"one inertial source drives the prediction; got {', '.join(imus)}. Give the "
                "others type: gyro"
            )
        notes = dict.fromkeys((*self.notes, *idle_settings(self)))
        object.__setattr__(self, "notes", tuple(notes))

    def is_relative(self, source: SourceSettings) -> bool:
        """Whether only the motion of `source` counts."""
        return source.role == "relative" or source.name == self.motion_source

    def tf_frames(self, source: SourceSettings) -> tuple[tuple[str, ...], str]:
        """The frames in which a source of type tf may be read, best first, and its own frame."""
        in_odom = (self.odom_frame,) if self.odom_frame and self.is_relative(source) else ()
        return (*in_odom, self.world_frame), source.sensor_frame or self.base_frame

    @property
    def published_edge(self) -> tuple[str, str]:
        """The parent and the child of what `publish_tf` sends."""
        return self.world_frame, self.odom_frame or self.base_frame

    @property
    def kept_samples(self) -> int:
        return self.buffer_length * (2 if self.mode == "track" else 1)

    @property
    def is_inertial(self) -> bool:
        """Whether a raw IMU drives the prediction."""
        return any(source.type == "inertial" for source in self.sources)

    @property
    def is_dead_reckoning(self) -> bool:
        """Whether the pose is tracked with no absolute source of position."""
        return self.mode == "track" and not any(
            set(source.axes or carried_axes(source.type)) & {"x", "y"}
            for source in self.sources
            if not self.is_relative(source)
        )

    @property
    def is_odometry(self) -> bool:
        """Whether the world is an odometry's frame, in which the pose must never leap."""
        is_local = self.is_dead_reckoning and not self.world_frame.endswith("map")
        return self.mode == "track" and (is_local or "odom" in self.world_frame)

    def _check_role(self, source: SourceSettings) -> None:
        name, has_position = source.name, source.carried == AXES
        if source.role == "relative" and self.mode == "snapshot" and name != self.motion_source:
            raise ValueError(f"{name} is a relative source, which needs mode: track")
        if name == self.motion_source and self.mode == "snapshot":
            if not has_position or source.type in RATE_TYPES or len(self.sources) == 1:
                raise ValueError("motion_source must report a pose, and needs a source to carry")
        elif source.type in (*TYPES_WITHOUT_COVARIANCE, "tf") and not (
            source.stddev or self.is_relative(source)
        ):
            raise ValueError(f"{name}.stddev is needed: type {source.type} has no covariance")
        reads_output = self.tf_frames(source) == ((self.world_frame,), self.base_frame)
        if source.type == "tf" and self.publish_tf and reads_output:
            raise ValueError(
                f"{name} would read from TF the pose that publish_tf sends: turn that off, or "
                "give the estimator's own frame as sensor_frame"
            )
        if source.type == "navsatfix" and self.group == "so3":
            raise ValueError(f"{name} is a navsatfix, which needs group se3")
        if source.velocity_frame == "world" and self.group == "so3":
            raise ValueError(f"{name} is a velocity in the world, which needs group se3")
        uses_position = has_position and set(source.axes or AXES) & set(AXES[:3])
        if self.group == "se3" and uses_position and len(source.stddev) == 3 != len(source.axes):
            raise ValueError(f"{name}.stddev takes six numbers for a pose, or three for three axes")

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> Settings:
        """From ROS parameters, nested or with dotted names. Unknown keys are refused."""
        own, sources, unlisted = split_parameters(parameters, cls, SourceSettings)
        settings = cls(
            tuple(SourceSettings(name, **keys) for name, keys in sources.items()),
            notes=tuple(f"'{name}' is not in sources, so it is not used" for name in unlisted),
            **own,
        )
        if "publish_tf" in own:
            # Who spells out `publish_tf: false` knows that it is off, and keeps its keys ready.
            notes = tuple(note for note in settings.notes if not note.endswith(WITHOUT_TF))
            object.__setattr__(settings, "notes", notes)
        return settings

    def parameters(self) -> dict[str, Any]:
        """Every value under its dotted ROS name: the inverse of `from_parameters`."""
        return parameters_of(self)

    def updated(self, changes: Mapping[str, Any]) -> Settings:
        """A copy with some parameters changed."""
        return self.from_parameters(self.parameters() | dict(flattened(changes)))
