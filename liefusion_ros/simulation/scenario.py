"""What to simulate: the simulator node's parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..fusion.samples import AXES
from ..fusion.settings import COVARIANCE_FRAMES, POSE_TYPES, RATE_TYPES, TWIST_TYPES, carried_axes
from ..fusion.settings.declaration import REQUIRED, declarations, normalise, setting
from ..fusion.settings.parameters import check_source_names, split_parameters

_TYPES = (*POSE_TYPES, "navsatfix", *RATE_TYPES)
FAULTS = ("freeze", "repeat", "silence", "zero", "unsigned", "flip", "scale", "step", "burst")
_OF_INERTIAL = ("gyroscope_", "accelerometer_", "vibration", "reports_covariance")
_LEAST_GRAVITY_TO_FLY = 3.0
"""In m/s². With less, a drone would have to turn over to sink as it does."""

# fmt: off

@dataclass(frozen=True)
class SimulatedSource:
    name: str
    topic: str = setting(
        "text", REQUIRED, "The topic to publish on. An odometry_twist on the topic of an odometry, "
        "or a gyro on that of an imu, goes out in that source's messages.")
    type: str = setting("text", "pose", "The message type.", choices=_TYPES)
    rate: float = setting("number", 30.0, "Messages a second.", limits=(0.001, 20000.0))
    stddev: tuple[float, ...] = setting(
        "numbers", (0.05, 0.05, 0.05, 0.02, 0.02, 0.02), "Of the noise, and as reported: x y z "
        "roll pitch yaw, or the three that the type carries. Those of a twist or a gyro are in m/s "
        "and rad/s. A relative pose only reports them.", lengths=(3, 6), limits=(0.0, 100.0))
    covariance_frame: str = setting(
        "text", "parent", "The convention of the noise.", choices=COVARIANCE_FRAMES)
    mount: tuple[float, ...] = setting(
        "numbers", (), "The sensor's pose on the base. Its frame is then the source's name.",
        lengths=(6,))
    origin: tuple[float, ...] = setting(
        "numbers", (), "The pose of the source's own world. Its frame is then <name>_world.",
        lengths=(6,))
    delay: float = setting(
        "number", 0.0, "Seconds from a message's stamp to its sending.", limits=(0.0, 60.0))
    clock_offset: float = setting(
        "number", 0.0, "Seconds by which the source's stamps are ahead.", limits=(-1e9, 1e9))
    dropout: float = setting(
        "number", 0.0, "The fraction of messages that are lost.", limits=(0.0, 1.0))
    outage: tuple[float, ...] = setting(
        "numbers", (), "Silent for the first number of seconds at the end of each period of the "
        "second.", lengths=(2,), limits=(0.001, 1e6))
    outliers: float = setting(
        "number", 0.0, "The fraction of messages that are far off.", limits=(0.0, 1.0))
    outlier_size: float = setting(
        "number", 50.0, "The noise of an outlier, in multiples of stddev.", limits=(0.0, 1e6))
    bias: tuple[float, ...] = setting(
        "numbers", (0.0,) * 6, "A constant error that the covariance does not report.",
        lengths=(6,))
    correlation_time: float = setting(
        "number", 0.0, "Absolute source: seconds for which its error stays on one side, as a "
        "first-order Gauss-Markov process. With 0, each sample's error is new.", limits=(0.0, 1e6))
    white_fraction: float = setting(
        "number", 0.1, "With a correlation_time, the part of the variance that is new in each "
        "sample.", limits=(0.0, 1.0))
    role: str = setting(
        "text", "absolute", "With relative, the pose starts at zero and drifts. Twists and gyros "
        "are always relative, and report the mean rate over one period.",
        choices=("absolute", "relative"))
    axes: tuple[str, ...] = setting(
        "texts", (), "Relative source: the axes of motion that it measures, in its own frame. It "
        "reports no motion on the others. Default: all that the type carries.", choices=AXES)
    drift: tuple[float, ...] = setting(
        "numbers", (0.0, 0.0, 0.0), "Relative source: its random error in metres and in radians "
        "after a metre driven, and in radians after a radian turned. Each grows with the square "
        "root.", lengths=(3,), limits=(0.0, 10.0))
    scale_error: float = setting(
        "number", 0.0, "Odometry or twist: the fraction by which its distances are too long.",
        limits=(-1.0, 100.0))
    turn_bias: float = setting(
        "number", 0.0, "Odometry or twist: radians a metre by which it veers about its z.",
        limits=(-10.0, 10.0))
    gyro_bias: tuple[float, ...] = setting(
        "numbers", (0.0, 0.0, 0.0), "Gyro: a constant error in rad/s.", lengths=(3,),
        limits=(-10.0, 10.0))
    slip: tuple[float, ...] = setting(
        "numbers", (), "Odometry or twist: from the first number of seconds to the second, it "
        "reports the third in m/s on top of its speed along x.", lengths=(3,), limits=(-1e6, 1e6))
    restart: float = setting(
        "number", 0.0, "Relative pose: seconds after which it starts again at zero. 0 is never.",
        limits=(0.0, 1e6))
    odom_frame: str = setting(
        "text", "", "Relative pose: the frame that it is given in. Default: <name>_odom.")
    publish_tf: bool = setting(
        "bool", False, "Relative pose: also send odom_frame → base_frame on /tf.")
    jump: tuple[float, ...] = setting(
        "numbers", (0.0,) * 6, "Absolute source: a further bias that lasts only for jump_time, as "
        "from a wrong localisation or a flip.", lengths=(6,))
    jump_time: tuple[float, ...] = setting(
        "numbers", (5.0, 30.0), "The jump lasts for the first number of seconds at the end of each "
        "period of the second.", lengths=(2,), limits=(0.001, 1e6))
    fault: str = setting(
        "text", "none", "How the source fails during fault_time. It goes on reporting its stddev.",
        choices=("none", *FAULTS))
    fault_time: tuple[float, ...] = setting(
        "numbers", (20.0, 40.0), "The fault lasts from the first number of seconds to the second.",
        lengths=(2,), limits=(0.0, 1e6))
    fault_repeats: int = setting(
        "int", 5, "Fault repeat: how many times each value is sent.", limits=(2, 10**6))
    fault_scale: float = setting(
        "number", 2.0, "Fault scale: the factor on the readings.", limits=(0.0, 1e6))
    fault_step: tuple[float, ...] = setting(
        "numbers", (0.0,) * 6, "Fault step: what is added to x y z roll pitch yaw. For a twist or "
        "a gyro it is in m/s and rad/s, and for an inertial source in m/s² and rad/s.",
        lengths=(6,), limits=(-1e6, 1e6))
    velocity_frame: str = setting(
        "text", "sensor", "Twist: with world, it is the velocity of the mount along the axes of "
        "world_frame at the stamp, as from a receiver, and has no rotation.",
        choices=("sensor", "world"))
    ublox: bool = setting(
        "bool", False, "Velocity in the world: mark the rotation as absent as u-blox's driver "
        "does, with a roll variance of -1. Otherwise its variances are 1e6.")
    gyroscope_noise_density: float = setting(
        "number", 2e-4, "Inertial source: its white noise, in rad/s/√Hz.", limits=(0.0, 10.0))
    accelerometer_noise_density: float = setting(
        "number", 2e-3, "Inertial source: the same in m/s²/√Hz.", limits=(0.0, 100.0))
    gyroscope_bias: float = setting(
        "number", 0.01, "Inertial source: the standard deviation from which each axis's starting "
        "bias is drawn, in rad/s.", limits=(0.0, 1.0))
    accelerometer_bias: float = setting(
        "number", 0.1, "Inertial source: the same in m/s².", limits=(0.0, 10.0))
    gyroscope_random_walk: float = setting(
        "number", 2e-5, "Inertial source: how fast the bias wanders, in rad/s²/√Hz.",
        limits=(0.0, 1.0))
    accelerometer_random_walk: float = setting(
        "number", 1e-3, "Inertial source: the same in m/s³/√Hz.", limits=(0.0, 10.0))
    gyroscope_range: float = setting(
        "number", 35.0, "Inertial source: each axis is clipped at this rate, in rad/s.",
        limits=(0.001, 1e4))
    accelerometer_range: float = setting(
        "number", 157.0, "Inertial source: the same in m/s². The default is 16 g.",
        limits=(0.001, 1e4))
    vibration: tuple[float, ...] = setting(
        "numbers", (0.0, 0.0), "Inertial source: the root mean square of a vibration on each "
        "axis, in m/s² and in rad/s. The covariance does not report it.", lengths=(2,),
        limits=(0.0, 1e3))
    vibration_frequencies: tuple[float, ...] = setting(
        "numbers", (), "Inertial source: the vibration's tones in Hz, all equally strong. Those "
        "above half the rate alias. With none it is white.", limits=(0.001, 1e5))
    reports_covariance: bool = setting(
        "bool", True, "Inertial source: with false its covariances are zeros, as from many "
        "drivers. Otherwise they are those of the white noise.")

    def __post_init__(self) -> None:
        normalise(self, f"{self.name}.")
        if self.velocity_frame == "world" and self.type not in TWIST_TYPES:
            raise ValueError(f"{self.name}.velocity_frame: type {self.type} is no twist")
        carried = self._carried
        if self.type in RATE_TYPES:
            object.__setattr__(self, "role", "relative")
        if self.type == "navsatfix" and self.role == "relative":
            raise ValueError(f"{self.name}.role: a navsatfix cannot be relative")
        if set(self.axes) - set(carried):
            listed = ", ".join(carried)
            raise ValueError(f"{self.name}.axes: type {self.type} carries only {listed}")
        if len(self.stddev) == 3 and self.type != "inertial":
            if len(carried) != 3:
                raise ValueError(f"{self.name}.stddev takes 6 numbers for type {self.type}; got 3")
            named = dict(zip(carried, self.stddev, strict=True))
            object.__setattr__(self, "stddev", tuple(named.get(axis, 0.0) for axis in AXES))
        if self.slip and self.slip[0] >= self.slip[1]:
            raise ValueError(f"{self.name}.slip takes a start, a later end and a speed")
        self._refuse_idle_keys()
        self._check_fault()

    @property
    def _carried(self) -> tuple[str, ...]:
        return AXES[:3] if self.velocity_frame == "world" else carried_axes(self.type)

    def _check_fault(self) -> None:
        name, declared = self.name, declarations(self)
        for key, faults in (
            ("fault_time", FAULTS),
            ("fault_repeats", ("repeat",)),
            ("fault_scale", ("scale",)),
            ("fault_step", ("step",)),
        ):
            if self.fault not in faults and getattr(self, key) != declared[key].default:
                raise ValueError(f"{name}.{key} has no effect with fault {self.fault}")
        if self.fault_time[0] >= self.fault_time[1]:
            raise ValueError(f"{name}.fault_time takes a start and a later end")
        measured = self.axes or self._carried
        if self.fault == "step" and not any(self.fault_step[AXES.index(a)] for a in measured):
            raise ValueError(f"{name}.fault_step needs a size on one of {', '.join(measured)}")

    def _refuse_idle_keys(self) -> None:
        is_relative, has_position = self.role == "relative", "x" in carried_axes(self.type)
        is_inertial, is_in_world = self.type == "inertial", self.velocity_frame == "world"
        has_steps = is_relative and not is_inertial and not is_in_world
        declared = declarations(self)
        applies = {
            ("bias", "correlation_time", "jump", "jump_time"): not is_relative,
            ("origin",): not is_relative and self.type != "navsatfix",
            ("axes", "drift"): has_steps,
            ("scale_error", "turn_bias", "slip"): has_steps and has_position,
            ("gyro_bias",): self.type == "gyro",
            ("restart", "odom_frame", "publish_tf"): is_relative and self.type in POSE_TYPES,
            ("stddev",): not is_inertial,
            tuple(key for key in declared if key.startswith(_OF_INERTIAL)): is_inertial,
            ("ublox",): is_in_world and self.type != "twist_stamped",
        }
        frame = f"velocity_frame {self.velocity_frame}"
        for key in (key for keys, is_used in applies.items() if not is_used for key in keys):
            if getattr(self, key) != declared[key].default:
                kind = frame if is_in_world or key == "ublox" else f"role {self.role}"
                raise ValueError(
                    f"{self.name}.{key} has no effect with type {self.type} and {kind}"
                )
        if self.vibration_frequencies and not any(self.vibration):
            raise ValueError(f"{self.name}.vibration_frequencies has no effect without vibration")


@dataclass(frozen=True)
class Scenario:
    sources: tuple[SimulatedSource, ...]
    seed: int = setting("int", 0, "Chooses the path and the noise.", limits=(0, 2**53))
    speed: float = setting(
        "number", 1.0, "At 1 the body travels at about 1.5 m/s. It tumbles at about 0.6 rad/s, or "
        "turns at up to 0.45 rad/s on the ground. A drone flies at about 4 m/s, and a car "
        "cruises at 8 to 17 m/s.", limits=(0.0, 100.0))
    truth_topic: str = setting("text", "truth", "The topic of the true pose, a PoseStamped.")
    truth_rate: float = setting(
        "number", 150.0, "True poses a second.", limits=(0.001, 5000.0))
    clock_reset: float = setting(
        "number", 0.0, "Seconds after which stamps and motion start again, as in a looping bag. "
        "0 is never.", limits=(0.0, 1e6))
    world_frame: str = setting("text", "map", "The frame of the true pose.")
    base_frame: str = setting("text", "base_link", "The frame of the body.")
    motion: str = setting(
        "text", "tumbling", "With ground, a level robot drives from the origin without side slip, "
        "and turns and stops now and then. With underwater, it does so at half the speed and 7 to "
        "13 m deep, while it rocks and is pushed aside. A drone flies and turns, tilted by its "
        "acceleration. A car drives level straights, bends and corners without side slip, and "
        "stops about once a minute.", choices=("tumbling", "ground", "underwater", "drone", "car"))
    heading: float = setting(
        "number", 0.0, "The starting yaw, for every motion but tumbling.", limits=(-7.0, 7.0))
    datum: tuple[float, ...] = setting(
        "numbers", (42.3, -71.1, 7.0), "Latitude and longitude in degrees, and metres above the "
        "ellipsoid. For a navsatfix, world_frame is east-north-up there.", lengths=(3,),
        limits=(-1e5, 1e5))
    rest_time: float = setting(
        "number", 0.0, "Seconds for which a drone or a car stands still before it sets out. With "
        "0 it starts in motion.", limits=(0.0, 1e6))
    gravity: float = setting(
        "number", 0.0, "In m/s². With 0 it is the normal gravity at the datum. The Earth is flat "
        "and does not turn.", limits=(0.0, 100.0))

    # fmt: on

    def __post_init__(self) -> None:
        normalise(self)
        check_source_names([source.name for source in self.sources], Scenario)
        if not (abs(self.datum[0]) <= 90.0 and abs(self.datum[1]) <= 360.0):
            raise ValueError(f"datum takes latitude, longitude and altitude; got {self.datum}")
        if self.heading and self.motion == "tumbling":
            raise ValueError("heading needs motion: ground or underwater, or drone or car")
        if self.rest_time and self.motion not in ("drone", "car"):
            raise ValueError("rest_time needs motion: drone or car")
        if self.motion == "drone" and 0.0 < self.gravity < _LEAST_GRAVITY_TO_FLY:
            raise ValueError(f"motion: drone needs a gravity of at least {_LEAST_GRAVITY_TO_FLY:g}")
        for source in self.sources:
            if source.fault != "none" and 0.0 < self.clock_reset < source.fault_time[1]:
                raise ValueError(f"{source.name}.fault_time must end by clock_reset")
        if len(senders := [source.name for source in self.sources if source.publish_tf]) > 1:
            raise ValueError(f"publish_tf gives base_frame two parents: {', '.join(senders)}")

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> Scenario:
        own, sources, _ = split_parameters(parameters, cls, SimulatedSource)
        return cls(tuple(SimulatedSource(name, **keys) for name, keys in sources.items()), **own)
