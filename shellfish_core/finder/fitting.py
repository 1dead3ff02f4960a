"""Step 7: the least-squares surface through the kept candidates."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from shellfish_core.errors import FitError
from shellfish_core.finder.aiming import about_center
from shellfish_core.finder.candidates import Candidates
from shellfish_core.finder.filtering import Filtered
from shellfish_core.finder.planes import Planes
from shellfish_core.numerics.arrays import Bools, Floats, freeze
from shellfish_core.numerics.parallel import ONE_THREAD, Workers, chunks, vector_kernel
from shellfish_core.params import Params
from shellfish_core.shell.basis import fill_basis

_RESAMPLES = 100
_WORST_CONDITION = 1e14
_PLANES_PER_TASK = 25


@dataclass(frozen=True, eq=False)
class Surface:
    """The fitted coefficients, and each plane's contribution to the normal equations."""

    coefficients: Floats
    grams: Floats
    moments: Floats
    seed: int

    @cached_property
    def resampled(self) -> Floats:
        """The coefficients of fits to the planes resampled with replacement."""
        draws = _draws(len(self.grams), self.seed)
        grams = np.einsum("sp,pij->sij", draws, self.grams)
        moments = np.einsum("sp,pi->si", draws, self.moments)
        resampled: Floats = np.linalg.solve(grams, moments[..., None])[..., 0]
        freeze(resampled)
        return resampled


def fit_surface(
    planes: Planes,
    candidates: Candidates,
    filtered: Filtered,
    params: Params,
    workers: Workers = ONE_THREAD,
    origin: Floats | None = None,
) -> Surface:
    """Fit r(n), unweighted in r, to candidates on rays from `origin`."""
    n_terms, n_kept = 2 * params.order**2, int(filtered.kept.sum())
    if np.isnan(candidates.radii).all():
        raise FitError("The density does not fall steeply on any ray, so there is no edge to fit.")
    directions, radii, kept = planes.directions, candidates.radii, filtered.kept
    if origin is not None:
        directions, radii = about_center(directions, radii, origin)
    parts = workers.map(
        lambda part: _normal_equations(directions[part], radii[part], kept[part], params.order),
        chunks(len(kept), _PLANES_PER_TASK),
    )
    grams, moments = map(np.concatenate, zip(*parts, strict=True))
    gram = grams.sum(axis=0)
    if n_kept < n_terms or np.linalg.cond(gram) > _WORST_CONDITION:
        raise FitError(
            f"The {n_kept:,} candidates that passed the filter cannot fix the surface's "
            f"{n_terms} coefficients. Lower eta or order, or add planes.",
            options=("eta", "order"),
        )
    coefficients = np.linalg.solve(gram, moments.sum(axis=0))
    freeze(coefficients)
    return Surface(coefficients, grams, moments, params.seed)


@lru_cache(maxsize=4)
def _draws(n_planes: int, seed: int) -> Floats:
    rng, odds = np.random.default_rng(seed), np.full(n_planes, 1 / n_planes)
    # The small extra weight keeps a resample solvable if it draws too few distinct planes.
    return rng.multinomial(n_planes, odds, _RESAMPLES) + 1e-3


@vector_kernel
def _normal_equations(
    directions: Floats, radii: Floats, kept: Bools, order: int
) -> tuple[Floats, Floats]:
    """Sum each plane's normal equations separately, so that a bootstrap only reweights them."""
    n_planes, n_terms = len(radii), 2 * order**2
    grams, moments = np.zeros((n_planes, n_terms, n_terms)), np.zeros((n_planes, n_terms))
    terms = np.empty(n_terms)
    for plane in range(n_planes):
        for ray in range(radii.shape[1]):
            if kept[plane, ray]:
                x, y, z = directions[plane, ray]
                fill_basis(x, y, z, order, terms)
                for i in range(n_terms):
                    term = terms[i]
                    moments[plane, i] += term * radii[plane, ray]
                    for j in range(n_terms):
                        grams[plane, i, j] += term * terms[j]
    return grams, moments
