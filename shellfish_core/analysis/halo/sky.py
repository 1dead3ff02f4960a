"""Sky maps, as seen from the halo's centre, of the kept candidates and their residuals.

Longitude runs from x towards y, and latitude towards z. Both are in radians.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from shellfish_core.finder import Fit
from shellfish_core.finder.planes import Planes
from shellfish_core.numerics.arrays import Floats, Ints, freeze
from shellfish_core.numerics.caching import per_halo

# Rings of about 10°, cut into nearly square cells, with edges placed to make the areas equal.
_RINGS = 18
_RING_CELLS = np.rint(2 * _RINGS * np.sin((np.arange(_RINGS) + 0.5) * np.pi / _RINGS)).astype(int)
_RING_STARTS = np.concatenate([[0], np.cumsum(_RING_CELLS)])
N_CELLS = int(_RING_STARTS[-1])
_ENOUGH_RAYS = 8
# With sparse rays, a cell counts this share of n_los. Gaps then look about as large as with the
# paper's rays, as `benchmarks/rays.py` shows.
_NEAREST_SHARE = 3 / 8
_RING_EDGES = 2 * _RING_STARTS / N_CELLS - 1


@dataclass(frozen=True, eq=False)
class SkyMap:
    """The finder's rays, gathered into `N_CELLS` cells of equal area.

    Attributes
    ----------
    n_rays, n_kept
        How many rays point into each cell, and how many of their candidates were kept. The few
        rays of `auto` would miss many cells, so with those each cell counts the rays nearest to it.
    residual
        Mean of the kept candidates' radius minus the shell's, in R200m; NaN if none was kept.
    """

    n_rays: Ints
    n_kept: Ints
    residual: Floats

    @property
    def kept_fraction(self) -> Floats:
        """Share of each cell's rays that were kept; NaN if it has no rays."""
        return _ratio(self.n_kept, self.n_rays)

    @property
    def empty_fraction(self) -> float:
        """Fraction of the sky in which no candidate was kept."""
        return float(np.mean(self.n_kept == 0))

    @property
    def refused_fraction(self) -> float:
        """Like `empty_fraction`, but only cells with enough rays to tell count as empty."""
        return float(np.mean((self.n_kept == 0) & (self.n_rays >= _ENOUGH_RAYS)))

    def table(self) -> pd.DataFrame:
        longitude, latitude = np.degrees(cell_centers())
        return pd.DataFrame(
            {
                "longitude_degrees": longitude,
                "latitude_degrees": latitude,
                "n_rays": self.n_rays,
                "n_kept": self.n_kept,
                "kept_fraction": self.kept_fraction,
                "residual_over_r200m": self.residual,
            }
        )


@per_halo
def sky_map(fit: Fit) -> SkyMap:
    """Count the kept candidates in each cell, and compare them with the shell."""
    cells, rays, n_rays = _ray_cells(fit.planes, fit.params.is_sparse)
    kept = fit.filtered.kept.take(rays)
    cells, rays = cells[kept], rays[kept]
    misses = fit.candidates.radii.take(rays) - fit.shell_on_rays.take(rays)
    n_kept = np.bincount(cells, minlength=N_CELLS)
    residual = _ratio(np.bincount(cells, misses, N_CELLS), n_kept)
    freeze(n_kept, residual)
    return SkyMap(n_rays, n_kept, residual)


def nearest_ray(planes: Planes, direction: Floats) -> tuple[int, int]:
    """Give the plane and the ray that point most nearly along a vector."""
    plane, ray = divmod(int(np.argmax(planes.directions @ direction)), len(planes.angles))
    return plane, ray


def cell_of(directions: Floats) -> Ints:
    """Give the cell of each of (..., 3) unit vectors."""
    x, y, z = np.moveaxis(directions, -1, 0)
    ring = np.searchsorted(_RING_EDGES[1:-1], z)
    count = _RING_CELLS[ring]
    place = ((np.arctan2(y, x) / (2 * np.pi) + 0.5) * count).astype(int) % count
    return np.asarray(_RING_STARTS[ring] + place)


def cell_centers() -> tuple[Floats, Floats]:
    """Give every cell's longitude and latitude."""
    ring = np.repeat(np.arange(_RINGS), _RING_CELLS)
    turn = (np.arange(N_CELLS) - _RING_STARTS[ring] + 0.5) / _RING_CELLS[ring]
    return 2 * np.pi * (turn - 0.5), np.arcsin((_RING_EDGES[ring] + _RING_EDGES[ring + 1]) / 2)


def to_mollweide(directions: Floats) -> tuple[Floats, Floats]:
    """Project (..., 3) unit vectors onto the ellipse of semi-axes 2 and 1."""
    x, y, z = np.moveaxis(directions, -1, 0)
    tilts = np.linspace(-np.pi / 2, np.pi / 2, 513)
    tilt = np.interp(z, _height(tilts), tilts)
    return 2 / np.pi * np.arctan2(y, x) * np.cos(tilt), np.sin(tilt)


def from_mollweide(x: Floats | float, y: Floats | float) -> Floats:
    """Give the unit vectors at points of the map; NaN for those off it."""
    tilt = np.arcsin(np.where((x / 2) ** 2 + y**2 < 1, y, np.nan))
    longitude, z = np.pi / 2 * x / np.cos(tilt), _height(tilt)
    ring = np.sqrt(1 - z**2)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), z], axis=-1)


@cache
def mollweide_cells(height: int) -> Ints:
    """Give the cell of each pixel of a (height, 2 height) map, or `N_CELLS` for one off it."""
    y, x = (np.indices((height, 2 * height)) + 0.5) * 2 / height
    directions = from_mollweide(x - 2, y - 1)
    cells = np.where(np.isnan(directions[..., 0]), N_CELLS, cell_of(np.nan_to_num(directions)))
    freeze(cells)
    return cells


@lru_cache(maxsize=8)
def _ray_cells(planes: Planes, sparse: bool) -> tuple[Ints, Ints, Ints]:
    """Pair cells with the rays that they count, and give how many each cell has."""
    directions = planes.directions.reshape(-1, 3)
    cells: Ints
    rays: Ints
    if sparse:
        count = round(_NEAREST_SHARE * len(planes.angles))
        longitude, latitude = cell_centers()
        ring = np.cos(latitude)
        centers = np.c_[ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        rays = np.concatenate([np.argpartition(directions @ -it, count)[:count] for it in centers])
        cells = np.repeat(np.arange(N_CELLS), count)
    else:
        cells, rays = cell_of(directions), np.arange(len(directions))
    counts = np.bincount(cells, minlength=N_CELLS)
    freeze(cells, rays, counts)
    return cells, rays, counts


def _height(tilt: Floats) -> Floats:
    """Give z at Mollweide's auxiliary angle."""
    return np.asarray((2 * tilt + np.sin(2 * tilt)) / np.pi)


def _ratio(totals: Floats | Ints, counts: Ints) -> Floats:
    return np.asarray(np.divide(totals, counts, out=np.full(N_CELLS, np.nan), where=counts > 0))
