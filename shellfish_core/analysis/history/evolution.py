"""A halo's shell through time: flags on its links, jumps in R_sp, and the curves to draw."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from shellfish_core.analysis.population.relations import (
    MASS,
    RADIUS,
    omega_m_at,
    paper_relation,
    peak_height,
)
from shellfish_core.analysis.quality.assessment import Flag
from shellfish_core.cosmology import Cosmology
from shellfish_core.numerics.arrays import Bools, Floats

HISTORY_FLAGS = {
    flag.name: flag
    for flag in (
        Flag(
            "shell_jump",
            "Jumps in time",
            "R_sp is far from what the epochs beside it lead one to expect. Look at this shell.",
        ),
        Flag(
            "major_merger",
            "Major merger",
            "A major merger lies between this epoch and the halo's own. Before it, the larger "
            "piece is followed. After it, this is the joint halo, whichever piece was larger.",
        ),
        Flag(
            "in_larger_halo",
            "In a larger halo",
            "The halo lies inside a larger one at this epoch, so it has no shell of its own.",
        ),
        Flag(
            "weak_link",
            "Weak link",
            "Few particles tie this epoch to the halo, or the mass falls by over half with time. "
            "It may be another halo, so doubt its mass and any Γ from it.",
        ),
        Flag("lost", "Lost", "The halo could not be found at this epoch, so its history ends."),
    )
}
_LENGTHS = ("r200m", "r_sp", "r_sp_err", "r_sp_err_total", "r_sp_min", "r_sp_max")
# A shell that departs from its neighbours in time by this much in ln R_sp is flagged.
_JUMP = 0.2
# In ln a: the e-folding scale of other epochs' weights, and the largest gap to the nearest epoch.
_WEIGHT_SCALE, _NEAR = 0.25, 0.45
# The usual d ln R_sp / d ln a, in comoving lengths.
_GROWTH = 0.45


def jumps(redshifts: Sequence[float], r_sp: Sequence[float], r200m: Sequence[float]) -> Bools:
    """Mark the shells that stand out from their neighbours in time, which come earliest first.

    R_sp must stand out both in Mpc/h and in units of R200m, as it does when a fit fails. A merger
    changes R200m but not R_sp, and steady growth changes both together.
    """
    times, marked = -np.log1p(redshifts), np.zeros(len(r_sp), bool)
    logs = np.log(np.array([r_sp, np.divide(r_sp, r200m)], float).clip(min=1e-30))
    logs[0] -= _GROWTH * times
    # One bad shell makes its neighbours look odd too, so the worst is set aside first.
    while len(rows := np.flatnonzero(np.isfinite(logs).all(axis=0) & ~marked)) > 2:
        excess = _excess(times[rows], logs[:, rows])
        if excess.max() < _JUMP:
            break
        marked[rows[excess.argmax()]] = True
    return marked


def _excess(times: Floats, logs: Floats) -> Floats:
    """Give how far each epoch lies from the weighted mean of the others.

    `logs` has a row for each measure of size. An epoch's excess is the smallest of its rows'
    deviations, and is not positive unless all have the same sign and another epoch is near.
    """
    gaps = abs(times - times[:, None])
    np.fill_diagonal(gaps, np.inf)
    weights = np.exp(-gaps / _WEIGHT_SCALE)
    above = logs - logs @ weights / weights.sum(axis=0)
    excess = np.maximum(above.min(axis=0), -above.max(axis=0))
    return np.where(gaps.min(axis=0) <= _NEAR, excess, 0)


def with_growth_terms(history: pd.DataFrame, cosmology: Cosmology) -> pd.DataFrame:
    """Add each epoch's peak height `nu` and matter density `omega_m`, as `curves` needs."""
    epochs = zip(history["m200m"], history["redshift"], strict=True)
    return history.assign(
        nu=[peak_height([mass], redshift, cosmology)[0] for mass, redshift in epochs],
        omega_m=omega_m_at(history["redshift"].to_numpy(float), cosmology),
    )


def curves(history: pd.DataFrame, physical: bool = False) -> pd.DataFrame:
    """Add the scale factor `a`, and the paper's `r_sp_paper` and `m_sp_paper` where Γ is known.

    The table needs the columns `nu` and `omega_m`. With `physical`, lengths are multiplied by a.
    """
    table = history.assign(a=1 / (1 + history["redshift"])).sort_values("a")
    if physical:
        table = table.assign(**{it: table[it] * table["a"] for it in _LENGTHS if it in table})
    terms = [table[name].to_numpy(float) for name in ("gamma", "nu", "omega_m")]
    return table.assign(
        r_sp_paper=paper_relation(RADIUS, *terms) * table["r200m"],
        m_sp_paper=paper_relation(MASS, *terms) * table["m200m"],
    )
