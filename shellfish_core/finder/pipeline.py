"""The steps in order, each rerun only when a parameter it depends on has changed."""

from collections.abc import Iterable
from threading import Event
from typing import Any

from numpy.typing import ArrayLike

from shellfish_core.errors import FitError, InputError, TruncatedError
from shellfish_core.finder.aiming import ray_origin, seen_from, without_neighbour
from shellfish_core.finder.candidates import beyond_core, find_candidates
from shellfish_core.finder.filtering import filter_candidates
from shellfish_core.finder.fitting import fit_surface
from shellfish_core.finder.grid import Spectrum, choose_mesh, make_spectrum
from shellfish_core.finder.planes import make_planes
from shellfish_core.finder.profiles import make_profiles
from shellfish_core.finder.result import Fit
from shellfish_core.halo import DEFAULT_REACH, Halo, make_halo
from shellfish_core.numerics.parallel import Workers
from shellfish_core.params import Params, checked_params, warn_of_default_kernel, with_changes
from shellfish_core.shell.mass import enclosed_mass

# The parameters that each stage's result depends on.
_PLANES = ("n_planes", "n_los", "seed", "plane_layout")
_PROFILES = (*_PLANES, "estimator", "r_kernel", "r_min", "r_max", "n_bins", "centering")
_CANDIDATES = (*_PROFILES, "background", "window", "neighbour")
_FILTER = (*_CANDIDATES, "eta", "levels")

FEWEST_TO_FIT = 20


def find_shell(
    positions: ArrayLike,
    center: ArrayLike,
    r200m: float,
    masses: ArrayLike | None = None,
    box_size: float | None = None,
    params: Params | None = None,
    threads: int | None = None,
    **changes: Any,
) -> Fit:
    """Find the splashback shell of one halo.

    Parameters
    ----------
    positions
        (N, 3) particle positions, reaching at least r_max + r_kernel from the centre.
    center, r200m
        The halo's centre and R200m, in the unit of `positions`.
    masses
        One mass, or one for each particle. Without it, masses count particles.
    box_size
        Side of the periodic box, if there is one.
    params
        The finder's settings; the paper's by default.
    threads
        How many threads to use; all cores by default. The result does not depend on it.
    **changes
        Single parameters, such as `eta=8`, in the place of those in `params`.

    Raises
    ------
    InputError
        If the input cannot be used, or (as `FitError`) holds no shell.
    """
    params = with_changes(Params() if params is None else checked_params(params), changes)
    reach = max(DEFAULT_REACH, params.reach)
    halo = make_halo(positions, center, r200m, masses, box_size, reach, threads)
    fit = fit_halo(halo, params, threads)
    warn_of_default_kernel(params, [halo.n200m])
    return fit


def fit_halo(
    halo: Halo,
    params: Params,
    threads: int | None = None,
    *,
    reuse: Iterable[Fit] = (),
    cancel: Event | None = None,
) -> Fit:
    """Fit a halo, borrowing what stages it can from the earlier fits in `reuse`.

    Raises `Cancelled` soon after `cancel` is set.
    """
    workers = Workers(threads, cancel)
    asked, params = params, params.for_count(halo.n200m)
    _check_halo(halo, params)
    earlier = [fit for fit in reuse if fit.halo is halo]

    def earlier_fit_with_same(names: tuple[str, ...]) -> Fit | None:
        return next((fit for fit in earlier if _agree(fit.params, params, names)), None)

    origin = ray_origin(halo, params)
    planes = fit.planes if (fit := earlier_fit_with_same(_PLANES)) else make_planes(params)
    if fit := earlier_fit_with_same(_PROFILES):
        spectrum, profiles = fit.spectrum, fit.profiles
    else:
        moved = seen_from(halo, origin)
        spectrum = _spectrum(moved, params, earlier, workers)
        profiles = make_profiles(moved, planes, params, spectrum, workers)
    if fit := earlier_fit_with_same(_CANDIDATES):
        candidates = fit.candidates
    else:
        candidates = find_candidates(profiles, params, workers)
        candidates = beyond_core(candidates, profiles, params, halo.n200m, workers)
        candidates = without_neighbour(candidates, planes, halo, params)
    if fit := earlier_fit_with_same(_FILTER):
        filtered = fit.filtered
    else:
        filtered = filter_candidates(candidates, params, workers)
    surface = fit_surface(planes, candidates, filtered, params, workers, origin)
    enclosed = enclosed_mass(surface.coefficients, *halo.kernel_arrays, workers)
    stages = planes, spectrum, profiles, candidates, filtered, surface, enclosed
    return Fit(halo, params, asked, *stages)


def can_reuse_profiles(fit: Fit, halo: Halo, params: Params) -> bool:
    """Tell whether `fit` spares a fit with `params` its slowest step."""
    return fit.halo is halo and _agree(fit.params, params.for_count(halo.n200m), _PROFILES)


def more_particles(halo: Halo) -> str:
    """Say what mends a short cut-out. Shorter rays do not: they take its rim for the shell."""
    advice = (
        f"Give all particles out to {DEFAULT_REACH} R200m, from the whole snapshot: "
        "a FoF group's or a subhalo's own particles cannot hold the shell."
    )
    if halo.box_size is None:
        advice += " If they fill a periodic box, give box_size."
    return advice


def _agree(first: Params, second: Params, names: tuple[str, ...]) -> bool:
    return all(getattr(first, name) == getattr(second, name) for name in names)


def _spectrum(halo: Halo, params: Params, earlier: list[Fit], workers: Workers) -> Spectrum | None:
    if params.estimator != "grid":
        return None
    mesh = choose_mesh(params, halo.n200m)
    alike = (fit.spectrum for fit in earlier if fit.params.centering == params.centering)
    known = (spectrum for spectrum in alike if spectrum and spectrum.mesh == mesh)
    return next(known, None) or make_spectrum(halo, mesh, workers)


def _check_halo(halo: Halo, params: Params) -> None:
    if halo.box_size is not None and 2 * params.reach * halo.r200m > halo.box_size:
        raise InputError(
            f"The box is too small for r_max: its side is {halo.box_size:g}, but rays and kernels "
            f"span {2 * params.reach * halo.r200m:g}. Lower r_max, or check the units.",
            options=("r_max",),
        )
    if params.reach > halo.reach * (1 + 1e-6):
        raise TruncatedError(
            f"r_max + r_kernel is {params.reach:g} R200m, but this halo's cut-out stops at "
            f"{halo.reach:.3g} R200m. "
            + ("Lower r_max or r_kernel." if halo.reach >= DEFAULT_REACH else more_particles(halo)),
            options=("r_max", "r_kernel", "box_size"),
        )
    if halo.n200m < FEWEST_TO_FIT:
        found = f"Only {halo.n200m}" if halo.n200m else "No"
        raise FitError(
            f"{found} particles lie within R200m of the centre. "
            "Check that the centre, the radius and the positions share a unit."
        )
