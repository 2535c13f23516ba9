"""Fusion of pose estimates as concentrated Gaussians on Lie groups, for ROS 2."""

__version__ = "0.1.0"
