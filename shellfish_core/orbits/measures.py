"""How much matter orbits a halo, and how far out it turns around."""

from dataclasses import replace
from math import nan, sqrt
from typing import NamedTuple

import numpy as np

from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats, freeze
from shellfish_core.numerics.caching import per_halo
from shellfish_core.orbits.cells import HALF_SIDE
from shellfish_core.orbits.chances import orbiting_chances
from shellfish_core.orbits.motion import moving_count, scaled_velocities, velocity_problem

PERCENTILE = 0.87
# An orbiting particle whose radial speed is under about this many V200m is taken to be turning.
_TURNING = 0.35
_RADIAL_BINS = 360
# The constants below are from `benchmarks/orbits.py --tune`. Matter on later orbits turns around
# too, and farther in, so r_apo is a power law of `turning_radius`, and larger than it.
APOCENTRE_FACTOR, APOCENTRE_POWER = 1.181, 1.107
# R_sp / r_apo of sound shells: the median, and the limits that hold nine in ten.
USUAL_RATIO, RATIO_LIMITS = 1.06, (0.89, 1.23)
# The relative scatter about the truth, for halos that the model has not seen.
_MASS_SCATTER, _APOCENTRE_SCATTER = 0.034, 0.073
# The leak's scatter is this share of its square root.
_LEAK_SCATTER = 0.04
_FEWEST_TESTED = 700


class OrbitingMatter(NamedTuple):
    """Masses are in the particles' unit, and radii in R200m. All are NaN if orbits are unknown."""

    mass: float = nan
    mass_err: float = nan
    apocentre: float = nan
    apocentre_err: float = nan


@per_halo
def orbiting_matter(halo: Halo) -> OrbitingMatter:
    if velocity_problem(halo):
        return OrbitingMatter()
    mass = float(orbiting_weights(halo).sum(dtype=float)) * halo.particle_mass
    radius = APOCENTRE_FACTOR * turning_radius(halo) ** APOCENTRE_POWER
    noise = _shot_noise(halo)
    errors = noise * _MASS_SCATTER * mass, noise * _APOCENTRE_SCATTER * radius
    return OrbitingMatter(mass, errors[0], radius, errors[1])


@per_halo
def orbiting_weights(halo: Halo) -> Floats:
    """Give each particle's mass, in lightest particles, times its chance of orbiting."""
    chances = orbiting_chances(halo)
    weights = chances if halo.weights is None else (chances * halo.weights).astype(np.float32)
    freeze(weights)
    return weights


def weighted(halo: Halo, weights: Floats) -> Halo:
    """Give the halo with other weights, from which the universe's density is not worked out."""
    share = halo.matter_share if halo.catalog_m200m > 0 else 1.0
    return replace(halo, weights=weights, catalog_m200m=halo.m200m, matter_share=share)


@per_halo
def only_orbiting(halo: Halo) -> Halo:
    """Give the halo as pictures and profiles of its orbiting matter see it."""
    return weighted(halo, orbiting_weights(halo))


def turning_radius(halo: Halo) -> float:
    """Give the `PERCENTILE` of the radii of the orbiting matter that is turning around."""
    velocities = scaled_velocities(halo)
    offsets = halo.offsets[: len(velocities)]
    radii = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)).clip(1e-4)
    radial = np.einsum("ij,ij->i", offsets, velocities) / radii
    weights = orbiting_weights(halo)[: len(radii)] * np.exp(-((radial / _TURNING) ** 2) / 2)
    bins = (radii * (_RADIAL_BINS / HALF_SIDE)).astype(np.intp).clip(0, _RADIAL_BINS - 1)
    inside = np.append(0, np.bincount(bins, weights, _RADIAL_BINS).cumsum())
    return float(np.interp(PERCENTILE * inside[-1], inside, np.linspace(0, HALF_SIDE, len(inside))))


def leak_error(halo: Halo, leak: float) -> float:
    return _LEAK_SCATTER * sqrt(leak) * _shot_noise(halo) if leak >= 0 else nan


def _shot_noise(halo: Halo) -> float:
    """The factor by which the errors grow if fewer particles have velocities than in the tests."""
    return sqrt(max(_FEWEST_TESTED / moving_count(halo), 1))
