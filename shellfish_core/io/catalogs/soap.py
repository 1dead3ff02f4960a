"""SOAP's catalogs of SWIFT runs. Each dataset states its unit, and whether it is comoving."""

from dataclasses import replace
from math import inf, isnan, nan

import h5py
import numpy as np

from shellfish_core.io import hdf5
from shellfish_core.io.catalogs.hdf5_tables import all_columns
from shellfish_core.io.catalogs.stored import StoredTable, read_table
from shellfish_core.io.parsing.draft import CatalogDraft
from shellfish_core.io.parsing.names import POSITIONS, split_name
from shellfish_core.units.attributes import Facts, as_facts, number
from shellfish_core.units.text import MPC_IN_CM, snap_to_decade

FORMAT = "soap"
# The present names come first. FLAMINGO's first catalogs have VELOCIraptor's halos under VR.
_CENTRES = ("InputHalos/HaloCentre", "InputHalos/cofp", "VR/CentreOfPotential")
_DATASETS = {
    "id": ["InputHalos/HaloCatalogueIndex", "InputHalos/index", "VR/ID"],
    **{axis: [f"{name}_{i}" for name in _CENTRES] for i, axis in enumerate(POSITIONS)},
    "r200m": ["SO/200_mean/SORadius"],
    "m200m": ["SO/200_mean/TotalMass"],
    "radius_hint": [f"SO/{name}/SORadius" for name in ("BN98", "200_crit", "500_crit")],
    # Satellites have no spherical overdensities, but do have a bound mass.
    "mass_hint": [
        "BoundSubhalo/TotalMass",
        "BoundSubhaloProperties/TotalMass",
        *(f"SO/{name}/TotalMass" for name in ("BN98", "200_crit", "500_crit")),
    ],
    "is_host": ["InputHalos/IsCentral"],
    "parent": ["VR/HostHaloID", "SOAP/HostHaloIndex"],
}
_ALIASES = {role: [split_name(name)[0] for name in names] for role, names in _DATASETS.items()}


def recognises(file: h5py.File) -> bool:
    return any(name in file for name in _CENTRES)


def read(draft: CatalogDraft) -> None:
    with hdf5.reading(draft.path, "catalog") as file:
        header, cosmology, units = (_facts(file, name) for name in ("Header", "Cosmology", "Units"))
        read_table(draft, StoredTable("", all_columns(file), {**cosmology, **header}), _ALIASES)
    _bound_small_centrals(draft)
    omega_b, matter = number(cosmology, "omegab"), draft.cosmology.omega_m
    draft.cosmology = replace(
        draft.cosmology,
        omega_m=number(cosmology, "omegacdm") + omega_b if isnan(matter) else matter,
        omega_b=omega_b if omega_b > 0 else nan,
        omega_lambda=number(cosmology, "omegalambda"),
    )
    length = snap_to_decade(number(units, "unitlengthincgsul") / MPC_IN_CM)
    box_size = number(header, "boxsize") * length * draft.best_cosmology.h
    draft.box_size = box_size if 0 < box_size < inf else None


def _bound_small_centrals(draft: CatalogDraft) -> None:
    """Give an upper limit of mass to the small centrals, whose M200m is 0 in SOAP.

    Otherwise their R200m would be measured from the particles, and could take in a large neighbour.
    """
    columns = draft.columns
    if "mass_hint" in columns or not columns.keys() >= {"m200m", "is_host"}:
        return
    masses = columns["m200m"]
    small = (masses == 0) & (columns["is_host"] == 1)
    if small.any() and np.any(masses > 0):
        columns["mass_hint"] = np.where(small, masses[masses > 0].min(), masses)
        if "m200m" in draft.units:
            draft.units["mass_hint"] = draft.units["m200m"]
        draft.notes.append(
            f"{small.sum():,} centrals have an M200m of 0, so count as no heavier than the "
            "lightest halo that has one."
        )


def _facts(file: h5py.File, name: str) -> Facts:
    """Read a group's attributes. Older catalogs keep the snapshot's groups only under SWIFT."""
    groups = [file[path] for path in (f"SWIFT/{name}", name) if path in file]
    return {key: value for group in groups for key, value in as_facts(group.attrs).items()}
