"""A receiver that hears the scene at the shafts' true angles."""

from dataclasses import replace

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.errors import InputError
from ractl.formats.rig import Rig
from ractl.physics.chains import Chains
from ractl.physics.ofdm import channel_in_band
from ractl.physics.paths import PathSet
from ractl.physics.units import from_db


def check_impairments(rig: Rig) -> None:
    keys = rig.keys.sim
    for element in (each for pair in keys.swapped_cables for each in pair):
        if element >= rig.element_count:
            raise InputError(
                f"{rig.name}: sim.swapped_cables names element {element}, but the elements are 0 "
                f"to {rig.element_count - 1}"
            )
    if keys.magnitude_only and keys.iq:
        raise InputError(
            f"{rig.name}: IQ samples have a phase; drop sim.magnitude_only or [sim.iq]"
        )


def true_chains(rig: Rig) -> Chains:
    keys = rig.keys.sim
    gain, phase = np.random.default_rng(keys.chain_seed).uniform(-1, 1, (2, rig.element_count))
    channels = np.arange(rig.element_count)
    for pair in keys.swapped_cables:
        channels[pair] = channels[pair[::-1]]
    turns = np.exp(1j * np.radians(keys.chain_phase_deg) * phase)
    return Chains(channels, np.sqrt(from_db(keys.chain_gain_db * gain)) * turns)


def channel_at_elements(rig: Rig, scene: PathSet, shafts: Floats) -> Complexes:
    """Each phase centre really moves, where ractl's own model only advances its phase."""
    frames, antenna = rig.mount.frames(shafts), rig.antenna
    offset_m = rig.keys.sim.phase_centre_m
    if offset_m is None:
        offset_m = rig.keys.array.phase_centre_m
    if offset_m is not None:
        scene = replace(scene, positions_m=scene.positions_m + offset_m * frames[..., 2])
        antenna = replace(antenna, phase_centre=0.0)
    return channel_in_band(scene, antenna, frames, rig.band)


def channel_at_radio(rig: Rig, scene: PathSet, shafts: Floats) -> Complexes:
    """Through the cables and the receive chains, before any noise."""
    return true_chains(rig).received(channel_at_elements(rig, scene, shafts))


def measure_with_pilots(
    rig: Rig, shafts: Floats, pilots: int, rng: np.random.Generator
) -> Complexes:
    """All users send orthogonal pilots at once, and least squares gives h (N, K) or (N, K, L).

    The pilots are lengthened if there are more users than symbols. A wideband user spreads its
    power over all subcarriers, as the noise is spread, so each has the narrowband SNR.
    """
    scene = rig.require_scene("for the simulated radio to hear")
    symbols = np.arange(max(pilots, scene.user_count))
    tones = np.exp(2j * np.pi * np.outer(np.arange(scene.user_count), symbols) / len(symbols))
    amplitudes = np.sqrt(rig.user_powers_w(scene.user_count))

    def sounded(h: Complexes) -> Complexes:
        real, imaginary = rng.normal(0, np.sqrt(rig.noise_w / 2), (2, len(h), len(symbols)))
        received = (h * amplitudes) @ tones + real + 1j * imaginary
        return np.asarray(received @ tones.conj().T / (len(symbols) * amplitudes))

    h = np.atleast_3d(channel_at_radio(rig, scene, shafts))
    if rig.keys.sim.unknown_phases:
        h = h * np.exp(2j * np.pi * rng.random((scene.user_count, 1)))
    h = np.stack([sounded(subcarrier) for subcarrier in np.moveaxis(h, -1, 0)], -1)
    if rig.keys.sim.magnitude_only:
        h = np.abs(h).astype(complex)
    return h if rig.band else h[..., 0]
