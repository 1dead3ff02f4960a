"""The `exact` estimator: the ray tracer of the paper's Appendix A.

A plane cuts each nearby sphere in a circle, stored as its centre (x, y) and its
power q = d² - r_kernel². A ray at angle t meets it at b ± sqrt(b² - q), with
b = x cos t + y sin t.

Circles are sorted by how many rays cross them and by the first of those rays, so each ray finds its
circles in a few contiguous runs, whose loops vectorise. The points where a ray enters and leaves
circles, its *edges*, are tallied by bin and summed from the outside in.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from shellfish_core.finder.fastmath import arctan2, log
from shellfish_core.finder.planes import Planes
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats, Ints
from shellfish_core.numerics.parallel import Workers, chunks, vector_kernel
from shellfish_core.params import Params

# An edge's position, in bins, is a fixed-point number. One integer addition tallies both the count
# of edges, in the high bits, and the sum of their positions, in the low bits.
_FRACTION_BITS = 16
_COUNT_BITS = 45
_BATCH = 2**15  # Circles per batch, limited by the cache and by the tally's bits.
_BLOCK = 2**11
_SMALL_PLANES = 9  # Planes per call, for a halo whose particles fit in one batch.
_LANES = 16
# Successive edges often share a bin. Spreading them over copies of the tally avoids CPU stalls.
_TALLIES = 4
_ANGLE_MARGIN = 1e-3


class _Rays(NamedTuple):
    r_min: f32
    r_max: f32
    r_kernel: f32
    n_bins: int
    cos: Floats
    sin: Floats
    group_of_width: Ints
    group_widths: Ints


def trace_rays(halo: Halo, planes: Planes, params: Params, workers: Workers) -> Floats:
    """Sum the particles' spheres along every ray, as (n_planes, n_los, n_bins).

    The unit is the density of the lightest particle spread over one kernel sphere.
    """
    rays = _Rays(
        f32(params.r_min),
        f32(params.r_max),
        f32(params.kernel),
        params.n_bins,
        np.cos(planes.angles).astype(f32),
        np.sin(planes.angles).astype(f32),
        *_width_groups(params.ray_count),
    )
    coordinates, weights = halo.kernel_arrays
    frames = np.stack([planes.u, planes.v, planes.normals], axis=1).astype(f32)
    density = np.zeros((len(frames), params.ray_count, params.n_bins), f32)

    def trace_planes(part: slice) -> None:
        done = 0
        while done < len(halo.offsets):
            workers.check()
            done = _trace_batch(coordinates, weights, done, frames[part], rays, density[part])

    # A small halo's plane takes so little time that a call for each would cost a good part of it.
    fits_one_batch = len(halo.offsets) + _BLOCK <= _BATCH
    parts = chunks(len(frames), _SMALL_PLANES if fits_one_batch else 1)
    workers.map(trace_planes, parts, longest=True)
    return density


@lru_cache(maxsize=8)
def _width_groups(n_los: int) -> tuple[Ints, Ints]:
    """Give the group of each width that a circle may have, in rays, and each group's width."""
    widths = np.unique(np.rint(np.geomspace(1, n_los, 32))).astype(np.int32)
    return np.searchsorted(widths, np.arange(n_los + 1)), widths


@vector_kernel
def _trace_batch(
    coordinates: Floats, weights: Floats, start: int, frames: Floats, rays: _Rays, totals: Floats
) -> int:
    """Add one batch of circles to each plane's profiles, and return the next particle.

    Planes end their batches at different particles, so several must each need only one batch.
    """
    circles, done = np.empty((4, _BATCH), f32), start
    for plane in range(len(frames)):
        done, count = _cut_circles(coordinates, weights, start, frames[plane], rays, circles)
        ordered, starts = _sort_circles(circles, _group_circles(circles, count, rays), rays)
        _add_circles(ordered, starts, len(weights) > 0, rays, totals[plane])
    return done


@vector_kernel
def _cut_circles(
    coordinates: Floats, weights: Floats, start: int, frame: Floats, rays: _Rays, circles: Floats
) -> tuple[int, int]:
    """Fill `circles` with rows x, y, q and weight; return the next particle and the count."""
    (ux, uy, uz), (vx, vy, vz), (nx, ny, nz) = frame[0], frame[1], frame[2]
    heights = np.empty(_BLOCK, f32)
    chosen = np.empty(_BLOCK, np.uint32)
    count, total = 0, len(coordinates) // 3
    while start < total and count + _BLOCK <= _BATCH:
        size = min(_BLOCK, total - start)
        block = coordinates[3 * start : 3 * (start + size)]
        for i in range(size):
            heights[i] = abs(block[3 * i] * nx + block[3 * i + 1] * ny + block[3 * i + 2] * nz)
        found = 0
        for i in range(size):
            chosen[u64(found)] = i
            found += heights[i] < rays.r_kernel
        for i in range(found):
            at, slot = 3 * np.int64(chosen[i]), u64(count + i)
            x, y, z = block[at], block[at + 1], block[at + 2]
            circles[0, slot] = x * ux + y * uy + z * uz
            circles[1, slot] = x * vx + y * vy + z * vz
            circles[2, slot] = x * x + y * y + z * z - rays.r_kernel * rays.r_kernel
            circles[3, slot] = weights[start + chosen[i]] if len(weights) else f32(1)
        count += found
        start += size
    return start, count


@vector_kernel
def _group_circles(circles: Floats, count: int, rays: _Rays) -> Ints:
    """Give each circle a sort key, from its kind, its width in rays and its first ray.

    An inner circle is one that every ray enters below r_min, so only exits count.
    The key is -1 if no ray meets the circle between r_min and r_max.
    """
    n_los, n_widths = len(rays.cos), len(rays.group_widths)
    per_radian = f32(n_los / (2 * np.pi))
    xs, ys, powers = circles[0], circles[1], circles[2]
    firsts, widths = np.empty(count, np.int32), np.empty(count, np.int32)
    for i in range(count):
        x, y, q = xs[i], ys[i], powers[i]
        # The circle subtends the widest angle at its tangent distance, clipped to the ray's range.
        t2 = min(max(q, rays.r_min * rays.r_min), rays.r_max * rays.r_max)
        adjacent = t2 + q
        opposite = np.sqrt(max(f32(4) * t2 * (x * x + y * y) - adjacent * adjacent, f32(0)))
        half, middle = arctan2(opposite, adjacent), arctan2(y, x)
        first = np.ceil((middle - half - f32(_ANGLE_MARGIN)) * per_radian)
        last = np.floor((middle + half + f32(_ANGLE_MARGIN)) * per_radian)
        widths[i] = np.int32(min(last - first + f32(1), f32(n_los)) if half > 0 else f32(0))
        first = first + f32(n_los) if first < 0 else first
        firsts[i] = np.int32(first + f32(n_los) if first < 0 else first)
    for i in range(count):
        inner = powers[i] <= rays.r_min * rays.r_min
        group = rays.group_of_width[u64(widths[i])] + inner * n_widths
        firsts[i] = group * n_los + firsts[i] if widths[i] > 0 else -1
    return firsts


@vector_kernel
def _sort_circles(circles: Floats, keys: Ints, rays: _Rays) -> tuple[Floats, Ints]:
    """Counting-sort the circles by key. Also returns where each key's run starts."""
    starts = np.zeros(2 * len(rays.group_widths) * len(rays.cos) + 2, np.int32)
    for key in keys:
        starts[u64(key + 2)] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    ordered = np.empty((4, len(keys) + _LANES), f32)
    ordered[:, len(keys) :] = 1
    for i, key in enumerate(keys):
        slot = u64(starts[u64(key + 1)])
        starts[u64(key + 1)] += 1
        for row in range(4):
            ordered[row, slot] = circles[row, i]
    return ordered, starts


@vector_kernel
def _add_circles(circles: Floats, starts: Ints, weighted: bool, rays: _Rays, total: Floats) -> None:
    """Add sorted circles to the (n_los, n_bins) profiles of their plane."""
    room, n_slots = circles.shape[1], rays.n_bins + 1
    exits, entries, weights = np.empty(room, f32), np.empty(room, f32), np.empty(room, f32)
    edges, scratch = np.empty(room, np.uint32), np.empty((2, n_slots), np.int64)
    packed, tally = np.zeros((_TALLIES, n_slots), np.int64), np.zeros((2, n_slots))
    runs = np.empty((4 * len(rays.group_widths), 2), np.int64)
    for ray in range(len(rays.cos)):
        n_runs, n_entries = _find_runs(starts, rays, ray, runs)
        n_exits = _cross(circles, runs[:n_runs], rays.cos[ray], rays.sin[ray], exits, entries)
        if weighted:
            _gather(circles[3], runs[:n_runs], weights)
        for radii, count, sign in ((exits, n_exits, 1), (entries, n_entries, -1)):
            _to_bins(radii, count, rays, edges)
            if weighted:
                _tally_weighted(edges, weights, count, sign, tally)
            else:
                _tally_equal(edges, count, sign, packed)
        if weighted:
            _sum_weighted(tally, total[ray])
        else:
            _sum_equal(packed, scratch, total[ray])


@vector_kernel
def _find_runs(starts: Ints, rays: _Rays, ray: int, runs: Ints) -> tuple[int, int]:
    """List the (begin, length) of the runs that may meet a ray, outer circles first.

    Returns the number of runs, and of outer circles.
    """
    n_los, n_widths = len(rays.cos), len(rays.group_widths)
    n_runs = n_outer = 0
    for group in range(2 * n_widths):
        outer = group < n_widths
        first = ray + 1 - rays.group_widths[group if outer else group - n_widths]
        # The range of first rays may wrap around the ring, which splits it into two runs.
        for low, high in ((max(first, 0), ray + 1), (min(first, 0) + n_los, n_los)):
            begin = starts[u64(group * n_los + low)]
            length = starts[u64(group * n_los + high)] - begin
            runs[u64(n_runs), 0], runs[u64(n_runs), 1] = begin, length
            n_runs += length > 0
            n_outer += length * outer
    return n_runs, n_outer


@vector_kernel
def _cross(circles: Floats, runs: Ints, cos: f32, sin: f32, exits: Floats, entries: Floats) -> int:
    """Write where a ray leaves and enters each circle. For a miss, the two are equal."""
    written = 0
    for run in range(len(runs)):
        begin, length = runs[run, 0], runs[run, 1]
        # Round up to whole vectors to avoid a scalar tail loop. The next run overwrites the excess.
        for i in range((length + _LANES - 1) & -_LANES):
            at, slot = u64(begin + i), u64(written + i)
            b = circles[0, at] * cos + circles[1, at] * sin
            half_chord = np.sqrt(max(b * b - circles[2, at], f32(0)))
            exits[slot], entries[slot] = b + half_chord, b - half_chord
        written += length
    return written


@vector_kernel
def _gather(values: Floats, runs: Ints, out: Floats) -> None:
    written = 0
    for run in range(len(runs)):
        for i in range(runs[run, 1]):
            out[u64(written + i)] = values[u64(runs[run, 0] + i)]
        written += runs[run, 1]


@vector_kernel
def _to_bins(radii: Floats, count: int, rays: _Rays, edges: Ints) -> None:
    per_r_min, top = f32(1) / rays.r_min, f32(rays.n_bins << _FRACTION_BITS)
    scale = top / log(rays.r_max * per_r_min)
    for i in range((count + _LANES - 1) & -_LANES):
        edges[i] = np.int32(min(scale * log(max(radii[i] * per_r_min, f32(1))), top))


@vector_kernel
def _tally_equal(edges: Ints, count: int, sign: int, packed: Ints) -> None:
    # Pad to a multiple of _TALLIES with edges at r_min, which add nothing.
    for i in range(_TALLIES):
        edges[count + i] = 0
    for turn in range((count + _TALLIES - 1) // _TALLIES):
        for copy in range(_TALLIES):
            edge = np.int64(edges[u64(_TALLIES * turn + copy)])
            word = edge + (1 << _COUNT_BITS)
            if sign > 0:
                packed[copy, u64(edge >> _FRACTION_BITS)] += word
            else:
                packed[copy, u64(edge >> _FRACTION_BITS)] -= word


@vector_kernel
def _sum_equal(packed: Ints, scratch: Ints, profile: Floats) -> None:
    """Add the tallies to a ray's profile, from the outside in, and clear them."""
    fractions, counts = scratch[0], scratch[1]
    for k in range(len(counts)):
        word = 0
        for copy in range(_TALLIES):
            word += packed[copy, k]
        counts[k] = count = (word + (1 << (_COUNT_BITS - 1))) >> _COUNT_BITS
        fractions[k] = word - (count << _COUNT_BITS) - ((count * k) << _FRACTION_BITS)
    beyond = 0
    for k in range(len(profile), -1, -1):
        counts[u64(k)], beyond = beyond, beyond + counts[u64(k)]
    for k in range(len(profile)):
        fixed = fractions[k] + (counts[k] << _FRACTION_BITS)
        profile[k] += f32(fixed) * f32(1 / (1 << _FRACTION_BITS))
    words = packed.ravel()
    for k in range(len(words)):
        words[k] = 0


@vector_kernel
def _tally_weighted(edges: Ints, weights: Floats, count: int, sign: int, tally: Floats) -> None:
    for i in range(count):
        k, weight = u64(edges[i] >> _FRACTION_BITS), sign * weights[i]
        tally[0, k] += weight
        tally[1, k] += weight * (edges[i] & ((1 << _FRACTION_BITS) - 1))


@vector_kernel
def _sum_weighted(tally: Floats, profile: Floats) -> None:
    beyond = tally[0, len(profile)]
    for k in range(len(profile) - 1, -1, -1):
        profile[k] += beyond + tally[1, k] / (1 << _FRACTION_BITS)
        beyond += tally[0, k]
    tally[:] = 0
