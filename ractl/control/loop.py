"""The closed loop: measure, estimate, plan, move, measure again."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ractl.arrays import Floats
from ractl.control import compute
from ractl.control.controller import Controller
from ractl.control.move import Move
from ractl.control.sounder import Sounder
from ractl.errors import HardwareError, InputError
from ractl.estimation.estimator import Estimate
from ractl.estimation.probes import probe_poses
from ractl.estimation.soundings import Soundings, as_matrix, joined
from ractl.formats.rig import Rig
from ractl.physics.geometry import from_angles
from ractl.physics.ofdm import channel_in_band
from ractl.physics.units import from_db
from ractl.planning.methods import load_method
from ractl.planning.plan import Plan

_REMEMBERED_CYCLES = 4
# The paths are out of date when they mispredict this share of a user's power, far above the noise.
_STALE_SHARE = 0.25
_STALE_OVER_NOISE = 10
# Far below any device's step, yet enough to give a boresight an azimuth.
_LEAST_LEAN_RAD = 1e-8


@dataclass(frozen=True, eq=False)
class Cycle:
    number: int
    """From 0."""
    soundings: Soundings
    """Those taken in this cycle. The last pose among them is the one after the move."""
    probed: bool
    """Whether the array went through the probe poses in this cycle."""
    estimate: Estimate
    plan: Plan
    zenith_deg: Floats
    """As commanded: the plan's, rounded to the device's step."""
    azimuth_deg: Floats
    start_sinr_db: Floats
    """Measured before the cycle moved anything, with the plan's kind of receiver."""
    measured_sinr_db: Floats
    """Measured after the move."""
    start_rate_bps_hz: Floats
    """On a wideband rig, the start has an allocation of its own, and the end has the plan's."""
    measured_rate_bps_hz: Floats

    @property
    def predicted_min_sinr_db(self) -> float:
        return self.plan.min_sinr_db

    @property
    def measured_min_sinr_db(self) -> float:
        return float(self.measured_sinr_db.min())


class Loop:
    """Probes once, then refits with each new sounding, and probes again if the scene changes."""

    def __init__(
        self,
        controller: Controller,
        sounder: Sounder,
        rig: Rig,
        method: str,
        seed: int,
        progress: Callable[[str], None],
    ) -> None:
        compute.check_method(rig, method, sounder.user_count)
        if not rig.band:  # a first compilation is slow, and the motors need not be armed for it
            load_method(method)
        self._controller = controller
        self._sounder = sounder
        self._rig = rig
        self._method = method
        self._seed = seed
        self._progress = progress
        self._rng = np.random.default_rng(seed)
        self._probes: list[Soundings] = []
        self._recent: deque[Soundings] = deque(maxlen=_REMEMBERED_CYCLES)

    def cycles(self, count: int) -> Iterator[Cycle]:
        self._controller.require_armed()
        for number in range(count):
            try:
                cycle = self._cycle(number)
            except InputError as error:  # which would promise that nothing has moved
                raise HardwareError(f"the loop stopped in cycle {number}: {error}") from error
            yield cycle

    def _cycle(self, number: int) -> Cycle:
        start = self._sounder.sound()
        probed = not self._probes
        taken = [start, *self._probe()] if probed else [start]
        if probed:
            self._probes = taken
        self._progress("estimating the paths")
        estimate = compute.estimate(self._rig, joined([*self._probes, *self._recent]))
        self._progress("planning")
        plan = compute.plan_within(
            self._controller.reach, self._rig, estimate.paths, self._method, self._seed
        )
        self._progress("moving")
        zenith_deg, azimuth_deg = self._follow(plan)
        after = self._sounder.sound()
        self._recent.append(after)
        if self._contradicts(after, estimate):
            self._probes = []
            self._recent.clear()
        start_db, start_rates = compute.scores(self._rig, as_matrix(start), plan, reallocate=True)
        after_db, after_rates = compute.scores(self._rig, as_matrix(after), plan)
        return Cycle(
            number,
            joined([*taken, after]),
            probed,
            estimate,
            plan,
            zenith_deg,
            azimuth_deg,
            start_sinr_db=start_db,
            measured_sinr_db=after_db,
            start_rate_bps_hz=start_rates,
            measured_rate_bps_hz=after_rates,
        )

    def _follow(self, plan: Plan) -> tuple[Floats, Floats]:
        """Moves there, and gives the zeniths and azimuths as commanded."""
        zenith, azimuth = np.radians([plan.zenith_deg, plan.azimuth_deg])
        if not self._rig.antenna.spins:
            move = self._visit(from_angles(zenith, azimuth))
            return move.zenith_deg, move.azimuth_deg
        # A level element would keep its turn, which for one that spins is part of the plan.
        least = np.minimum(_LEAST_LEAN_RAD, self._controller.reach)
        move = self._visit(from_angles(np.maximum(zenith, least), azimuth))
        return move.zenith_deg, np.where(move.zenith_deg > 0, move.azimuth_deg, plan.azimuth_deg)

    def _probe(self) -> Iterator[Soundings]:
        poses = probe_poses(self._controller.reach, self._rng)
        for index, boresights in enumerate(poses):
            self._progress(f"probing pose {index + 1} of {len(poses)}")
            self._visit(boresights)
            yield self._sounder.sound()

    def _visit(self, boresights: Floats) -> Move:
        move = self._controller.move_to(boresights, np.arange(len(boresights)))
        move.wait()
        return move

    def _contradicts(self, sounding: Soundings, estimate: Estimate) -> bool:
        antenna = self._rig.antenna
        _, rows = np.unique(sounding.element, return_index=True)
        frames = antenna.frames(
            *np.radians([sounding.zenith_deg[rows], sounding.azimuth_deg[rows]])
        )
        predicted = channel_in_band(estimate.paths, antenna, frames, self._rig.band)
        all_but_users = (0, *range(2, predicted.ndim))
        error = np.mean(np.abs(as_matrix(sounding) - predicted) ** 2, axis=all_but_users)
        power = np.mean(np.abs(predicted) ** 2, axis=all_but_users)
        bearable = np.maximum(_STALE_SHARE * power, _STALE_OVER_NOISE * from_db(estimate.noise_db))
        return bool(np.any(error > bearable))
