"""Finds one user's frames and frequency offset in a single stream of samples."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from ractl.arrays import Floats
from ractl.baseband.pilots import FRAME, TONES, Arrival, Samples, arriving, synthesised, tone_gains

SHAPES = 4
# Anything but the pilot scores 1 on average, and passes this in one cell of e²⁵.
_LEAST_SCORE = 25
# Noise fills every bin of a frame, and only that in the tones counts against a score.
_SPREAD = FRAME / len(TONES)
_PADDING = 128
_MAX_STEPS = 8
SETTLED_RAD = 0.02
# A frame is astray when its carrier or its timing is this far off, beyond what noise explains.
# Carriers wander more.
_ASTRAY_RAD = (0.3, 0.15)
_ASTRAY_DEVIATIONS = 4


@dataclass(frozen=True, eq=False)
class Lock:
    arrival: Arrival
    shapes: Samples
    """(SHAPES, T): the pilot as it arrived, then how it changes with delay, offset and skew."""
    steady: bool
    """Whether every frame arrived alike, as it does not across a gap."""


def search(stream: Samples, user: int, max_offset: float) -> Arrival | None:
    """The best of all delays and offsets, if it stands out.

    A repeated frame is a comb of tones. Each offset picks a comb out of the spectrum, and scores
    the share of that comb's power which the pilot explains. So a strong neighbour, whose own comb
    would stand far above the noise, scores no more than noise does.
    """
    size = 2 * len(stream)
    spectrum = fft.fft(stream, size)
    furthest = math.ceil(max_offset * size)
    shifts = np.arange(-furthest, furthest + 1)
    combs = spectrum.take(shifts[:, None] + TONES * (size // FRAME), mode="wrap")
    return _best(combs, shifts / size, user)


def search_at(streams: Samples, user: int, offset: float) -> Arrival | None:
    """The same for the first frame of several streams at once, when the offset is known."""
    untwist = np.exp(-2j * np.pi * offset * np.arange(FRAME)).astype(np.complex64)
    combs = fft.fft(streams[:, :FRAME] * untwist).take(TONES, axis=1)
    return _best(combs, np.full(len(combs), offset), user)


def lock(stream: Samples, user: int, arrival: Arrival) -> Lock | None:
    """Refines an arrival by Gauss-Newton steps, for which its shapes are all but orthogonal.

    None if the result would not pass the search, as when it is a whole tone off in frequency.
    """
    count = len(stream)
    arrival = _frame_by_frame(stream, user, arrival)
    for _ in range(_MAX_STEPS):
        shapes = shapes_of(user, arrival, count)
        gain = np.vdot(shapes[0], stream) / count
        rest = stream * (1 / gain) - shapes[0]
        energies = np.array([np.vdot(shape, shape).real for shape in shapes[1:]], float)
        sooner, turned, stretched = np.array([np.vdot(s, rest) for s in shapes[1:]]) / energies
        steps = np.array([sooner.real, turned.imag, stretched.real])
        if steps**2 @ energies / count < SETTLED_RAD**2:
            break
        arrival = Arrival(
            arrival.delay - steps[0],
            arrival.offset + steps[1] / (2 * np.pi * count),
            arrival.skew + steps[2] / count,
        )
    frames = rest.reshape(-1, FRAME)
    untwist = np.exp(-2j * np.pi * arrival.offset * FRAME * np.arange(len(frames)))
    repeating = untwist.astype(np.complex64) @ frames / len(frames)
    if len(TONES) < _LEAST_SCORE * (1 + np.vdot(repeating, repeating).real / FRAME / _SPREAD):
        return None
    matches = np.vecdot(shapes[:2].reshape(2, -1, FRAME), frames) / FRAME
    strays = np.abs(matches).max(axis=1) / np.sqrt([1, energies[0] / count])
    variance = np.vdot(rest, rest).real / count / len(TONES)
    bearable = np.square(_ASTRAY_RAD) + _ASTRAY_DEVIATIONS**2 * variance
    return Lock(arrival, shapes, bool(np.all(strays**2 < bearable)))


def shapes_of(user: int, arrival: Arrival, count: int) -> Samples:
    shapes = np.empty((SHAPES, count), np.complex64)
    shapes[0], shapes[1] = arriving(user, arrival, count // FRAME)
    np.multiply(shapes[:2], _ramp(count), out=shapes[2:])
    return shapes


def _best(combs: Samples, offsets: Floats, user: int) -> Arrival | None:
    powers = np.vecdot(combs, combs).real
    matches = np.abs(synthesised(combs * tone_gains(user).conj().astype(np.complex64)))
    peaks = matches.max(axis=1) ** 2
    passing = peaks * len(TONES) > _LEAST_SCORE * powers
    if not passing.any():
        return None
    best = np.argmax(peaks * passing)
    delay = int(matches[best].argmax())
    before, at, after = matches[best].take([delay - 1, delay, delay + 1], mode="wrap").tolist()
    return Arrival(delay + (after - before) / (4 * at - 2 * before - 2 * after), offsets[best])


def _frame_by_frame(stream: Samples, user: int, arrival: Arrival) -> Arrival:
    """A cheap step, from how each frame's phase and delay differ from those of the arrival."""
    frames = stream.reshape(-1, FRAME)
    pilot, slope = arriving(user, Arrival(arrival.delay, arrival.offset), 1)
    middles = FRAME * (np.arange(len(frames)) - (len(frames) - 1) / 2)
    gains = frames @ pilot.conj() / FRAME * np.exp(-2j * np.pi * arrival.offset * middles)
    spectrum = fft.fft(gains, _PADDING * len(frames))
    step = fft.fftfreq(len(spectrum), FRAME)[np.abs(spectrum).argmax()]
    gain = np.mean(gains * np.exp(-2j * np.pi * step * middles))
    offset = arrival.offset + step
    expected = gain * np.exp(2j * np.pi * offset * middles)
    sooner = (frames @ slope.conj() / (np.vdot(slope, slope) * expected)).real
    return Arrival(arrival.delay - sooner.mean(), offset, sooner @ middles / (middles @ middles))


@cache
def _ramp(count: int) -> Samples:
    return ((np.arange(count) - (count - 1) / 2) / count).astype(np.complex64)
