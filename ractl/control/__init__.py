"""The controller, the closed loop and its recording."""
