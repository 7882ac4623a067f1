"""Finds one user's frames and frequency offset in a single stream of samples."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from ractl.baseband.pilots import FRAME, TONES, Arrival, Samples, arriving, tone_gains

# Anything but the pilot scores 1 on average, and passes this in one cell of e²⁵.
_LEAST_SCORE = 25
_MAX_STEPS = 8
_SETTLED_RAD = 0.01
# A frame is astray when its gain is off by this share of the mean, and by four deviations of noise.
_ASTRAY_SHARE = 0.3
_ASTRAY_DEVIATIONS = 4


@dataclass(frozen=True, eq=False)
class Lock:
    shapes: Samples
    """(4, T): the pilot as it arrived, then how it changes with delay, offset and skew."""
    steady: bool
    """Whether every frame arrived alike, as it does not across a gap."""


def search(stream: Samples, user: int, lowest: float, highest: float) -> Arrival | None:
    """The best of all delays and of the offsets in this range, if it stands out.

    A repeated frame is a comb of tones. Each offset picks a comb out of the spectrum, and scores
    the share of that comb's power which the pilot explains. So a strong neighbour, whose own comb
    would stand far above the noise, scores no more than noise does.
    """
    size = 2 * len(stream)
    spectrum = fft.fft(stream, size)
    shifts = np.arange(int(np.floor(lowest * size)), int(np.ceil(highest * size)) + 1)
    combs = spectrum.take(shifts[:, None] + np.sort(TONES) * (size // FRAME), mode="wrap")
    parts = combs.view(np.float32)
    powers = np.einsum("ij,ij->i", parts, parts)
    combs *= tone_gains(user)[np.argsort(TONES)].conj().astype(np.complex64)
    spectra = np.zeros((len(shifts), FRAME), np.complex64)
    half = len(TONES) // 2
    spectra[:, -half:], spectra[:, 1 : half + 1] = combs[:, :half], combs[:, half:]
    matches = np.abs(fft.ifft(spectra, norm="forward", overwrite_x=True))
    peaks = matches.max(axis=1) ** 2
    passing = peaks * len(TONES) > _LEAST_SCORE * powers
    if not passing.any():
        return None
    best = np.argmax(peaks * passing)
    return Arrival(float(matches[best].argmax()), shifts[best] / size)


def lock(stream: Samples, user: int, arrival: Arrival) -> Lock:
    """Refines an arrival by Gauss-Newton steps, for which its shapes are all but orthogonal."""
    count = len(stream)
    for _ in range(_MAX_STEPS):
        shapes = shapes_of(user, arrival, count)
        gain = np.vdot(shapes[0], stream) / count
        rest = stream / gain - shapes[0]
        energies = np.array([np.vdot(shape, shape).real for shape in shapes[1:]], float)
        sooner, turned, stretched = np.array([np.vdot(s, rest) for s in shapes[1:]]) / energies
        steps = np.array([sooner.real, turned.imag, stretched.real])
        if steps**2 @ energies / count < _SETTLED_RAD**2:
            break
        arrival = Arrival(
            arrival.delay - steps[0],
            arrival.offset + steps[1] / (2 * np.pi * count),
            arrival.skew + steps[2] / count,
        )
    strays = np.abs(np.vecdot(shapes[0].reshape(-1, FRAME), rest.reshape(-1, FRAME))) / FRAME
    variance = np.vdot(rest, rest).real / count / len(TONES)
    return Lock(shapes, strays.max() ** 2 < _ASTRAY_SHARE**2 + _ASTRAY_DEVIATIONS**2 * variance)


def shapes_of(user: int, arrival: Arrival, count: int) -> Samples:
    shapes = np.empty((4, count), np.complex64)
    shapes[0], shapes[1] = arriving(user, arrival, count // FRAME)
    np.multiply(shapes[:2], _ramp(count), out=shapes[2:])
    return shapes


@cache
def _ramp(count: int) -> Samples:
    return ((np.arange(count) - (count - 1) / 2) / count).astype(np.complex64)
