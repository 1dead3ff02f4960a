"""The published models against the accretion rate, for a sample's typical halo."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shellfish_core.analysis.population import relations
from shellfish_core.cosmology import Cosmology


@dataclass(frozen=True, eq=False)
class ModelCurves:
    """`table` has a column for each model, at the `nu` and `redshift` of a typical halo.

    `n_snapshots` is the number of snapshots that the sample spans.
    """

    table: pd.DataFrame
    nu: float
    redshift: float
    n_snapshots: int


def model_curves(
    halos: pd.DataFrame,
    quantity: str,
    cosmologies: Mapping[str, Cosmology],
    refitted: relations.Coefficients | None = None,
) -> ModelCurves | None:
    """Evaluate the models at the median peak height of the snapshot with the most halos.

    Returns None if no halo has both a peak height and Γ.
    """
    known = halos.dropna(subset=["nu", "gamma"])
    if known.empty:
        return None
    snapshot = known["snapshot"].mode().iloc[0]
    typical = known.loc[known["snapshot"] == snapshot, ["nu", "redshift", "omega_m"]].median()
    nu, redshift, omega_m = typical
    gamma, cosmology = np.linspace(*relations.PAPER_GAMMAS, 66), cosmologies[snapshot]
    table = pd.DataFrame({"gamma": gamma, **typical})
    table["paper"] = relations.paper_relation(quantity, gamma, nu, omega_m)
    for name in ("more15", "diemer20"):
        table[name] = relations.other_relation(name, quantity, gamma, nu, redshift, cosmology)
    table["refit"] = (
        relations.paper_relation(quantity, gamma, nu, omega_m, refitted) if refitted else np.nan
    )
    return ModelCurves(table, nu, redshift, known["snapshot"].nunique())
