"""Scenes for Monte Carlo studies."""
