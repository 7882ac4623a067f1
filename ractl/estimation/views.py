"""Soundings arranged for fitting, and what a path would look like in them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ractl.arrays import Bools, Complexes, Floats, Ints
from ractl.estimation.soundings import Soundings
from ractl.physics.antenna import Antenna
from ractl.physics.geometry import from_angles, normalised, spherical_frames
from ractl.physics.wavefronts import wavefronts


@dataclass(frozen=True, eq=False)
class Sources:
    """Where P paths come from, seen from the centre of the array."""

    directions: Floats
    curvatures_per_m: Floats

    def __len__(self) -> int:
        return len(self.directions)

    def __getitem__(self, which: Ints | Bools | slice) -> "Sources":
        return Sources(self.directions[which], self.curvatures_per_m[which])

    def __add__(self, other: "Sources") -> "Sources":
        return Sources(
            np.vstack([self.directions, other.directions]),
            np.concatenate([self.curvatures_per_m, other.curvatures_per_m]),
        )

    def moved(self, steps: Floats, max_curvature_per_m: float) -> "Sources":
        """Each by its own step (P, 3): down, around, and nearer."""
        tangents = spherical_frames(self.directions)[..., :2]
        return Sources(
            normalised(self.directions + (tangents @ steps[:, :2, None])[..., 0]),
            np.clip(self.curvatures_per_m + steps[:, 2], 0, max_curvature_per_m),
        )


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
        keys = [soundings.pose, soundings.element, soundings.zenith_deg, soundings.azimuth_deg]
        unique, view = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
        heard = np.zeros((len(unique), soundings.user_count), complex)
        present = np.zeros(heard.shape, bool)
        heard[view.ravel(), soundings.user] = soundings.h
        present[view.ravel(), soundings.user] = True
        frames = antenna.orient(from_angles(*np.radians(unique[:, 2:].T)))
        return cls(
            antenna, wavelength_m, positions_m[unique[:, 1].astype(int)], frames, heard, present
        )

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

    def responses(self, sources: Sources) -> Complexes:
        """(M, P): what each view hears of a path of unit gain."""
        waves = wavefronts(
            self.positions_m, self.wavelength_m, sources.directions, sources.curvatures_per_m
        )
        return self.antenna.field(self.frames, waves.directions) * waves.phasors

    def response_slopes(self, sources: Sources) -> Complexes:
        """(M, P, 3): its derivatives as a source moves down, moves around, and comes nearer."""
        here = self.positions_m
        waves = wavefronts(here, self.wavelength_m, sources.directions, sources.curvatures_per_m)
        field = self.antenna.field(self.frames, waves.directions)[..., None]
        gradient = self.antenna.direction_gradient(self.frames, waves.directions)
        ratios = waves.distance_ratios[..., None]
        tangents = spherical_frames(sources.directions)[..., :2]

        def along_moves(vectors: Floats | Complexes) -> Complexes:
            sideways = np.swapaxes(np.swapaxes(vectors, 0, 1) @ tangents, 0, 1)
            return np.concatenate([sideways, vectors @ -here[..., None]], axis=-1)

        stretch = along_moves(waves.directions)
        radial = np.sum(gradient * waves.directions, axis=-1, keepdims=True)
        amplitude = (along_moves(gradient) - (radial + field) * stretch) / ratios
        radii_squared = np.sum(here**2, axis=1)[:, None, None]
        lengthening = np.concatenate(
            [
                -np.swapaxes(here @ tangents, 0, 1) / ratios,
                (radii_squared - waves.extra_lengths_m[..., None] * stretch[..., 2:])
                / (1 + ratios),
            ],
            axis=-1,
        )
        phase = -2j * np.pi / self.wavelength_m * lengthening
        return np.asarray(waves.phasors[..., None] * (amplitude + field * phase))
