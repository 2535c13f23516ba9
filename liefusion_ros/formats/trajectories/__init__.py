"""Trajectories as text: TUM, EuRoC, KITTI, and tables with named columns."""
