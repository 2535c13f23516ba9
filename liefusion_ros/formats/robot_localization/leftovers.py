"""Why a key has no counterpart, and what takes its place."""

from __future__ import annotations

import re
from collections import defaultdict

from .reading import Node

_OF_FILTER = {
    "sensor_timeout|predict_to_current_time|publish_acceleration|initial_state"
    "|base_link_frame_output": "only ekf_node and ukf_node act on that",
    "transform_timeout": "a sample waits up to max_delay for its transform",
    "process_noise_covariance|dynamic_process_noise_covariance": (
        "uncertainty grows by each relative source's drift, and by acceleration"
    ),
    "initial_estimate_covariance": "the first samples set the covariance",
    ".*_threshold": "gate is one probability for all sources, and is on by default",
    ".*_queue_size|.*_nodelay|qos_overrides.*": (
        "every queue is 200 messages deep, and a source's qos sets the rest"
    ),
    ".*_remove_gravitational_acceleration": "that IMU's accelerations are not fused",
    "gravitational_acceleration": "gravity is 9.80665 m/s², and a difference is taken as a bias",
    "(use|stamped)_control|control_.*|(ac|de)celeration_(limits|gains)": (
        "commands are not used to predict, and acceleration says how fast the velocity may change"
    ),
    "alpha|kappa|beta|filter_type": "there are no sigma points, and method chooses the update",
    "print_diagnostics|reset_on_time_jump": "always on",
    "debug|debug_out_file|silent_tf_failure": "see ~/status, or replay a bag",
    "permit_corrected_publication": "a late sample corrects the next output, and none is resent",
    "history_length": "it is not in use without smooth_lagged_data",
    "clear_params": "it belongs to roslaunch",
}
_OF_NAVSAT = {
    "frequency|delay|transform_timeout": "each fix is fused as it comes",
    "broadcast_.*|use_local_cartesian": "the world is east-north-up, and there is no UTM frame",
    "publish_filtered_gps": "~/fix is always published",
    "use_odometry_yaw": "the heading comes from the sources and the motion",
}


def leftovers(node: Node) -> list[str]:
    """A line for each reason, naming every key that is not carried over whole."""
    known = _OF_FILTER if node.is_filter else _OF_NAVSAT
    keys_by_reason = defaultdict(list)
    for key in node.values:
        if key in node.reasons:
            keys_by_reason[node.reasons[key]].append(key)
        elif key not in node.read:
            reasons = (reason for keys, reason in known.items() if re.fullmatch(keys, key))
            keys_by_reason[next(reasons, "not a known key")].append(key)
    return [f"{', '.join(keys)}: {reason}." for reason, keys in keys_by_reason.items()]
