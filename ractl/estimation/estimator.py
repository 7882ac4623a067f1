"""Fits a path set to soundings, finding the number of paths and the noise level on the way.

A user's paths are coherent, which defeats MUSIC. So paths, shared by all users, are added one at a
time and refined together for as long as they raise the evidence by more than noise would.
"""

from dataclasses import dataclass, replace

import numpy as np

from ractl.arrays import Floats
from ractl.errors import InputError
from ractl.estimation.gains import Fit, evidence_gained
from ractl.estimation.refinement import normal_equations, refine
from ractl.estimation.search import Search
from ractl.estimation.soundings import Soundings
from ractl.estimation.views import Sources, Views
from ractl.physics.antenna import Antenna
from ractl.physics.paths import PathSet
from ractl.physics.units import to_db
from ractl.physics.wavefronts import wavefronts

MAX_PATHS = 48
_MIN_ROWS_PER_USER = 4
_STEPS_PER_PATH = 5
_FINAL_STEPS = 25
# One path may not pay for itself where the next few do; give up this many prices behind the best.
_PATIENCE = 1.5
# Two paths too close to part look like one curved one, so a range must earn about a path's price.
_RANGE_SIGMAS = 5


@dataclass(frozen=True, eq=False)
class Estimate:
    paths: PathSet
    """Strongest first."""
    noise_db: Floats
    """(K,) the power of the noise in one sounding, on the scale of |h|². Model error counts in."""
    residual_db: Floats
    """(K,) what the paths leave unexplained, relative to the power of the user's soundings."""


def estimate_paths(
    soundings: Soundings, positions_m: Floats, wavelength_m: float, antenna: Antenna
) -> Estimate:
    _check_coverage(soundings, len(positions_m))
    centre_m = positions_m.mean(axis=0)
    views = Views.of(soundings, positions_m - centre_m, wavelength_m, antenna)
    amplitudes = np.sqrt(np.sum(np.abs(views.heard) ** 2, axis=0) / views.counts)
    for user in np.flatnonzero(amplitudes == 0):
        raise InputError(f"every sounding of user {user} is zero")
    fit = _select_paths(replace(views, heard=views.heard / amplitudes))
    if len(fit.sources) == 0:
        raise InputError("no path stands out from the noise; are the users sending their pilots?")
    fit = _keep_resolved_ranges(fit)
    return Estimate(
        _path_set(fit, amplitudes, positions_m, centre_m),
        noise_db=to_db(fit.noise * amplitudes**2),
        residual_db=to_db(np.sum(np.abs(fit.residual) ** 2, axis=0) / views.counts),
    )


def _check_coverage(soundings: Soundings, element_count: int) -> None:
    if not np.isfinite([soundings.h, soundings.zenith_deg, soundings.azimuth_deg]).all():
        raise InputError("every h and angle in the soundings should be finite")
    if soundings.element.max() >= element_count:
        raise InputError(
            f"the soundings name element {soundings.element.max()}, but the rig's elements are "
            f"0 to {element_count - 1}"
        )
    if min(soundings.element.min(), soundings.user.min()) < 0:
        raise InputError("elements and users in the soundings count from 0")
    # An index past the number of rows leaves a lower user without any, and must not size an array.
    rows = np.bincount(np.minimum(soundings.user, len(soundings)))
    for user in np.flatnonzero(rows < _MIN_ROWS_PER_USER):
        raise InputError(
            f"user {user} has {rows[user]} soundings, and a fit needs at least "
            f"{_MIN_ROWS_PER_USER}; users count from 0"
        )


def _select_paths(views: Views) -> Fit:
    search = Search(views)
    user_count = len(views.counts)
    # A little more evidence than the luckiest source gains from noise alone.
    price = np.log(search.cell_count * user_count) + 2 + user_count / 8

    def worth(fit: Fit) -> float:
        return float(fit.evidence - price * len(fit.sources))

    nothing = Sources(np.empty((0, 3)), np.empty(0))
    best = fit = Fit.at(views, nothing, np.empty((user_count, 0)), np.ones(user_count))
    # A path takes a gain from every user and its geometry from all; some data must be left over.
    affordable = int(0.8 * views.counts.sum() / (user_count + 1.5))
    for _ in range(min(MAX_PATHS, affordable)):
        fit = refine(search.extended(fit), _STEPS_PER_PATH)
        best = max(best, fit, key=worth)
        if worth(fit) < worth(best) - _PATIENCE * price:
            break
    if len(best.sources) == 0:
        return best
    best = refine(best, _FINAL_STEPS)
    while len(best.sources) > 1:  # later paths can make an early one redundant
        weakest = evidence_gained(best.significance).argmin()
        kept = np.arange(len(best.sources)) != weakest
        fewer = Fit.at(views, best.sources[kept], best.variances[:, kept], best.noise)
        fewer = refine(fewer, _STEPS_PER_PATH)
        if worth(fewer) < worth(best):
            break
        best = fewer
    return best


def _keep_resolved_ranges(fit: Fit) -> Fit:
    """A path whose curvature the aperture cannot tell from none becomes a plane wave.

    Neighbouring paths can stand in for each other's curvature, so the least certain is flattened
    first, and the rest are judged again given that.
    """
    hessian, _ = normal_equations(fit)
    covariance = np.linalg.inv(2 * hessian + 1e-3 * np.eye(len(hessian)))[2::3, 2::3]
    curvatures = fit.sources.curvatures_per_m.copy()
    ranged = np.ones(len(curvatures), bool)
    while ranged.any():
        left = np.flatnonzero(ranged)
        sigmas = curvatures[left] / np.sqrt(np.diagonal(covariance)[left])
        if sigmas.min() >= _RANGE_SIGMAS:
            break
        path = left[sigmas.argmin()]
        coupling = covariance[path] / covariance[path, path]
        curvatures -= coupling * curvatures[path]
        covariance -= np.outer(coupling, covariance[path])
        ranged[path] = False
    sources = Sources(fit.sources.directions, fit.sources.curvatures_per_m * ranged)
    return refine(Fit.at(fit.views, sources, fit.variances, fit.noise), _FINAL_STEPS, ranged)


def _path_set(fit: Fit, amplitudes: Floats, positions_m: Floats, centre_m: Floats) -> PathSet:
    """Refers the fit from the centre of the elements to the origin, and restores its scale."""
    directions, curvatures = fit.sources.directions, fit.sources.curvatures_per_m
    wavelength_m = fit.views.wavelength_m
    origin = wavefronts(-centre_m[None], wavelength_m, directions, curvatures)
    with np.errstate(divide="ignore"):
        ranges_m = origin.distance_ratios[0] / curvatures
    gains = fit.gains.T * amplitudes * origin.phasors.T
    order = np.argsort(-np.sum(np.abs(gains) ** 2, axis=1))
    return PathSet(
        positions_m, wavelength_m, origin.directions[0, order], ranges_m[order], gains[order]
    )
