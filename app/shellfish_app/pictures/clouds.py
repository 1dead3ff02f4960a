"""A halo's matter as a small sample of soft points, which the browser can project from any side."""

from dataclasses import dataclass
from functools import partial
from threading import Event

import numpy as np

from shellfish_app.engine.cache import ByteCache
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats, Ints
from shellfish_core.numerics.parallel import Workers

# The browser is sent eight bytes for each point.
MOST_POINTS = 24_000
_MOST_PARTICLES = 150_000
_NEIGHBOURS = 12
# The search for neighbours is split into this many parts, between which it can be cancelled.
_PARTS = 12
# A particle's chance of being chosen falls as this power of its density, so that the core does
# not take most of the points.
_THINNING = 0.45
# The picture fades out over this share of the cut-out's radius, whose edge would look like a shell.
_FADE = 0.15
_WIDTHS = (0.002, 0.3)


@dataclass(frozen=True, eq=False)
class Cloud:
    """Gaussians whose sum is the square of the density over the mean. Lengths are in R200m.

    Squaring makes filaments and clumps stand out from the thin matter in front of and behind them.
    `weights` holds the volume integral of each Gaussian, and `rows` the particle that it is on.
    """

    points: Floats
    widths: Floats
    weights: Floats
    rows: Ints


def known_cloud(cache: ByteCache, halo: Halo) -> Cloud | None:
    """Give the halo's cloud if it is in the cache."""
    cloud: Cloud | None = (cache.get(("cloud", halo)) or (None,))[0]
    return cloud


def cached_cloud(cache: ByteCache, halo: Halo, cancel: Event | None = None) -> Cloud:
    """Give the halo's cloud from the cache, or else make it, which blocks."""
    if (cloud := known_cloud(cache, halo)) is None:
        cloud = matter_cloud(halo, cancel)
        # The key keeps the particles alive, and the cache counts only what the value holds.
        cache.put(("cloud", halo), (cloud, halo))
    return cloud


def matter_cloud(halo: Halo, cancel: Event | None = None) -> Cloud:
    """Sample a halo's matter. The same halo always gives the same sample."""
    from scipy.spatial import KDTree  # Slow to import.

    total = len(halo.offsets)
    if total <= _NEIGHBOURS or not halo.mean_density > 0:
        return Cloud(np.empty((0, 3)), np.empty(0), np.empty(0), np.empty(0, int))
    rows = np.linspace(0, total - 1, min(total, _MOST_PARTICLES)).astype(int)
    points = halo.offsets[rows]
    masses = np.ones(len(rows)) if halo.weights is None else halo.weights[rows].astype(float)
    masses *= total / len(rows) / halo.mean_density

    tree = KDTree(points, balanced_tree=False)
    # In the tree's order, neighbours are adjacent. That speeds the search and evens the sample.
    points, own = points[tree.indices], masses[tree.indices]
    search = partial(tree.query, k=_NEIGHBOURS + 1)
    found = Workers(1, cancel).map(search, np.array_split(points, _PARTS))
    distances, nearest = map(np.concatenate, zip(*found, strict=True))
    radii = distances[:, -1].clip(_WIDTHS[0])
    density = masses[nearest[:, 1:-1]].sum(axis=1) / (4 / 3 * np.pi * radii**3)

    chances = _chances(own * density.clip(10) ** -_THINNING)
    chosen = _systematic_sample(chances)
    points, chances = points[chosen], chances[chosen]
    fade = ((1 - np.linalg.norm(points, axis=1) / halo.reach) / _FADE).clip(0.01, 1) ** 2
    widths = (0.36 * radii[chosen] / np.cbrt(chances)).clip(*_WIDTHS)
    return Cloud(
        points, widths, fade * (own * density)[chosen] / chances, rows[tree.indices][chosen]
    )


def _chances(shares: Floats) -> Floats:
    """Scale shares to probabilities whose sum is at most `MOST_POINTS`, and close to it."""
    chances = np.ones(len(shares))
    if len(shares) > MOST_POINTS:
        chances = shares / shares.max()
        for _ in range(8):
            chances = np.minimum(chances * MOST_POINTS / chances.sum(), 1)
    return chances


def _systematic_sample(chances: Floats) -> Ints:
    """Choose a row each time that the running sum of the chances passes a whole number."""
    return np.flatnonzero(np.diff(np.floor(chances.cumsum()), prepend=0))
