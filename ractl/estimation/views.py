"""Soundings arranged for fitting, and what a path would look like in them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ractl.arrays import Bools, Complexes, Floats, Ints
from ractl.estimation.soundings import Soundings
from ractl.estimation.sources import Sources, crossed
from ractl.physics.antenna import Antenna
from ractl.physics.geometry import spherical_frames
from ractl.physics.polarisation import dot
from ractl.physics.wavefronts import Wavefronts, wavefronts


@dataclass(frozen=True, eq=False)
class Views:
    """M views, each one element in one pose, and what each heard of K users."""

    antenna: Antenna
    wavelength_m: float
    positions_m: Floats
    """(M, 3)"""
    frames: Floats
    """(M, 3, 3)"""
    heard: Complexes
    """(M, K), zero where a row is missing."""
    present: Bools
    """(M, K)"""

    @classmethod
    def of(
        cls, soundings: Soundings, positions_m: Floats, wavelength_m: float, antenna: Antenna
    ) -> "Views":
        elements, frames, view = distinct_views(soundings, antenna)
        heard = np.zeros((len(frames), soundings.user_count), complex)
        present = np.zeros(heard.shape, bool)
        heard[view, soundings.user] = soundings.h
        present[view, soundings.user] = True
        return cls(antenna, wavelength_m, positions_m[elements], frames, heard, present)

    def __len__(self) -> int:
        return len(self.heard)

    def __getitem__(self, rows: Ints) -> "Views":
        return replace(
            self,
            positions_m=self.positions_m[rows],
            frames=self.frames[rows],
            heard=self.heard[rows],
            present=self.present[rows],
        )

    @cached_property
    def counts(self) -> Ints:
        """(K,) rows for each user."""
        return np.asarray(self.present.sum(axis=0))

    @cached_property
    def max_curvature_per_m(self) -> float:
        """No source is put nearer than a few wavelengths, where the ray model ends."""
        return 1 / (4 * self.wavelength_m)

    def inner_products(self, left: Complexes, right: Complexes) -> Complexes:
        """leftᴴ right over the views that each user has: (K, ...), or (1, ...) if all have all."""
        masks = self.present.T[: 1 if self.present.all() else None, None]
        return np.asarray((left.conj().T * masks) @ right)

    def waves(self, sources: Sources) -> Wavefronts:
        return wavefronts(
            self.positions_m, self.wavelength_m, sources.directions, sources.curvatures_per_m
        )

    def responses(self, sources: Sources) -> Complexes:
        """(M, P): what each view hears of a path of unit gain."""
        waves = self.waves(sources)
        field = self.antenna.field(self.frames, waves.directions, sources.polarisations)
        return field * waves.phasors

    def response_slopes(self, sources: Sources) -> Complexes:
        """(M, P, D): its derivatives in each entry of the step that `Sources.moved` takes."""
        waves, tangents = self.waves(sources), spherical_frames(sources.directions)[..., :2]
        arriving = self.frames, waves.directions, sources.polarisations
        field = self.antenna.field(*arriving)[..., None]
        gradient = self.antenna.direction_gradient(*arriving)
        stretch = self._along_moves(waves.directions, tangents)
        radial = np.sum(gradient * waves.directions, axis=-1, keepdims=True)
        amplitude = self._along_moves(gradient, tangents) - (radial + field) * stretch
        phase = -2j * np.pi / self.wavelength_m * self.lengthening(waves, tangents)
        slopes = amplitude / waves.distance_ratios[..., None] + field * phase
        if sources.polarisations is not None:
            heard = self.antenna.vector_field(self.frames, waves.directions)
            # As a source moves, its field tips so as to stay across the wave.
            tipping = dot(tangents.mT, sources.polarisations[:, None])
            slopes[..., :2] -= dot(heard, sources.directions)[..., None] * tipping
            other = dot(heard, crossed(sources.polarisations, sources.directions))[..., None]
            slopes = np.concatenate([slopes, other, 1j * other], axis=-1)
        return np.asarray(waves.phasors[..., None] * slopes)

    def lengthening(self, waves: Wavefronts, tangents: Floats) -> Floats:
        """(M, P, 3): how the extra lengths grow as a source moves down, around, and nearer."""
        here, ratios = self.positions_m, waves.distance_ratios[..., None]
        radii_squared = np.sum(here**2, axis=1)[:, None, None]
        stretch = waves.directions @ -here[..., None]
        nearer = (radii_squared - waves.extra_lengths_m[..., None] * stretch) / (1 + ratios)
        return np.concatenate([-np.swapaxes(here @ tangents, 0, 1) / ratios, nearer], axis=-1)

    def _along_moves(self, vectors: Floats | Complexes, tangents: Floats) -> Complexes:
        sideways = np.swapaxes(np.swapaxes(vectors, 0, 1) @ tangents, 0, 1)
        return np.concatenate([sideways, vectors @ -self.positions_m[..., None]], axis=-1)


def distinct_views(soundings: Soundings, antenna: Antenna) -> tuple[Ints, Floats, Ints]:
    """Each view's element (M,) and frame (M, 3, 3), and the view of each sounding."""
    keys = [soundings.pose, soundings.element, soundings.zenith_deg, soundings.azimuth_deg]
    unique, view = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    return unique[:, 1].astype(int), antenna.frames(*np.radians(unique[:, 2:].T)), view.ravel()
