"""The engine's status as FusionStatus and as /diagnostics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from std_msgs.msg import Header

from liefusion_ros.msg import FusionStatus, SourceStatus

from ..core.checks import nearest_hint
from ..formats.messages import MESSAGE_TYPES, source_types_of
from ..fusion import Settings, SourceReport, SourceSettings, Status


def _header(stamp_ns: int, frame_id: str = "") -> Header:
    seconds, nanoseconds = divmod(stamp_ns, 10**9)
    return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame_id)


def status_message(status: Status, world_frame: str) -> FusionStatus:
    fields = asdict(status)
    for source in fields["sources"]:
        drops = source.pop("drops")
        source.update(drop_reasons=list(drops), drop_counts=list(drops.values()))
    fields["sources"] = [SourceStatus(**source) for source in fields["sources"]]
    return FusionStatus(header=_header(fields.pop("stamp_ns"), world_frame), **fields)


def diagnostics_message(
    status: Status, node_name: str, stamp_ns: int, is_working: bool, summaries: Sequence[str]
) -> DiagnosticArray:
    """An entry for the fusion under each name in `summaries`, and one for each source."""
    level = DiagnosticStatus.WARN if status.problems else DiagnosticStatus.OK
    unmeasured = ", ".join(status.unmeasured_axes)
    summary = f"fusing; nothing measures {unmeasured}" if unmeasured else "fusing"
    values = {
        "method": status.method,
        "backend": status.backend,
        "outputs": status.outputs,
        "skipped epochs": status.skipped_epochs,
        "widened epochs": status.widened_epochs,
        "resets": status.resets,
        "unmeasured axes": unmeasured,
    }
    level = level if is_working else DiagnosticStatus.ERROR
    text = "; ".join(status.problems) or summary
    fusion = [_entry(f"{node_name}: {name}", level, text, values) for name in summaries]
    sources = [_source_entry(source, node_name) for source in status.sources]
    return DiagnosticArray(header=_header(stamp_ns), status=[*fusion, *sources])


def _source_entry(source: SourceReport, node_name: str) -> DiagnosticStatus:
    values = {
        "topic": source.topic,
        "state": source.state,
        "measured axes": ", ".join(source.measured_axes),
        "rate (Hz)": f"{source.rate:.4g}",
        "age (s)": f"{source.age:.4g}",
        "Mahalanobis distance": f"{source.mahalanobis_distance:.3g}",
        "information share": f"{source.information_share:.3f}",
        "received": source.received,
        "epochs fused": source.fused,
        "epochs gated": source.gated,
    } | {f"dropped: {reason}": count for reason, count in source.drops.items()}
    level = DiagnosticStatus.WARN if source.problem else DiagnosticStatus.OK
    return _entry(f"{node_name}: {source.name}", level, source.problem or source.state, values)


def _entry(name: str, level: bytes, message: str, values: dict[str, object]) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(
        level=level, name=name, message=message, hardware_id="none", values=pairs
    )


def why_unheard(node: Node, source: SourceSettings, settings: Settings) -> str:
    """What the ROS graph shows about a source that has sent nothing."""
    if source.type == "tf":
        (frame, *_), child = settings.tf_frames(source)
        return f"never heard: no moving transform connects '{frame}' to '{child}' on TF"
    topic = node.resolve_topic_name(source.topic)
    publishers = node.get_publishers_info_by_topic(topic)
    if not publishers:
        own = f"{node.get_fully_qualified_name()}/"
        names = [name for name, _ in node.get_topic_names_and_types() if not name.startswith(own)]
        published = [name for name in names if node.count_publishers(name)]
        return f"never heard: no publisher on {topic}.{nearest_hint(topic, published)}"
    wanted = MESSAGE_TYPES[source.type]
    matching = [info.qos_profile for info in publishers if info.topic_type == wanted]
    if not matching:
        actual = publishers[0].topic_type
        types = " or ".join(source_types_of(actual))
        fix = f": set type: {types}" if types else ""
        return f"never heard: wrong type: {topic} is {actual}, not {wanted}{fix}"
    if source.qos != "best_effort" and not any(
        qos.reliability == ReliabilityPolicy.RELIABLE
        and (source.qos == "reliable" or qos.durability == DurabilityPolicy.TRANSIENT_LOCAL)
        for qos in matching
    ):
        return f"never heard: the QoS of {topic} does not offer {source.qos}: set qos: best_effort"
    return f"never heard: {topic} has a publisher, which has sent nothing yet"
