"""SUBFIND's HDF5 group catalogs, from GADGET-4 and AREPO. Each FoF group is one halo."""

from collections.abc import Iterator
from math import inf, isclose, nan
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from shellfish_core.cosmology import Cosmology
from shellfish_core.errors import InputError
from shellfish_core.io.catalogs.chunks import numbered_siblings, whole_set
from shellfish_core.io.hdf5 import MAX_COMPRESSION, reading
from shellfish_core.io.parsing.draft import CatalogDraft, Columns
from shellfish_core.io.parsing.names import MASSES, POSITIONS, RADII, parse_mapping
from shellfish_core.io.parsing.rows import join_blocks
from shellfish_core.units import text as units

FORMAT = "subfind"
_DATASETS = {
    "r200m": ["Group_R_Mean200"],
    "m200m": ["Group_M_Mean200"],
    "radius_hint": ["Group_R_TopHat200", "Group_R_Crit200"],
    "mass_hint": ["GroupMass", "Group_M_TopHat200", "Group_M_Crit200"],
    "gamma": [],
}
_COSMOLOGY = {
    "omega_m": "Omega0",
    "omega_lambda": "OmegaLambda",
    "omega_b": "OmegaBaryon",
    "h": "HubbleParam",
}


def recognises(file: h5py.File) -> bool:
    return "Header" in file and "Ngroups_ThisFile" in file["Header"].attrs


def read(draft: CatalogDraft) -> None:
    path = draft.path
    with reading(path, "catalog") as file:
        _read_header(draft, file)
        count = _count(file, "NumFiles", path, default=1)
        total = _count(file, "Ngroups_Total", path, default=0)
    chunks = numbered_siblings(path, r"(.*\.)(\d+)(\.hdf5|\.h5)")
    draft.files = whole_set(draft, chunks, count)
    draft.columns = join_blocks(_blocks(draft), path)
    found = len(draft.columns.get("x", ()))
    if len(draft.files) < count:
        if found and 0 not in chunks:
            draft.warnings.append("IDs count from 0 in this chunk, so are not group numbers.")
    elif total and found != total:
        raise InputError(
            f"The catalog {path} is damaged: it claims {total:,} groups, and holds {found:,}."
        )
    draft.columns |= {"id": np.arange(found), "is_host": np.ones(found, bool)}
    draft.notes.append("Each FoF group is a host halo, and its ID is its group number.")


def _number(file: h5py.File, name: str) -> float:
    for group in ("Header", "Parameters"):
        if group in file and name in file[group].attrs:
            value = float(np.ravel(file[group].attrs[name])[0])
            return value if abs(value) < inf else nan
    return nan


def _count(file: h5py.File, name: str, path: Path, default: int) -> int:
    value = _number(file, name) if name in file["Header"].attrs else default
    if not value >= 0:
        raise InputError(f"The catalog {path} is damaged: its {name} is {value:g}.")
    return int(value)


def _read_header(draft: CatalogDraft, file: h5py.File) -> None:
    values = {field: _number(file, name) for field, name in _COSMOLOGY.items()}
    length_in_cm = _number(file, "UnitLength_in_cm")
    speed = _number(file, "UnitVelocity_in_cm_per_s") / units.KM_IN_CM
    hubble = units.hubble_factor(_number(file, "Hubble"), speed if speed > 0 else 1, length_in_cm)
    if hubble != 1:
        values["h"] = round(values["h"] * hubble, 6)
    draft.cosmology = Cosmology(**{field: value for field, value in values.items() if value > 0})
    if (redshift := _number(file, "Redshift")) > -1:
        draft.redshift = redshift
    length = hubble * units.snap_to_decade(length_in_cm / units.MPC_IN_CM)
    mass = hubble * units.snap_to_decade(_number(file, "UnitMass_in_g") / units.MSUN_IN_G)
    if given := draft.options.catalog_length_unit:
        length = units.length_factor(given, draft.best_cosmology.h, draft.scale_factor)
    elif not length > 0:
        length = 1e-3
        draft.warnings.append(
            "The catalog states no unit of length, so Gadget's default of kpc/h is assumed. "
            "If it is another, give --catalog-length-unit."
        )
    if not mass > 0:
        mass = 1e10
        draft.notes.append("The catalog states no unit of mass; Gadget's default is assumed.")
    draft.units = dict.fromkeys((*POSITIONS, *RADII), units.length_name(length))
    draft.units |= dict.fromkeys(MASSES, units.mass_name(mass))
    if given:
        draft.units |= dict.fromkeys(RADII, given)
    box_size = _number(file, "BoxSize") * length
    draft.box_size = box_size if 0 < box_size < inf else None


def _blocks(draft: CatalogDraft) -> Iterator[Columns]:
    mapping = parse_mapping(draft.options.columns)
    if fixed := mapping.keys() - _DATASETS.keys():
        raise InputError(f"--columns cannot set {min(fixed)} in a SUBFIND catalog.")
    expected = None
    for path in draft.files:
        with reading(path, "catalog") as file:
            redshift = _number(file, "Redshift")
            if redshift > -1 and not isclose(redshift, draft.redshift, abs_tol=1e-6):
                raise InputError(f"The chunk {path} has another redshift than {draft.path.name}.")
            if not (count := _count(file, "Ngroups_ThisFile", path, default=0)):
                continue
            group = file["Group"]
            block = dict(
                zip(POSITIONS, _values(group, "GroupPos", (count, 3), path).T, strict=True)
            )
            for role, names in _DATASETS.items():
                if name := mapping.get(role) or next((n for n in names if n in group), None):
                    block[role] = _values(group, name, (count,), path)
        if block.keys() != (expected := expected or set(block)):
            raise InputError(f"The chunk {path} has other datasets than the rest of its set.")
        yield block


def _values(
    group: h5py.Group, name: str, shape: tuple[int, ...], path: Path
) -> NDArray[np.float64]:
    if not isinstance(dataset := group.get(name), h5py.Dataset):
        raise InputError(f"The catalog {path} has no dataset Group/{name}.")
    stored = min(dataset.id.get_storage_size(), path.stat().st_size)
    most = stored * MAX_COMPRESSION if dataset.chunks else stored
    if dataset.shape != shape or dataset.nbytes > most:
        raise InputError(
            f"The catalog {path} is damaged: it claims {shape[0]:,} groups, which Group/{name} "
            "does not hold."
        )
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(dataset[()], np.float64)
