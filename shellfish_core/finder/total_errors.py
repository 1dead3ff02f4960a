"""Errors that include the particles' noise. See docs/quality.md."""

from math import hypot, nan
from typing import NamedTuple

from shellfish_core.finder.halves import particle_noise
from shellfish_core.finder.result import Fit

# R_sp's noise as a fraction of the noise in one direction; from `benchmarks/small_halos.py --tune`.
COHERENT_SHARE = 0.5


class TotalErrors(NamedTuple):
    """In the units of the fit's own numbers. NaN if half of the particles give no shell."""

    r_sp: float
    m_sp: float


def total_errors(fit: Fit) -> TotalErrors:
    """Add the noise from the particles, in quadrature, to the bootstrap errors over planes.

    The particles' noise is estimated by fitting two halves of them. The halves' R_sp can agree by
    chance, so the estimate also uses how far their shells lie apart, direction by direction.
    """
    if not fit.unit_shell.volume > 0:
        return TotalErrors(nan, nan)
    noise = particle_noise(fit)
    coherent = COHERENT_SHARE * noise.radius
    mass_per_ln_r = float(fit.enclosed.gradient @ fit.surface.coefficients) * fit.halo.particle_mass
    return TotalErrors(
        hypot(fit.r_sp_err, fit.r_sp * noise.r_sp, fit.r_sp * coherent),
        hypot(fit.m_sp_err, fit.m_sp * noise.m_sp, mass_per_ln_r * coherent),
    )
