"""Finding a halo at another epoch from its *tracers*, a sample of its inner particles.

See docs/history.md.
"""

from dataclasses import dataclass
from math import exp, log
from typing import NamedTuple

import numpy as np

from shellfish_core.analysis.halo.enclosed import enclosed_profile
from shellfish_core.analysis.history.tracks import unique_particles
from shellfish_core.errors import InputError
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats, Ints
from shellfish_core.numerics.centering import separation, wrapped

MOST_TRACERS = 500
# In the followed halo's R200m: the radius inside which tracers are chosen, and a clump's radius.
_INNER, _CLUMP = 0.5, 0.3
_FEWEST_TRACERS = 16
# A clump with fewer tracers than this, or a smaller fraction of them, is not a halo.
_FEWEST_IN_CLUMP, _LEAST_SHARE = 8, 0.04
# A link is weak below any of these: the clump's tracers, their fraction, and the halo's N200m.
_ENOUGH_IN_CLUMP, _FIRM_SHARE, _FEWEST_TO_WEIGH = 25, 0.15, 200
# A link is also weak if the mass falls with time by more than this factor.
_MOST_SHRINKING = 2
# The fraction of tracers that could form a clump by chance in a different simulation.
_CHANCE_SHARE = 0.3
# The mass ratio of a major merger.
_MAJOR = 1 / 3
# The core's radius in R200m. Ordinary growth changes neither its physical size nor its mass.
_CORE = 0.25
# A halo has merged into a larger one if its mass has grown by _MERGED_GROWTH and one more limit is
# passed: on the tracers' spread, the core's growth, or another peak's relative density.
_MERGED_GROWTH = 2.5
_MERGED_SPREAD, _MERGED_CORE_GROWTH, _MERGED_PEAK = 2.0, 3.0, 1.5
# The radius searched at another epoch, in units of the halo's R200m at its own epoch.
_SEARCH = 1.6
# Halos grow at about this Γ without major mergers.
_SMOOTH_GAMMA = 1.3


@dataclass(frozen=True, eq=False)
class Tracers:
    """A sample of a halo's inner particles, their median comoving `radius`, and its core's mass."""

    ids: Ints
    radius: float
    r200m: float
    redshift: float
    core_mass: float


class Clump(NamedTuple):
    """Where most tracers are at another epoch.

    The clump has `members` tracers, which are the fraction `share` of all. The second largest clump
    has `rival` times as many. `spread` is the tracers' median physical distance from the centre,
    divided by its value at the halo's own epoch. `interval` is the time since that epoch in ln a,
    and is negative for an earlier one.
    """

    center: Floats
    members: int
    share: float
    rival: float
    spread: float
    interval: float


def choose_tracers(halo: Halo) -> Tracers:
    ids, offsets = unique_particles(halo)
    radii = np.linalg.norm(offsets, axis=1)
    inner = np.flatnonzero(radii < _INNER)
    if len(inner) < _FEWEST_TRACERS:
        raise InputError("too few of its inner particles have IDs of their own")
    chosen = np.random.default_rng(0).permutation(inner)[:MOST_TRACERS]
    radius = float(np.median(radii[chosen])) * halo.r200m
    return Tracers(
        ids[chosen], radius, halo.r200m, halo.redshift, enclosed_profile(halo).within(_CORE)
    )


def find_clump(
    tracers: Tracers, positions: Floats, redshift: float, box_size: float | None
) -> Clump:
    """Find the main clump in the tracers' `positions` at `redshift`, which are NaN if absent.

    Raises `InputError` if the halo is lost.
    """
    from scipy.spatial import KDTree  # Slow to import, and seldom needed.

    points = wrapped(positions[np.isfinite(positions[:, 0])], box_size)
    if len(points) < max(len(positions) / 2, _FEWEST_IN_CLUMP):
        raise InputError("most IDs of its inner particles are missing")
    size = _CLUMP * tracers.r200m
    pairs = KDTree(points, boxsize=box_size).query_pairs(size, output_type="ndarray")
    counts = 1 + np.bincount(pairs.ravel(), minlength=len(points))
    center = _peak(points, points[counts.argmax()], size, box_size)
    distances = np.linalg.norm(separation(points, center, box_size), axis=1)
    count = int(np.count_nonzero(distances < _INNER * tracers.r200m))
    if count < max(_LEAST_SHARE * len(points), _FEWEST_IN_CLUMP):
        raise InputError("its inner particles are scattered, and form no clump")
    # A rival clump must be a separate local maximum, not the main clump's outskirts.
    peaks = distances > 1.5 * size
    for this, other in (pairs.T, pairs.T[::-1]):
        peaks[this[counts[this] < counts[other]]] = False
    rival = counts[peaks].max(initial=0) / counts.max()
    expansion = (1 + tracers.redshift) / (1 + redshift)
    spread = np.median(distances) / tracers.radius * expansion
    return Clump(center, count, count / len(points), float(rival), float(spread), log(expansion))


def search_radius(tracers: Tracers, redshift: float) -> float:
    """A radius that exceeds the halo's R200m at `redshift`, even if it grows at Γ = 3 or more."""
    return _SEARCH * tracers.r200m * max((1 + tracers.redshift) / (1 + redshift), 1)


def core_share(own_redshift: float, redshift: float) -> float:
    """The radius of a core that has kept its physical size, over `search_radius`."""
    expansion = (1 + own_redshift) / (1 + redshift)
    return _CORE / expansion / (_SEARCH * max(expansion, 1))


def holds_together(clump: Clump) -> bool:
    """Whether the clump has more tracers than could gather by chance in another simulation."""
    return clump.share > _CHANCE_SHARE * exp(-abs(clump.interval))


def has_merged_into_larger(
    clump: Clump, growth: float, core_growth: float, foreign_peak: float
) -> bool:
    """Whether the halo has merged into a larger one, of `growth` times its own mass."""
    disrupted = (
        clump.spread > _MERGED_SPREAD
        or core_growth > _MERGED_CORE_GROWTH
        or foreign_peak > _MERGED_PEAK
    )
    return clump.interval > 0 and growth > _MERGED_GROWTH and disrupted


def link_flags(clump: Clump, growth: float, n200m: float) -> list[str]:
    """Name the flags of a link to a halo that could be measured."""
    # The other halo's particles are not traced, so a later merger shows only in the mass.
    sudden = clump.interval > 0 and growth > (1 + _MAJOR) * exp(_SMOOTH_GAMMA * clump.interval)
    # A clump passing through a larger halo's centre gets that halo's mass, which later seems lost.
    shrinking = growth if clump.interval < 0 else 1 / growth
    found = {
        "major_merger": sudden or clump.rival > _MAJOR,
        "weak_link": clump.members < _ENOUGH_IN_CLUMP
        or clump.share < _FIRM_SHARE
        or n200m < _FEWEST_TO_WEIGH
        or shrinking > _MOST_SHRINKING,
    }
    return [name for name, applies in found.items() if applies]


def _peak(points: Floats, start: Floats, radius: float, box_size: float | None) -> Floats:
    """Follow the centre of mass of a shrinking sphere."""
    vectors, shift = separation(points, start, box_size), np.zeros(3)
    inside = np.linalg.norm(vectors, axis=1) <= radius
    fewest = max(inside.sum() / 4, _FEWEST_IN_CLUMP)
    for _ in range(40):
        shift, radius = vectors[inside].mean(axis=0), 0.9 * radius
        inside = np.linalg.norm(vectors - shift, axis=1) <= radius
        if inside.sum() < fewest:
            break
    return wrapped(start + shift, box_size)
