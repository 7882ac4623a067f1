"""The loop's decisions: events in, estimates and plans out. It touches no hardware.

To replay a run, give `take` each event, and call `estimate` and `plan` where the run did.
"""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from ractl.arrays import Floats
from ractl.control import compute
from ractl.control.constraints import as_received, posed
from ractl.control.events import Commanded, Event, Read, Sounded
from ractl.control.knowledge import Knowledge
from ractl.control.survey import angles_deg
from ractl.estimation.estimator import Estimate
from ractl.estimation.soundings import Soundings, as_matrix
from ractl.formats.rig import Rig
from ractl.motion.limits import Limits
from ractl.motion.reach import slew_caps
from ractl.motion.slew import slew_towards
from ractl.physics.geometry import from_angles, to_degrees
from ractl.planning import drift, methods
from ractl.planning.plan import Plan
from ractl.planning.powers import PowerPlan
from ractl.planning.problem import Deadline, Problem
from ractl.planning.wideband.methods import solve_wideband

# But for the rounding of angles.
_SAME_POSE = 1e-7


class Navigator:
    def __init__(
        self, rig: Rig, method: str, user_count: int, seed: int = 0, limits: Limits | None = None
    ) -> None:
        """`limits` are the rig's, unless the device narrows them."""
        self._rig = rig
        self.user_count = user_count
        self.seed = seed
        self.limits = limits or rig.limits
        self._knowledge = Knowledge(rig)
        self._threads = ThreadpoolController()
        self._joints = np.zeros((rig.element_count, 2))
        self._has_moved = self._is_doubtful = self._is_short = False
        self._problem: Problem
        self._measured: list[Soundings] = []
        """The candidates for a retreat."""
        self.use_method(method)

    @property
    def needs_probe(self) -> bool:
        """Set it to have the loop probe afresh."""
        return self._knowledge.is_stale

    @needs_probe.setter
    def needs_probe(self, needed: bool) -> None:
        self._knowledge.is_stale = needed

    @property
    def tracking(self) -> bool:
        """Whether the scene moves, so that soundings cannot wait for the array to settle."""
        return self._knowledge.tracking

    def use_method(self, method: str) -> None:
        """The next plan is this method's own, whether or not it gains on the present pose."""
        compute.check_method(self._rig, method, self.user_count)
        if not self._rig.band:  # a first compilation is slow, and the motors need not be armed
            methods.load_method(method, self._rig.antenna)
        self.method = method
        self._goal: Plan | None = None

    def take(self, event: Event) -> None:
        """It learns from readings, soundings and commands, and passes over the other events."""
        if isinstance(event, Read):
            self._joints = np.radians(event.joints_deg)
        elif isinstance(event, Commanded):
            self._has_moved = True
        elif isinstance(event, Sounded):
            with self._threads.limit(limits=1):  # for such small matrices more only get in the way
                self._knowledge.hear(event, self._has_moved)
            self._remember(event)
            self._has_moved = False

    def estimate(self) -> Estimate:
        return self._knowledge.estimate()

    def plan(self, deadline: Deadline | None = None) -> Plan:
        """Its angles are the last plan's, unless others gain at least `loop.min_gain_db`.

        Only a plan that improves on an earlier one while tracking heeds the deadline.
        """
        last, keys = self._goal, self._rig.keys.loop
        paths, drifting = self._knowledge.forecast()
        if last and (paths is self._problem.paths or self._knowledge.is_lost):
            goal = last
        else:
            problem = replace(posed(self._rig, paths, self.limits, self.seed), drifting=drifting)
            self._problem, self._is_doubtful = problem, self._knowledge.is_doubtful
            if last:
                problem = replace(
                    problem,
                    start=boresights(last),
                    min_gain_db=keys.min_gain_db,
                    deadline=deadline if self.tracking else None,
                )
            goal = self._goal = self._solve(problem)
        return goal if keys.move_within_s is None else self._step(goal, keys.move_within_s)

    def retreat(self) -> tuple[Floats, Floats] | None:
        """The angles of the best pose measured, if the fit is poor and the plan did worse."""
        if not self._goal or not self._is_doubtful or self._is_short or self.needs_probe:
            return None
        best = self._best(self._goal)
        if best is self._measured[-1]:
            return None
        measured = from_angles(*np.radians(angles_deg(best, self._rig.element_count)))
        return to_degrees(self._problem.nearest(measured))  # a reading may be just past a limit

    def _remember(self, event: Sounded) -> None:
        if event.purpose == "start":
            self._measured, self._goal = [], None
        elif event.purpose == "cycle":
            self._measured = [self._best(self._goal)] if self._goal and self._is_doubtful else []
        self._measured.append(event.soundings)

    def _best(self, plan: Plan) -> Soundings:
        def merit(pose: Soundings) -> float:
            h = as_received(self._rig, as_matrix(pose))
            if isinstance(plan, PowerPlan):
                return float(plan.snr_db_on(h).min())
            sinrs_db, rates = compute.scores(self._rig, h, plan, reallocate=True)
            return float(rates.sum() if self._rig.band else sinrs_db.min())

        return max(self._measured, key=merit)

    def _step(self, goal: Plan, within_s: float) -> Plan:
        """Elements that cannot reach the goal in time head for it, and the rest make up for them.

        Only ever taking the best pose within the time would bring none across to another user.
        """
        problem, working, joints = self._problem, self._rig.failed.working, self._joints
        aim, step = boresights(goal), boresights(goal)
        step[working] = slew_towards(self.limits, joints[working], aim[working], working, within_s)
        step = problem.nearest(step)
        short = np.flatnonzero(np.abs(step - aim).max(axis=1) > _SAME_POSE).tolist()
        self._is_short = bool(short)
        if not short:
            return goal
        held = {**problem.held, **{element: step[element] for element in short}}
        caps = slew_caps(self.limits, joints, within_s)
        return self._solve(replace(problem, start=step, caps=caps, held=held))

    def _solve(self, problem: Problem) -> Plan:
        if self._rig.band:
            sharing = compute.sharing(self._rig)
            return solve_wideband(problem, sharing, self.method, time.perf_counter)
        if self.method not in ("auto", "fast"):  # the others would chase the last phases heard
            problem = drift.without_echoes(problem)
        return methods.solve(problem, self.method, time.perf_counter)


def boresights(plan: Plan) -> Floats:
    return from_angles(*np.radians([plan.zenith_deg, plan.azimuth_deg]))


def same_pose(plan: Plan, other: Plan) -> bool:
    return bool(np.abs(boresights(plan) - boresights(other)).max() <= _SAME_POSE)
