"""Replay, inspection, calibration, scoring, reports and the paper's study. No rclpy."""

from ..lazy import exported_lazily

__getattr__, __all__ = exported_lazily(
    __name__,
    {
        "Calibration": ".calibration",
        "Replay": ".replay",
        "calibrate": ".calibration",
        "load_metrics": ".scoring",
    },
)
