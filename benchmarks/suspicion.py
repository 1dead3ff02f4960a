"""How well the suspicion tells failed shells from sound ones. It needs scikit-learn.

python benchmarks/suspicion.py DATA            DATA holds orbits/, hydro/ and coarse-box/
python benchmarks/suspicion.py DATA --tune     also prints the models for quality/suspicion.py

Each third of the box is scored by a network and by weights that were fitted to the other two.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd
from known_orbits import REGIONS, TREE, Known, known_halos, region_of
from learn_orbits import blind_to
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import mannwhitneyu
from small_halos import twins
from spoiling import demo_halos, trials

from shellfish_core import FitError
from shellfish_core.analysis.quality.assessment import direct_faults
from shellfish_core.analysis.quality.evidence import Evidence, gather_evidence
from shellfish_core.analysis.quality.suspicion import (
    LEAKY,
    SUSPECT,
    WITH_ORBITS,
    WITHOUT_ORBITS,
    Model,
    flag_log_odds,
)
from shellfish_core.finder import Fit, fit_halo
from shellfish_core.workspace.settings import DEFAULTS

# A shell is sound within the first fraction of the right radius, and failed beyond the second.
CLOSE, FAR = 0.1, 0.15
POOR_ETAS, POOR_KERNEL_FACTORS = (2, 3, 5, 20, 40), (0.5, 0.7)
THINNED = 1000
# The shells that users mostly see, at the default settings, count this many times in the tuning.
NATURAL_WEIGHT, NATURAL_FAILURE_WEIGHT = 4, 10
RIDGE = 0.3
Facts = dict[str, object]


def describe(fit: Fit, right: float, leak: float = 0, **facts: object) -> Facts:
    """`right` is the radius that the shell should have, in R200m, and `leak` its true leak."""
    more = {"r_sp": fit.unit_shell.r_sp, "flag_odds": flag_log_odds(list(direct_faults(fit)))}
    more |= {"off": fit.unit_shell.r_sp / right - 1, "true_leak": leak}
    return facts | more | gather_evidence(fit)._asdict()


def of_known(known: Known) -> Iterator[Facts]:
    """Give the default shell. If that is sound, give those of poor settings and few particles."""
    default = fit_halo(replace(known.halo), DEFAULTS)

    def described(kind: str, fit: Fit) -> Facts:
        leak = 1 - fit.unit_shell.contains(known.halo.offsets[known.orbiting]).mean()
        names = {"kind": kind, "code": known.code, "region": known.region}
        return describe(fit, default.unit_shell.r_sp, leak, **names)

    yield (first := described("default", default))
    if first["true_leak"] > LEAKY:
        return
    poor = [{"eta": eta} for eta in POOR_ETAS] + [{"eta": 4, "r_kernel": 0.6}]
    poor += [{"r_kernel": round(it * default.params.kernel, 2)} for it in POOR_KERNEL_FACTORS]
    for changes in poor:
        with suppress(FitError):
            params = replace(default.params, **changes)
            yield described("poor", fit_halo(default.halo, params, reuse=[default]))
    if known.halo.n200m > 2 * THINNED:
        rng = np.random.default_rng(crc32(known.name.encode()))
        yield described(
            "thinned", fit_halo(known.thinned(THINNED / known.halo.n200m, rng).halo, DEFAULTS)
        )


def gather(data: Path) -> Iterator[Facts]:
    for known in known_halos(data):
        with blind_to(data, known.region):
            yield from list(of_known(known))
    for _, _, halo, fine in twins(data / "coarse-box"):
        fit, right = fit_halo(halo, DEFAULTS), fine["fine_r_sp"] / halo.r200m
        yield describe(fit, right, kind="twin", region=region_of(halo))
    for name, _, halo in demo_halos():
        with blind_to(data, region := region_of(halo)):
            (_, default), *others = trials(halo, "grid", seed=crc32(name.encode()))
            for fit in (default, *(fit for _, fit in others)):
                yield describe(fit, default.unit_shell.r_sp, kind="large", region=region)


def chances(model: Model, table: pd.DataFrame) -> np.ndarray:
    """Do for a table what `suspicion` does for one shell."""
    odds = [bias + table[list(it)] @ pd.Series(it) + table.flag_odds for bias, it in model]
    return 1 - expit(-np.array(odds)).prod(axis=0)


def tune(form: Model, table: pd.DataFrame) -> Model:
    """Fit the logistic models together. No evidence of failure may lower the score."""
    table = table[table.failed | table.sound].dropna(subset=[it for _, ws in form for it in ws])
    parts = [table[list(weights)] for _, weights in form]
    scaled = [((part - part.mean()) / part.std()).to_numpy() for part in parts]
    is_weight = np.concatenate([np.arange(part.shape[1] + 1) > 0 for part in parts])
    cuts, extra = np.flatnonzero(~is_weight)[1:], table.flag_odds.to_numpy()
    natural = np.where(table.failed, NATURAL_FAILURE_WEIGHT, NATURAL_WEIGHT)
    worth = np.where(table.kind.isin(["poor", "large"]), 1, natural)

    def loss(terms: np.ndarray) -> float:
        ways = zip(np.split(terms, cuts), scaled, strict=True)
        sound = np.prod([expit(-(it[0] + values @ it[1:] + extra)) for it, values in ways], axis=0)
        chance = np.where(table.failed, 1 - sound, sound) + 1e-9
        return -(worth * np.log(chance)).sum() + RIDGE * (terms[is_weight] ** 2).sum() / 2

    bounds = [(0 if it else None, None) for it in is_weight]
    terms = minimize(loss, np.where(is_weight, 0.5, -3), bounds=bounds).x
    model = []
    for it, part in zip(np.split(terms, cuts), parts, strict=True):
        weights = it[1:] / part.std()
        model.append((round(float(it[0] - weights @ part.mean()), 2), weights.round(2).to_dict()))
    return model


def held_out(form: Model, table: pd.DataFrame) -> pd.Series:
    scores = pd.Series(np.nan, table.index)
    for here in (table.region == region for region in range(REGIONS)):
        scores[here] = chances(tune(form, table[~here]), table[here])
    return scores


def area_under_roc(failed: pd.Series, sound: pd.Series) -> float:
    return mannwhitneyu(failed, sound).statistic / len(failed) / len(sound)


def report(table: pd.DataFrame) -> pd.DataFrame:
    """Score each kind of failure against the sound default shells, and count the false alarms."""
    scores = {
        "with orbits": held_out(WITH_ORBITS, table),
        "without": held_out(WITHOUT_ORBITS, table),
        "odd radius": np.log(table.r_sp / table.r_sp[table.kind == "default"].median()).abs(),
    }
    default, poor = table.kind == "default", table.kind == "poor"
    kinds = {"leaky": default & table.failed}
    kinds |= {"too large": poor & (table.off > FAR), "too small": poor & (table.off < -FAR)}
    rows = {}
    for code, own in {"all": default | poor, "tree": table.code == TREE}.items():
        for kind, failed in kinds.items():
            sound, failed = own & default & table.sound, own & failed  # noqa: PLW2901
            areas = {name: area_under_roc(it[failed], it[sound]) for name, it in scores.items()}
            rows[f"{code}: {kind}"] = {"shells": failed.sum()} | areas
    print((found := pd.DataFrame(rows).T).round(3).to_string())
    for name in ("with orbits", "without"):
        scored = table.assign(suspect=scores[name] >= SUSPECT)[scores[name].notna()]
        scored = scored[scored.failed | scored.sound].fillna({"code": ""})
        counts = scored.groupby(["kind", "code", "failed"]).suspect.agg(["sum", "size"])
        print(f"Called suspect, {name}:\n{counts.to_string()}")
    found.attrs["false alarms"] = (scores["with orbits"][default & table.sound] >= SUSPECT).mean()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--table", type=Path, help="keep the evidence in this CSV, and reuse it")
    options = parser.parse_args()
    if options.table and options.table.exists():
        table = pd.read_csv(options.table)
    else:
        table = pd.DataFrame(gather(options.data))
        if options.table:
            table.to_csv(options.table, index=False)
    table["failed"] = (table.true_leak > LEAKY) | (table.off.abs() > FAR)
    table["sound"] = ~table.failed & (table.off.abs() <= CLOSE)
    if options.tune:
        print(f"WITH_ORBITS: Model = {tune(WITH_ORBITS, table)}")
        print(f"WITHOUT_ORBITS: Model = {tune(WITHOUT_ORBITS, table)}")
        usual = table[table.sound & (table.kind == "default")][list(Evidence._fields)].median()
        print(f"SOUND = Evidence{tuple(usual.round(2))}")
    found = report(table)
    areas = found["with orbits"][["all: leaky", "all: too large", "all: too small"]]
    if not ((areas >= [0.93, 0.9, 0.9]).all() and found.attrs["false alarms"] < 0.08):
        sys.exit("The aims: areas of 0.93, 0.9 and 0.9, and under 8% false alarms.")


if __name__ == "__main__":
    main()
