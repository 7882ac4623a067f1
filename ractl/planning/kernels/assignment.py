"""The discrete part: which of a few aims each element takes, and so which users it serves.

A sweep gives each element in turn its best aim with the others held, judged on the exact MMSE
SINRs by rank-one updates of W = (I + HᴴH)⁻¹. Between sweeps, weight moves to the users that are
behind, and a few elements are thrown to other aims.
"""

import math

from ractl.arrays import Complexes, Floats, Ints
from ractl.planning.kernels.algebra import combine, invert_gram, mmse_sinr
from ractl.planning.kernels.compiler import inner, kernel

# A choice is ranked by a soft minimum, since a climb evens out small differences between users.
_SHARPNESS = 16.0
_LEAST_WEIGHT = 1e-4


@inner
def _update(inverse: Complexes, rows: Floats, aim: int, sign: float, through: Complexes) -> None:
    """W after one row joins H (sign 1) or leaves it (sign −1)."""
    users = len(inverse)
    gain = 0.0
    for k in range(users):
        total = 0j
        for j in range(users):
            total += complex(rows[j, 0, aim], rows[j, 1, aim]) * inverse[j, k]
        through[0, k] = total
        gain += total.real * rows[k, 0, aim] + total.imag * rows[k, 1, aim]
    scale = sign / max(1.0 + sign * gain, 1e-14)
    for j in range(users):
        left = scale * through[0, j].conjugate()
        for k in range(users):
            inverse[j, k] -= left * through[0, k]


@inner
def _best_aim(inverse: Complexes, rows: Floats, scales: Floats, mixed: Floats, work: Floats) -> int:
    """The row whose joining leaves the least Σ (scale / SINR)⁴."""
    users, aims = rows.shape[0], rows.shape[2]
    combine(inverse, rows, mixed)
    for m in range(aims):
        work[0, m], work[1, m] = 1.0, 0.0
    for k in range(users):
        for m in range(aims):
            work[0, m] += mixed[k, 0, m] * rows[k, 0, m] + mixed[k, 1, m] * rows[k, 1, m]
    for k in range(users):
        error, scale = inverse[k, k].real, scales[k]
        for m in range(aims):
            left = error * work[0, m] - mixed[k, 0, m] ** 2 - mixed[k, 1, m] ** 2
            ratio = scale * left / max(work[0, m] - left, 1e-30)
            work[1, m] += (ratio * ratio) * (ratio * ratio)
    best, least = 0, math.inf
    for m in range(aims):
        if work[1, m] < least:
            best, least = m, work[1, m]
    return best


@kernel
def sweep(
    table: Floats,
    throws: Floats,
    choice: Ints,
    weights: Floats,
    matrices: Complexes,
    columns: Floats,
    mixed: Floats,
    sinrs: Floats,
) -> float:
    """One sweep over `table` (N, K, 2, M). `choice` (N,) and `weights` (K,) move on.

    `throws` holds fractions: one picks the element to begin with, and each further pair an element
    and a user for it to face. The result is a guess at the log SINR that a climb from the new
    choice would reach. The rest is scratch: `matrices` (2, K, K), `columns` (K, 2, N or more),
    `mixed` (K + 1, 2, M) and `sinrs` (2, K).
    """
    count, users = table.shape[0], table.shape[1]
    gram, inverse, work = matrices[0], matrices[1], mixed[users]
    for t in range(1, len(throws), 2):
        choice[int(throws[t] * count)] = int(throws[t + 1] * users)
    least = 0.0
    for swept in range(2):
        for n in range(count):
            for k in range(users):
                columns[k, 0, n] = table[n, k, 0, choice[n]]
                columns[k, 1, n] = table[n, k, 1, choice[n]]
        invert_gram(columns, count, gram, inverse)
        least = math.inf
        for k in range(users):
            sinrs[0, k] = mmse_sinr(gram, inverse, k)
            least = min(least, sinrs[0, k])
        if swept:
            break
        for k in range(users):
            sinrs[1, k] = least * math.sqrt(math.sqrt(weights[k]))
        for step in range(count):
            n = (int(throws[0] * count) + step) % count
            _update(inverse, table[n], choice[n], -1.0, gram)
            choice[n] = _best_aim(inverse, table[n], sinrs[1], mixed, work)
            _update(inverse, table[n], choice[n], 1.0, gram)
    total = soft = 0.0
    for k in range(users):
        behind = least / sinrs[0, k]
        soft += math.exp(_SHARPNESS * math.log(behind)) / users
        weights[k] = max(weights[k] * behind * behind, _LEAST_WEIGHT)
        total += weights[k]
    for k in range(users):
        weights[k] /= total
    return math.log(least) - math.log(soft) / _SHARPNESS
