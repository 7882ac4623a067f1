"""The paper's equations, one term at a time. They share no code with ractl."""

import cmath
import math

import numpy as np


def boresight(zenith_deg, azimuth_deg):
    z, a = math.radians(zenith_deg), math.radians(azimuth_deg)
    return np.array([math.sin(z) * math.cos(a), math.sin(z) * math.sin(a), math.cos(z)])


def element_positions(array):
    if "positions_m" in array:
        return np.array(array["positions_m"])
    nx, ny = array["nx"], array["ny"]
    spacing = array.get("spacing_m", array["wavelength_m"] / 2)
    return spacing * np.array(
        [[ix - (nx - 1) / 2, iy - (ny - 1) / 2, 0] for iy in range(ny) for ix in range(nx)]
    )


def paper_channel(keys, zenith_deg, azimuth_deg):
    """h (N, K) for a rig's keys: α for the direct path and β for each scatterer."""
    wavelength, p = keys["array"]["wavelength_m"], keys["array"]["directivity"]
    area, peak_gain = wavelength**2 / (4 * math.pi), 2 * (2 * p + 1)
    elements, users = element_positions(keys["array"]), keys["scene"]["users"]

    def lobe(n, source):
        cosine = boresight(zenith_deg[n], azimuth_deg[n]) @ (source - elements[n])
        return (cosine / math.dist(source, elements[n])) ** p if cosine > 0 else 0

    def delay(length):
        return cmath.exp(-2j * math.pi * length / wavelength)

    h = np.zeros((len(elements), len(users)), complex)
    for n, k in np.ndindex(h.shape):
        user = np.array(users[k]["position_m"])
        direct = math.dist(user, elements[n])
        alpha = math.sqrt(area * peak_gain / (4 * math.pi)) / direct * delay(direct)
        h[n, k] = alpha * lobe(n, user)
        for scatterer in keys["scene"].get("scatterers", []):
            place = np.array(scatterer["position_m"])
            first, second = math.dist(user, place), math.dist(place, elements[n])
            size = math.sqrt(area * peak_gain * scatterer["rcs_m2"]) / (4 * math.pi)
            turn = cmath.exp(1j * math.radians(scatterer["phase_deg"]))
            h[n, k] += size / (first * second) * delay(first + second) * turn * lobe(n, place)
    return h


def sinr_with(scaled, beamformer, user):
    powers = np.abs(beamformer.conj() @ scaled) ** 2
    return powers[user] / (np.delete(powers, user).sum() + np.vdot(beamformer, beamformer).real)


def textbook_beamformer(scaled, user, receiver):
    """With the N×N matrices that ractl avoids."""
    wanted, others = scaled[:, user], np.delete(scaled, user, axis=1)
    identity = np.eye(len(scaled))
    if receiver == "mmse":
        return np.linalg.solve(identity + others @ others.conj().T, wanted)
    if receiver == "zf":
        return (identity - others @ np.linalg.pinv(others)) @ wanted
    return wanted


def textbook_sinr_db(scaled, receiver):
    users = range(scaled.shape[1])
    sinrs = [sinr_with(scaled, textbook_beamformer(scaled, k, receiver), k) for k in users]
    return 10 * np.log10(sinrs)
