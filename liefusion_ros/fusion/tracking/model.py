"""The filter's model and its first belief, from the settings."""

from __future__ import annotations

from ...core.kernels.codes import METHOD_CODES, PTC, REFERENCE_CODES
from ...core.kernels.poses import IDENTITY_POSE, store_pose
from ..estimator import gate_thresholds
from ..kernels.axes import HORIZONTAL, POSITION, YAW, Record, group_axes, mask_of
from ..settings import RATE_TYPES, Settings, SourceSettings, carried_axes
from ..stamps import nanoseconds
from ..states import State
from .kernels.noise import FIRST_WHITE
from .kernels.records import (
    NONE,
    SOURCE_BLOCKS,
    SPACED_CHECKPOINTS,
    Belief,
    Kind,
    Model,
    empty_belief,
    empty_model,
)

ODOMETRY_DRIFT = (0.05, 0.005, 0.02)
GYRO_DRIFT = (0.0, 0.0, 0.005)
FIX_RECOVERY_TIME, RECOVERY_TIME = 20.0, 5.0


def model_for(settings: Settings) -> tuple[Model, int]:
    """The model, whose last source is the initial pose, and the length of the error vector."""
    model, size = empty_model(len(settings.sources) + 1), SOURCE_BLOCKS
    blocks = ("increment_block", "scale_block", "bias_block", "slow_block", "origin_block")
    for name in blocks:
        model.sources[name] = NONE
    *records, initial = model.sources
    for record, source in zip(records, settings.sources, strict=True):
        for name, length in _describe(record, source, settings).items():
            if length:
                record[name], size = size, size + length
    initial["kind"], initial["white_fraction"], initial["covariance_scale"] = (
        Kind.INITIAL_POSE,
        1,
        1,
    )
    # Motion first, so that a fix meets the pose that odometry gives for the same stamp.
    order = sorted(range(len(records)), key=lambda i: not settings.is_relative(settings.sources[i]))
    model.sources["rank"][[*order, len(records)]] = range(len(model.sources))

    (fusion,) = model.fusion
    fusion["reference"], fusion["axes"] = (
        REFERENCE_CODES[settings.reference],
        group_axes(settings.group),
    )
    fusion["expected"] = _expected_axes(settings)
    fusion["acceleration"], fusion["tilt_stddev"] = settings.acceleration, settings.tilt_stddev
    # A few spare ones, for samples that have also waited for TF.
    fusion["checkpoint_spacing"] = nanoseconds(settings.max_age) // (SPACED_CHECKPOINTS - 4)
    configure(model, settings)
    return model, size


def configure(model: Model, settings: Settings) -> None:
    """Take over what may change while the filter runs."""
    (fusion,) = model.fusion
    fusion["method"] = METHOD_CODES.get(settings.method, PTC)
    fusion["thresholds"] = gate_thresholds(settings.gate)
    for record, source in zip(model.sources, settings.sources, strict=False):
        record["enabled"], record["covariance_scale"] = source.enabled, source.covariance_scale


def first_belief(model: Model, size: int) -> Belief:
    """At the origin and at rest, with certainty. The first samples free the axes they measure."""
    belief = empty_belief(len(model.sources), size)
    (base,) = belief.base
    base["aligning"] = NONE
    store_pose(base["pose"], 0, IDENTITY_POSE)
    store_pose(base["first_pose"], 0, IDENTITY_POSE)
    belief.parts["white"] = FIRST_WHITE
    for source, record in zip(belief.sources, model.sources, strict=True):
        source["state"] = State.WAITING
        store_pose(source["world_from_own"], 0, IDENTITY_POSE)
        for name, length in (("scale", 1), ("bias", 3)):
            if (first := record[f"{name}_block"]) != NONE:
                errors = range(first, first + length)
                belief.covariance[errors, errors] = record[f"{name}_stddev"] ** 2
    return belief


def _describe(record: Record, source: SourceSettings, settings: Settings) -> dict[str, int]:
    """Fill in one source, and return the lengths of its blocks."""
    axes = _axes(source) & group_axes(settings.group)
    record["timeout"] = nanoseconds(source.timeout)
    if not settings.is_relative(source):
        usual_recovery = FIX_RECOVERY_TIME if source.type == "navsatfix" else RECOVERY_TIME
        record["kind"] = Kind.ABSOLUTE
        record["recovery_time"] = source.recovery_time or usual_recovery
        record["correlation_time"] = source.correlation_time
        record["white_fraction"] = source.white_fraction
        is_slow = source.correlation_time > 0.0 and source.white_fraction < 1.0
        return {
            "slow_block": axes.bit_length() * is_slow,
            "origin_block": 6 * (source.align == "first"),
        }
    is_gyro = source.type == "gyro"
    record["kind"] = (
        Kind.GYRO if is_gyro else Kind.TWIST if source.type in RATE_TYPES else Kind.ODOMETRY
    )
    record["drift"] = source.drift or (GYRO_DRIFT if is_gyro else ODOMETRY_DRIFT)
    record["adapts_drift"] = not source.drift
    record["scale"], record["scale_stddev"] = source.scale, source.scale_stddev
    record["bias_stddev"] = source.gyro_bias_stddev if is_gyro else source.turn_bias_stddev
    has_bias = record["bias_stddev"] and axes & ~POSITION and (is_gyro or axes & POSITION)
    return {
        "increment_block": 6,
        "scale_block": int(bool(source.scale_stddev and axes & POSITION)),
        "bias_block": 3 * bool(has_bias),
    }


def _axes(source: SourceSettings) -> int:
    return mask_of(source.axes or carried_axes(source.type))


def _expected_axes(settings: Settings) -> int:
    """The axes that are unknown until a source gives them. The others start at the origin."""
    axes = 0
    for source in settings.sources:
        if not settings.is_relative(source) and source.align != "first":
            axes |= _axes(source)
    return (axes | (YAW if axes & HORIZONTAL else 0)) & group_axes(settings.group)
