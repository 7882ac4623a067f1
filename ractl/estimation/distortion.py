"""What a real bench does to its soundings, apart from the paths.

Each kind is a list of real numbers with a Gaussian prior about zero, whose variance is learnt. So a
slight error stays slight, and a kind that the data does not need fades away.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ractl.arrays import Floats


class Kind(Enum):
    PHASES = auto()
    """Of each user in each pose, user fastest."""
    CHAIN_LEVELS = auto()
    """The logarithm of each receive chain's amplitude."""
    CHAIN_PHASES = auto()
    CENTRE = auto()
    """The one number `Antenna.phase_centre`."""


CHAINS = (Kind.CHAIN_LEVELS, Kind.CHAIN_PHASES)


@dataclass(frozen=True, eq=False)
class Distortion:
    values: Mapping[Kind, Floats] = field(default_factory=dict)
    """Of the kinds that are being fitted."""
    variances: Mapping[Kind, float] = field(default_factory=dict)

    def __contains__(self, kind: Kind) -> bool:
        return kind in self.values

    @property
    def flat(self) -> Floats:
        return np.concatenate([np.empty(0), *self.values.values()])

    @property
    def stiffness(self) -> Floats:
        """The prior adds this times each squared value to a misfit."""
        each = [np.full(len(v), 0.5 / self.variances[kind]) for kind, v in self.values.items()]
        return np.concatenate([np.empty(0), *each])

    def with_kind(self, kind: Kind, values: Floats, variance: float) -> "Distortion":
        return Distortion({**self.values, kind: values}, {**self.variances, kind: variance})

    def without(self, *kinds: Kind) -> "Distortion":
        return Distortion({k: v for k, v in self.values.items() if k not in kinds}, self.variances)

    def moved(self, step: Floats) -> "Distortion":
        values, start = {}, 0
        for kind, earlier in self.values.items():
            moved = earlier + step[start : start + len(earlier)]
            start += len(earlier)
            if kind is Kind.CHAIN_LEVELS:  # what all chains share belongs to the paths
                moved = np.clip(moved - moved.mean(), -20, 20)
            elif kind is not Kind.CENTRE:
                moved = (moved + np.pi) % (2 * np.pi) - np.pi
            values[kind] = moved
        return Distortion(values, self.variances)

    def relearnt(self, information: Mapping[Kind, Floats]) -> "Distortion":
        """One EM update of the variances, given what the data says of each value by itself."""
        variances = {
            kind: float(np.mean(values**2 + 1 / (information[kind] + 1 / self.variances[kind])))
            for kind, values in self.values.items()
        }
        if Kind.CENTRE in variances:  # one value is too few to learn from, and could stick at zero
            variances[Kind.CENTRE] = max(variances[Kind.CENTRE], 1.0)
        return Distortion(self.values, variances)

    def occam_factor(self, information: Mapping[Kind, Floats]) -> float:
        """The log evidence that so many free values cost."""
        return sum(np.log1p(self.variances[k] * information[k]).sum() / 2 for k in self.values)
