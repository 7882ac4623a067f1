"""A receiver that hears the scene at the shafts' true angles."""

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.formats.rig import Rig
from ractl.physics.ofdm import channel_in_band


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

    h = channel_in_band(scene, rig.antenna, rig.mount.frames(shafts), rig.band)
    if rig.band is None:
        return sounded(h)
    return np.stack([sounded(subcarrier) for subcarrier in np.moveaxis(h, -1, 0)], -1)
