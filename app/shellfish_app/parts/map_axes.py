"""A density map's units of length and the ticks of its colours, on the page and on paper."""

import numpy as np

from shellfish_app.parts import symbols
from shellfish_core.errors import InputError
from shellfish_core.halo import Halo
from shellfish_core.units.libraries import MPC_H

UNITS = {"r200m": "R200m", "kpc": "comoving kpc/h"}
_TICK_MARGIN = 0.04  # A label within this share of the bar from an end would be cut off.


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


def density_ticks(colors: tuple[float, float]) -> dict[float, str]:
    """Label round densities within a range, few enough for a narrow colour bar."""
    return {it: _tick_text(it) for it in _round_numbers(*np.log10(colors))}


def _round_numbers(low: float, high: float) -> list[float]:
    """Choose at least three numbers between 10^low and 10^high."""
    margin = _TICK_MARGIN * (high - low)
    powers = range(int(np.floor(low)), int(high) + 1, 1 + int(high - low) // 7)
    for digits in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        ticks = [digit * 10.0**power for power in powers for digit in digits]
        ticks = [it for it in ticks if low + margin <= np.log10(it) <= high - margin]
        if len(ticks) >= 3:
            return ticks
    return [float(f"{it:.3g}") for it in np.logspace(low, high, 7)[1::2]]


def _tick_text(density: float) -> str:
    if density < 1e4:
        return f"{density:g}"
    digits, power = f"{density:.2e}".split("e")
    return f"{float(digits):g}×{symbols.power_of_ten(int(power))}".removeprefix("1×")
