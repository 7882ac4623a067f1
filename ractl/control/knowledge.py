"""What the soundings since the last probing say: a survey of a still scene, or else a track."""

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.control.events import Sounded
from ractl.control.survey import STALE_SHARE, Survey
from ractl.estimation.change import differs, mismatch
from ractl.estimation.estimator import Estimate
from ractl.estimation.soundings import Soundings, as_matrix
from ractl.estimation.tracker import LEAST_ELEMENTS, Tracker
from ractl.formats.rig import Rig
from ractl.physics.paths import PathSet
from ractl.physics.units import from_db

# In a scene that was still, tracking begins once this share of a user's power has changed.
_STIRRING_SHARE = 0.01
# The tracker has this long to find a path again by itself; twice as long after each vain probing.
_PATIENCE_S, _MOST_PATIENCE_S = 0.3, 10.0
# A plan is reached a little after its sounding, and then held for a while.
_AHEAD_S = 0.2
_REPLANS = 2


class Knowledge:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._patience_s, self._probed_s = _PATIENCE_S, 0.0
        self._calibrated: PathSet | None = None
        """The last good survey's paths, for the chains' gains that it found."""
        self._tracker: Tracker | None = None
        self._unexplained_since_s: float | None = None
        self._trusts_rig_noise = True
        self.is_stale = True

    @property
    def tracking(self) -> bool:
        return self._tracker is not None

    @property
    def is_lost(self) -> bool:
        """Whether it tracks, but its paths do not explain the last sounding."""
        return self._unexplained_since_s is not None

    @property
    def is_doubtful(self) -> bool:
        """Whether a plan on its paths may well do worse than a pose already measured."""
        return not self._tracker.explains if self._tracker else self._survey.estimate().is_poor

    def hear(self, event: Sounded, has_moved: bool) -> None:
        pose = event.soundings[~np.isin(event.soundings.element, self._rig.failed.left_out)]
        if event.purpose == "start":
            self._begin(pose, event.time_s)
        elif event.purpose == "repeat":
            self._repeat(as_matrix(pose))
        elif self._tracker:
            self._tracker.update(pose, event.time_s)
            if event.purpose == "cycle":
                self._judge(self._tracker, event.time_s)
                self._stand(self._tracker, as_matrix(pose), has_moved)
        elif event.purpose == "probe":
            self._survey.add(pose)
        elif not self._survey.explains(pose, has_moved, self._noise):
            self._stir(pose, event)

    def estimate(self) -> Estimate:
        return self._tracker.estimate() if self._tracker else self._survey.estimate()

    def forecast(self) -> tuple[PathSet, tuple[int, ...]]:
        """The paths to plan for, and the users whose phases on them cannot be predicted."""
        if not self._tracker:
            return self._survey.estimate().paths, ()
        if self._standing:
            return self._standing[1], ()
        drifting = tuple(np.flatnonzero(self._tracker.drifting).tolist())
        return self._tracker.forecast(_AHEAD_S), drifting

    def _begin(self, pose: Soundings, time_s: float) -> None:
        was_in_vain = self.is_lost and time_s - self._probed_s < 2 * _MOST_PATIENCE_S
        longer_s = min(2 * self._patience_s, _MOST_PATIENCE_S)
        self._patience_s, self._probed_s = longer_s if was_in_vain else _PATIENCE_S, time_s
        h = as_matrix(pose)
        self._can_track = pose.has_phase and not self._rig.band and len(h) >= LEAST_ELEMENTS
        self._survey = Survey(self._rig, _STIRRING_SHARE if self._can_track else STALE_SHARE)
        self._survey.add(pose)
        self._in_one_pose = [h]
        self._replans_left, self._is_unsettled = 0, False
        self._noise_to_refute: Floats | None = None
        self._standing: tuple[Complexes, PathSet] | None = None
        """Once no user drifts: a sounding, and the paths to plan for until another differs."""
        self._tracker, self._unexplained_since_s, self.is_stale = None, None, False

    def _repeat(self, h: Complexes) -> None:
        """The first repeat shows the noise, and the second whether the scene moves.

        With a slow radio the first shows movement too, so the rig's own noise caps it.
        """
        self._in_one_pose.append(h)
        if len(self._in_one_pose) < 3:
            return
        first, at_once, later = self._in_one_pose
        self._noise = seeming = mismatch(first, at_once) / 2
        if not self._can_track:
            return
        stated = 1 / self._rig.transmit_snr(len(seeming)) if self._trusts_rig_noise else np.inf
        if differs(later, at_once, np.minimum(seeming, stated)).any():
            self._noise = np.minimum(seeming, stated)
            self._tracker = Tracker(self._no_paths(len(seeming)), self._rig.antenna, self._noise)
            self._noise_to_refute = None if differs(later, at_once, seeming).any() else seeming

    def _stir(self, pose: Soundings, event: Sounded) -> None:
        """The tracker takes over, if the change is one that it can follow."""
        estimate = self._survey.estimate()
        if self._can_track and not estimate.is_poor:
            self._calibrated = estimate.paths
            tracker = Tracker(estimate.paths, self._rig.antenna, from_db(estimate.noise_db))
            tracker.update(pose, event.time_s)
            if tracker.explains:
                self._tracker = tracker
                return
        self.is_stale = True

    def _stand(self, tracker: Tracker, h: Complexes, has_moved: bool) -> None:
        """Users who have stopped get a few plans on their phases too, and then a still array."""
        if tracker.drifting.any():
            self._standing = None
            return
        if self._standing and (has_moved or tracker.is_turning):
            self._standing, self._is_unsettled = (h, self._standing[1]), True
            return
        if not self._standing or differs(h, self._standing[0], self._noise).any():
            self._replans_left = _REPLANS
        elif self._is_unsettled and self._replans_left:
            self._replans_left -= 1
        else:
            return
        self._standing, self._is_unsettled = (h, tracker.forecast(_AHEAD_S)), False

    def _judge(self, tracker: Tracker, time_s: float) -> None:
        seeming, self._noise_to_refute = self._noise_to_refute, None
        if seeming is not None and np.all(2 * from_db(tracker.estimate().noise_db) > seeming):
            # No paths explain the change: it was noise after all, more than the rig states.
            self._trusts_rig_noise, self.is_stale = False, True
        elif tracker.explains:
            self._unexplained_since_s = None
        elif self._unexplained_since_s is None:
            self._unexplained_since_s = time_s
        elif time_s - self._unexplained_since_s >= self._patience_s:
            self.is_stale = True

    def _no_paths(self, user_count: int) -> PathSet:
        rig, earlier = self._rig, self._calibrated
        return PathSet(
            rig.positions_m,
            rig.wavelength_m,
            np.empty((0, 3)),
            np.empty(0),
            np.empty((0, user_count), complex),
            polarisations=np.empty((0, 3), complex) if rig.antenna.polarised else None,
            chain_gains=earlier.chain_gains if earlier else None,
            phase_centre_m=earlier.phase_centre_m if earlier else None,
        )
