"""The closed loop: estimate, plan, move, measure. It acts on what its navigator decides."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ractl.arrays import Floats
from ractl.control import compute, events
from ractl.control.constraints import as_received
from ractl.control.controller import Controller
from ractl.control.move import Move
from ractl.control.navigator import Navigator, same_pose
from ractl.control.sounder import Sounder
from ractl.control.stopwatch import Stopwatch
from ractl.errors import HardwareError, InputError
from ractl.estimation.estimator import Estimate
from ractl.estimation.probes import probe_poses
from ractl.estimation.soundings import Soundings, as_matrix, joined
from ractl.formats.rig import Rig
from ractl.physics.geometry import from_angles, to_degrees
from ractl.planning.plan import Plan
from ractl.planning.problem import Deadline

# Far below any device's step, yet enough to give a boresight an azimuth.
_LEAST_LEAN_RAD = 1e-8
# Long enough for a slow walk to turn the echoes' phases, whatever the loop's rate.
_STILLNESS_CHECK_S = 0.1
_PLANNING_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Cycle:
    number: int
    """From 0."""
    time_s: float
    """Of its last sounding, since the first cycle began."""
    soundings: Soundings
    """Those taken in this cycle. The last pose among them is the one after the command."""
    probed: bool
    """Whether the array went through the probe poses in this cycle."""
    tracking: bool
    """Whether the scene moves. The cycle then keeps its pace, and does not wait for the move."""
    moved: bool
    """Whether this cycle commanded a new pose."""
    kept_best: bool
    """Whether the fit is poor, and the pose is the best one measured rather than the plan's."""
    estimate: Estimate
    plan: Plan
    zenith_deg: Floats
    """As commanded: the plan's, rounded to the device's step, unless `kept_best`."""
    azimuth_deg: Floats
    start_sinr_db: Floats
    """Measured before the cycle moved anything, with the plan's kind of receiver."""
    measured_sinr_db: Floats
    """Measured after the move, or during it while tracking."""
    start_rate_bps_hz: Floats
    """On a wideband rig, the start has an allocation of its own, and the end has the plan's."""
    measured_rate_bps_hz: Floats

    @property
    def predicted_min_sinr_db(self) -> float:
        return self.plan.min_sinr_db

    @property
    def measured_min_sinr_db(self) -> float:
        return float(self.measured_sinr_db.min())


class Loop(Iterator[Cycle]):
    """Each step runs a cycle. Between two it may rest for any time, or change its method."""

    def __init__(
        self,
        controller: Controller,
        sounder: Sounder,
        rig: Rig,
        *,
        count: int | None,
        method: str,
        seed: int,
        rate_hz: float,
        progress: Callable[[str], None],
        observer: events.Observer,
    ) -> None:
        self.navigator = Navigator(rig, method, sounder.user_count, seed, controller.limits)
        self.stopwatch = Stopwatch()
        self._controller, self._sounder, self._rig = controller, sounder, rig
        self._clock = controller.clock
        self._period_s = 1 / rate_hz
        self._progress, self._observer = progress, observer
        self._rng = np.random.default_rng(seed)
        self._move: Move | None = None
        self._plan: Plan | None = None
        self._taken: list[Soundings] = []
        self._cycles = self._run(count)

    def __next__(self) -> Cycle:
        return next(self._cycles)

    def _run(self, count: int | None) -> Iterator[Cycle]:
        self._controller.require_armed()
        self._began_s = self._due_s = self._clock.now_s()
        for self._number in itertools.islice(itertools.count(), count):
            try:
                cycle = self._cycle()
            except (InputError, HardwareError) as error:
                self._observer(events.Faulted(*self._stamp(), str(error)))
                if isinstance(error, HardwareError):
                    raise
                # An InputError would promise that nothing has moved.
                raise HardwareError(f"the loop stopped in cycle {self._number}: {error}") from error
            yield cycle

    def _cycle(self) -> Cycle:
        navigator, stopwatch = self.navigator, self.stopwatch
        stopwatch.restart()
        with stopwatch.stage("command"):
            self._controller.require_armed()
        probed = navigator.needs_probe
        earlier, self._taken = self._taken[-1:], []
        if probed:
            self._probe()
        start = self._taken[0] if probed else earlier[0]
        self._progress("estimating the paths")
        with stopwatch.stage("estimate"):
            estimate, tracking = navigator.estimate(), navigator.tracking
        self._emit(events.Estimated(*self._stamp(), estimate, tracking))
        before = self._move
        plan = self._steer()
        self._sound_in_time("cycle")
        if self._move is not before and (best := navigator.retreat()):
            self._command(*best, "retreat")
            self._sound_in_time("cycle")
        start_h, after_h = (as_received(self._rig, as_matrix(s)) for s in (start, self._taken[-1]))
        start_db, start_rates = compute.scores(self._rig, start_h, plan, reallocate=True)
        after_db, after_rates = compute.scores(self._rig, after_h, plan)
        cycle = Cycle(
            self._number,
            self._sounded_s,
            joined(self._taken),
            probed,
            tracking,
            self._move is not before,
            self._commanded.purpose == "retreat",
            estimate,
            plan,
            self._commanded.zenith_deg,
            self._commanded.azimuth_deg,
            start_sinr_db=start_db,
            measured_sinr_db=after_db,
            start_rate_bps_hz=start_rates,
            measured_rate_bps_hz=after_rates,
        )
        self._emit(events.Timed(*self._stamp(), stopwatch.read()))
        return cycle

    def _steer(self) -> Plan:
        """A move under way is left to finish: a new target would first brake it to rest."""
        is_ours = self._controller.last_move is self._move
        if self._plan and is_ours and self._is_under_way():
            return self._plan
        self._progress("planning")
        deadline_s = self._clock.now_s() + _PLANNING_SHARE * self._period_s
        with self.stopwatch.stage("plan"):
            plan = self.navigator.plan(Deadline(self._clock.now_s, deadline_s))
        self._emit(events.Planned(*self._stamp(), plan))
        last, self._plan = self._plan, plan
        if not (last and is_ours and same_pose(plan, last)):
            self._progress("moving")
            self._command(plan.zenith_deg, plan.azimuth_deg, "plan")
        return plan

    def _probe(self) -> None:
        self._plan = None
        with self.stopwatch.stage("wait"):
            self._controller.finish_move(even_unawaited=True)
        self._sound("start")
        self._sound("repeat")
        with self.stopwatch.stage("wait"):
            self._clock.sleep(_STILLNESS_CHECK_S)
        self._sound("repeat")
        poses = probe_poses(self._controller.reach, self._rng)
        for index, boresights in enumerate(poses):
            self._progress(f"probing pose {index + 1} of {len(poses)}")
            # Until the first pose the elements may face alike, and confuse grating lobes.
            self._command(*to_degrees(boresights), "probe", awaited=index == 0)
            self._sound_in_time("probe")
            while self._is_under_way():
                self._sound_in_time("probe")

    def _command(
        self,
        zenith_deg: Floats,
        azimuth_deg: Floats,
        purpose: Literal["probe", "plan", "retreat"],
        *,
        awaited: bool = False,
    ) -> None:
        """In a still scene every move is awaited."""
        controller, awaited = self._controller, awaited or not self.navigator.tracking
        zenith, azimuth = np.radians([zenith_deg, azimuth_deg])
        spins, working = self._rig.antenna.spins, self._rig.failed.working
        if spins:  # a level element would keep its turn, which is part of the plan
            zenith = np.maximum(zenith, np.minimum(_LEAST_LEAN_RAD, controller.reach))
        with self.stopwatch.stage("command"):
            self._move = move = controller.move_to(
                from_angles(zenith, azimuth)[working], working, awaited=awaited
            )
        turns_deg = np.where(spins & (move.zenith_deg == 0), azimuth_deg, move.azimuth_deg)
        self._commanded = events.Commanded(
            *self._stamp(),
            move.zenith_deg,
            turns_deg,
            move.duration_s,
            purpose,
            *controller.last_peaks,
        )
        self._emit(self._commanded)

    def _is_under_way(self) -> bool:
        """Raises if a joint never arrives, so a jam is not hidden by the moves that follow."""
        with self.stopwatch.stage("command"):
            return self._controller.is_under_way()

    def _sound_in_time(self, purpose: events.Purpose) -> None:
        """At the next tick, and in a still scene not before the array has settled."""
        with self.stopwatch.stage("wait"):
            self._controller.finish_move()
            self._due_s = max(self._due_s + self._period_s, self._clock.now_s())
            self._clock.sleep(max(self._due_s - self._clock.now_s(), 0))
        self._sound(purpose)

    def _sound(self, purpose: events.Purpose) -> None:
        with self.stopwatch.stage("sound"):
            soundings = self._sounder.sound()
        position = self._controller.last_position
        self._sounded_s, number = self._stamp()
        read_s, joints_deg = position.read_s - self._began_s, np.degrees(position.joints).round(9)
        self._emit(events.Read(read_s, number, joints_deg, position.source))
        self._emit(events.Sounded(self._sounded_s, number, soundings, purpose))
        self._taken.append(soundings)

    def _emit(self, event: events.Event) -> None:
        """The observer comes first, so that it has seen whatever makes the navigator fail."""
        self._observer(event)
        with self.stopwatch.stage("estimate"):
            self.navigator.take(event)

    def _stamp(self) -> tuple[float, int]:
        return self._clock.now_s() - self._began_s, self._number
