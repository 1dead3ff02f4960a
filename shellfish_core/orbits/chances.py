"""Each particle's chance of orbiting its halo."""

import numpy as np
from numpy import float32 as f32

from shellfish_core.errors import MismatchError
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats, freeze
from shellfish_core.numerics.caching import per_halo
from shellfish_core.orbits.cells import CHANNELS, HALF_SIDE, deposit, empty_grid, gather
from shellfish_core.orbits.features import feature_blocks
from shellfish_core.orbits.motion import velocity_problem
from shellfish_core.orbits.network import shipped_network

# Cells along a side of the grids on which chances are passed to particles that have no velocity.
_SPREADING_CELLS = (18, 56)
_COARSER_WEIGHT = f32(0.02)


@per_halo
def orbiting_chances(halo: Halo) -> Floats:
    """Give a chance for each particle, or raise `InputError` with the `velocity_problem`."""
    if problem := velocity_problem(halo):
        error = MismatchError(f"The orbiting matter cannot be found. {problem.text}")
        error.flags = ("wrong_velocities",) * problem.wrong
        raise error
    # The model has not seen particles that are farther out, and next to none of them orbit.
    near = np.einsum("ij,ij->i", halo.offsets, halo.offsets) <= HALF_SIDE**2
    seen = halo if near.all() else halo.with_rows(np.flatnonzero(near))
    known = np.concatenate(list(map(shipped_network().chances, feature_blocks(seen))))
    chances = np.zeros(len(near), f32)
    chances[near] = known if len(known) == len(seen.offsets) else _spread(known, seen.offsets)
    freeze(chances)
    return chances


def _spread(known: Floats, offsets: Floats) -> Floats:
    """Give each particle that has no velocity the mean chance of those around it that have."""
    offsets, values = np.array(offsets, f32, order="C"), np.zeros((len(known), CHANNELS), f32)
    values[:, 0], values[:, 1] = known, 1
    chances = np.zeros(len(offsets) - len(known), f32)
    # Where a finer grid has next to no such particles, the coarser grid's mean stands.
    for cells in _SPREADING_CELLS:
        deposit(grid := empty_grid(cells), offsets[: len(known)], values)
        orbiting, count = gather(grid, offsets[len(known) :])[:2]
        chances = (orbiting + _COARSER_WEIGHT * chances) / (count + _COARSER_WEIGHT)
    return np.concatenate([known, chances.clip(0, 1)])
