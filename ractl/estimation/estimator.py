"""Fits a path set to soundings, finding the number of paths and the noise level on the way.

A user's paths are coherent, which defeats MUSIC. So paths, shared by all users, are added one at a
time and refined together for as long as they raise the evidence by more than noise would.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ractl.arrays import Floats, Ints
from ractl.errors import InputError
from ractl.estimation.gains import Fit, evidence_gained
from ractl.estimation.refinement import normal_equations, refine
from ractl.estimation.search import Search
from ractl.estimation.soundings import Soundings
from ractl.estimation.sources import CURVATURE
from ractl.estimation.views import Views
from ractl.estimation.wideband import BandViews, DelaySearch
from ractl.physics.antenna import Antenna
from ractl.physics.ofdm import Band
from ractl.physics.paths import PathSet
from ractl.physics.units import SPEED_OF_LIGHT_M_S, to_db
from ractl.physics.wavefronts import wavefronts

MAX_PATHS = 48
_MIN_ROWS_PER_USER = 4
_POOR_RESIDUAL_DB = -6.0
_STEPS_PER_PATH = 5
_FINAL_STEPS = 25
# One path may not pay for itself where the next few do; give up this many prices behind the best.
_PATIENCE = 1.5
# Two paths too close to part look like one curved one, so a range must earn about a path's price.
_RANGE_SIGMAS = 5
# An error in pointing repeats on every subcarrier, so it would pass for any number of weak paths.
_NEGLIGIBLE_WIDEBAND_SHARE = 2e-4


@dataclass(frozen=True, eq=False)
class Estimate:
    paths: PathSet
    """Strongest first."""
    noise_db: Floats
    """(K,) the power of the noise in one sounding, on the scale of |h|². Model error counts in."""
    residual_db: Floats
    """(K,) what the paths leave unexplained, relative to the power of the user's soundings."""

    @property
    def poorly_fitted_users(self) -> Ints:
        return np.flatnonzero(self.residual_db > _POOR_RESIDUAL_DB)

    @property
    def is_poor(self) -> bool:
        """Whether the paths are not to be trusted to predict other poses."""
        return len(self.poorly_fitted_users) > 0


def estimate_paths(
    soundings: Soundings,
    positions_m: Floats,
    wavelength_m: float,
    antenna: Antenna,
    band: Band | None = None,
) -> Estimate:
    """With a band, the paths get delays, and each belongs to one user."""
    _check_coverage(soundings, len(positions_m))
    _check_subcarriers(soundings, band)
    array = positions_m - positions_m.mean(axis=0), wavelength_m, antenna
    if band is None:
        parts = [_fitted(Views.of(soundings, *array), positions_m)]
    else:
        users = range(soundings.user_count)
        views = (BandViews.of_user(user, soundings, *array, band) for user in users)
        parts = [_fitted(each, positions_m) for each in views]
    estimate = _side_by_side(parts)
    if len(estimate.paths) == 0:
        raise InputError("no path stands out from the noise; are the users sending their pilots?")
    return estimate


def _fitted(views: Views, positions_m: Floats) -> Estimate:
    amplitudes = np.sqrt(np.sum(np.abs(views.heard) ** 2, axis=0) / views.counts)
    views = replace(views, heard=views.heard / amplitudes)
    if isinstance(views, BandViews):
        fit = _select_paths(views, DelaySearch(views), _NEGLIGIBLE_WIDEBAND_SHARE)
    else:
        fit = _select_paths(views, Search(views), -np.inf)
    if len(fit.sources) > 0:
        fit = _keep_resolved_ranges(fit)
    return Estimate(
        _path_set(fit, amplitudes, positions_m),
        noise_db=to_db(fit.noise * amplitudes**2),
        residual_db=to_db(_unexplained(fit)),
    )


def _unexplained(fit: Fit) -> Floats:
    return np.asarray(np.sum(np.abs(fit.residual) ** 2, axis=0) / fit.views.counts)


def _check_subcarriers(soundings: Soundings, band: Band | None) -> None:
    subcarrier = soundings.subcarrier
    if band is None:
        if subcarrier is not None and np.ptp(subcarrier) > 0:
            raise InputError("the soundings have several subcarriers, but the rig has no [ofdm]")
    elif subcarrier is None:
        raise InputError("the rig is wideband, but the soundings have no subcarrier column")
    else:
        for wrong in subcarrier[(subcarrier < 0) | (subcarrier >= band.subcarrier_count)]:
            raise InputError(
                f"the soundings name subcarrier {wrong}, but the rig's subcarriers are 0 to "
                f"{band.subcarrier_count - 1}"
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
    for user in np.flatnonzero(np.bincount(soundings.user, np.abs(soundings.h) ** 2) == 0):
        raise InputError(f"every sounding of user {user} is zero")


def _select_paths(views: Views, search: Search | DelaySearch, negligible_share: float) -> Fit:
    """It also stops at a path that explains no more than that share of any user's power."""
    user_count = len(views.counts)
    # A little more evidence than the luckiest source gains from noise alone.
    price = np.log(search.cell_count * user_count) + 2 + user_count / 8

    def worth(fit: Fit) -> float:
        return float(fit.evidence - price * len(fit.sources))

    nothing = search.no_sources
    best = fit = Fit.at(views, nothing, np.empty((user_count, 0)), np.ones(user_count))
    # A path takes a gain from every user and its geometry from all; some data must be left over.
    affordable = int(0.8 * views.counts.sum() / (user_count + nothing.freedom / 2))
    for _ in range(min(MAX_PATHS, affordable)):
        earlier, fit = fit, refine(search.extended(fit), _STEPS_PER_PATH)
        if np.max(_unexplained(earlier) - _unexplained(fit)) <= negligible_share:
            break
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
    own = slice(CURVATURE, None, fit.sources.freedom)
    covariance = np.linalg.inv(2 * hessian + 1e-3 * np.eye(len(hessian)))[own, own]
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
    sources = replace(fit.sources, curvatures_per_m=fit.sources.curvatures_per_m * ranged)
    return refine(Fit.at(fit.views, sources, fit.variances, fit.noise), _FINAL_STEPS, ranged)


def _path_set(fit: Fit, amplitudes: Floats, positions_m: Floats) -> PathSet:
    """Refers the fit from the centre of the elements to the origin, and restores its scale."""
    views, sources = fit.views, fit.sources
    curvatures, centre_m = sources.curvatures_per_m, positions_m.mean(axis=0)
    origin = wavefronts(-centre_m[None], views.wavelength_m, sources.directions, curvatures)
    with np.errstate(divide="ignore"):
        ranges_m = origin.distance_ratios[0] / curvatures
    delays_s = None
    if isinstance(views, BandViews) and sources.delays is not None:
        beyond_centre_s = origin.extra_lengths_m.T / SPEED_OF_LIGHT_M_S
        delays_s = sources.delays[:, None] / views.band.bandwidth_hz + beyond_centre_s
    return PathSet(
        positions_m,
        views.wavelength_m,
        origin.directions[0],
        ranges_m,
        fit.gains.T * amplitudes * origin.phasors.T,
        delays_s,
        sources.polarisations,
    )


def _side_by_side(parts: list[Estimate]) -> Estimate:
    """One estimate, strongest path first, from those of successive groups of users."""
    sets = [part.paths for part in parts]
    columns = {}
    for name in ("directions", "ranges_m", "polarisations", "gains", "delays_s"):
        blocks = [getattr(paths, name) for paths in sets]
        if blocks[0] is not None:
            by_user = name in ("gains", "delays_s")
            columns[name] = _block_diagonal(blocks) if by_user else np.concatenate(blocks)
    order = np.argsort(-np.sum(np.abs(columns["gains"]) ** 2, axis=1))
    return Estimate(
        replace(sets[0], **{name: column[order] for name, column in columns.items()}),
        noise_db=np.concatenate([part.noise_db for part in parts]),
        residual_db=np.concatenate([part.residual_db for part in parts]),
    )


def _block_diagonal(blocks: list[Any]) -> Any:
    ends = np.cumsum([block.shape[1] for block in blocks])
    margins = [(end - b.shape[1], ends[-1] - end) for b, end in zip(blocks, ends, strict=True)]
    return np.vstack([np.pad(b, [(0, 0), m]) for b, m in zip(blocks, margins, strict=True)])
