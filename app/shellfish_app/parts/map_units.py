"""The units of length on a density map's axes, for the page and for figures alike."""

from shellfish_core.errors import InputError
from shellfish_core.halo import Halo
from shellfish_core.units.libraries import MPC_H

UNITS = {"r200m": "R200m", "kpc": "comoving kpc/h"}


def axis_label(letter: str, units: str) -> str:
    return f"{letter} / R200m" if units == "r200m" else f"{letter} [{UNITS[units]}]"


def r200m_in(units: str, halo: Halo) -> float:
    """Give the length of the halo's R200m in one of `UNITS`."""
    if units not in tuple(UNITS):
        raise InputError(f"units must be {' or '.join(map(repr, UNITS))}, not {units!r}.")
    if units == "r200m":
        return 1.0
    # A halo with a key is from a workspace, where lengths are in comoving Mpc/h.
    if halo.length_unit is None and halo.key is None:
        raise InputError("Axes in kpc need a halo from `load`, or positions that carry a unit.")
    return 1000 * halo.in_units(MPC_H, None).r200m
