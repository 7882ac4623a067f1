"""Servos: how the true shafts follow the device's outputs."""

import numpy as np

from ractl.arrays import Floats
from ractl.formats.rig import Rig

_HOBBY_SERVO_SPEED_DEG_S = 500.0
_AT_REST_RAD = 1e-9


class Servos:
    """All angles are those of the joints (N, 2).

    The motor lags its command and has a top speed; its encoder is on the motor. Backlash and zero
    error come after the encoder, so no reading shows them.
    """

    def __init__(self, rig: Rig, step_s: float, rng: np.random.Generator) -> None:
        keys = rig.keys.sim
        shape = (rig.element_count, 2)
        default_speed_deg_s = max(_HOBBY_SERVO_SPEED_DEG_S, rig.keys.limits.max_speed_deg_s)
        self._max_step = np.radians(keys.servo_speed_deg_s or default_speed_deg_s) * step_s
        self._catch_up = 1 - np.exp(-step_s / keys.lag_s) if keys.lag_s else 1.0
        self._half_deadband = np.radians(keys.deadband_deg) / 2
        self._half_backlash = np.radians(keys.backlash_deg) / 2
        self._zero_error = np.radians(keys.zero_error_deg) * rng.uniform(-1, 1, shape)
        self._goal = np.zeros(shape)
        self._load = np.zeros(shape)
        self.motors: Floats = np.zeros(shape)

    @property
    def shafts(self) -> Floats:
        return np.asarray(self._load + self._zero_error)

    def step(self, commands: Floats) -> bool:
        """Moves on by one step, and says whether anything turned. NaN is an output that is off."""
        commands = np.where(np.isnan(commands), self.motors, commands)
        self._goal = _dragged(self._goal, commands, self._half_deadband)
        turn = np.clip(self._catch_up * (self._goal - self.motors), -self._max_step, self._max_step)
        self.motors = self.motors + turn
        self._load = _dragged(self._load, self.motors, self._half_backlash)
        return bool(np.abs(turn).max() > _AT_REST_RAD)


def _dragged(follower: Floats, leader: Floats, play: float) -> Floats:
    """A follower that moves only when its leader has taken up the play."""
    return np.minimum(np.maximum(follower, leader - play), leader + play)
