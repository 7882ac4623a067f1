"""What is known of a scene that keeps still: one fit to all soundings, phases and all."""

import numpy as np

from ractl.arrays import Complexes
from ractl.control import compute
from ractl.control.constraints import as_received
from ractl.estimation.change import mismatch, power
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
        self._poses.append(pose[~np.isin(pose.element, self._rig.failed.left_out)])
        self._estimate = None

    def estimate(self) -> Estimate:
        if self._estimate is None:
            self._estimate = compute.estimate(self._rig, joined(self._poses))
        return self._estimate

    def explains(self, pose: Soundings, has_moved: bool) -> bool:
        """If so, it learns from the first few new poses; then the fit, and so the plan, stand."""
        h = as_received(self._rig, as_matrix(pose))
        if has_moved or self._resting_h is None:
            if not self._agree(h, self._predicted(pose), STALE_SHARE):
                return False
            self._resting_h = h
            if self._refits_left:
                self._refits_left -= 1
                self.add(pose)
            return True
        return self._agree(h, self._resting_h, self._share_at_rest)

    def _agree(self, h: Complexes, expected: Complexes, share: float) -> bool:
        noise = from_db(self.estimate().noise_db)
        bearable = np.maximum(share * power(expected), _STALE_OVER_NOISE * noise)
        return bool(np.all(mismatch(h, expected) <= bearable))

    def _predicted(self, pose: Soundings) -> Complexes:
        rig = self._rig
        _, rows = np.unique(pose.element, return_index=True)
        frames = rig.antenna.frames(*np.radians([pose.zenith_deg[rows], pose.azimuth_deg[rows]]))
        return as_received(
            rig, channel_in_band(self.estimate().paths, rig.antenna, frames, rig.band)
        )
