"""A simulation's cosmological parameters."""

from dataclasses import dataclass
from math import isfinite, nan, pi, sqrt

# Today, in (Msun/h) / (Mpc/h)³.
CRITICAL_DENSITY = 2.77536627e11


@dataclass(frozen=True, kw_only=True)
class Cosmology:
    """Today's cosmological parameters, as `Simulation.cosmology` gives them.

    Each parameter is also an attribute, and is NaN if unknown.

    Parameters
    ----------
    omega_m, omega_lambda, omega_b : float, optional
        The density parameters of all matter, of dark energy and of baryons.
    h : float, optional
        The Hubble constant, in units of 100 km/s/Mpc.
    sigma8, n_s : float, optional
        The amplitude and the spectral index of the linear power spectrum.

    Examples
    --------
    >>> from shellfish_core import Cosmology, load
    >>> Cosmology(omega_m=0.3, h=0.7)
    Cosmology(omega_m=0.3, omega_lambda=nan, omega_b=nan, h=0.7, sigma8=nan, n_s=nan)
    >>> print(load(ids=[11]).cosmology.omega_m)
    0.3
    """

    omega_m: float = nan
    omega_lambda: float = nan
    omega_b: float = nan
    h: float = nan
    sigma8: float = nan
    n_s: float = nan

    @property
    def mean_density(self) -> float:
        """Comoving mean density of all matter, in (Msun/h) / (Mpc/h)³."""
        return self.omega_m * CRITICAL_DENSITY

    def m200m(self, r200m: float) -> float:
        """The mass of a sphere with 200 times the mean density."""
        return 200 * self.mean_density * 4 / 3 * pi * r200m**3


def hubble_flow(length: float, redshift: float, cosmology: Cosmology) -> float:
    """Give the km/s by which points `length` comoving Mpc/h apart recede, or NaN if unknown."""
    if redshift == 0:
        return 100 * length
    matter, vacuum, stretch = cosmology.omega_m, cosmology.omega_lambda, 1 + redshift
    vacuum = vacuum if isfinite(vacuum) else 1 - matter
    square = matter * stretch**3 + (1 - matter - vacuum) * stretch**2 + vacuum
    return 100 * sqrt(square) * length / stretch if square > 0 and stretch > 0 else nan
