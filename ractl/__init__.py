"""Control stack for rotatable antenna arrays."""
