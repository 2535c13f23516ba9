"""The keys of the node and of a source, with their defaults and their checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ...core import METHODS, REFERENCES
from ...core.checks import nearest_hint
from ..samples import AXES
from .declaration import REQUIRED, normalise, setting
from .idle import WITHOUT_TF, idle_settings
from .parameters import check_source_names, flattened, parameters_of, split_parameters

ORIENTATION_TYPES = ("imu", "orientation")
TYPES_WITHOUT_COVARIANCE = ("pose_stamped", "transform")
POSE_TYPES = ("pose", "odometry", *ORIENTATION_TYPES, *TYPES_WITHOUT_COVARIANCE)
TWIST_TYPES = ("twist", "twist_stamped", "odometry_twist")
RATE_TYPES = (*TWIST_TYPES, "gyro", "inertial")
SOURCE_TYPES = (*POSE_TYPES, "navsatfix", *RATE_TYPES, "tf")
TF_TOPIC = "/tf"
COVARIANCE_FRAMES = ("parent", "body", "mixed", "euler")


def carried_axes(source_type: str) -> tuple[str, ...]:
    if source_type in (*ORIENTATION_TYPES, "gyro"):
        return AXES[3:]
    return AXES[:3] if source_type == "navsatfix" else AXES


# fmt: off

@dataclass(frozen=True)
class SourceSettings:
    """One source. In a parameter file its keys stand under its name."""

    name: str
    _: KW_ONLY
    topic: str = setting("text", REQUIRED, "The topic to subscribe to. Type tf has none.")
    type: str = setting(
        "text", "pose", "The message type.", choices=SOURCE_TYPES)
    role: str = setting(
        "text", "absolute", "With relative, only the source's motion counts, in track mode. "
        "Twists, gyros and inertial sources are always relative.", choices=("absolute", "relative"))
    axes: tuple[str, ...] = setting(
        "texts", (), "The axes to use. Default: all that the type carries and its covariance "
        "marks as measured. For a relative source they name the motion, in the sensor's frame.",
        choices=AXES)
    mount: tuple[float, ...] = setting(
        "numbers", (), "The sensor's pose in base_frame: x y z roll pitch yaw. Default: from TF.",
        lengths=(6,), limits=(-1e4, 1e4))
    sensor_frame: str = setting(
        "text", "", "The frame whose pose the source reports, to look up its mount in TF. "
        "Default: the one that the message names, or else base_frame.")
    origin: tuple[float, ...] = setting(
        "numbers", (), "The source's world frame in world_frame: x y z roll pitch yaw. "
        "Default: from TF.", lengths=(6,), limits=(-1e9, 1e9))
    align: str = setting(
        "text", "none", "With first, the origin (only the heading, for an orientation source) is "
        "taken from the other sources when this one first appears.", choices=("none", "first"))
    covariance_frame: str = setting(
        "text", "parent", "How to read the source's covariance or stddev.",
        choices=COVARIANCE_FRAMES)
    stddev: tuple[float, ...] = setting(
        "numbers", (), "Standard deviations that replace the reported covariance: x y z roll "
        "pitch yaw, or the three that the type carries. 0 marks an axis as not measured. Those "
        "of a twist or a gyro are in m/s and rad/s.",
        lengths=(3, 6), limits=(0.0, 1e6))
    covariance_scale: float = setting(
        "number", 1.0, "Multiplies the source's covariance.", limits=(1e-9, 1e12), changeable=True)
    default_stddev: tuple[float, ...] = setting(
        "numbers", (), "Six standard deviations for the axes on which a message's variance is "
        "zero. Unlike stddev, they leave a reported variance alone.", lengths=(6,),
        limits=(0.0, 99.0))
    correlation_time: float = setting(
        "number", 30.0, "Track mode, absolute source: seconds for which its error stays on one "
        "side. With 0, each sample's error is new.", limits=(0.0, 1e6))
    white_fraction: float = setting(
        "number", 0.0, "Track mode, absolute source: the part of its variance that is new in each "
        "sample. With 0 it is estimated, and the variance may be raised.", limits=(0.0, 1.0))
    recovery_time: float = setting(
        "number", 0.0, "Track mode, absolute source: seconds for which it must disagree with "
        "the pose, and agree with the motion, before the pose returns to it. With 0, it is 20 for "
        "navsatfix and 5 for the rest. The longest among the sources of position counts for all.",
        limits=(0.0, 1e6))
    delay_stddev: float = setting(
        "number", 0.05, "Track mode, absolute source: seconds by which its stamps may be off from "
        "those of the relative sources. The filter estimates that delay; 0 holds it.",
        limits=(0.0, 10.0))
    drift: tuple[float, ...] = setting(
        "numbers", (), "Track mode, relative source: its random error in metres and in radians "
        "after a metre driven, and in radians after a radian turned. Each grows with the square "
        "root. Default: a value for the type. It is larger while the source is failing.",
        lengths=(3,), limits=(0.0, 10.0))
    scale: float = setting(
        "number", 1.0, "Track mode, relative source: multiplies the distances that it reports.",
        limits=(1e-6, 1e6))
    scale_stddev: float = setting(
        "number", 0.05, "Track mode, relative source: how far its scale may be off, as a "
        "fraction. The filter estimates the scale; 0 holds it.", limits=(0.0, 1.0))
    turn_scale_stddev: float = setting(
        "number", 0.05, "Track mode, odometry or twist: how far the size of its turns may be off, "
        "as a fraction. The filter estimates that scale; 0 holds it.", limits=(0.0, 1.0))
    turn_bias_stddev: float = setting(
        "number", 0.0005, "Track mode, odometry or twist: how far it may veer, in radians a metre. "
        "The filter estimates that bias; 0 holds it.", limits=(0.0, 1.0))
    gyro_bias_stddev: float = setting(
        "number", 0.01, "Track mode, gyro: how large its bias may be, in rad/s. The filter "
        "estimates the bias; 0 holds it.", limits=(0.0, 1.0))
    velocity_frame: str = setting(
        "text", "sensor", "Track mode, twist: the axes of its linear velocity. With world, they "
        "are those of world_frame, as a receiver's east, north and up, and its rotation is not "
        "used.", choices=("sensor", "world"))
    gyroscope_noise_density: float = setting(
        "number", 0.0, "Inertial source: in rad/s/√Hz. With 0 it is that of a consumer MEMS unit, "
        "or the reported one if larger. Vibration is measured, and raises it.", limits=(0.0, 10.0))
    accelerometer_noise_density: float = setting(
        "number", 0.0, "Inertial source: the same in m/s²/√Hz.", limits=(0.0, 100.0))
    gyroscope_bias: float = setting(
        "number", 0.03, "Inertial source: the standard deviation of the bias at switch-on, in "
        "rad/s. The filter estimates the bias.", limits=(0.0, 1.0))
    accelerometer_bias: float = setting(
        "number", 0.2, "Inertial source: the same in m/s².", limits=(0.0, 10.0))
    gyroscope_random_walk: float = setting(
        "number", 5e-5, "Inertial source: how fast the bias wanders, in rad/s²/√Hz.",
        limits=(0.0, 1.0))
    accelerometer_random_walk: float = setting(
        "number", 1e-3, "Inertial source: the same in m/s³/√Hz.", limits=(0.0, 10.0))
    gyroscope_range: float = setting(
        "number", 35.0, "Inertial source: the largest rate that it can measure, in rad/s. The "
        "default is 2000°/s. A reading beyond it is taken to be in degrees.", limits=(0.1, 1e4))
    gyroscope_scale: float = setting(
        "number", 1.0, "Gyro or inertial source: the factor on its angular velocity, such as "
        "0.0174533 for one in degrees.", limits=(-1e3, 1e3))
    accelerometer_scale: float = setting(
        "number", 0.0, "Inertial source: the factor on its acceleration, such as 9.80665 for one "
        "in g, or −1 for a reversed one. 0 is 1, but with a base that seems to start upside down "
        "the sign is in doubt.", limits=(-1e3, 1e3))
    time_offset: float = setting(
        "number", 0.0, "Seconds added to the source's stamps.", limits=(-4e9, 4e9))
    timeout: float = setting(
        "number", 2.0, "Seconds after its last sample at which the source is left out. With a "
        "motion_source, only time spent moving counts.", limits=(0.001, 3600.0))
    skip_identity: bool = setting(
        "bool", False, "Drop messages whose pose is exactly the identity: placeholders of an "
        "estimator that has not started.")
    accept_unknown_status: bool = setting(
        "bool", False, "For a navsatfix: use fixes whose status is unknown (−2), as it is from a "
        "driver that does not fill it in.")
    qos: str = setting(
        "text", "best_effort", "The subscription's QoS. best_effort hears every publisher; "
        "transient_local also gets a latched message.",
        choices=("best_effort", "reliable", "transient_local"))
    enabled: bool = setting("bool", True, "Whether the source is used.", changeable=True)

    def __post_init__(self) -> None:
        normalise(self, f"{self.name}.")
        object.__setattr__(self, "sensor_frame", self.sensor_frame.lstrip("/"))
        if self.type == "tf":
            if self.topic not in ("", TF_TOPIC):
                raise ValueError(f"{self.name}.topic: type tf has none. It reads the node's TF")
            object.__setattr__(self, "topic", TF_TOPIC)
        if not self.topic:
            raise ValueError(f"{self.name}.topic is missing: each name in sources needs a topic")
        if self.type in RATE_TYPES:
            object.__setattr__(self, "role", "relative")
        if set(self.axes) - set(carried := carried_axes(self.type)):
            listed = f"{', '.join(carried[:-1])} and {carried[-1]}"
            raise ValueError(f"{self.name}.axes: type {self.type} carries only {listed}")
        if self.velocity_frame == "world" and self.type not in TWIST_TYPES:
            raise ValueError(f"{self.name}.velocity_frame: type {self.type} is no twist")
        if self.velocity_frame == "world" and self.axes and not set(self.axes) & set(AXES[:3]):
            raise ValueError(f"{self.name}.axes: a velocity in the world has only x, y and z")
        if self.type == "inertial" and (self.axes or self.stddev):
            raise ValueError(
                f"{self.name}: type inertial takes neither axes nor stddev. Its noise is set by "
                "gyroscope_noise_density and accelerometer_noise_density"
            )
        if self.type == "navsatfix" and self.role == "relative":
            raise ValueError(f"{self.name}.role: a navsatfix cannot be relative")
        if self.stddev and not any(self.stddev):
            raise ValueError(f"{self.name}.stddev is all zeros, which measures nothing")

    @property
    def carried(self) -> tuple[str, ...]:
        """The axes that its messages can measure."""
        return AXES[:3] if self.velocity_frame == "world" else carried_axes(self.type)

    @property
    def six_stddevs(self) -> tuple[float, ...]:
        """Three numbers belong to the three `axes` where there are three, else to the rotation.

        Those of a navsatfix, or of a velocity in the world, are east, north and up.
        """
        if len(self.stddev) != 3:
            return self.stddev
        axes = self.axes if len(self.axes) == 3 else self.carried[-3:]
        named = dict(zip(axes, self.stddev, strict=True))
        return tuple(named.get(axis, 0.0) for axis in AXES)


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
        "speaks. The stamps must be on that clock.")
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
