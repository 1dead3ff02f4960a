"""Checking that a catalog belongs to a snapshot. Errors name the flag that fixes the mismatch."""

import numpy as np

from shellfish_core.errors import InputError
from shellfish_core.io.catalogs import Catalog
from shellfish_core.io.snapshots import Header

# A fault is blamed on the catalog's units only if at least this fraction of the rows has it.
_MOST = 0.75
_LARGEST_BOX = 10_000  # Mpc/h
# In Msun/h. Any cluster's mass, if wrongly given in units of 1e10 Msun/h, is below this.
_LIGHTEST_ZOOM_HALO = 5e5


def compare_headers(header: Header, catalog: Catalog) -> list[str]:
    """Compare a snapshot's header with a catalog. Returns warnings, and raises on a mismatch."""
    _check_boxes(header, catalog)
    _check_lengths(header, catalog)
    if "m200m" in catalog.table and (top := catalog.table["m200m"].max()) < lightest_halo(header):
        raise InputError(
            f"The catalog's M200m stops at {top:.4g} Msun/h, too light for a halo. Give its unit, "
            "as in --catalog-mass-unit '1e10 Msun/h', or that of R200m with --catalog-radius-unit. "
            "Logarithms cannot be read."
        )
    if abs(header.redshift - catalog.redshift) > 0.005 * (1 + header.redshift):
        raise InputError(
            f"The snapshot is at z = {header.redshift:z.3f}, but the catalog at "
            f"z = {catalog.redshift:z.3f}. Give that snapshot's own --catalog, or --redshift if "
            "the snapshot's header is wrong."
        )
    warnings = []
    for name, flag in (("omega_m", "--omega-m"), ("h", "--hubble")):
        ours, theirs = getattr(header.cosmology, name), getattr(catalog.cosmology, name)
        if abs(ours - theirs) > 0.02 * ours:
            warnings.append(
                f"The snapshot has {name} = {ours:g}, but the catalog {theirs:g}. They may come "
                f"from different simulations; if not, give {flag}."
            )
    return warnings


def lightest_halo(header: Header) -> float:
    """The least plausible halo mass. If all of a catalog's are lower, their unit is wrong."""
    return float(np.fmin(header.particle_mass, _LIGHTEST_ZOOM_HALO))


def check_center(header: Header, center: tuple[float, ...] | None, r200m: float | None) -> None:
    """Refuse a --center or --r200m that the box cannot hold."""
    if (box := header.box_size) is None:
        return
    remedy = f"the box of {box:g} Mpc/h. Give it in comoving Mpc/h, whatever the snapshot's unit."
    if center and max(map(abs, center)) > 3 * box:
        raise InputError(f"--center lies far outside {remedy}")
    if r200m and r200m > box / 2:
        raise InputError(f"--r200m {r200m:g} does not fit in {remedy}")


def _check_boxes(header: Header, catalog: Catalog) -> None:
    if header.box_size is None or catalog.box_size is None:
        return
    ratio = header.box_size / catalog.box_size
    if _near(ratio, 1, 0.005):
        return
    if _near(ratio, 1000) or _near(ratio, 0.001):
        unit = "kpc/h" if ratio > 1 else "Mpc/h"
        cause = f"The snapshot's lengths are probably in {unit}: give --length-unit {unit}."
    elif _near(ratio, 1 / catalog.cosmology.h):
        cause = "The snapshot's lengths are probably without h: give --length-unit Mpc or kpc."
    else:
        cause = "They seem to come from different simulations; if not, give --box-size."
    raise InputError(
        f"The snapshot's box is {header.box_size:g} Mpc/h, but the catalog's is "
        f"{catalog.box_size:g}. {cause}"
    )


def _check_lengths(header: Header, catalog: Catalog) -> None:
    table = catalog.table
    if (box := header.box_size) is None or table.empty:
        return
    farthest = table[["x", "y", "z"]].abs().max(axis=1)
    if (farthest > 3 * box).mean() >= _MOST:
        raise InputError(
            f"The catalog's positions reach {farthest.max():g}, in a box of {box:g} Mpc/h. They "
            "are probably in kpc/h: give --catalog-length-unit kpc/h."
        )
    if len(table) >= 20 and farthest.max() < box / 500:
        raise InputError(
            f"The catalog's positions stop at {farthest.max():g}, in a box of {box:g} Mpc/h. "
            + (
                f"They were read as {catalog.position_unit}: give --catalog-length-unit Mpc/h."
                if "kpc" in catalog.position_unit.lower() and box < _LARGEST_BOX
                else "The snapshot's lengths are probably in kpc/h: give --length-unit kpc/h."
            )
        )
    if (table["r200m"] > box / 2).mean() >= _MOST:
        raise InputError(
            f"The catalog's R200m reaches {table['r200m'].max():g}, in a box of {box:g} Mpc/h. "
            "It is probably in kpc/h: give --catalog-radius-unit kpc/h."
        )


def _near(value: float, target: float, tolerance: float = 0.02) -> bool:
    return abs(value - target) < tolerance * target
