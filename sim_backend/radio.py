"""A receiver that hears the scene at the shafts' true angles."""

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.formats.rig import Rig
from ractl.physics.paths import channel


def measure_with_pilots(
    rig: Rig, shafts: Floats, pilots: int, rng: np.random.Generator
) -> Complexes:
    """All users send orthogonal pilots at once, and least squares gives h (N, K).

    The pilots are lengthened if there are more users than symbols.
    """
    scene = rig.require_scene("for the simulated radio to hear")
    symbols = np.arange(max(pilots, scene.user_count))
    tones = np.exp(2j * np.pi * np.outer(np.arange(scene.user_count), symbols) / len(symbols))
    amplitudes = np.sqrt(rig.user_powers_w(scene.user_count))
    h = channel(scene, rig.antenna, rig.mount.boresights(shafts))
    real, imaginary = rng.normal(0, np.sqrt(rig.noise_w / 2), (2, len(h), len(symbols)))
    received = (h * amplitudes) @ tones + real + 1j * imaginary
    return np.asarray(received @ tones.conj().T / (len(symbols) * amplitudes))
