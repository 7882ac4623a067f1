"""The wire protocol between ractl and a device. README.md beside this file specifies it.

Nothing here touches a port or reads a clock: bytes become messages, and messages bytes.
"""
