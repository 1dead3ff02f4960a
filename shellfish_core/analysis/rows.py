"""A halo's row in the output catalog. docs/outputs.md explains each column."""

from collections.abc import Callable, Mapping
from math import nan
from operator import attrgetter

from shellfish_core.analysis.population.stacks import alignment, packed_profiles
from shellfish_core.analysis.quality.assessment import (
    FLAG_LABELS,
    LOWEST_GAMMA,
    assess,
    failure_flags,
)
from shellfish_core.errors import InputError
from shellfish_core.finder import Fit
from shellfish_core.finder.total_errors import total_errors
from shellfish_core.halo import SUMMARY_COLUMNS
from shellfish_core.interface.options import as_flags
from shellfish_core.params import Params, coefficient_columns

Row = dict[str, float | str]
OK = "ok"

_MEASURES: dict[str, Callable[[Fit], float]] = {
    "r_sp": attrgetter("r_sp"),
    "r_sp_err": attrgetter("r_sp_err"),
    "m_sp": attrgetter("m_sp"),
    "m_sp_err": attrgetter("m_sp_err"),
    "rho_sp": attrgetter("rho_sp"),
    "delta_sp": attrgetter("delta_sp"),
    "a_sp": lambda fit: fit.shell.axes[0],
    "b_sp": lambda fit: fit.shell.axes[1],
    "c_sp": lambda fit: fit.shell.axes[2],
    "ellipticity": attrgetter("shell.ellipticity"),
    "asphericity": attrgetter("shell.asphericity"),
    "r_sp_min": attrgetter("shell.r_min"),
    "r_sp_max": attrgetter("shell.r_max"),
    "kept_fraction": attrgetter("kept_fraction"),
}
# Columns that came after the first release. A catalog has them at its end.
LATER_COLUMNS: dict[str, Callable[[Fit], float]] = {
    "r_sp_err_total": lambda fit: total_errors(fit).r_sp,
    "m_sp_err_total": lambda fit: total_errors(fit).m_sp,
}
# Stored with each result, for the original program's layout and the app, but not in our catalog.
_EXTRAS: dict[str, Callable[[Fit], float]] = {
    "volume": attrgetter("shell.volume"),
    "area": attrgetter("shell.area"),
    "axis_x": lambda fit: fit.shell.axis_directions[0, 0],
    "axis_y": lambda fit: fit.shell.axis_directions[0, 1],
    "axis_z": lambda fit: fit.shell.axis_directions[0, 2],
    "alignment": alignment,
}
# The stored extras that statistics over many halos need.
POPULATION_EXTRAS = ("alignment", "profiles")


def result_columns(params: Params) -> list[str]:
    """The catalog's columns that come from the fit."""
    coefficients = coefficient_columns(params.order)
    return [*_MEASURES, "suspicion", "flags", "status", *coefficients, *LATER_COLUMNS]


def catalog_row(row: Row, params: Params) -> Row:
    """The part of a result with which the output catalog starts."""
    names = ("id", *SUMMARY_COLUMNS, *result_columns(params))
    return {name: row.get(name, nan) for name in names if name not in LATER_COLUMNS}


def result_row(
    halo_id: int, summary: Mapping[str, float], outcome: Fit | InputError, params: Params
) -> Row:
    """Build a row from what is known of the halo, and its fit or the cause of failure."""
    row: Row = {"id": halo_id}
    measures = _MEASURES | _EXTRAS | LATER_COLUMNS
    row |= {name: summary.get(name, nan) for name in SUMMARY_COLUMNS}
    if isinstance(outcome, InputError):
        row |= dict.fromkeys(measures, nan)
        flags = failure_flags(outcome, summary.get("n200m", nan), summary.get("gamma", nan))
        row |= {"suspicion": 1.0, "flags": ";".join(flags), "status": as_flags(outcome)}
        coefficients = [nan] * (2 * params.order**2)
    else:
        row |= {name: float(measure(outcome)) for name, measure in measures.items()}
        row["profiles"] = packed_profiles(outcome.halo)
        quality = assess(outcome)
        advice = {flag.name: flag.advice for flag in quality.flags}
        row |= {"suspicion": quality.suspicion, "flags": ";".join(advice), "status": OK}
        # This flag is a fault of the simulation, so a batch run also says it aloud.
        row["warning"] = advice.get("heavy_particles", "")
        coefficients = outcome.shell.coefficients.ravel().tolist()
    return row | {f"c{index}": value for index, value in enumerate(coefficients)}


def with_gamma(row: Row, gamma: float) -> Row:
    """Bring a result's Γ and its flag up to date, since a history can change them after the fit."""
    names = set(str(row.get("flags", "")).split(";"))
    if (gamma < LOWEST_GAMMA) != ("low_gamma" in names):
        names ^= {"low_gamma"}
        row = row | {"flags": ";".join(name for name in FLAG_LABELS if name in names)}
    return row | {"gamma": gamma}
