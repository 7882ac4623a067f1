"""IQ samples from their formula, a tone at a time, and what is needed to compare soundings."""

from functools import cache

import numpy as np

from ractl.baseband.pilots import frame
from ractl.baseband.receiver import Settings

RATE_HZ, CARRIER_HZ, FRAME = 1e6, 2.4e9, 512


@cache
def pilot(user, count, delay=0.0, ppm=0.0):
    """The frame that `user` repeats, from an oscillator so far off, `delay` samples late."""
    t = np.arange(count)
    turn = np.exp(2j * np.pi * (t * (1 + 1e-6 * ppm) - delay) / FRAME)
    tones = np.fft.fft(frame(user))[np.arange(FRAME // 4, -FRAME // 4 - 1, -1)] / FRAME
    baseband = np.polyval(tones, turn) / turn ** (FRAME // 4)
    return baseband * np.exp(2j * np.pi * 1e-6 * ppm * CARRIER_HZ / RATE_HZ * t)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def received(h, clocks, count, noise, rng):
    """(count, N). `clocks` holds each user's delay and ppm."""
    pilots = np.array([pilot(user, count, *each) for user, each in enumerate(clocks)])
    return (pilots.T @ h.T + np.sqrt(noise) * gaussian(rng, count, len(h))).astype(np.complex64)


def settings(user_count, **changes):
    usual = {"max_offset": 0.048, "frames": 8, "clip_level": 1.0, "dead_ratio": 1e3}
    usual |= {"full_scale_w": 1.0, "noise_w": 1e-11}
    return Settings(np.ones(user_count), **usual | changes)


def in_phase(h, truth):
    """h with each user's unknown phase turned to that of the truth."""
    return h * np.exp(-1j * np.angle(np.sum(h * truth.conj(), axis=0)))
