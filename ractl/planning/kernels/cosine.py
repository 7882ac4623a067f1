"""The channel of the plain cosine antenna, as `physics.paths.channel` has it."""

import math

import numpy as np

from ractl.arrays import Complexes, Floats
from ractl.planning.kernels.algebra import combine
from ractl.planning.kernels.compiler import kernel
from ractl.planning.kernels.sphere import dot, mix, tangents

_GRAZING_COSINE = 1e-3


@kernel
def fill_waves(
    positions_m: Floats,
    wavelength_m: float,
    sources: Floats,
    ranges_m: Floats,
    directions: Floats,
    phasors: Complexes,
) -> None:
    """`physics.wavefronts`, as `directions` (P, 3, N) and `phasors` (P, N)."""
    for p in range(len(sources)):
        source, curvature = (sources[p, 0], sources[p, 1], sources[p, 2]), 1.0 / ranges_m[p]
        for n in range(len(positions_m)):
            place = (positions_m[n, 0], positions_m[n, 1], positions_m[n, 2])
            x, y, z = towards = mix(1.0, source, -curvature, place)
            ratio = math.sqrt(dot(towards, towards))
            directions[p, 0, n], directions[p, 1, n] = x / ratio, y / ratio
            directions[p, 2, n] = z / ratio
            extra_m = (curvature * dot(place, place) - 2.0 * dot(place, source)) / (1.0 + ratio)
            phase = -2.0 * math.pi / wavelength_m * extra_m
            phasors[p, n] = complex(math.cos(phase) / ratio, math.sin(phase) / ratio)


@kernel
def hear(
    directions: Floats,
    phasors: Complexes,
    gains: Complexes,
    directivity: float,
    boresights: Floats,
    out: Floats,
) -> None:
    """H as `out` (C, 2, N); given (C, 2, 3N), its slopes along the two `tangents` follow it.

    `gains` (P, C) has the peak gain and the transmit SNR in it.
    """
    count = len(boresights)
    scratch, fields = np.empty((13, count)), np.empty((len(gains), 2, out.shape[2]))
    blocks = out.shape[2] // count
    for n in range(count):
        f = (boresights[n, 0], boresights[n, 1], boresights[n, 2])
        scratch[0, n], scratch[1, n], scratch[2, n] = f
        if blocks > 1:
            first, second = tangents(f)
            scratch[3, n], scratch[4, n], scratch[5, n] = first
            scratch[6, n], scratch[7, n], scratch[8, n] = second
    multiplications = int(directivity) - 1
    whole = multiplications + 1 == directivity and 0 <= multiplications < 32
    along, lower = scratch[9:12], scratch[12]  # lower is cos^(p − 1)
    for p in range(len(directions)):
        for b in range(blocks):
            for n in range(count):
                along[b, n] = (
                    scratch[3 * b, n] * directions[p, 0, n]
                    + scratch[3 * b + 1, n] * directions[p, 1, n]
                    + scratch[3 * b + 2, n] * directions[p, 2, n]
                )
        for n in range(count):
            lower[n] = 1.0 if along[0, n] > 0.0 else 0.0
        if whole:
            for _ in range(multiplications):
                for n in range(count):
                    lower[n] *= along[0, n]
        else:
            for n in range(count):
                if along[0, n] > 1e-100:
                    lower[n] = along[0, n] ** (directivity - 1.0)
                    if blocks > 1 and along[0, n] < _GRAZING_COSINE:  # or the slope is unbounded
                        along[1, n] *= along[0, n] / _GRAZING_COSINE
                        along[2, n] *= along[0, n] / _GRAZING_COSINE
        for b in range(blocks):
            scale = directivity if b else 1.0
            real, imag = fields[p, 0, b * count :], fields[p, 1, b * count :]
            for n in range(count):
                field = scale * lower[n] * along[b, n]
                real[n] = field * phasors[p, n].real
                imag[n] = field * phasors[p, n].imag
    combine(gains, fields, out)
