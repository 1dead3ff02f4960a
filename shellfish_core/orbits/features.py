"""What the model is told of each particle: its own motion, and that of the matter around it.

Infalling matter moves together with its neighbours, in cold streams and clumps. Orbiting matter
crosses other streams, so the velocities around it are spread widely.
"""

from collections.abc import Iterator

import numpy as np
from numpy import float32 as f32

from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats
from shellfish_core.numerics.parallel import vector_kernel
from shellfish_core.orbits.cells import CHANNELS, HALF_SIDE, deposit, empty_grid, gather
from shellfish_core.orbits.motion import scaled_velocities

# The surroundings are measured on two grids, with this many cells along a side. Their size is
# fixed in R200m, so the features do not depend on how finely the halo is resolved.
_GRIDS = (28, 12)
_OWN, _AROUND = 5, 7
COUNT = _OWN + _AROUND * len(_GRIDS)
# This many particles are handled at a time, so that their features stay in the processor's cache.
_BLOCK = 2048


def feature_blocks(halo: Halo) -> Iterator[Floats]:
    """Give the features of the particles that have velocities, in arrays of shape (COUNT, n)."""
    velocities = scaled_velocities(halo)
    offsets = np.array(halo.offsets[: len(velocities)], f32, order="C")
    masses = np.ones(len(offsets), f32)
    if halo.weights is not None:
        masses *= halo.weights[: len(offsets)]
    masses /= masses[np.einsum("ij,ij->i", offsets, offsets) < 1].sum(dtype=float)
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(offsets), _BLOCK)]
    grids = [empty_grid(cells) for cells in _GRIDS]
    for rows in blocks:
        moments = _moments(offsets[rows], velocities[rows], masses[rows])
        for grid in grids:
            deposit(grid, offsets[rows], moments)
    for rows in blocks:
        features, motion = np.empty((COUNT, len(offsets[rows])), f32), velocities[rows].T.copy()
        outward = _own_features(offsets[rows].T.copy(), motion, features)
        for number, (cells, grid) in enumerate(zip(_GRIDS, grids, strict=True)):
            sums, volume = gather(grid, offsets[rows]), f32((2 * HALF_SIDE / cells) ** 3)
            _local_features(sums, volume, outward, motion, features[_OWN + number * _AROUND :])
        yield features


@vector_kernel
def _moments(offsets: Floats, velocities: Floats, masses: Floats) -> Floats:
    """Give each particle's mass times 1, v, v², v_r, v_r², and whether it moves outwards."""
    moments = np.empty((len(offsets), CHANNELS), f32)
    for i in range(len(offsets)):
        x, y, z = offsets[i, 0], offsets[i, 1], offsets[i, 2]
        u, v, w = velocities[i, 0], velocities[i, 1], velocities[i, 2]
        radial = (x * u + y * v + z * w) / max(np.sqrt(x * x + y * y + z * z), f32(1e-4))
        values = (f32(1), u, v, w, u * u + v * v + w * w, radial, radial * radial, f32(radial > 0))
        for channel in range(CHANNELS):
            moments[i, channel] = masses[i] * values[channel]
    return moments


@vector_kernel
def _own_features(offsets: Floats, velocities: Floats, out: Floats) -> Floats:
    """Fill in r, ln r, v_r, v_t and the speed. Returns the unit vectors that point outwards."""
    outward = np.empty_like(offsets)
    for i in range(offsets.shape[1]):
        x, y, z = offsets[0, i], offsets[1, i], offsets[2, i]
        u, v, w = velocities[0, i], velocities[1, i], velocities[2, i]
        radius = max(np.sqrt(x * x + y * y + z * z), f32(1e-4))
        outward[0, i], outward[1, i], outward[2, i] = x / radius, y / radius, z / radius
        radial, square = (x * u + y * v + z * w) / radius, u * u + v * v + w * w
        out[0, i], out[1, i], out[2, i] = radius, np.log(radius + f32(0.1)), radial
        out[3, i], out[4, i] = np.sqrt(max(square - radial * radial, f32(0))), np.sqrt(square)
    return outward


@vector_kernel
def _local_features(
    sums: Floats, volume: f32, outward: Floats, velocities: Floats, out: Floats
) -> None:
    """Fill in the density and the flow around each particle, from the `sums` of the moments."""
    for i in range(sums.shape[1]):
        mass = max(sums[0, i], f32(1e-20))
        u, v, w = sums[1, i] / mass, sums[2, i] / mass, sums[3, i] / mass
        flow, radial = u * u + v * v + w * w, sums[5, i] / mass
        along = u * outward[0, i] + v * outward[1, i] + w * outward[2, i]
        du, dv, dw = velocities[0, i] - u, velocities[1, i] - v, velocities[2, i] - w
        # The density, and the flow's radial and tangential speeds.
        out[0, i], out[1, i] = np.log(mass / volume), radial
        out[2, i] = np.sqrt(max(flow - along * along, f32(0)))
        # The dispersion, in all directions and radially.
        out[3, i] = np.sqrt(max(sums[4, i] / mass - flow, f32(0)))
        out[4, i] = np.sqrt(max(sums[6, i] / mass - radial * radial, f32(0)))
        # This particle's speed against the flow, and the share of the mass that moves outwards.
        out[5, i], out[6, i] = np.sqrt(du * du + dv * dv + dw * dw), sums[7, i] / mass
