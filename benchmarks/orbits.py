"""What one snapshot's velocities tell of the true orbits. See docs/validation.md.

python benchmarks/orbits.py DATA            DATA holds orbits/ and hydro/
python benchmarks/orbits.py DATA --tune     also prints the constants for orbits/measures.py

Each third of the box is scored by what was learnt from the other two, which needs scikit-learn.
The baseline is a table of the share that orbits at each radius, which uses no velocities.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from known_orbits import MESH, REGIONS, Known, known_halos
from learn_orbits import blind_to

from shellfish_core.analysis.quality.suspicion import LEAKY
from shellfish_core.finder import Fit, fit_halo
from shellfish_core.finder.fields import INFALLING_WEIGHT
from shellfish_core.orbits import orbiting_chances
from shellfish_core.orbits.measures import PERCENTILE, turning_radius, weighted
from shellfish_core.workspace.settings import DEFAULTS

EDGES = np.linspace(0, 3.61, 46)
MIXED = (0.8, 2)
ETAS = (15, 6.5)
ALONE, VELOCITIES, PAPER = "radius alone", "velocities", "the paper's"


def share_by_radius(halos: list[Known]) -> np.ndarray:
    """Give the share that orbits in each bin of `EDGES`. Each halo has the same weight."""
    orbiting, every = (
        sum(np.histogram(it.radii[rows(it)], EDGES)[0] / it.halo.n200m for it in halos)
        for rows in (lambda it: it.orbiting, lambda _: slice(None))
    )
    return orbiting / every


def shell_facts(known: Known, fit: Fit, chances: np.ndarray) -> dict[str, float]:
    outside = ~fit.unit_shell.contains(known.halo.offsets)
    strict, loose = (fit_halo(fit.halo, replace(fit.params, eta=it), reuse=[fit]) for it in ETAS)
    return {
        "r_sp": fit.unit_shell.r_sp,
        "eta_effect": abs(loose.r_sp / strict.r_sp - 1),
        "true_leak": outside[known.orbiting].mean(),
        "leak": chances[outside].sum() / chances.sum(),
    }


def measure(known: Known, table: np.ndarray) -> Iterator[dict[str, object]]:
    halo, radii = replace(known.halo), known.radii
    start = time.process_time()
    guesses = {VELOCITIES: orbiting_chances(halo), ALONE: table[np.digitize(radii, EDGES) - 1]}
    middle = time.process_time()
    paper = fit_halo(halo, DEFAULTS, 1)
    about = {"code": known.code, "region": known.region, "gamma": halo.gamma}
    about |= {
        "apocentre": known.apocentre,
        "cost": (middle - start) / (time.process_time() - middle),
    }
    mixed, order = (radii > MIXED[0]) & (radii < MIXED[1]), np.argsort(radii)
    for method, chances in guesses.items():
        inside = chances[order].cumsum()
        radius = np.interp(PERCENTILE * inside[-1], inside, radii[order])
        weights = (INFALLING_WEIGHT + (1 - INFALLING_WEIGHT) * chances).astype(np.float32)
        yield (
            about
            | shell_facts(known, paper, chances)
            | {
                "method": method,
                "shell": PAPER,
                "right": ((chances > 0.5) == known.orbiting)[mixed].mean(),
                "mass_off": chances.sum() / known.orbiting.sum() - 1,
                "radius": turning_radius(halo) if method == VELOCITIES else radius,
            }
        )
        own = (halo, replace(DEFAULTS, field="orbiting"))
        fit = fit_halo(*(own if method == VELOCITIES else (weighted(halo, weights), DEFAULTS)))
        yield about | shell_facts(known, fit, chances) | {"method": method, "shell": method}


def power_law(table: pd.DataFrame) -> np.ndarray:
    known = table.dropna(subset="apocentre")
    return np.polyfit(np.log(known.radius), np.log(known.apocentre), 1)


def particle_scores(table: pd.DataFrame) -> pd.Series:
    apocentres = pd.Series(np.nan, table.index)
    for here in (table.region == region for region in range(REGIONS)):
        if table.apocentre.notna().any():
            apocentres[here] = np.exp(
                np.polyval(power_law(table[~here]), np.log(table.radius[here]))
            )
    off = (apocentres / table.apocentre - 1).abs().dropna()
    scores = {"halos": len(table), "classed rightly": table.right.median()}
    scores |= {"m_orb: typical": table.mass_off.abs().median(), "offset": table.mass_off.median()}
    scores |= {"68% within": table.mass_off.abs().quantile(0.68)}
    scores |= {"leak: typical": (table.leak - table.true_leak).abs().median()}
    scores |= {"leak: correlation": table.leak.corr(table.true_leak)}
    scores |= {
        "leak: 68%, over its root": (
            (table.leak - table.true_leak).abs() / table.leak**0.5
        ).quantile(0.68)
    }
    scores |= {"r_apo: typical": off.median(), "r_apo: 68% within": off.quantile(0.68)}
    return pd.Series(scores | {"r_apo: correlation": apocentres.corr(table.apocentre)})


def shell_scores(table: pd.DataFrame) -> pd.Series:
    def slope(x: pd.Series) -> float:
        return x.cov(np.log(table.r_sp)) / x.var() if x.notna().any() else np.nan

    scores = {"leaky": (table.true_leak > LEAKY).sum(), "eta's effect": table.eta_effect.median()}
    scores |= {"median": table.r_sp.median(), "spread": np.log(table.r_sp).std()}
    scores |= {"slope on apocentres": slope(np.log(table.apocentre))}
    return pd.Series(scores | {"slope on gamma": slope(table.gamma)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tune", action="store_true")
    options, rows = parser.parse_args(), []
    halos = known_halos(options.data)
    for region in range(REGIONS):
        shares = share_by_radius([it for it in halos if it.region != region])
        with blind_to(options.data, region):
            rows += [row for it in halos if it.region == region for row in measure(it, shares)]
    table = pd.DataFrame(rows)
    paper = table[table.shell == PAPER]
    particles = paper.groupby(["code", "method"]).apply(particle_scores)
    once = table[(table.shell != PAPER) | (table.method == VELOCITIES)]
    shells = once.groupby(["code", "shell"]).apply(shell_scores)
    print(particles.T.round(3).to_string(), shells.T.round(3).to_string(), sep="\n\n")
    print(f"The chances take {table.cost.median():.0%} of the time of a fit, in the median.")
    if options.tune:
        ours = paper[paper.method == VELOCITIES]
        power, log_factor = power_law(ours)
        print(f"APOCENTRE_FACTOR, APOCENTRE_POWER = {np.exp(log_factor):.3f}, {power:.3f}")
        sound = ours[ours.true_leak <= LEAKY]
        ratios = sound.r_sp / (np.exp(log_factor) * sound.radius**power)
        print(
            "R_sp / r_apo of sound shells, percentiles 5, 50, 95:",
            *ratios.quantile([0.05, 0.5, 0.95]).round(2),
        )
    found, own = particles.loc[MESH, VELOCITIES], shells.loc[MESH]
    aims = [
        found["classed rightly"] >= 0.92,
        found["m_orb: typical"] <= 0.04,
        found["leak: correlation"] > 0.9,
        found["r_apo: typical"] <= 0.07 and found["r_apo: correlation"] > 0.78,
        2 * own.leaky[VELOCITIES] <= own.leaky[PAPER],
        own["eta's effect"][VELOCITIES] < 0.06 and own["slope on apocentres"][VELOCITIES] >= 0.3,
    ]
    sys.exit(None if all(aims) else "An aim of docs/validation.md is missed.")


if __name__ == "__main__":
    main()
