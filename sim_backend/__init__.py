"""Simulated devices, mechanics and radio. ractl finds them through entry points."""
