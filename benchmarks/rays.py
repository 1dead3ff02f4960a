"""What the fewer rays of `auto` cost in accuracy, beside the paper's. See docs/reliability.md.

python benchmarks/rays.py DATA          DATA holds coarse-box/; measures the held-out halos
python benchmarks/rays.py DATA --tune   scans numbers of planes and rays, on the tuning halos alone
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from small_halos import DEMO, Large, thin, twins
from spoiling import TUNING, coarse_halos, demo_halos

from shellfish_core import Params
from shellfish_core.analysis.quality.evidence import gather_evidence
from shellfish_core.analysis.quality.suspicion import SUSPECT
from shellfish_core.analysis.results import HaloResult
from shellfish_core.finder import fit_halo
from shellfish_core.halo import Halo
from shellfish_core.workspace.settings import DEFAULTS

# In Mpc/h. A cut in space keeps a halo and its earlier self on one side.
TUNING_BELOW_X = 25
RAYS = {"paper": Params(r_kernel="auto"), "auto": DEFAULTS}
TRIED = [(24, 32), (34, 32), (34, 48), (34, 64), (44, 32), (55, 32), (55, 64), (89, 64)]
KERNEL_EDGES = [0, 0.255, 0.325, 0.4, 0.6]
# The twins' typical error may grow by this factor, and their errors must cover this share.
MOST_LOSS, LEAST_COVERED = 1.15, 0.6


def measure(halo: Halo, params: Params) -> dict[str, object]:
    # A copy has none of the measurements that an earlier fit of this halo cached.
    halo, start = replace(halo), time.process_time()
    fit = fit_halo(halo, params, 1)
    result = HaloResult.of(fit)
    more = {"ms": 1000 * (time.process_time() - start), "empty_sky": gather_evidence(fit).empty_sky}
    return vars(result) | more


def report_twins(folder: Path, seeds: int) -> bool:
    """Compare with the original program's values for the finer run, and say if nothing is lost."""
    fits = pd.DataFrame(
        {"sample": sample, "rays": rays} | fine | measure(halo, replace(RAYS[rays], seed=seed))
        for sample, _, halo, fine in twins(folder)
        for rays, seed in product(RAYS, range(seeds))
    )

    def statistics(part: pd.DataFrame) -> pd.Series:
        found = {"fits": len(part), "CPU ms": part.ms.mean()}
        for name in ("r_sp", "m_sp"):
            fine = part[f"fine_{name}"]
            apart = part[name] / fine - 1
            found[f"{name} typical"], found[f"{name} offset"] = apart.abs().median(), apart.median()
            found[f"{name} rms"] = np.sqrt((apart**2).mean())
            found[f"{name} covered"] = (apart.abs() * fine <= part[f"{name}_err_total"]).mean()
        return pd.Series(found)

    print(fits.groupby(["sample", "rays"]).apply(statistics).round(4).to_string())
    both = fits.groupby("rays").apply(statistics)
    print(both.round(4).to_string())
    errors = both["r_sp typical"]
    covered = both.loc["auto", ["r_sp covered", "m_sp covered"]].min()
    return bool(errors["auto"] <= MOST_LOSS * errors["paper"] and covered >= LEAST_COVERED)


def report_held_out(folder: Path) -> None:
    """Compare the shells and checks of the half of the box that played no part in the tuning."""
    halos = {it[:2]: it[2] for it in coarse_halos(folder) if it[2].center[0] >= TUNING_BELOW_X}
    # Another seed of the paper's rays shows how much of a difference is chance.
    choices = RAYS | {"paper, seed 1": replace(RAYS["paper"], seed=1)}
    fits = {
        name: pd.DataFrame(measure(halo, params) for halo in halos.values())
        for name, params in choices.items()
    }

    def statistics(part: pd.DataFrame) -> dict[str, float]:
        apart, suspect = part.r_sp / fits["paper"].r_sp - 1, part.suspicion >= SUSPECT
        return {
            "halos": len(part),
            "CPU ms": part.ms.mean(),
            "r_sp moves": apart.abs().median(),
            "r_sp moves, 95%": apart.abs().quantile(0.95),
            "r_sp offset": apart.median(),
            "ellipticity offset": (part.ellipticity / fits["paper"].ellipticity - 1).median(),
            "asphericity offset": (part.asphericity / fits["paper"].asphericity - 1).median(),
            "total error": (part.r_sp_err_total / part.r_sp).median(),
            "empty sky": part.empty_sky.mean(),
            "eta_sensitive": part["flags"].str.contains("eta_sensitive").sum(),
            "suspect": suspect.sum(),
        }

    print(pd.DataFrame({name: statistics(it) for name, it in fits.items()}).round(4).to_string())


def tuning_halos(folder: Path) -> Iterator[Halo]:
    """Give one half of the coarse box without its twins, and the thinned tuning demo halos."""
    twin = set(pd.read_csv(folder / "twins.csv").set_index(["snapshot", "id"]).index)
    for snapshot, number, halo in coarse_halos(folder):
        if halo.center[0] < TUNING_BELOW_X and (snapshot, number) not in twin:
            yield halo
    for name, family, halo in demo_halos():
        if family in TUNING:
            large = Large(DEMO, name, True, halo)
            yield from (thin(large, count, 0) for count in (5000, 10_000, 16_000, 30_000))


def tune(folder: Path) -> None:
    rows = []
    for halo in tuning_halos(folder):
        paper = fit_halo(halo, RAYS["paper"], 1)
        for (n_planes, n_los), seed in product(TRIED, (1, 2)):
            params = replace(paper.params, n_planes=n_planes, n_los=n_los, seed=seed)
            start = time.process_time()
            moves = abs(fit_halo(halo, params, 1).r_sp / paper.r_sp - 1)
            rows.append((params.kernel, n_planes, n_los, moves, time.process_time() - start))
    fits = pd.DataFrame(rows, columns=["kernel", "n_planes", "n_los", "moves", "seconds"])
    groups = fits.groupby([pd.cut(fits.kernel, KERNEL_EDGES), "n_planes", "n_los"], observed=True)
    table = groups.agg(
        median=("moves", "median"),
        rms=("moves", lambda moves: np.sqrt((moves**2).mean())),
        seconds=("seconds", "mean"),
    )
    print(table.round(4).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure what fewer rays cost in accuracy.")
    parser.add_argument("data", type=Path, help="the folder with coarse-box/")
    parser.add_argument("--tune", action="store_true", help="scan the numbers of rays instead")
    parser.add_argument("--seeds", type=int, default=4, help="the number of fits of each twin")
    arguments = parser.parse_args()
    if not (folder := arguments.data / "coarse-box").is_dir():
        parser.error(f"{arguments.data} has no folder coarse-box.")
    if arguments.tune:
        tune(folder)
        return
    nothing_lost = report_twins(folder, arguments.seeds)
    report_held_out(folder)
    if not nothing_lost:
        sys.exit("With the rays of auto, the twins are further off, or their errors do not cover.")


if __name__ == "__main__":
    main()
