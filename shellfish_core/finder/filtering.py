"""Step 6: in each plane, keep the candidates near a stiff loop through most of them.

Wedges are numbered as in a binary heap: 0 is the whole plane, and the halves
of wedge w are 2w + 1 and 2w + 2.
"""

from dataclasses import dataclass

import numpy as np

from shellfish_core.finder.candidates import Candidates
from shellfish_core.numerics.arrays import Bools, Floats, freeze
from shellfish_core.numerics.parallel import ONE_THREAD, Workers, chunks, kernel
from shellfish_core.params import Params

_N_RADII = 100
_SLOTS = 8
_RETRIES = 10
_RETRY_GROWTH = 1.1
_NEGLIGIBLE = 1e-200
# In a periodic cubic spline, the influence of a knot k places away decays as this to the power k.
_SPLINE_DECAY = np.sqrt(3) - 2
_SPLINE_SPAN = 28
_PLANES_PER_TASK = 25

_Arrays = tuple[Bools, Floats, Floats, Floats, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Filtered:
    """The result of the filter, which rejects candidates far from a smooth loop in each plane.

    Lengths are in R200m. A plane that was left out has NaN for its loop and anchors.

    Attributes
    ----------
    kept : numpy.ndarray
        Whether each ray's candidate was kept, of shape (n_planes, n_los).
    loop : numpy.ndarray
        The loop's radius on each ray, of the same shape.
    scale : numpy.ndarray
        The filter's length h in each plane. Candidates within h / 2 of the loop are kept.
    anchors : numpy.ndarray
        The radius chosen for each wedge of every level, of shape (n_planes, n_wedges).
    wedge_density : numpy.ndarray
        The density of candidates along the radius in each wedge, of shape (n_planes, n_wedges,
        100).
    wedge_radii : numpy.ndarray
        The radii of `wedge_density`, of shape (n_planes, 100).
    """

    kept: Bools
    loop: Floats
    scale: Floats
    anchors: Floats
    wedge_density: Floats
    wedge_radii: Floats


def wedges_at(level: int) -> slice:
    """Select the 2**level wedges of one level, in order of angle."""
    return slice(2**level - 1, 2 ** (level + 1) - 1)


def filter_candidates(
    candidates: Candidates, params: Params, workers: Workers = ONE_THREAD
) -> Filtered:
    """Filter every plane."""
    radii, first_scale = candidates.radii, params.r_max / params.eta
    n_planes, n_wedges = len(radii), 2 ** (params.levels + 1) - 1
    arrays = (
        np.zeros(radii.shape, np.bool_),
        np.full(radii.shape, np.nan),
        np.full(n_planes, first_scale),
        np.full((n_planes, n_wedges), np.nan),
        np.zeros((n_planes, n_wedges, _N_RADII)),
        np.zeros((n_planes, _N_RADII)),
    )
    workers.map(
        lambda part: _filter(radii, part.start, part.stop, params.levels, arrays),
        chunks(n_planes, _PLANES_PER_TASK),
    )
    freeze(*arrays)
    return Filtered(*arrays)


@kernel
def _filter(radii: Floats, start: int, stop: int, levels: int, arrays: _Arrays) -> None:
    """Fill in some planes of the fields of `Filtered`."""
    kept, loop, scale, anchors, density, grid = arrays
    n_los, n_leaves = radii.shape[1], 1 << levels
    for plane in range(start, stop):
        first_scale = scale[plane]
        largest = 0.0
        for radius in radii[plane]:
            if not np.isnan(radius):
                largest = max(largest, radius)
        if largest == 0:
            continue
        for i in range(_N_RADII):
            grid[plane, i] = largest * i / (_N_RADII - 1)
        for attempt in range(_RETRIES + 1):
            h = scale[plane] = first_scale * _RETRY_GROWTH**attempt
            _estimate_density(radii[plane], grid[plane, 1], h, density[plane])
            if not _place_anchors(density[plane], grid[plane], h, levels, anchors[plane]):
                break
            spline, n_kept = _fit_spline(anchors[plane, n_leaves - 1 :]), 0
            for ray in range(n_los):
                loop[plane, ray] = _spline_at(spline, ray / n_los)
                kept[plane, ray] = abs(radii[plane, ray] - loop[plane, ray]) < h / 2
                n_kept += kept[plane, ray]
            if n_kept:
                break


@kernel
def _estimate_density(radii: Floats, step: float, h: float, density: Floats) -> None:
    """Sum exp(-((r - r_j)/h)²) over each wedge's candidates, at radii `step` apart."""
    n_leaves = (len(density) + 1) // 2
    density[:] = 0
    # Candidates lie at bin centres, so many share a radius. Compute each radius's Gaussian once.
    curves, n_curves = np.empty((len(radii), _N_RADII)), 0
    known, places = np.zeros(_SLOTS * _N_RADII), np.empty(_SLOTS * _N_RADII, np.int64)
    for ray, radius in enumerate(radii):
        if np.isnan(radius):
            continue
        slot = int(_SLOTS * radius / step)
        if known[slot] != radius:
            known[slot], places[slot] = radius, n_curves
            _fill_gaussian(radius, step, h, curves[n_curves])
            n_curves += 1
        row, curve = density[n_leaves - 1 + ray * n_leaves // len(radii)], curves[places[slot]]
        for i in range(_N_RADII):
            row[i] += curve[i]
    for wedge in range(n_leaves - 2, -1, -1):
        for i in range(_N_RADII):
            density[wedge, i] = density[2 * wedge + 1, i] + density[2 * wedge + 2, i]


@kernel
def _fill_gaussian(radius: float, step: float, h: float, curve: Floats) -> None:
    pace, nearest = step / h, int(radius / step + 0.5)
    shrink, offset = np.exp(-2 * pace**2), (nearest * step - radius) / h
    curve[:] = 0
    curve[nearest] = peak = np.exp(-(offset**2))
    # On an even grid, each value of a Gaussian follows from the last by two multiplications.
    for way, stop in ((1, _N_RADII), (-1, -1)):
        value, ratio = peak, np.exp(-pace * (pace + 2 * way * offset))
        for i in range(nearest + way, stop, way):
            value *= ratio
            if value < _NEGLIGIBLE:
                break
            ratio *= shrink
            curve[np.uint64(i)] = value


@kernel
def _place_anchors(density: Floats, grid: Floats, h: float, levels: int, anchors: Floats) -> bool:
    """Choose every wedge's anchor from its parent's. False if the plane has no maximum."""
    maxima = _local_maxima(density[0], grid)
    if maxima:
        anchors[0] = maxima[0]
    elif density[0, -1] > density[0, -2]:
        # The candidates are so close together that their density peaks at the grid's last point.
        anchors[0] = grid[-1]
    else:
        return False
    for level in range(1, levels + 1):
        count = 1 << level
        coarser_loop = _fit_spline(anchors[count // 2 - 1 : count - 1])
        for wedge in range(count - 1, 2 * count - 1):
            parent = anchors[(wedge - 1) // 2]
            on_loop = _spline_at(coarser_loop, (wedge - count + 1.5) / count)
            nearest, fallback = np.inf, parent
            for radius in _local_maxima(density[wedge], grid):
                if abs(radius - parent) < abs(nearest - parent):
                    nearest = radius
                if abs(radius - on_loop) < h:
                    fallback = radius
            limit = np.inf if level == 1 else h
            anchors[wedge] = nearest if abs(nearest - parent) < limit else fallback
    return True


@kernel
def _local_maxima(density: Floats, grid: Floats) -> list[float]:
    inside = range(1, _N_RADII - 1)
    return [grid[i] for i in inside if density[i - 1] < density[i] > density[i + 1]]


@kernel
def _fit_spline(anchors: Floats) -> Floats:
    """B-spline coefficients of the periodic cubic through evenly spaced anchors."""
    count = len(anchors)
    # The count is a power of two, so a mask wraps an index.
    last = count - 1
    spline = np.zeros(count)
    for i in range(count):
        spline[i] = np.sqrt(3) * anchors[i]
        weight = np.sqrt(3)
        for k in range(1, _SPLINE_SPAN):
            weight *= _SPLINE_DECAY
            spline[i] += weight * (anchors[(i + k) & last] + anchors[(i - k) & last])
    return spline


@kernel
def _spline_at(spline: Floats, turn: float) -> float:
    """Evaluate at a fraction of a full turn. The knots are the wedges' middles."""
    last, position = len(spline) - 1, turn * len(spline) - 0.5
    knot = int(np.floor(position))
    t = position - knot
    s = 1 - t
    return float(
        spline[(knot - 1) & last] * s**3 / 6
        + spline[knot & last] * (2 / 3 - t**2 + t**3 / 2)
        + spline[(knot + 1) & last] * (2 / 3 - s**2 + s**3 / 2)
        + spline[(knot + 2) & last] * t**3 / 6
    )
