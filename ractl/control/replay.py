"""A recorded run's soundings through the estimator and a planner again, with no hardware."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ractl.control import events
from ractl.control.navigator import Navigator
from ractl.control.summaries import Aim, aim_of, recorded_aim
from ractl.estimation.estimator import Estimate
from ractl.estimation.soundings import Soundings
from ractl.formats.recording import CYCLES, EVENTS, MANIFEST, Record, RecordingReader
from ractl.motion.limits import Limits
from ractl.physics.geometry import from_angles
from ractl.planning.plan import Plan


@dataclass(frozen=True, eq=False)
class ReplayedCycle:
    number: int
    estimate: Estimate
    plan: Plan
    aim: Aim
    recorded_method: str
    recorded_predicted: float
    recorded_measured: float
    turn_deg: float
    """The largest angle between an element's boresight now and in the recorded plan."""


def replay(recording: RecordingReader, method: str | None = None) -> Iterator[ReplayedCycle]:
    """Each finished cycle. The array stays where it was recorded, whatever is planned now."""
    cycles, navigator = recording.records(CYCLES), None
    for record, soundings in recording.events():
        if navigator is None:
            navigator = _navigator(recording, method)
        with recording.as_damage(EVENTS):
            kind, event = record["event"], _event(record, soundings)
        if event:
            navigator.take(event)
        elif kind == "estimate":
            estimate = navigator.estimate()
        elif kind == "plan":
            plan, recorded_plan = navigator.plan(), record
        elif kind == "timing" and (cycle := next(cycles, None)):
            with recording.as_damage(CYCLES):
                compared = _compared(cycle, recorded_plan, estimate, plan)
            yield compared


def recorded_limits(recording: RecordingReader) -> Limits:
    """The rig's, with the travel that the device left of them."""
    with recording.as_damage(MANIFEST):
        low, high = np.radians(recording.manifest["travel_deg"])
    return replace(recording.rig.limits, low=low, high=high)


def _navigator(recording: RecordingReader, method: str | None) -> Navigator:
    with recording.as_damage(MANIFEST):
        manifest = recording.manifest
        given = method or manifest["method"], int(manifest["user_count"]), int(manifest["seed"])
    return Navigator(recording.rig, *given, recorded_limits(recording))


def _event(record: Record, soundings: Soundings | None) -> events.Event | None:
    """Of the kinds that a navigator learns from."""
    stamp = float(record["time_s"]), int(record["cycle"])
    if soundings is not None:
        return events.Sounded(*stamp, soundings, record["purpose"])
    if record["event"] == "reading":
        return events.Read(*stamp, np.array(record["joints_deg"], dtype=float), record["source"])
    if record["event"] == "command":
        zenith_deg, azimuth_deg = np.array([record["zenith_deg"], record["azimuth_deg"]], float)
        return events.Commanded(
            *stamp, zenith_deg, azimuth_deg, record["duration_s"], record["purpose"]
        )
    return None


def _compared(cycle: Record, recorded: Record, estimate: Estimate, plan: Plan) -> ReplayedCycle:
    earlier = from_angles(*np.radians([recorded["zenith_deg"], recorded["azimuth_deg"]]))
    chord = np.linalg.norm(
        from_angles(*np.radians([plan.zenith_deg, plan.azimuth_deg])) - earlier, axis=-1
    ).max()
    return ReplayedCycle(
        cycle["cycle"],
        estimate,
        plan,
        aim_of(plan),
        cycle["method"],
        recorded_aim(cycle, "predicted"),
        recorded_aim(cycle, "measured"),
        float(np.degrees(2 * np.arcsin(min(chord / 2, 1)))),
    )
