"""The keys of a source, with their defaults and their checks."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from ..samples import AXES
from .declaration import REQUIRED, normalise, setting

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
