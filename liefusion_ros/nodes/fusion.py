"""The fusion node: bytes from subscriptions into the engine, and its estimates back out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.time_source import CLOCK_TOPIC
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from ..formats.messages import MalformedMessage, decoder, transforms_decoder
from ..formats.parameters import NODE_NAME, Section
from ..formats.topics import INITIAL_POSE_TOPIC
from ..fusion import Engine, Sample, Settings, SourceSettings, Transform
from ..fusion.backends import PLAIN, EngineKernels
from .bond import Bond
from .geographic import serve_geography
from .lifecycle import refuse_impossible_transitions
from .monitor import Monitor
from .moving_transforms import MovingTransforms
from .outputs import Outputs, Publishing
from .pacing import WallClockPacer
from .parameters import declare_settings
from .shedding import Shedder
from .silence import Silence
from .subscriptions import Subscriptions
from .topics import QOS, check_topic, message_class
from .warmup import Warmup

_STATUS_PERIOD = 1.0


class FusionNode(LifecycleNode):
    """Subscribes while active. Spin it on one thread; `options` go to rclpy's node."""

    NAME = NODE_NAME
    POSE_TOPIC = INITIAL_POSE_TOPIC
    SUMMARIES: tuple[str, ...] = ("fusion",)
    """The names on /diagnostics of the entry for the whole."""

    failure: Exception | None = None
    """Why the last activation failed."""
    # rclpy also destroys a node whose constructor has raised.
    _warmup: Warmup | None = None
    _bond: Bond | None = None
    _silence: Silence | None = None

    def __init__(self, sections: Sequence[Section] = (), **options: Any) -> None:
        super().__init__(self.NAME, **options)
        settings = self._declare(sections)
        for source in settings.sources:
            check_topic(f"{source.name}.topic", source.topic)
        self._monitor = Monitor(self, self.SUMMARIES)
        self.engine = Engine(settings, self._monitor.warn, PLAIN, WallClockPacer())
        self._shedder = Shedder(self.engine, self._monitor.warn)
        self._outputs = self._open_outputs()
        if settings.mode == "track" and settings.publish_in_silence:
            self._silence = self._watch_silence()
        self._inputs = Subscriptions(self)
        self._moving = MovingTransforms(self._inputs, partial(self._on_transforms, False))

        refuse_impossible_transitions(self)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self.create_service(Trigger, "~/reset", self._on_reset)
        serve_geography(self, self.engine, self._monitor.warn, self._inputs.read_latched_again)
        # A steady clock, because the status matters most when simulated time stands still.
        self.create_timer(
            _STATUS_PERIOD, self._on_timer, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        if settings.autostart:
            self.trigger_configure()
            self.trigger_activate()
            if self.failure:
                raise self.failure
        else:
            self._bond = Bond(self)
        self._warmup = Warmup(
            settings.group, settings.mode, self._use_kernels, self.get_logger().info
        )

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            self._subscribe()
        except Exception as error:  # rclpy would drop it without a word.
            self._inputs.clear()
            self.failure = error
            return TransitionCallbackReturn.FAILURE
        self.failure = None
        if self._bond:
            self._bond.form()
        settings = self.engine.settings
        names = ", ".join(source.name for source in settings.sources)
        self.get_logger().info(f"fusing {names} on {settings.group} with {settings.method}")
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._stand_down()
        return super().on_deactivate(state)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.engine.reset()
        return super().on_cleanup(state)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._stand_down()
        return super().on_shutdown(state)

    def create_subscription(self, msg_type: Any, topic: str, *others: Any, **options: Any) -> Any:
        """All but rclpy's own for /clock: decoding that at 1 kHz takes a third of a core."""
        if topic == CLOCK_TOPIC and not options.get("raw"):
            return None
        return super().create_subscription(msg_type, topic, *others, **options)

    def destroy_node(self) -> None:
        if self._warmup:
            self._warmup.stop()
        if self._bond and self.context.ok():
            self._bond.dissolve()
        super().destroy_node()

    def _use_kernels(self, kernels: EngineKernels) -> None:
        self.engine.use_kernels(kernels)
        if kernels is not PLAIN:
            self._shedder.retire()

    def _declare(self, sections: Sequence[Section]) -> Settings:
        return declare_settings(self, Settings.from_parameters, sections)

    def _open_outputs(self) -> Publishing:
        return Outputs(self, self.engine)

    def _watch_silence(self) -> Silence:
        return Silence(self, self.engine, self._advance, self.engine.settings.max_delay)

    def _advance(self, stamp_ns: int) -> None:
        if self._inputs:
            self._outputs.publish(self.engine.advance_to(stamp_ns))

    def _subscribe(self) -> None:
        settings = self.engine.settings
        on_static = partial(self._on_transforms, True, transforms_decoder("cdr"))
        self._inputs.add("TF", TFMessage, "/tf_static", on_static, "transient_local")
        self._moving.listen_for(None)
        readers: dict[tuple[str, Any], list[SourceSettings]] = {}
        for source in settings.sources:
            if source.type != "tf":
                key = self.resolve_topic_name(source.topic), message_class(source.type)
                readers.setdefault(key, []).append(source)
        # One subscription serves all the sources of a topic, so they get a message in their order.
        for (_, message), sources in readers.items():
            qos = max((source.qos for source in sources), key=list(QOS).index)
            names = ", ".join(source.name for source in sources)
            self._inputs.add(names, message, sources[0].topic, self._receiver(sources), qos)
        is_a_source = self.resolve_topic_name(self.POSE_TOPIC) in (name for name, _ in readers)
        if settings.mode == "track" and not is_a_source:
            pose = message_class("pose")
            self._inputs.add("the initial pose", pose, self.POSE_TOPIC, self._on_pose, "reliable")

    def _stand_down(self) -> None:
        self._inputs.clear()
        if self._bond:
            self._bond.dissolve()

    def _receiver(self, sources: Sequence[SourceSettings]) -> Callable[[bytes], None]:
        decoders = [(source.name, decoder(source.type)) for source in sources]
        shedder, publish = self._shedder, self._outputs.publish
        sends_tf = self.engine.settings.publish_tf

        def on_bytes(data: bytes) -> None:
            for name, decode in decoders:
                try:
                    sample = decode(data)
                except MalformedMessage as error:
                    self.engine.push_malformed(name, str(error))
                    continue
                if (estimates := shedder.push(name, sample)) or sends_tf:
                    publish(estimates)

        return on_bytes

    def _on_pose(self, data: bytes) -> None:
        try:
            sample = decoder("pose")(data)
        except MalformedMessage as error:
            self._monitor.warn("initialpose", f"dropped an initial pose: {error}")
            return
        self._set_pose(sample)

    def _set_pose(self, sample: Sample) -> None:
        self.engine.set_pose(sample)

    def _on_transforms(self, is_static: bool, decode: Callable[[bytes], Any], data: bytes) -> None:
        try:
            transforms = decode(data)
        except MalformedMessage as error:
            self._monitor.warn("tf", f"dropped a TF message: {error}")
            return
        if transforms:
            self._take_transforms(transforms, is_static)

    def _take_transforms(self, transforms: Sequence[Transform], is_static: bool) -> None:
        self._outputs.publish(self.engine.push_transforms(transforms, is_static))

    def _on_set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {p.name: p.value for p in parameters if p.name != "use_sim_time"}
        try:
            if None in changes.values():
                raise ValueError("a parameter of this node cannot be unset")
            self.engine.update(changes)
        except ValueError as error:
            return SetParametersResult(successful=False, reason=str(error))
        for key, value in changes.items():
            self.get_logger().info(f"{key} is now {value}")
        return SetParametersResult(successful=True)

    def _reset(self) -> None:
        self.engine.reset()
        self._inputs.read_latched_again()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._reset()
        response.success, response.message = True, "forgot all samples and alignments"
        return response

    def _on_timer(self) -> None:
        if self._inputs:
            self._monitor.report(self.engine)
            self._moving.listen_for(self.engine.moving_frames())
