"""Radius against radial velocity, in which the orbiting matter parts from the infalling stream."""

from dataclasses import dataclass
from math import isfinite, isnan, nan, sqrt

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from shellfish_core.cosmology import Cosmology
from shellfish_core.errors import InputError
from shellfish_core.halo import DEFAULT_REACH, Halo
from shellfish_core.interface.arguments import (
    as_box_size,
    as_center,
    as_masses,
    as_numbers,
    as_r200m,
)
from shellfish_core.numerics.arrays import Floats
from shellfish_core.numerics.centering import separation
from shellfish_core.units.libraries import KM_S, MPC_H
from shellfish_core.units.quantities import (
    as_hubble,
    dimensionless,
    in_one_unit,
    in_unit,
    scale_factor,
    stripped,
)

_RADIUS_BINS, _VELOCITY_BINS = 108, 120
_SHOWN_SHARE, _HEADROOM = 0.995, 1.15
# The blur is one bin wide for this many particles, and wider for fewer.
_SHARP_COUNT, _WIDEST_BLUR = 60_000, 3.0


@dataclass(frozen=True, eq=False)
class PhaseDiagram:
    """Mass in bins of radius (R200m) and radial velocity (physical km/s).

    Attributes
    ----------
    mass
        (velocities, radii), in lightest particles.
    shade
        The same, blurred, and divided by its peak at each radius.
    hubble_flow
        In km/s for each R200m. If it is NaN, the velocities are peculiar ones.
    count
        How many particles have a velocity.
    """

    radius_edges: Floats
    velocity_edges: Floats
    mass: Floats
    shade: Floats
    hubble_flow: float
    count: int

    def table(self, particle_mass: float) -> pd.DataFrame:
        """List each bin's centre and mass."""
        edges = self.radius_edges, self.velocity_edges
        radii, speeds = np.meshgrid(*((ends[1:] + ends[:-1]) / 2 for ends in edges))
        speed = "peculiar_v_r" if isnan(self.hubble_flow) else "v_r"
        mass = self.mass * particle_mass
        return pd.DataFrame(
            {"r_over_r200m": radii.ravel(), speed: speeds.ravel(), "sampled_mass": mass.ravel()}
        )


def radial_velocities(
    positions: ArrayLike,
    velocities: ArrayLike,
    center: ArrayLike,
    r200m: float,
    *,
    redshift: float,
    omega_m: float,
    omega_lambda: float | None = None,
    masses: ArrayLike | None = None,
    box_size: float | None = None,
    hubble: float | None = None,
) -> pd.DataFrame:
    """Give each particle's `r_over_r200m`, its `v_r` in km/s, and the `hubble_flow` within that.

    Lengths are comoving Mpc/h, and `velocities` peculiar km/s. The halo's own motion, that of
    the mass inside R200m, is taken out. Without `omega_lambda`, the universe is flat.
    Values with other units are converted; `hubble` is h, for those that lack it.
    """
    redshift, omega_m = dimensionless("redshift", redshift), dimensionless("omega_m", omega_m)
    omega_lambda = dimensionless("omega_lambda", omega_lambda)
    h, a = as_hubble(hubble), scale_factor(redshift)
    lengths = {"positions": positions, "center": center, "r200m": r200m, "box_size": box_size}
    positions, center, r200m, box_size = in_one_unit(lengths, target=MPC_H, h=h, a=a)[0]
    velocities = in_unit("velocities", velocities, "speed", KM_S, h, a)
    masses = stripped("masses", masses, "mass")[0]
    points, motions = as_numbers("positions", positions), as_numbers("velocities", velocities)
    if points.shape[1:] != (3,) or motions.shape != points.shape:
        raise InputError(
            "positions and velocities must both have shape (N, 3), "
            f"not {points.shape} and {motions.shape}."
        )
    origin, r200m, box_size = as_center(center), as_r200m(r200m), as_box_size(box_size)
    mass = as_masses(1.0 if masses is None else masses, len(points))
    cosmology = Cosmology(
        omega_m=omega_m, omega_lambda=nan if omega_lambda is None else omega_lambda
    )
    if isnan(flow := hubble_flow(r200m, redshift, cosmology)):
        raise InputError(f"There is no Hubble flow for redshift {redshift} and omega_m {omega_m}.")
    offsets = separation(points, origin, box_size) / r200m
    radii, peculiar = _radial_motion(offsets, motions, mass if mass.ndim else None)
    return pd.DataFrame(
        {"r_over_r200m": radii, "v_r": peculiar + flow * radii, "hubble_flow": flow * radii}
    )


def hubble_flow(length: float, redshift: float, cosmology: Cosmology) -> float:
    """Give the km/s by which points `length` comoving Mpc/h apart recede, or NaN if unknown."""
    if redshift == 0:
        return 100 * length
    matter, vacuum, stretch = cosmology.omega_m, cosmology.omega_lambda, 1 + redshift
    vacuum = vacuum if isfinite(vacuum) else 1 - matter
    square = matter * stretch**3 + (1 - matter - vacuum) * stretch**2 + vacuum
    return 100 * sqrt(square) * length / stretch if square > 0 and stretch > 0 else nan


def phase_diagram(halo: Halo, cosmology: Cosmology) -> PhaseDiagram:
    """Bin the particles that have velocities. `InputError` says why that cannot be done."""
    from scipy.ndimage import gaussian_filter

    if halo.velocities is None or not len(halo.velocities):
        raise InputError("This halo's particles have no velocities.")
    count = len(halo.velocities)
    weights = None if halo.weights is None else halo.weights[:count]
    radii, speeds = _radial_motion(halo.offsets[:count], halo.velocities, weights)
    flow = hubble_flow(halo.r200m, halo.redshift, cosmology)
    reach, added = min(halo.reach, DEFAULT_REACH), 0 if isnan(flow) else flow
    speeds += added * radii
    fastest = max(float(np.nanquantile(np.abs(speeds), _SHOWN_SHARE)), added * reach)
    limit = _HEADROOM * fastest or 1.0
    mass, velocity_edges, radius_edges = np.histogram2d(
        speeds,
        radii,
        (_VELOCITY_BINS, _RADIUS_BINS),
        ((-limit, limit), (0, reach)),
        weights=weights,
    )
    blurred = gaussian_filter(mass, np.clip((_SHARP_COUNT / count) ** 0.25, 0.6, _WIDEST_BLUR))
    peaks = blurred.max(axis=0)
    shade = blurred / np.where(peaks > 0, peaks, 1)
    return PhaseDiagram(radius_edges, velocity_edges, mass, shade, flow, count)


def _radial_motion(
    offsets: Floats, velocities: Floats, weights: Floats | None
) -> tuple[Floats, Floats]:
    """Give radii, and peculiar radial velocities about the mass inside R200m."""
    radii = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    inside = (radii <= 1) & np.isfinite(velocities).all(axis=1)
    if not inside.any():
        raise InputError("No particle inside R200m has a velocity, so the halo's own is unknown.")
    inner = velocities[inside].astype(np.float64)
    bulk = np.average(inner, axis=0, weights=None if weights is None else weights[inside])
    outward = np.einsum("ij,ij->i", offsets, velocities) - offsets @ bulk
    return radii, outward / np.where(radii > 0, radii, 1)
