"""The frame that each user repeats, and how it looks on arrival. T counts samples.

Users keep the files that `ractl pilots` wrote, so these waveforms must never change.
"""

import hashlib
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ractl.arrays import Complexes

Samples = NDArray[np.complex64]

FRAME = 512
_EDGE = FRAME // 4
TONES = np.r_[1 : _EDGE + 1, -_EDGE:0]
"""The bins of a frame that carry power: the middle half of the band, without the carrier."""
MAX_OFFSET = 0.25
"""Any further, and the outer tones would leave the band."""
_FLATTENINGS = 30


@dataclass(frozen=True)
class Arrival:
    """How a user's clocks stand to the receiver's, in the middle of some samples."""

    delay: float
    """From the first sample to the start of a frame."""
    offset: float
    """Of the carrier."""
    skew: float = 0.0
    """The share by which the user's samples come too fast."""


@cache
def tone_gains(user: int) -> Complexes:
    """Equal tones of unit power in all, with phases that keep the envelope nearly flat.

    The phases start at random, since in a chirp a frequency offset would pass for a delay.
    """
    seeds = hashlib.shake_128(f"ractl pilot {user}".encode()).digest(len(TONES))
    gains = np.exp(2j * np.pi * np.frombuffer(seeds, np.uint8) / 256)
    spectrum = np.zeros(4 * FRAME, complex)
    for _ in range(_FLATTENINGS):
        spectrum[TONES] = gains
        flat = np.exp(1j * np.angle(fft.ifft(spectrum)))
        gains = np.exp(1j * np.angle(fft.fft(flat)[TONES]))
    return np.asarray(gains / np.sqrt(len(TONES)))


def frame(user: int) -> Samples:
    """(FRAME,) as sent, at unit power."""
    return arriving(user, Arrival(0.0, 0.0), 1)[0]


def synthesised(gains: Samples) -> Samples:
    """A frame for each set of the tones' gains, along the last axis."""
    spectra = np.zeros((*gains.shape[:-1], FRAME), np.complex64)
    spectra[..., 1 : _EDGE + 1], spectra[..., -_EDGE:] = gains[..., :_EDGE], gains[..., _EDGE:]
    return np.asarray(fft.ifft(spectra, norm="forward", overwrite_x=True))


def arriving(user: int, arrival: Arrival, frames: int) -> tuple[Samples, Samples]:
    """The pilot (T,) over so many frames, and how it would change if it came a sample sooner."""
    within = np.arange(FRAME) - (FRAME - 1) / 2
    middles = (np.arange(frames) - (frames - 1) / 2) * FRAME
    speeds = 2 * np.pi * TONES / FRAME
    gains = tone_gains(user) * np.exp(-1j * speeds * arrival.delay)
    slips = np.outer(arrival.skew * middles, speeds).astype(np.float32)
    slipped = np.empty(slips.shape, np.complex64)
    slipped.real, slipped.imag = np.cos(slips), np.sin(slips)
    both = synthesised(np.array([gains, 1j * speeds * gains], np.complex64)[:, None] * slipped)
    both[0] += (arrival.skew * within).astype(np.complex64) * both[1]  # the slip within a frame
    turning = 2j * np.pi * arrival.offset
    both *= np.outer(*(np.exp(turning * t).astype(np.complex64) for t in (middles, within)))
    return both[0].ravel(), both[1].ravel()
