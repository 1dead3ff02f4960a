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
# Coefficients are freed in this order, each only if its error would be below the value here.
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
# The flat priors extend this many times those errors either side of the paper's values.
_PRIOR_REACH = 10
_WALKERS, _BURN_IN = 48, 300
# Convergence is tested after each round of steps, and the chains run on until they pass.
_ROUND, _MOST_STEPS = 250, 6000
# The chain length that emcee recommends. Even a random walk, which never converges, scores about 9.
_AUTOCORRELATION_TIMES = 50
_EVEN_BINS = 6


@dataclass(frozen=True, eq=False)
class Refit:
    """The paper's relations, refitted to a sample of halos. `refit_relations` returns it.

    Attributes
    ----------
    parameters : pandas.DataFrame
        A row for each coefficient, with its `quantity` and `name`, the posterior's mean `value` and
        standard deviation `error`, and the `paper`'s value. A coefficient that was not `free` keeps
        the paper's value.
    halos : int
        The number of halos that were fitted.
    notes : tuple of str
        Sentences on what the sample could not constrain.
    """

    parameters: pd.DataFrame
    halos: int
    notes: tuple[str, ...]

    @property
    def coefficients(self) -> dict[str, dict[str, float]]:
        """dict: The fitted values by quantity and name, as `paper_relation` takes them."""
        groups = self.parameters.groupby("quantity")
        return {name: rows.set_index("name")["value"].to_dict() for name, rows in groups}


def refit_relations(
    table: pd.DataFrame, *, even: bool = False, seed: int = 0, cancel: Event | None = None
) -> Refit:
    """Refit the paper's relations for R_sp / R200m and M_sp / M200m to a sample of halos.

    The posterior is sampled with emcee. Only the coefficients that the sample can constrain are
    free. The :doc:`Population screen </app/population>` describes the method.

    Parameters
    ----------
    table : pandas.DataFrame
        A table from `population_table`. Every row with positive `gamma`, `nu`, `omega_m`,
        `r_sp_ratio` and `m_sp_ratio` is used. To leave out the doubtful halos, give
        `table[table["left_out"] == ""]`.
    even : bool, optional
        Whether to thin the sample first, towards an even spread in log mass and Γ.
    seed : int, optional
        The seed of the sampler and of the thinning.
    cancel : threading.Event, optional
        Setting it from another thread ends the call with an exception.

    Returns
    -------
    Refit
        The coefficients with their errors, and notes on the sample's limits.

    Raises
    ------
    InputError
        If a column is missing, or fewer than ten halos are usable.

    Examples
    --------
    Recover the scatter of 0.03 dex in a mock sample.

    >>> import numpy as np
    >>> import pandas as pd
    >>> from shellfish_core import paper_relation, refit_relations
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame({"gamma": rng.uniform(0.5, 5, 300), "nu": 2.0, "omega_m": 0.3})
    >>> for name in ("r_sp_ratio", "m_sp_ratio"):
    ...     median = paper_relation(name, table["gamma"], nu=2.0, omega_m=0.3)
    ...     table[name] = median * 10 ** rng.normal(0, 0.03, 300)
    >>> refit = refit_relations(table)
    >>> print(refit.halos, f"{refit.coefficients['r_sp_ratio']['sigma_dex']:.2f}")
    300 0.03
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
        """Each cell's weighted residual in dex, for each row of (n, len(free)) values."""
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
