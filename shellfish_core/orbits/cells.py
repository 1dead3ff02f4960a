"""Sums over the particles near a point, by cloud-in-cell assignment to a coarse grid."""

import numpy as np
from numpy import float32 as f32

from shellfish_core.numerics.arrays import Floats
from shellfish_core.numerics.parallel import inline_kernel, vector_kernel

# Half the side of every grid, in R200m. A particle beyond it counts as lying on its face.
HALF_SIDE = 3.6
# The number of quantities that are summed together, which is what one vector instruction holds.
CHANNELS = 8


def empty_grid(cells: int) -> Floats:
    """Make a grid with this many cells across the halo, and one more beyond each face."""
    return np.zeros((cells + 2, cells + 2, cells + 2, CHANNELS), f32)


@inline_kernel
def _place(coordinate: f32, nodes: int) -> tuple[int, f32]:
    inside = min(max(coordinate, f32(-HALF_SIDE)), f32(HALF_SIDE))
    place = (inside + f32(HALF_SIDE)) * f32((nodes - 2) / (2 * HALF_SIDE)) + f32(0.5)
    return int(place), place - f32(int(place))


@vector_kernel
def deposit(grid: Floats, offsets: Floats, values: Floats) -> None:
    """Add each particle's `CHANNELS` values to the eight cells around it."""
    nodes, flat = len(grid), grid.reshape(-1)
    for row in range(len(offsets)):
        i, a = _place(offsets[row, 0], nodes)
        j, b = _place(offsets[row, 1], nodes)
        k, c = _place(offsets[row, 2], nodes)
        for corner in range(4):
            share = (a if corner & 1 else f32(1) - a) * (b if corner & 2 else f32(1) - b)
            at = np.uint64(
                (((i + (corner & 1)) * nodes + j + (corner >> 1)) * nodes + k) * CHANNELS
            )
            for channel in range(CHANNELS):
                flat[at + np.uint64(channel)] += share * (f32(1) - c) * values[row, channel]
                flat[at + np.uint64(CHANNELS + channel)] += share * c * values[row, channel]


@vector_kernel
def gather(grid: Floats, offsets: Floats) -> Floats:
    """Interpolate the grid at each particle. The result has a row for each channel."""
    nodes, flat = len(grid), grid.reshape(-1)
    found = np.empty((CHANNELS, len(offsets)), f32)
    step_j, step_i = np.uint64(nodes * CHANNELS), np.uint64(nodes * nodes * CHANNELS)
    for row in range(len(offsets)):
        i, a = _place(offsets[row, 0], nodes)
        j, b = _place(offsets[row, 1], nodes)
        k, c = _place(offsets[row, 2], nodes)
        first = np.uint64(((i * nodes + j) * nodes + k) * CHANNELS)
        for channel in range(CHANNELS):
            at = first + np.uint64(channel)
            near = _mix(_pair(flat, at, c), _pair(flat, at + step_j, c), b)
            far = _mix(_pair(flat, at + step_i, c), _pair(flat, at + step_i + step_j, c), b)
            found[channel, row] = _mix(near, far, a)
    return found


@inline_kernel
def _pair(flat: Floats, at: np.uint64, share: f32) -> f32:
    return _mix(flat[at], flat[at + np.uint64(CHANNELS)], share)


@inline_kernel
def _mix(first: f32, second: f32, share: f32) -> f32:
    return first + share * (second - first)
