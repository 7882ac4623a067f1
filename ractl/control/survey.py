"""What is known of a scene that keeps still: one fit to all soundings, phases and all."""

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.control import compute
from ractl.estimation.change import differs, mismatch, power
from ractl.estimation.estimator import Estimate
from ractl.estimation.soundings import Soundings, as_matrix, joined
from ractl.formats.rig import Rig
from ractl.physics.ofdm import channel_in_band
from ractl.physics.units import from_db

_REFITS = 4
# The paths are out of date when they mispredict this share of a user's power, far above the noise.
STALE_SHARE = 0.25
_STALE_OVER_NOISE = 10


class Survey:
    def __init__(self, rig: Rig, share_at_rest: float) -> None:
        """While the array rests, a change by this share of a user's power makes it out of date."""
        self._rig = rig
        self._share_at_rest = share_at_rest
        self._poses: list[Soundings] = []
        self._refits_left = _REFITS
        self._estimate: Estimate | None = None
        self._resting_h: Complexes | None = None

    def add(self, pose: Soundings) -> None:
        self._poses.append(pose)
        self._estimate = None

    def estimate(self) -> Estimate:
        if self._estimate is None:
            self._estimate = compute.estimate(self._rig, joined(self._poses))
        return self._estimate

    def explains(self, pose: Soundings, has_moved: bool, receiver_noise: Floats) -> bool:
        """If so, it learns from the first few new poses; then the fit, and so the plan, stand."""
        h, noise = as_matrix(pose), from_db(self.estimate().noise_db)
        if self._resting_h is not None and not has_moved:  # no error of the model comes in
            stirred = differs(h, self._resting_h, receiver_noise, self._share_at_rest)
            return not stirred.any() and _agree(h, self._resting_h, noise)
        if not _agree(h, self._predicted(pose), noise):
            return False
        self._resting_h = h
        if self._refits_left:
            self._refits_left -= 1
            self.add(pose)
        return True

    def _predicted(self, pose: Soundings) -> Complexes:
        rig = self._rig
        frames = rig.antenna.frames(*np.radians(angles_deg(pose, rig.element_count)))
        h = channel_in_band(self.estimate().paths, rig.antenna, frames, rig.band)
        return np.asarray(h if pose.has_phase else np.abs(h))[np.unique(pose.element)]


def angles_deg(pose: Soundings, element_count: int) -> Floats:
    """(2, N) zeniths and azimuths; level for an element that has no rows."""
    angles = np.zeros((2, element_count))
    angles[:, pose.element] = pose.zenith_deg, pose.azimuth_deg
    return angles


def _agree(h: Complexes, expected: Complexes, noise: Floats) -> bool:
    bearable = np.maximum(STALE_SHARE * power(expected), _STALE_OVER_NOISE * noise)
    return bool(np.all(mismatch(h, expected) <= bearable))
