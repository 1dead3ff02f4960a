"""The particles' velocities about a halo, and whether they can be trusted."""

from math import inf, isfinite, nan, sqrt
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from shellfish_core.cosmology import hubble_flow
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats
from shellfish_core.numerics.caching import per_halo
from shellfish_core.numerics.parallel import kernel

FEWEST_MOVING = 50
# By the virial theorem, a halo's particles move about as fast as they would on circular orbits.
# The ratio of the two speeds lies between these limits, apart from shot noise.
_VIRIAL_LIMITS = (0.92, 1.3)
_RADIAL_BINS = 20
# A cut-out that ends sooner, in R200m, may lack some of the orbiting matter.
_LEAST_REACH = 2.5


class VelocityProblem(NamedTuple):
    """Why orbits cannot be told. `wrong` is set if there are velocities that cannot be right."""

    text: str
    wrong: bool = False


class _Inside(NamedTuple):
    """Of the particles within R200m that have velocities. Speeds are peculiar, in km/s."""

    number: int
    bulk: Floats
    dispersion: float
    circular: float


def v200m(halo: Halo) -> float:
    """The circular speed at R200m, in km/s, which by definition is 10 H0 R200m √(Ωm / a)."""
    return 1000 * halo.r200m * sqrt(halo.cosmology.omega_m * (1 + halo.redshift))


@per_halo
def velocity_problem(halo: Halo) -> VelocityProblem | None:
    """Say what keeps this halo's velocities from telling its orbits, if anything does."""
    if halo.velocities is None or not len(halo.velocities):
        return VelocityProblem("This halo's particles have no velocities.")
    if not (halo.redshift > -1 and halo.cosmology.omega_m > 0 and isfinite(_expansion(halo))):
        return VelocityProblem("The redshift or omega_m is unknown.")
    if halo.reach < _LEAST_REACH:
        return VelocityProblem(f"The particles reach less than {_LEAST_REACH} R200m.")
    if not np.isfinite(halo.velocities).all():
        return VelocityProblem("Some velocities are NaN or infinite.", wrong=True)
    if (inside := _inside(halo)).number < FEWEST_MOVING:
        return VelocityProblem(f"Fewer than {FEWEST_MOVING} particles in R200m have velocities.")
    ratio, slack = inside.dispersion / inside.circular, 1 / sqrt(inside.number)
    low, high = _VIRIAL_LIMITS
    if low - slack <= ratio <= high + slack:
        return None
    if ratio < 1e-6:
        return VelocityProblem("All particles have the same velocity.", wrong=True)
    return VelocityProblem(
        f"The particles move at {inside.dispersion:,.3g} km/s, but this halo's mass holds them at "
        f"{inside.circular:,.3g}. Check the velocities' unit and their power of the scale factor."
        + " Or the halo may lie inside a larger one."
        * (ratio > 1),
        wrong=True,
    )


def scaled_velocities(halo: Halo) -> Floats:
    """Give physical velocities about the mass inside R200m, with the Hubble flow, in V200m."""
    assert halo.velocities is not None
    scaled: Floats = (halo.velocities - _inside(halo).bulk).astype(f32, copy=False)
    scaled += f32(_expansion(halo)) * halo.offsets[: len(scaled)]
    scaled *= f32(1 / v200m(halo))
    return scaled


def moving_count(halo: Halo) -> int:
    """Count the particles inside R200m that have velocities."""
    return _inside(halo).number


def _expansion(halo: Halo) -> float:
    return hubble_flow(halo.r200m, halo.redshift, halo.cosmology)


@per_halo
def _inside(halo: Halo) -> _Inside:
    assert halo.velocities is not None
    velocities = np.array(halo.velocities, f32).reshape(-1)
    sums, masses = _sum_inside(*halo.kernel_arrays, velocities)
    if not (total := masses.sum()):
        return _Inside(0, np.zeros(3, f32), nan, inf)
    bulk, shares = sums[:3] / total, masses / total
    dispersion = sqrt(max(sums[3] / total - bulk @ bulk, 0))
    radii = (np.arange(_RADIAL_BINS) + 0.5) / _RADIAL_BINS
    circular = sqrt(shares @ ((shares.cumsum() - shares / 2) / radii)) * v200m(halo)
    return _Inside(int(sums[4]), bulk.astype(f32), dispersion, circular)


@kernel
def _sum_inside(coordinates: Floats, weights: Floats, velocities: Floats) -> tuple[Floats, Floats]:
    """Give the sums of m v, of m v² and of 1, and the mass in radial bins."""
    sums, masses = np.zeros(5), np.zeros(_RADIAL_BINS)
    for i in range(len(velocities) // 3):
        x, y, z = coordinates[3 * i], coordinates[3 * i + 1], coordinates[3 * i + 2]
        square = x * x + y * y + z * z
        if square < 1:
            mass = weights[i] if len(weights) else 1.0
            masses[min(int(sqrt(square) * _RADIAL_BINS), _RADIAL_BINS - 1)] += mass
            sums[4] += 1
            for axis in range(3):
                speed = np.float64(velocities[3 * i + axis])
                sums[axis] += mass * speed
                sums[3] += mass * speed * speed
    return sums, masses
