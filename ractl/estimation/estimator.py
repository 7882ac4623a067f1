"""Fits a path set to soundings, finding the number of paths and the noise level on the way.

A user's paths are coherent, which defeats MUSIC. So paths, shared by all users, are added one at a
time and refined together for as long as they raise the evidence by more than noise would.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ractl.arrays import Complexes, Floats, Ints
from ractl.errors import InputError
from ractl.estimation import first_guess
from ractl.estimation.cables import corrected, likely_channels
from ractl.estimation.checks import check_coverage, check_subcarriers
from ractl.estimation.distortion import CHAINS, Kind
from ractl.estimation.magnitudes import MainPaths, main_paths
from ractl.estimation.ranges import keep_resolved_ranges
from ractl.estimation.search import Search
from ractl.estimation.selection import Selection
from ractl.estimation.soundings import Soundings, are_magnitudes
from ractl.estimation.sources import Sources
from ractl.estimation.views import Views
from ractl.estimation.wideband import BandViews, DelaySearch
from ractl.physics.antenna import Antenna
from ractl.physics.chains import Chains
from ractl.physics.ofdm import Band
from ractl.physics.paths import PathSet
from ractl.physics.units import SPEED_OF_LIGHT_M_S, to_db
from ractl.physics.wavefronts import wavefronts

_POOR_RESIDUAL_DB = -6.0
# Magnitudes are easier to fit: a constant leaves only −6.7 dB of those of pure noise.
_POOR_MAGNITUDES_DB = -9.0
_CONVINCING_MAGNITUDES_DB = -10.0
_MAX_CHAINS = 256
_MAX_PHASES = 1024
_ROWS_TO_KEEP = 0.9
_RECABLINGS = 3
_STRONG_PATHS_PER_USER = 2
_CABLES_MUST_GAIN_DB = 0.5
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
    channels: Ints | None = None
    """(N,) the channel that each element turned out to be cabled to, if any is not its own."""

    @property
    def poorly_fitted_users(self) -> Ints:
        bearable_db = _POOR_RESIDUAL_DB if self.paths.has_phase else _POOR_MAGNITUDES_DB
        return np.flatnonzero(self.residual_db > bearable_db)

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
    check_coverage(soundings, len(positions_m))
    check_subcarriers(soundings, band)
    task = _Task(soundings, positions_m, wavelength_m, antenna, band, find_centre)
    estimate = task.estimate()
    if band is None and len(positions_m) <= _MAX_CHAINS:
        estimate = task.recabled(estimate)
    if len(estimate.paths) == 0:
        raise InputError("no path stands out from the noise; are the users sending their pilots?")
    return estimate


@dataclass(frozen=True, eq=False)
class _Task:
    soundings: Soundings
    positions_m: Floats
    wavelength_m: float
    antenna: Antenna
    band: Band | None
    find_centre: bool

    def estimate(self) -> Estimate:
        soundings = self.soundings
        if not soundings.has_phase or are_magnitudes(soundings.h):
            return self._from_magnitudes()
        if self.band is None:
            parts = [self._fitted(Views.of(soundings, *self._array))]
        else:
            parts = [
                self._fitted(BandViews.of_user(user, soundings, *self._array, self.band))
                for user in range(soundings.user_count)
            ]
        estimate = _side_by_side(parts)
        # The phases may mean nothing, as from channels on separate clocks. Averaged over a band,
        # the magnitudes of mere noise would look convincing.
        if estimate.is_poor and self.band is None:
            phaseless = self._from_magnitudes()
            if phaseless.residual_db.max() < _CONVINCING_MAGNITUDES_DB:
                return phaseless
        return estimate

    def recabled(self, as_given: Estimate) -> Estimate:
        """The estimate with some cables swapped, if that fits better. A better fit tells the
        cables more clearly, so they are matched again.
        """
        best, own = as_given, np.arange(len(self.positions_m))
        tried: list[list[int]] = []
        for _ in range(_RECABLINGS):
            channels = self._likely_channels(best.paths)
            if channels is None or channels.tolist() in tried:
                break
            tried.append(channels.tolist())
            rewired = corrected(self.soundings, Chains(channels, np.ones(len(own), complex)))
            if len(rewired) < _ROWS_TO_KEEP * len(self.soundings):
                break
            other = replace(self, soundings=rewired).estimate()
            earlier = own if best.channels is None else best.channels
            more_swaps = np.sign(np.sum(channels != own) - np.sum(earlier != own))
            if np.mean(best.noise_db - other.noise_db) <= more_swaps * _CABLES_MUST_GAIN_DB:
                break
            best = replace(other, channels=channels)
        return best

    def _likely_channels(self, paths: PathSet) -> Ints | None:
        """Only the strongest paths are asked, as weak ones may have been fitted to the fault."""
        if paths.has_phase and len(paths) > 0:
            views = Views.of(self.soundings, self.positions_m, self.wavelength_m, self.antenna)
            views = replace(views, antenna=paths.as_fitted(self.antenna))
            strong = slice(_STRONG_PATHS_PER_USER * paths.user_count)
            sources = Sources(paths.directions, 1 / paths.ranges_m, paths.polarisations)[strong]
            expected = views.responses(sources) @ paths.gains[strong]
            if paths.chain_gains is not None:
                expected *= paths.chain_gains[views.elements, None]
            if (channels := likely_channels(views, expected)) is not None:
                return channels
        views = self._magnitudes
        return likely_channels(views, np.abs(views.responses(self._main.sources)))

    @property
    def _array(self) -> tuple[Floats, float, Antenna]:
        return self.positions_m - self.positions_m.mean(axis=0), self.wavelength_m, self.antenna

    @cached_property
    def _magnitudes(self) -> Views:
        return Views.of_magnitudes(self.soundings, *self._array)

    @cached_property
    def _main(self) -> MainPaths:
        return main_paths(self._magnitudes)

    def _fitted(self, views: Views) -> Estimate:
        amplitudes = np.sqrt(np.sum(np.abs(views.heard) ** 2, axis=0) / views.counts)
        views = replace(views, heard=views.heard / amplitudes)
        kinds = self._knowable(views)
        main = self._main if kinds and self.band is None else None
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
            _path_set(fit.views, fit.sources, fit.gains.T * amplitudes, self.positions_m),
            noise_db=to_db(fit.noise * amplitudes**2),
            residual_db=to_db(fit.unexplained),
            is_coherent=Kind.PHASES not in fit.views.distortion,
        )

    def _knowable(self, views: Views) -> list[Kind]:
        """The kinds of distortion that these soundings can tell from paths, and in fair time."""
        poses, elements = views.pose_count, len(np.unique(views.elements))
        if poses < 2 or len(views) < 2 * max(poses, elements):
            return []
        kinds = [Kind.PHASES] if views.size_of(Kind.PHASES) <= _MAX_PHASES else []
        if self.band is None:  # wideband users are fitted alone, and so can share nothing
            kinds += CHAINS if views.element_count <= _MAX_CHAINS else []
            kinds += [Kind.CENTRE] if self.find_centre else []
        return kinds

    def _from_magnitudes(self) -> Estimate:
        """One path a user. On a wideband rig, each user's channel is taken as flat."""
        views, main = self._magnitudes, self._main
        fitted = np.abs(views.responses(main.sources)) * main.amplitudes * views.present
        left, whole = (np.sum(np.abs(each) ** 2, 0) for each in (views.heard - fitted, views.heard))
        paths = _path_set(views, main.sources, np.diag(main.amplitudes), self.positions_m)
        delays_s = np.zeros(paths.gains.shape) if self.band else None
        paths = replace(paths, delays_s=delays_s, has_phase=False)
        estimate = Estimate(paths, to_db(left / views.counts), to_db(left / whole), False)
        return _side_by_side([estimate])


def _path_set(
    views: Views, sources: Sources, gains: Floats | Complexes, positions_m: Floats
) -> PathSet:
    """Refers a fit from the centre of the elements to the origin."""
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
        gains * origin.phasors.T,
        delays_s,
        sources.polarisations,
        views.chain_gains,
        centre_m if Kind.CENTRE in views.distortion else None,
    )


def _side_by_side(parts: list[Estimate]) -> Estimate:
    """One estimate, strongest path first, from those of successive groups of users."""
    sets = [part.paths for part in parts]
    columns: dict[str, Any] = {}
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
