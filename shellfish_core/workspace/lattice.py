"""Rounding points to a cubic lattice, where one integer names each site."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shellfish_core.errors import InputError
from shellfish_core.numerics.arrays import Floats, Ints

# The number of sites must fit in 63 bits.
_MAX_SIDE = 2**20


@dataclass(frozen=True, eq=False)
class Lattice:
    """Site `(i × side + j) × side + k` lies at `corner + step × (i, j, k)`."""

    corner: Floats
    step: float
    side: int

    @classmethod
    def covering(cls, points: Floats, step: float) -> Self:
        """A lattice that covers the points. Points already on a grid of this `step` do not move."""
        corner = points.min(axis=0).astype(np.float64)
        extent = float((points.max(axis=0) - corner).max())
        if not extent / _MAX_SIDE < step < np.inf:
            raise InputError(f"step must be finite and above {extent / _MAX_SIDE:.2g}, not {step}.")
        return cls(corner, step, round(extent / step) + 1)

    def sites(self, points: Floats) -> Ints:
        """The site nearest to each point."""
        i, j, k = np.rint((points - self.corner) / self.step).astype(np.int64).T
        sites: Ints = (i * self.side + j) * self.side + k
        return sites

    def points(self, sites: Ints) -> Floats:
        """The float32 position of each site."""
        points = np.empty((len(sites), 3), np.float32)
        for axis in (2, 1, 0):
            quotient = sites // self.side
            points[:, axis] = self.corner[axis] + self.step * (sites - quotient * self.side)
            sites = quotient
        return points
