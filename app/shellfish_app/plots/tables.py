"""The table of many halos that the figures of a population draw, from whatever a user has."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TypeAlias

import numpy as np
import pandas as pd

from shellfish_core.analysis.population.admission import Admission, admit
from shellfish_core.analysis.population.table import population_table, with_relations
from shellfish_core.analysis.rows import POPULATION_EXTRAS
from shellfish_core.cosmology import Cosmology
from shellfish_core.errors import InputError
from shellfish_core.finder import Fit
from shellfish_core.simulation import Simulation

Halos: TypeAlias = Simulation | pd.DataFrame | Iterable[Fit]


def halo_table(
    halos: Halos,
    *,
    snapshot: str | None = None,
    small: bool | None = None,
    slow: bool = False,
    failed: bool = False,
    shapes: bool = False,
    suspect: bool = True,
) -> pd.DataFrame:
    """Give the table that the figures of many halos draw, to filter or edit it first.

    The switches say which doubtful halos count in statistics, as on the :doc:`Population screen
    </app/population>`. A figure draws the others as hollow marks.

    Parameters
    ----------
    halos : Simulation or pandas.DataFrame or list of Fit
        A simulation, a catalog of shells, a `population_table`, or some fits. A simulation's halos
        are fitted first, unless their results are stored.
    snapshot : str, optional
        Keep the halos of this snapshot only.
    small : bool, optional
        Whether halos with under 50,000 particles count. By default they do only if fewer than ten
        larger halos count.
    slow : bool, optional
        Whether halos with an accretion rate Γ under 0.5 count.
    failed : bool, optional
        Whether shells with the verdict "failed" count.
    shapes : bool, optional
        Whether the shapes and alignments of halos with under 20,000 particles count.
    suspect : bool, optional
        Whether shells count that have a suspicion of 0.5 or more and were not judged "good".

    Returns
    -------
    pandas.DataFrame
        A `population_table` of the halos that have a shell. The column `used` says which count, and
        `shape_used` says whose shapes do.

    Raises
    ------
    InputError
        If a column is missing, or there is no such snapshot.

    Examples
    --------
    >>> from shellfish_app import plots
    >>> from shellfish_core import load
    >>> table = plots.halo_table(load(ids=[16, 1019]), small=False)
    >>> table[["id", "used"]]
         id   used
    0    16   True
    1  1019  False
    """
    if isinstance(halos, Simulation):
        table = _of_simulation(halos)
    elif isinstance(halos, pd.DataFrame) and {"left_out", "nu"} <= set(halos):
        table = halos
    else:
        table = population_table(halos)
    defaults = {"snapshot": "", "status": "ok", "flags": "", "suspicion": np.nan}
    table = table.assign(**{name: it for name, it in defaults.items() if name not in table})
    if snapshot is not None:
        check_choice("snapshot", snapshot, table["snapshot"].unique())
        table = table[table["snapshot"] == snapshot]
    table = admit(table, Admission(small, slow, failed, shapes, suspect))[0]
    return table[table["r_sp"].notna()].assign(chosen=True)


def prepared(halos: Halos, *columns: str) -> pd.DataFrame:
    """Keep a table from `halo_table` as the user has left it, and make one of anything else."""
    ready = isinstance(halos, pd.DataFrame) and {"used", "chosen", "shape_used"} <= set(halos)
    table = halos if ready and isinstance(halos, pd.DataFrame) else halo_table(halos)
    if table.empty:
        raise InputError("No halo has a shell, so there is nothing to draw.")
    if missing := [name for name in columns if name not in table]:
        raise InputError(
            f"The table has no column {', '.join(missing)}. Give the simulation, or its fits."
        )
    return table


def cosmologies(table: pd.DataFrame) -> Mapping[str, Cosmology]:
    """Give each snapshot's cosmology, as far as the table remembers it."""
    each, common = table.attrs.get("cosmologies", {}), table.attrs.get("cosmology", {})
    return {name: Cosmology(**each.get(name, common)) for name in table["snapshot"].unique()}


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    if value not in (choices := list(choices)):
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def _of_simulation(simulation: Simulation) -> pd.DataFrame:
    catalog, keys, workspace = simulation.fit_all(), simulation.keys, simulation.workspace
    stored = workspace.table_under(simulation.settings)
    catalog["snapshot"] = [key.snapshot for key in keys]
    names = ["snapshot", "id"]
    table = catalog.merge(stored[[*names, *POPULATION_EXTRAS]], "left", names)
    found = {name: workspace.box(name).cosmology for name in table["snapshot"].unique()}
    table = with_relations(table, found)
    table.attrs["cosmologies"] = {name: asdict(it) for name, it in found.items()}
    return table
