"""The loop's decisions: events in, estimates and plans out. It touches no hardware.

To replay a run, give `take` each event, and call `estimate` and `plan` where the run did.
"""

import time
from dataclasses import replace

import numpy as np

from ractl.arrays import Floats
from ractl.control import compute
from ractl.control.constraints import as_received, posed
from ractl.control.events import Commanded, Event, Read, Sounded
from ractl.control.survey import STALE_SHARE, Survey
from ractl.estimation.estimator import Estimate
from ractl.estimation.soundings import Soundings, as_matrix
from ractl.formats.rig import Rig
from ractl.motion.limits import Limits
from ractl.physics.geometry import from_angles, to_degrees
from ractl.planning import methods
from ractl.planning.plan import Plan
from ractl.planning.problem import Deadline, Problem
from ractl.planning.wideband.methods import solve_wideband


class Navigator:
    def __init__(
        self, rig: Rig, method: str, user_count: int, seed: int = 0, limits: Limits | None = None
    ) -> None:
        """`limits` are the rig's, unless the device narrows them."""
        self._rig = rig
        self._user_count = user_count
        self._seed = seed
        self._limits = limits or rig.limits
        self._joints: Floats | None = None
        self._has_moved = False
        self.use_method(method)
        self._begin()
        self.needs_probe = True
        """Set it to have the loop probe afresh."""

    @property
    def tracking(self) -> bool:
        """Whether the scene moves, so that soundings cannot wait for the array to settle."""
        return False

    def use_method(self, method: str) -> None:
        """The next plan is this method's own, whether or not it gains on the present pose."""
        compute.check_method(self._rig, method, self._user_count)
        if not self._rig.band:  # a first compilation is slow, and the motors need not be armed
            methods.load_method(method)
        self.method = method
        self._plan: Plan | None = None

    def take(self, event: Event) -> None:
        """It learns from readings, soundings and commands, and passes over the other events."""
        if isinstance(event, Read):
            self._joints = np.radians(event.joints_deg)
        elif isinstance(event, Commanded):
            self._has_moved = True
        elif isinstance(event, Sounded):
            self._hear(event)
            self._has_moved = False

    def estimate(self) -> Estimate:
        return self._survey.estimate()

    def plan(self, deadline: Deadline | None = None) -> Plan:
        """Its angles are the last plan's, unless others gain at least `loop.min_gain_db`."""
        estimate, last = self.estimate(), self._plan
        is_slewing = self._rig.keys.loop.move_within_s is not None and self._is_on_its_way
        if last and estimate is self._planned_for and not is_slewing:
            return last
        problem = self._problem(estimate)
        if last:
            min_gain_db = self._rig.keys.loop.min_gain_db
            problem = replace(problem, start=boresights(last), min_gain_db=min_gain_db)
        self._plan, self._planned_for = self._solve(problem), estimate
        self._is_on_its_way = not (last and same_pose(last, self._plan))
        return self._plan

    def retreat(self) -> tuple[Floats, Floats] | None:
        """The angles of the best pose measured, if the fit is poor and the plan did worse."""
        plan = self._plan
        if self.tracking or self.needs_probe or not plan or not self._planned_for.is_poor:
            return None
        *earlier, latest = self._measured
        best = max(earlier, key=lambda pose: self._merit(pose, plan))
        if self._merit(best, plan) <= self._merit(latest, plan):
            return None
        _, rows = np.unique(best.element, return_index=True)
        measured = from_angles(*np.radians([best.zenith_deg[rows], best.azimuth_deg[rows]]))
        reach = posed(self._rig, self._planned_for.paths, self._limits, self._seed)
        return to_degrees(reach.nearest(measured))  # a reading may be slightly past a limit

    def _begin(self) -> None:
        self._survey = Survey(self._rig, STALE_SHARE)
        self._measured: list[Soundings] = []
        self._plan = None
        self._is_on_its_way = False
        self.needs_probe = False

    def _hear(self, event: Sounded) -> None:
        pose = event.soundings
        if event.purpose == "start":
            self._begin()
        if event.purpose in ("start", "probe"):
            self._survey.add(pose)
            self._measured.append(pose)
        elif event.purpose == "cycle":
            self._remember(pose)
            self.needs_probe |= not self._survey.explains(pose, self._has_moved)

    def _remember(self, pose: Soundings) -> None:
        """Keeps the best pose so far and the latest."""
        if (plan := self._plan) and self._planned_for.is_poor:
            self._measured = [max(self._measured, key=lambda each: self._merit(each, plan)), pose]

    def _merit(self, pose: Soundings, plan: Plan) -> float:
        h = as_received(self._rig, as_matrix(pose))
        sinrs_db, rates = compute.scores(self._rig, h, plan, reallocate=True)
        return float(rates.sum() if self._rig.band else sinrs_db.min())

    def _problem(self, estimate: Estimate) -> Problem:
        return posed(self._rig, estimate.paths, self._limits, self._seed, self._joints)

    def _solve(self, problem: Problem) -> Plan:
        if self._rig.band:
            sharing = compute.sharing(self._rig)
            return solve_wideband(problem, sharing, self.method, time.perf_counter)
        return methods.solve(problem, self.method, time.perf_counter)


def boresights(plan: Plan) -> Floats:
    return from_angles(*np.radians([plan.zenith_deg, plan.azimuth_deg]))


def same_pose(plan: Plan, other: Plan) -> bool:
    """But for the rounding of angles."""
    return bool(np.abs(boresights(plan) - boresights(other)).max() < 1e-7)
