"""Factors from units, as people write them, to comoving Mpc/h and Msun/h."""

import re
from math import inf, isclose, log10, nan

from shellfish_core.errors import InputError

# Gadget's own values.
MPC_IN_CM, MSUN_IN_G, KM_IN_CM = 3.085678e24, 1.989e33, 1e5

_IN_MPC = {"pc": 1e-6, "kpc": 1e-3, "mpc": 1.0, "gpc": 1e3} | {
    name: in_cm / MPC_IN_CM for name, in_cm in (("cm", 1), ("m", 100), ("km", KM_IN_CM))
}
_IN_MSUN = {"g": 1 / MSUN_IN_G, "kg": 1e3 / MSUN_IN_G}
_NUMBER = r"(?P<number>[0-9]*\.?[0-9]+(?:e[+-]?[0-9]+)?)?"
_FRAME = "comoving|physical|proper"
# yt writes comoving Mpc as Mpccm.
_LENGTH = re.compile(
    rf"{_NUMBER}(?P<frame>c|p|{_FRAME})??(?P<name>[kmg]?pc|[ck]?m),?(?P<after>(?<=pc)cm|{_FRAME})?"
)
_MASS = re.compile(
    _NUMBER + r"(?P<name>m_?(?:sun|sol|solar|odot|☉|⊙)|solmass|solarmass(?:es)?|k?g)"
)
# Brackets and LaTeX, which are dropped. A grouped divisor, as in Mpc/(a h), then fails to parse.
_MARKUP = re.compile(r"\\(?:mathrm|rm|,)|[\\$(){}\[\]]")
_POWER_OF_TEN = re.compile(r"(?<![0-9.])10(?:\s*(?:\^|\*\*)\s*|(?=\+[0-9]))")
_THOUSANDS = re.compile(r"(?<=[0-9])\s(?=[0-9]{3}(?![0-9.e^]))")
_PER_H = re.compile(r"/\s*h|h[\s*^]*-\s*1|h\s*⁻¹")
# Blanks and stars are dropped, but not between two numbers, or 2*1e10 would be read as 21e10.
_SEPARATORS = re.compile(r"(?<![0-9.\s*])[\s*]+|[\s*]+(?![0-9.\s*])")


def length_factor(unit: str, h: float = nan, a: float = nan) -> float:
    """Comoving Mpc/h in one `unit`, such as "kpc/h", "Mpc" or "pkpc".

    A length is comoving unless it starts with "p" or "physical".
    """
    match, per_h = _parse(unit, _LENGTH, "length", "Mpc/h, kpc/h, Mpc, ckpc/h or pkpc")
    factor = float(match["number"] or 1) * _IN_MPC[match["name"]]
    if (match["frame"] or match["after"] or "c").startswith("p"):
        factor /= _known(a, unit, "the redshift", "--redshift")
    return factor if per_h else factor * _known(h, unit, "h", "--hubble")


def states_frame(unit: str) -> bool:
    """Tell whether a unit of length says that it is comoving or physical."""
    match, _ = _parse(unit, _LENGTH, "length", "Mpc/h")
    return bool(match["frame"] or match["after"])


def mass_factor(unit: str, h: float = nan) -> float:
    """Msun/h in one `unit`, such as "1e10 Msun/h" or "Msun"."""
    match, per_h = _parse(unit, _MASS, "mass", "Msun/h, Msun or '1e10 Msun/h'")
    factor = float(match["number"] or 1) * _IN_MSUN.get(match["name"], 1)
    return factor if per_h else factor * _known(h, unit, "h", "--hubble")


def snap_to_decade(factor: float, tolerance: float = 1e-3) -> float:
    """Round to a power of ten if close: codes differ in the last digits of the Mpc and Msun."""
    if not 1e-300 < factor < 1e300:
        return nan
    decade = 10.0 ** round(log10(factor))
    return decade if isclose(factor, decade, rel_tol=tolerance) else factor


def hubble_factor(hubble: float, speed_in_km_s: float, length_in_cm: float) -> float:
    """GADGET-4's parameter `Hubble`, given in the run's own units, over 100 km/s/Mpc.

    It is 1 in most runs, and where it is unknown. A run in units without h has the true h here.
    """
    factor = hubble * speed_in_km_s * MPC_IN_CM / length_in_cm / 100 if length_in_cm > 0 else nan
    return factor if factor > 0 and not isclose(factor, 1, rel_tol=1e-3) else 1.0


def length_name(factor: float) -> str:
    """Name the unit that is `factor` Mpc/h."""
    return {1e-6: "pc/h", 1e-3: "kpc/h", 1.0: "Mpc/h"}.get(factor, f"{factor:.6g} Mpc/h")


def mass_name(factor: float) -> str:
    """Name the unit that is `factor` Msun/h."""
    return "Msun/h" if factor == 1 else f"{factor:.6g} Msun/h".replace("e+", "e")


def _parse(
    unit: str, pattern: re.Pattern[str], quantity: str, examples: str
) -> tuple[re.Match[str], bool]:
    text = _THOUSANDS.sub("", _MARKUP.sub("", unit.lower()).replace("littleh", "h"))
    text, powers_of_h = _PER_H.subn(" ", _POWER_OF_TEN.sub("1e", text))
    match = pattern.fullmatch(_SEPARATORS.sub("", text))
    if match is None or powers_of_h > 1 or not 0 < float(match["number"] or 1) < inf:
        raise InputError(f"{unit!r} is not a unit of {quantity}. Write it like {examples}.")
    return match, powers_of_h == 1


def _known(value: float, unit: str, name: str, flag: str) -> float:
    if not 0 < value < inf:
        raise InputError(f"Converting from {unit} needs {name}, which is unknown. Give {flag}.")
    return value
