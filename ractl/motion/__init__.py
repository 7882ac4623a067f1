"""Mounts, calibration, limits and trajectories. Pure; joints are arrays (N, 2) of radians."""
