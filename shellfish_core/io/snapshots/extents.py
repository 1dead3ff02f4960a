"""Where in space each block of a snapshot's rows lies."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shellfish_core.numerics.arrays import Bools, Floats, Ints
from shellfish_core.numerics.centering import kernel_points, nearest_image, separation
from shellfish_core.numerics.parallel import kernel

Extents = NDArray[Any]

# A block of rows, and the corners of a box that holds its particles, in comoving Mpc/h. Rows are
# counted through the whole snapshot, in the order of `Snapshot.parts`. In periodic space the box
# may cross the edge, and so hold only an image of a particle.
EXTENT = np.dtype([("start", "<i8"), ("stop", "<i8"), ("low", "<f8", 3), ("high", "<f8", 3)])
# Spheres are widened by this fraction of their radius, so that rounding cannot lose a particle.
_SLACK = 1e-6


def joined(pieces: Iterable[Extents]) -> Extents:
    """Join extents, in order of row."""
    extents = np.concatenate([np.empty(0, EXTENT), *pieces])
    return extents[np.argsort(extents["start"], kind="stable")]


def measure_extents(positions: Floats, first: int, starts: Ints) -> Extents:
    """Measure the blocks that begin at the rows `starts`. `positions` begin at the row `first`."""
    extents = np.empty(len(starts), EXTENT)
    extents["start"], extents["stop"] = starts, np.append(starts[1:], first + len(positions))
    corners = _corners(kernel_points(positions), np.append(starts - first, len(positions)))
    extents["low"], extents["high"] = corners
    return extents


def hold(extents: Extents, positions: Floats, first: int, box_size: float | None) -> bool:
    """Whether each of the particles, which begin at the row `first`, is in its block's extent."""
    found = measure_extents(positions, first, np.maximum(extents["start"], first))
    beyond = ((found["low"] < extents["low"]) | (found["high"] > extents["high"])).any(axis=1)
    for block, (_, _, low, high) in zip(found[beyond], extents[beyond], strict=True):
        points = positions[block["start"] - first : block["stop"] - first]
        if (abs(separation(points, (low + high) / 2, box_size)) > (high - low) / 2).any():
            return False
    return True


def touch(extents: Extents, centers: Floats, radii: Floats, box_size: float | None) -> Bools:
    """Mark the extents that reach into any of these spheres."""
    low, high = extents["low"], extents["high"]
    spheres = np.column_stack([centers, radii * (1 + _SLACK)]).astype(np.float64, order="C")
    return _touch((low + high) / 2, (high - low) / 2, spheres, float(box_size or 0))


@kernel
def _corners(points: Floats, cuts: Ints) -> Floats:
    corners = np.empty((2, len(cuts) - 1, 3))
    for block in range(len(cuts) - 1):
        own = points[cuts[block] : cuts[block + 1]]
        x0, y0, z0 = x1, y1, z1 = own[0, 0], own[0, 1], own[0, 2]
        for i in range(len(own)):
            x, y, z = own[i, 0], own[i, 1], own[i, 2]
            x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
            x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
        corners[0, block, 0], corners[0, block, 1], corners[0, block, 2] = x0, y0, z0
        corners[1, block, 0], corners[1, block, 1], corners[1, block, 2] = x1, y1, z1
    return corners


@kernel
def _touch(middles: Floats, halves: Floats, spheres: Floats, box: float) -> Bools:
    touched = np.zeros(len(middles), np.bool_)
    for block in range(len(middles)):
        for sphere in range(len(spheres)):
            room = spheres[sphere, 3] ** 2
            for axis in range(3):
                apart = abs(nearest_image(middles[block, axis] - spheres[sphere, axis], box))
                room -= max(apart - halves[block, axis], 0.0) ** 2
                if room < 0:
                    break
            if room >= 0:
                touched[block] = True
                break
    return touched
