"""Emulated bus servos, register by register."""
