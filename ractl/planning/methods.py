"""The planning methods by name."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from ractl.errors import InputError
from ractl.physics import receivers
from ractl.physics.geometry import to_degrees
from ractl.physics.units import to_db
from ractl.planning.plan import Plan
from ractl.planning.problem import Planner, Problem


@dataclass(frozen=True)
class _Method:
    module: str
    receiver: str
    single_user: bool = False

    def load(self) -> Planner:
        """Imported on demand, since cvxpy takes about a second to load."""
        planner: Planner = import_module(f"ractl.planning.{self.module}").point
        return planner


_METHODS = {
    "closed-form": _Method("closed_form", "mrc", single_user=True),
    "ao": _Method("ao", "mmse"),
    "two-stage": _Method("two_stage", "zf"),
    "fixed": _Method("fixed", "mmse"),
    "random": _Method("random", "mmse"),
}
METHOD_NAMES = ("auto", *_METHODS)


def check_method(name: str, element_count: int, user_count: int) -> None:
    """Refuses a method that cannot serve this many users, before any path is known."""
    if name not in METHOD_NAMES:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHOD_NAMES)}")
    if name == "auto":
        return
    if _METHODS[name].single_user and user_count > 1:
        raise InputError(f"{name} serves one user, but there are {user_count}; use ao")
    if _METHODS[name].receiver == "zf":
        receivers.require_zf_size(element_count, user_count)


def solve(problem: Problem, name: str, now_s: Callable[[], float]) -> Plan:
    """Runs a method, timed by `now_s`, and evaluates its pointing on the exact model."""
    check_method(name, problem.element_count, problem.paths.user_count)
    if name == "auto":
        name = "closed-form" if problem.paths.gains.shape == (1, 1) else "ao"
    method = _METHODS[name]
    planner = method.load()
    started_s = now_s()
    pointing = planner(problem)
    scaled = problem.scaled_channel(pointing.boresights)
    beamformers = receivers.RECEIVERS[method.receiver](scaled)
    sinrs = receivers.sinr(scaled, beamformers)
    return Plan(
        name,
        method.receiver,
        *to_degrees(pointing.boresights),
        beamformers,
        sinr_db=to_db(sinrs),
        rate_bps_hz=receivers.rate(sinrs),
        history_db=to_db([*pointing.earlier_min_sinrs, np.min(sinrs)]),
        solve_s=now_s() - started_s,
    )
