"""Moving particles into a halo's frame: centred, unwrapped, and in units of R200m."""

import numpy as np

from shellfish_core.errors import InputError
from shellfish_core.numerics.arrays import Bools, Floats
from shellfish_core.numerics.parallel import Workers, chunks, kernel

_CHUNK = 2**16


def separation(points: Floats, origin: Floats, box_size: float | None) -> Floats:
    """Float64 vectors from `origin` to the nearest periodic image of each point."""
    vectors: Floats = np.subtract(points, origin, dtype=np.float64)
    if box_size is not None:
        vectors -= box_size * np.rint(vectors / box_size)
    return vectors


def wrapped(points: Floats, box_size: float | None) -> Floats:
    """Move points into the box, as a periodic KD-tree needs them."""
    # A tiny negative number modulo the box rounds to the box size, so the modulo is taken twice.
    return points if box_size is None else points.astype(np.float64) % box_size % box_size


@kernel
def nearest_image(distance: float, box: float) -> float:
    """Wrap a distance along one axis to the nearest periodic image. A box of 0 is not periodic."""
    if box > 0 and abs(distance) > 0.49 * box:
        return float(distance - box * np.rint(distance / box))
    return distance


def kernel_points(points: Floats) -> Floats:
    """Return (N, 3) positions as read-only float32 or float64, which kernels are compiled for."""
    native = np.dtype("f4" if points.dtype.kind == "f" and points.itemsize <= 4 else "f8")
    view: Floats = np.ascontiguousarray(points, native).view()
    view.flags.writeable = False
    return view


def cut_sphere(
    points: Floats, masses: Floats, sphere: Floats, reach: float, box: float, workers: Workers
) -> tuple[Floats, Floats]:
    """Give the offsets and masses of the particles within `reach` of a sphere (x, y, z, R200m).

    Counting first lets the threads fill one array of the right size.
    """
    parts = chunks(len(points), _CHUNK)

    def select(part: slice, offsets: Floats) -> tuple[int, Floats]:
        near = np.empty(part.stop - part.start, np.bool_)
        count = _select(kernel_points(points[part]), sphere, float(reach), box, near, offsets)
        if count < 0:
            row = part.start - count - 1
            raise InputError(f"positions hold NaN or infinite values, first in row {row}.")
        return count, masses[part][near] if masses.ndim and len(offsets) else masses

    counts = workers.map(lambda part: select(part, np.empty((0, 3), np.float32))[0], parts)
    starts = np.cumsum([0, *counts])
    offsets = np.empty((starts[-1], 3), np.float32)
    kept_masses = np.empty(starts[-1], masses.dtype) if masses.ndim else masses

    def fill(index: int) -> None:
        rows = slice(starts[index], starts[index + 1])
        _, found = select(parts[index], offsets[rows])
        if masses.ndim:
            kept_masses[rows] = found

    workers.map(fill, np.flatnonzero(counts).tolist())
    return offsets, kept_masses


@kernel
def _select(
    points: Floats, sphere: Floats, reach: float, box: float, near: Bools, offsets: Floats
) -> int:
    """Mark and count the near rows, filling `offsets` unless it is empty.

    If row i is not finite, the count is -1 - i.
    """
    x, y, z, radius = sphere
    count, limit = 0, (reach * radius) ** 2
    for i in range(len(points)):
        dx = nearest_image(points[i, 0] - x, box)
        dy = nearest_image(points[i, 1] - y, box)
        dz = nearest_image(points[i, 2] - z, box)
        if not np.isfinite(dx + dy + dz):
            return -1 - i
        near[i] = dx * dx + dy * dy + dz * dz <= limit
        if near[i] and len(offsets):
            row = np.uint64(count)
            offsets[row, 0], offsets[row, 1], offsets[row, 2] = (
                dx / radius,
                dy / radius,
                dz / radius,
            )
        count += near[i]
    return count
