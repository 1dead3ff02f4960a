"""Density peaks: a halo's own, and its largest neighbour's. Lengths are in R200m."""

from functools import cache

import numpy as np

from shellfish_core.halo import DEFAULT_REACH, Halo
from shellfish_core.numerics.arrays import Bools, Floats, freeze
from shellfish_core.numerics.caching import per_halo
from shellfish_core.numerics.parallel import kernel

# A peak within OWN of the centre is the halo's own. One beyond _FOREIGN is a neighbour's.
OWN, _FOREIGN = 0.6, 1.2
_CORE_CELL, _BODY_CELL = 0.04, 0.2
_SPAN = 5
_REFINEMENTS, _CORE_RADIUS = 5, 0.15


@per_halo
def densest_point(halo: Halo) -> Floats:
    """Find the density peak: start at the densest small cube, and iterate on centre of mass."""
    masses, places = core_masses(halo, OWN)
    point = places[masses.argmax()]
    near = halo.with_rows(np.flatnonzero((abs(halo.offsets - point) < 2 * _CORE_RADIUS).all(1)))
    for _ in range(_REFINEMENTS):
        inside = np.linalg.norm(near.offsets - point, axis=1) < _CORE_RADIUS
        if inside.any():
            weights = None if near.weights is None else near.weights[inside]
            point = np.average(near.offsets[inside].astype(float), axis=0, weights=weights)
    # Round, so that summation order, and so the particles' order, cannot affect the shell.
    return np.asarray(point.round(3))


@per_halo
def largest_neighbour(halo: Halo) -> tuple[Floats, float]:
    """Find the most massive cube of side R200m outside the halo: its position and mass ratio."""
    masses, places = _cube_masses(halo, _BODY_CELL, DEFAULT_REACH)
    own, foreign = _own_and_foreign()
    other = np.where(foreign, masses, -1).argmax()
    return places[other], float(masses[other] / max(masses[own].max(), 1))


def core_masses(halo: Halo, extent: float) -> tuple[Floats, Floats]:
    """Give the mass in cubes of side 0.2 about points out to `extent`, and those points."""
    return _cube_masses(halo, _CORE_CELL, extent)


def _cube_masses(halo: Halo, cell: float, extent: float) -> tuple[Floats, Floats]:
    steps = round(extent / cell)
    masses = _deposit(*halo.kernel_arrays, cell, steps + _SPAN // 2)
    side, size = len(masses), 2 * steps + 1
    masses = masses.ravel()
    # On the flat array, each axis is summed in one long run. Sums that wrap around are cut off.
    for stride in (side**2, side, 1):
        _add_following(masses, stride)
    return masses.reshape(side, side, side)[:size, :size, :size].ravel(), _lattice(cell, steps)


@cache
def _own_and_foreign() -> tuple[Bools, Bools]:
    """Mark the large cubes that belong to the halo, and those that belong to its neighbours."""
    places = _lattice(_BODY_CELL, round(DEFAULT_REACH / _BODY_CELL))
    squares = np.einsum("ij,ij->i", places, places)
    return squares <= OWN**2, squares >= _FOREIGN**2


@cache
def _lattice(cell: float, steps: int) -> Floats:
    places: Floats = cell * (np.indices([2 * steps + 1] * 3).reshape(3, -1).T - steps).astype(float)
    freeze(places)
    return places


@kernel
def _add_following(values: Floats, stride: int) -> None:
    """Add to each value the next `_SPAN - 1` that lie `stride` apart, in place."""
    for i in range(len(values) - (_SPAN - 1) * stride):
        total = 0.0
        for shift in range(_SPAN):
            total += values[np.uint64(i + shift * stride)]
        values[i] = total


@kernel
def _deposit(offsets: Floats, weights: Floats, cell: float, half: int) -> Floats:
    size = 2 * half + 1
    grid, scale, middle = np.zeros((size, size, size)), 1 / cell, size / 2
    for i in range(len(offsets) // 3):
        x, y, z = offsets[3 * i] * scale, offsets[3 * i + 1] * scale, offsets[3 * i + 2] * scale
        if max(abs(x), abs(y), abs(z)) < middle - 1e-9:
            weight = weights[i] if len(weights) else 1.0
            grid[int(x + middle), int(y + middle), int(z + middle)] += weight
    return grid
