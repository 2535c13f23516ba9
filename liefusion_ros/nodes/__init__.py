"""Thin rclpy shells around the engine and the simulator."""
