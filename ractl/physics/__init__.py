"""Geometry, element patterns, paths and receivers. Pure; radians, metres and watts."""
