"""Replay, metrics, calibration, reports and the paper's study. No rclpy."""
