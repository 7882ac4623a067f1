"""Cubic B-splines on a square grid, which neither ring nor overshoot."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ractl.arrays import Floats

Values = NDArray[Any]
"""Real or complex."""

MARGIN = 3
"""A spline is whole only this many nodes inside the edge of its grid."""
# To reach a smooth peak, a coefficient must stand a little above it.
_HEADROOM = 1.005
# Points are taken in batches that stay in the processor's cache.
_BATCH = 4096
# Row k holds the weight of the k-th of four nodes, in powers 0 to 3 of the position between them.
_WEIGHTS = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_SLOPES = _WEIGHTS[:, 1:] * [1, 2, 3]


@dataclass(frozen=True, eq=False)
class Spline:
    """C functions of a position that is counted in rows and columns."""

    coefficients: Values
    """(C, rows, columns)."""

    @classmethod
    def through(cls, values: Values) -> Self:
        """Fourth order where the values are smooth. Real values are amplitudes, never negative.

        A spline is a weighted mean of nearby coefficients, so bounding those bounds it.
        """
        coefficients, ceiling = values, np.linalg.norm(values, axis=0)
        for axis in (-1, -2):
            neighbours = np.roll(coefficients, 1, axis) + np.roll(coefficients, -1, axis)
            coefficients = (8 * coefficients - neighbours) / 6
            ceiling = np.maximum.reduce([np.roll(ceiling, shift, axis) for shift in (-1, 0, 1)])
        if not np.iscomplexobj(values):
            coefficients = np.maximum(coefficients, 0)
        return cls(np.ascontiguousarray(capped(coefficients, _HEADROOM * ceiling)))

    def at(self, rows: Floats, columns: Floats) -> Values:
        """The values (C, M) at M positions."""
        return self._evaluate(rows, columns, [(_WEIGHTS, _WEIGHTS)])[0]  # type: ignore[no-any-return]

    def slopes(self, rows: Floats, columns: Floats) -> Values:
        """The derivatives (2, C, M) in the row and in the column."""
        return self._evaluate(rows, columns, [(_SLOPES, _WEIGHTS), (_WEIGHTS, _SLOPES)])

    def _evaluate(
        self, rows: Floats, columns: Floats, bases: list[tuple[Floats, Floats]]
    ) -> Values:
        count, _, width = self.coefficients.shape
        flat = self.coefficients.reshape(count, -1)
        offsets = (width * np.arange(-1, 3)[:, None] + np.arange(-1, 3)).reshape(16, 1)
        result = np.empty((len(bases), count, len(rows)), flat.dtype)
        for start in range(0, len(rows), _BATCH):
            batch = slice(start, start + _BATCH)
            position = np.stack([rows[batch], columns[batch]])
            node = np.nan_to_num(position).astype(np.intp)
            t = position - node
            powers = np.stack([np.ones_like(t), t, t * t, t * t * t], 1)
            nearby = flat.take(width * node[0] + node[1] + offsets, axis=1)
            for index, (down, across) in enumerate(bases):
                row_weights = down @ powers[0, : down.shape[1]]
                column_weights = across @ powers[1, : across.shape[1]]
                weights = (row_weights[:, None] * column_weights).reshape(16, -1)
                result[index, :, batch] = np.einsum("ckm,km->cm", nearby, weights)
        return result


def capped(vectors: Values, ceiling: Floats) -> Values:
    """Shortens those of the vectors (C, ...) that are longer than the ceiling (...)."""
    length = np.linalg.norm(vectors, axis=0)
    scale = np.divide(ceiling, length, out=np.ones_like(length), where=length > ceiling)
    return np.asarray(vectors * scale)
