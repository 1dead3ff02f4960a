"""Refit the paper's log-normal models of radius and mass to a sample of halos."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from threading import Event

import numpy as np
import pandas as pd

from shellfish_core.analysis.population.relations import MASS, PAPER, RADIUS, paper_relation
from shellfish_core.errors import Cancelled, InputError
from shellfish_core.numerics.arrays import Floats

FEWEST_HALOS = 10
_SMALL_SAMPLE = 100
_SCATTER = "sigma_dex"
# Coefficients in the order in which they are freed, with the largest error that is of any use.
_USEFUL_ERRORS = {
    RADIUS: {
        "R_1": 0.2,
        "eta_2": 0.15,
        "xi": 0.04,
        "R_0": 0.1,
        "eta_1": 0.12,
        "A": 0.12,
        "eta_0": 0.2,
    },
    MASS: {"M_1": 0.2, "alpha_1": 0.08, "M_0": 0.1, "alpha_0": 0.08},
}
# Flat priors reach this many useful errors from the paper's values.
_PRIOR_REACH = 10
_WALKERS, _BURN_IN = 48, 300
# The chains are judged after each round of steps, and run on until they have settled.
_ROUND, _MOST_STEPS = 250, 6000
# The length that emcee asks of a chain. Less is no test: a random walk seems to span about 9.
_AUTOCORRELATION_TIMES = 50
_EVEN_BINS = 6


@dataclass(frozen=True, eq=False)
class Refit:
    """The outcome of `refit_relations`.

    Attributes
    ----------
    parameters
        A row for each: `quantity`, `name`, `value`, `error`, `paper`, and whether it was `free`.
        One that was not keeps the paper's value.
    halos
        How many were fitted.
    notes
        Sentences on what the sample could not constrain.
    """

    parameters: pd.DataFrame
    halos: int
    notes: tuple[str, ...]

    @property
    def coefficients(self) -> dict[str, dict[str, float]]:
        """The values, as `paper_relation` takes them."""
        groups = self.parameters.groupby("quantity")
        return {name: rows.set_index("name")["value"].to_dict() for name, rows in groups}


def refit_relations(
    table: pd.DataFrame, *, even: bool = False, seed: int = 0, cancel: Event | None = None
) -> Refit:
    """Sample the posterior of both models with emcee, for the rows of a `population_table`.

    With `even`, first thin the halos towards an even spread in log mass and Gamma.
    Setting `cancel` from another thread ends the call with an exception.
    """
    sample = _usable(table, even)
    if even:
        sample = even_sample(sample, seed)
    if len(sample) < FEWEST_HALOS:
        raise InputError(
            f"The sample is too small: a refit needs {FEWEST_HALOS} halos with a shell, Γ above 0 "
            f"and a peak height, and there {'is' if len(sample) == 1 else 'are'} {len(sample)}."
        )
    rows, notes = [], []
    for quantity, paper in PAPER.items():
        cells = _Cells(quantity, sample)
        free = cells.constrained()
        draws, settled = _sample_posterior(cells, free, seed, cancel)
        if not settled:
            notes.append(
                f"The chains for {quantity} had not settled after {_MOST_STEPS:,} steps: they span "
                f"under {_AUTOCORRELATION_TIMES} autocorrelation times. Its values and errors are "
                "rough."
            )
        found = dict(zip([*free, _SCATTER], draws.T, strict=True))
        for name, value in paper.items():
            fitted = (found[name].mean(), found[name].std()) if name in found else (value, np.nan)
            rows.append((quantity, name, *fitted, value, name in found))
    parameters = pd.DataFrame(rows, columns=["quantity", "name", "value", "error", "paper", "free"])
    return Refit(parameters, len(sample), (*_limitations(sample), *notes))


def even_sample(sample: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """At each redshift, thin the cells of log mass and Gamma to the count of the median cell."""

    def thinned(halos: pd.DataFrame) -> pd.DataFrame:
        cells = [
            pd.cut(values.clip(*values.quantile([0.01, 0.99])), _EVEN_BINS, labels=False)
            for values in (np.log10(halos["m200m"]), halos["gamma"])
        ]
        groups = halos.groupby([places.to_numpy() for places in cells])
        return groups.head(int(np.ceil(groups.size().median())))

    epochs = sample.sample(frac=1, random_state=seed).groupby("omega_m")
    return pd.concat([thinned(halos) for _, halos in epochs]) if len(sample) else sample


def _usable(population: pd.DataFrame, even: bool) -> pd.DataFrame:
    names = ["gamma", "nu", "omega_m", RADIUS, MASS, *(["m200m"] if even else [])]
    if missing := [name for name in names if name not in population]:
        raise InputError(f"The table has no column {', '.join(missing)}. See population_table.")
    table = population[names].astype(float)
    return table[(np.isfinite(table) & (table > 0)).all(axis=1)]


def _limitations(sample: pd.DataFrame) -> Iterator[str]:
    if len(sample) < _SMALL_SAMPLE:
        yield f"{len(sample)} halos are a small sample; the paper had 3,606."
    if sample["omega_m"].nunique() == 1:
        yield "With one redshift only, the terms in Ωm cannot be fitted."


class _Cells:
    """Halos gathered into small cells of Gamma, nu and Omega_m, so any sample fits as quickly.

    The residuals from the paper's model are averaged, which leaves little trend within a cell.
    """

    def __init__(self, quantity: str, sample: pd.DataFrame) -> None:
        self.quantity, self.halos = quantity, len(sample)
        inputs = ["gamma", "nu", "omega_m"]
        residual = np.log10(sample[quantity] / paper_relation(quantity, *sample[inputs].T.values))
        places = [(sample["omega_m"] * 20).round(), (np.log(sample["gamma"]) * 6).round()]
        if quantity == RADIUS:
            places.append((sample["nu"] * 3).round())
        cells = sample[inputs].assign(residual=residual).groupby([p.to_numpy() for p in places])
        self.counts, means = cells.size().to_numpy(), cells.mean()
        self._inputs = means[inputs].to_numpy().T
        paper = paper_relation(quantity, *self._inputs)
        self._logs = means["residual"].to_numpy() + np.log10(paper)
        self._within = float((cells["residual"].var(ddof=0) * self.counts).sum())
        self.scatter = max(float(residual.std()), 1e-4)

    def misses(self, free: Sequence[str], values: Floats) -> Floats:
        """Each cell's weighted miss in dex, for each row of (n, len(free)) values."""
        trial = PAPER[self.quantity] | dict(zip(free, values.T[:, :, None], strict=True))
        gamma, nu, omega_m = self._inputs
        with np.errstate(all="ignore"):
            model = paper_relation(self.quantity, gamma, nu, omega_m, {self.quantity: trial})
            return np.asarray((self._logs - np.log10(model)) * np.sqrt(self.counts))

    def squares(self, free: Sequence[str], values: Floats) -> Floats:
        return np.asarray((self.misses(free, values) ** 2).sum(axis=1) + self._within)

    def paper_values(self, free: Sequence[str]) -> Floats:
        return np.array([PAPER[self.quantity][name] for name in free])

    def useful_errors(self, free: Sequence[str]) -> Floats:
        return np.array([_USEFUL_ERRORS[self.quantity][name] for name in free])

    def covariance(self, free: Sequence[str], values: Floats) -> Floats:
        """The inverse of the Fisher matrix. A degenerate direction gets a huge error."""
        step = 1e-6 * np.eye(len(free))
        slopes = (self.misses(free, values + step) - self.misses(free, values - step)) / 2e-6
        fisher = slopes @ slopes.T / self.scatter**2
        return np.linalg.inv(fisher + 1e-3 * np.eye(len(free)))

    def constrained(self) -> list[str]:
        """Free each coefficient in turn, if every free one then still has a useful error."""
        first, *others = _USEFUL_ERRORS[self.quantity]
        free = [first]
        for name in others:
            if name == "eta_0" and "eta_1" not in free:
                continue  # A curvature in Omega_m means nothing without its slope.
            trial = [*free, name]
            errors = np.sqrt(np.diag(self.covariance(trial, self.paper_values(trial))))
            if (errors < self.useful_errors(trial)).all():
                free = trial
        return free


def has_settled(chains: Floats) -> bool:
    """Whether (steps, walkers, parameters) draws span enough autocorrelation times."""
    from emcee.autocorr import integrated_time

    # A walker that never moved gives NaN, and so fails.
    with np.errstate(invalid="ignore"):
        return bool(_AUTOCORRELATION_TIMES * integrated_time(chains, tol=0).max() < len(chains))


def _sample_posterior(
    cells: _Cells, free: Sequence[str], seed: int, cancel: Event | None
) -> tuple[Floats, bool]:
    """Give draws of the free coefficients and the scatter, and whether the chains settled."""
    import emcee
    from scipy.optimize import least_squares

    paper, reach = cells.paper_values(free), _PRIOR_REACH * cells.useful_errors(free)

    def log_posterior(points: Floats) -> Floats:
        values, scatter = points[:, :-1], points[:, -1]
        with np.errstate(all="ignore"):
            logs = -cells.squares(free, values) / (2 * scatter**2) - cells.halos * np.log(scatter)
        allowed = (np.abs(values - paper) < reach).all(axis=1) & np.isfinite(logs)
        return np.where(allowed, logs, -np.inf)

    bounds = paper - 0.9 * reach, paper + 0.9 * reach
    best = least_squares(lambda v: cells.misses(free, v[None])[0], paper, bounds=bounds).x
    rng = np.random.default_rng(seed)
    spread = rng.multivariate_normal(best, cells.covariance(free, best) / 25, _WALKERS)
    scatter = max(np.sqrt(cells.squares(free, best[None])[0] / cells.halos), 1e-6)
    scatters = scatter * np.exp(rng.normal(0, (2 * cells.halos) ** -0.5, _WALKERS))
    start = emcee.State(
        np.column_stack([spread.clip(paper - 0.99 * reach, paper + 0.99 * reach), scatters]),
        random_state=np.random.RandomState(seed).get_state(),
    )
    sampler = emcee.EnsembleSampler(
        _WALKERS, len(free) + 1, log_posterior, moves=emcee.moves.DEMove(), vectorize=True
    )
    settled = False
    for _ in sampler.sample(start, iterations=_MOST_STEPS, skip_initial_state_check=True):
        if cancel and cancel.is_set():
            raise Cancelled
        due = sampler.iteration > 2 * _BURN_IN and sampler.iteration % _ROUND == 0
        if due and (settled := has_settled(sampler.get_chain(discard=_BURN_IN))):
            break
    return sampler.get_chain(discard=_BURN_IN, flat=True), settled
