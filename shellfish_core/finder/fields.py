"""The fields whose steepest fall the finder can look for. Each is a weighting of the particles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shellfish_core.halo import Halo
from shellfish_core.numerics.caching import per_halo
from shellfish_core.orbits.measures import orbiting_weights, weighted
from shellfish_core.params import Params

# Infalling matter keeps this share of its weight, so that there is a density beyond the shell too.
INFALLING_WEIGHT = 0.03


@dataclass(frozen=True)
class Field:
    """`matter` names what it is made of. `weigh` gives the halo with the field's weights."""

    matter: str
    weigh: Callable[[Halo], Halo]


@per_halo
def _orbiting(halo: Halo) -> Halo:
    masses = 1 if halo.weights is None else halo.weights
    weights = INFALLING_WEIGHT * masses + (1 - INFALLING_WEIGHT) * orbiting_weights(halo)
    return weighted(halo, weights.astype(np.float32))


FIELDS = {
    "density": Field("all matter", lambda halo: halo),
    "orbiting": Field("orbiting matter", _orbiting),
}


def in_field(halo: Halo, params: Params) -> Halo:
    """Give the halo as the rays of `params` see it. Raises `InputError` if it lacks that field."""
    return FIELDS[params.field].weigh(halo)
