"""Fits a path set to soundings, finding the number of paths and the noise level on the way.

A user's paths are coherent, which defeats MUSIC. So paths, shared by all users, are added one at a
time and refined together for as long as they raise the evidence by more than noise would.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ractl.arrays import Floats, Ints
from ractl.errors import InputError
from ractl.estimation import first_guess
from ractl.estimation.distortion import CHAINS, Kind
from ractl.estimation.gains import Fit
from ractl.estimation.magnitudes import main_paths
from ractl.estimation.search import Search
from ractl.estimation.selection import Selection, keep_resolved_ranges
from ractl.estimation.soundings import Soundings
from ractl.estimation.views import Views
from ractl.estimation.wideband import BandViews, DelaySearch
from ractl.physics.antenna import Antenna
from ractl.physics.ofdm import Band
from ractl.physics.paths import PathSet
from ractl.physics.units import SPEED_OF_LIGHT_M_S, to_db
from ractl.physics.wavefronts import wavefronts

_MIN_ROWS_PER_USER = 4
_POOR_RESIDUAL_DB = -6.0
_MAX_UNKNOWNS = (256, 1024)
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
    is_coherent: bool = True
    """False if the users' phases differ from pose to pose. Each is then known up to a phase."""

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
    *,
    find_centre: bool = False,
) -> Estimate:
    """With a band, the paths get delays, and each belongs to one user.

    `find_centre` suits an antenna whose phase centre is not given.
    """
    _check_coverage(soundings, len(positions_m))
    _check_subcarriers(soundings, band)
    array = positions_m - positions_m.mean(axis=0), wavelength_m, antenna
    if band is None:
        parts = [_fitted(Views.of(soundings, *array), positions_m, find_centre)]
    else:
        users = range(soundings.user_count)
        views = (BandViews.of_user(user, soundings, *array, band) for user in users)
        parts = [_fitted(each, positions_m, find_centre) for each in views]
    estimate = _side_by_side(parts)
    if len(estimate.paths) == 0:
        raise InputError("no path stands out from the noise; are the users sending their pilots?")
    return estimate


def _fitted(views: Views, positions_m: Floats, find_centre: bool) -> Estimate:
    amplitudes = np.sqrt(np.sum(np.abs(views.heard) ** 2, axis=0) / views.counts)
    views = replace(views, heard=views.heard / amplitudes)
    kinds = _knowable(views, find_centre)
    main = None if isinstance(views, BandViews) else main_paths(views)
    if main and Kind.CENTRE in kinds:
        views = first_guess.with_centre(views, main)
    if Kind.PHASES in kinds:
        views = first_guess.with_phases(views, main)
    if isinstance(views, BandViews):
        selection = Selection(DelaySearch(views), kinds, _NEGLIGIBLE_WIDEBAND_SHARE)
    else:
        selection = Selection(Search(views), kinds)
    fit = selection.best(views, main)
    if len(fit.sources) > 0:
        fit = keep_resolved_ranges(fit)
    return Estimate(
        _path_set(fit, amplitudes, positions_m),
        noise_db=to_db(fit.noise * amplitudes**2),
        residual_db=to_db(fit.unexplained),
        is_coherent=Kind.PHASES not in fit.views.distortion,
    )


def _knowable(views: Views, find_centre: bool) -> list[Kind]:
    """The kinds of distortion that these soundings can tell from paths, and in fair time."""
    if views.pose_count < 2 or len(views) < 2 * max(views.pose_count, len(set(views.elements))):
        return []
    kinds = [Kind.PHASES]
    if not isinstance(views, BandViews):  # whose users are fitted alone, and so can share nothing
        kinds += [*CHAINS, Kind.CENTRE] if find_centre else CHAINS
    return [kind for kind in kinds if views.size_of(kind) <= _MAX_UNKNOWNS[kind is Kind.PHASES]]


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


def _path_set(fit: Fit, amplitudes: Floats, positions_m: Floats) -> PathSet:
    """Refers the fit from the centre of the elements to the origin, and restores its scale."""
    views, sources = fit.views, fit.sources
    curvatures, middle_m = sources.curvatures_per_m, positions_m.mean(axis=0)
    centre_m = views.antenna.phase_centre * views.wavelength_m / (2 * np.pi)
    origin = wavefronts(-middle_m[None], views.wavelength_m, sources.directions, curvatures)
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
        views.chain_gains,
        centre_m if Kind.CENTRE in views.distortion else None,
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
        is_coherent=all(part.is_coherent for part in parts),
    )


def _block_diagonal(blocks: list[Any]) -> Any:
    ends = np.cumsum([block.shape[1] for block in blocks])
    margins = [(end - b.shape[1], ends[-1] - end) for b, end in zip(blocks, ends, strict=True)]
    return np.vstack([np.pad(b, [(0, 0), m]) for b, m in zip(blocks, margins, strict=True)])
