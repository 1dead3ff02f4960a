"""The smoothed density on a coarse cube about the halo, from which isosurfaces are drawn."""

import numpy as np

from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats

HALF_WIDTH = 2.5
CELLS = 50
CELL = 2 * HALF_WIDTH / CELLS


def thinned(halo: Halo, most: int) -> slice:
    """Select no more than `most` particles, evenly through the list."""
    return slice(None, None, max(1, -(-len(halo.offsets) // most)))


def density_cube(halo: Halo) -> Floats:
    """Return density over the cosmic mean, indexed by x, y, z and smoothed over one cell."""
    from scipy.ndimage import gaussian_filter

    rows = thinned(halo, 1_000_000)
    weights = None if halo.weights is None else halo.weights[rows]
    mass, _ = np.histogramdd(
        halo.offsets[rows], CELLS, [(-HALF_WIDTH, HALF_WIDTH)] * 3, weights=weights
    )
    density: Floats = gaussian_filter(mass, 1) * (rows.step / CELL**3 / halo.mean_density)
    return density
