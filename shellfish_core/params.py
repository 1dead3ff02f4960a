"""The finder's parameters, with their limits and meanings."""

import reprlib
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from difflib import get_close_matches
from functools import lru_cache
from numbers import Real
from typing import Any, Final, Literal

from shellfish_core.errors import InputError

# Bounds the memory of one fit: four bytes for each bin of each ray.
MAX_PROFILE_BINS = 2**26

AUTO: Final = "auto"
# The paper's kernel, and the particles inside R200m that it needs.
PAPER_KERNEL, PAPER_PARTICLES = 0.2, 50_000
# An object of its own, so that `is` tells this default from a 0.2 that somebody chose.
_UNCHOSEN_KERNEL = float(str(PAPER_KERNEL))
# The smallest halos on which `auto` has been tried.
FEWEST_TESTED = 1000
# From `benchmarks/small_halos.py --tune`. A kernel above _WIDEST_AUTO blurs the edge away.
_KERNEL_POWER, _WIDEST_AUTO = 0.27, 0.52

# Parameters that version 1 of the stored formats lacks, with the values that its files imply.
_ADDED = {"centering": "given", "neighbour": "keep"}

# Fields of `Params` by name, as a user gave them: not yet checked, and perhaps impossible.
ParamValues = Mapping[str, Any]


def _number(default: float, low: float, high: float, meaning: str) -> Any:
    return field(default=default, metadata={"limits": (low, high), "help": meaning})


def _choice(choices: tuple[str, ...], meaning: str) -> Any:
    return field(default=choices[0], metadata={"choices": choices, "help": meaning})


@dataclass(frozen=True, kw_only=True)
class Params:
    """A full set of the shell finder's parameters. The defaults are the paper's.

    To change only some parameters of a fit, give them as keywords instead, as in
    `simulation.fit(11, eta=8)`. Each parameter is also a read-only attribute. :doc:`/parameters`
    shows what each one does to a shell, and :doc:`/method` gives their limits.

    Parameters
    ----------
    eta : float, optional
        The strictness of the filter. A higher value keeps a narrower band of candidates.
    r_kernel : float or str, optional
        The radius of the sphere over which each particle is spread, in R200m. The default suits
        halos with 50,000 particles or more inside R200m. "auto" widens it for smaller ones.
    r_min, r_max : float, optional
        The radii at which each ray starts and ends, in R200m.
    background : float, optional
        The lowest density on a ray, in units of the density of the lightest particle's sphere.
    n_planes : int, optional
        The number of planes through the halo's centre.
    n_los : int, optional
        The number of rays (lines of sight) in each plane.
    n_bins : int, optional
        The number of bins along a ray, evenly spaced in log radius.
    window : int, optional
        The width of the smoothing filter, as an odd number of bins.
    levels : int, optional
        How many times the filter halves each plane into wedges.
    order : int, optional
        The order of the fitted surface, which has 2 order² coefficients.
    seed : int, optional
        The seed for the orientation of the planes.
    estimator : str, optional
        "exact" traces the density along each ray, and "grid" reads it from a grid, which is faster.
    plane_layout : str, optional
        "spiral" spreads the planes evenly, and "random" draws them at random.
    centering : str, optional
        The rays start at the "given" centre, or at the density's "peak".
    neighbour : str, optional
        Whether to "keep" or "omit" the rays that point at the largest neighbouring halo.

    Raises
    ------
    InputError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> from shellfish_core import Params
    >>> params = Params(eta=8, r_kernel="auto")
    >>> params.eta, params.n_planes
    (8.0, 100)
    """

    eta: float = _number(
        10.0, 0.1, 1000, "Strictness of the filter: higher keeps a narrower band of candidates."
    )
    r_kernel: float | Literal["auto"] = _number(
        _UNCHOSEN_KERNEL,
        0.01,
        1,
        "Radius of the sphere that each particle is spread over, in R200m. "
        "auto is 0.2 from 50,000 particles up, and wider for fewer.",
    )
    r_min: float = _number(0.3, 0.01, 10, "Radius at which each ray starts, in R200m.")
    r_max: float = _number(3.0, 0.1, 10, "Radius at which each ray ends, in R200m.")
    background: float = _number(
        0.5, 1e-6, 1e6, "Lowest density on a ray, in units of the lightest particle's sphere."
    )
    n_planes: int = _number(100, 3, 1000, "Number of planes through the halo's centre.")
    n_los: int = _number(256, 8, 1024, "Number of rays (lines of sight) in each plane.")
    n_bins: int = _number(256, 16, 1024, "Number of bins along a ray, even in log radius.")
    window: int = _number(121, 5, 1023, "Width of the smoothing filter, an odd number of bins.")
    levels: int = _number(3, 0, 6, "How many times the filter halves each plane into wedges.")
    order: int = _number(3, 1, 6, "Order of the fitted surface, which has 2 order² coefficients.")
    seed: int = _number(0, 0, 2**63 - 1, "Seed that turns the set of planes.")
    estimator: str = _choice(
        ("exact", "grid"), "Density along rays: traced exactly, or read faster from a grid."
    )
    plane_layout: str = _choice(
        ("spiral", "random"), "Planes spread evenly on a spiral, or drawn at random."
    )

    centering: str = _choice(
        ("given", "peak"), "Cast the rays from the given centre, or from the density's peak."
    )
    neighbour: str = _choice(
        ("keep", "omit"), "Keep or omit the rays that point at the largest neighbouring halo."
    )

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            if "choices" in spec.metadata:
                _check_choice(spec.name, value, spec.metadata["choices"])
            elif not (spec.name == "r_kernel" and isinstance(value, str) and value == AUTO):
                number = _as_number(spec.name, value, spec.type is int, *spec.metadata["limits"])
                object.__setattr__(self, spec.name, number)
        self._check_combinations()

    @property
    def reach(self) -> float:
        """Distance of the farthest particle that can touch a ray, in R200m."""
        return self.r_max + self.kernel

    @property
    def kernel(self) -> float:
        """`r_kernel` as a number. For `auto` it is the widest that any halo gets."""
        return _WIDEST_AUTO if self.r_kernel == AUTO else self.r_kernel

    def for_count(self, n200m: float) -> "Params":
        """Turn `auto` into the kernel of a halo with this many particles inside R200m."""
        return _widened(self, auto_kernel(n200m)) if self.r_kernel == AUTO else self

    def stored(self) -> dict[str, Any]:
        """The fields as files hold them. Those added since version 1 appear only when set."""
        return {name: it for name, it in asdict(self).items() if _ADDED.get(name) != it}

    def _check_combinations(self) -> None:
        if self.r_max < 1.1 * self.r_min:
            raise InputError(
                f"r_min ({self.r_min:g}) must be at least 10% below r_max ({self.r_max:g}).",
                options=("r_min", "r_max"),
            )
        if self.window % 2 == 0:
            raise InputError(
                f"window must be an odd number of bins, not {self.window}.", options=("window",)
            )
        if self.window > self.n_bins:
            raise InputError(
                f"window ({self.window}) must not exceed n_bins ({self.n_bins}).",
                options=("window", "n_bins"),
            )
        if 2**self.levels > self.n_los:
            raise InputError(
                f"levels = {self.levels} makes {2**self.levels} wedges, "
                f"more than the n_los = {self.n_los} rays of a plane.",
                options=("levels", "n_los"),
            )
        total = self.n_planes * self.n_los * self.n_bins
        if total > MAX_PROFILE_BINS:
            raise InputError(
                f"n_planes × n_los × n_bins is {total:,}, above the limit of {MAX_PROFILE_BINS:,}.",
                options=("n_planes", "n_los", "n_bins"),
            )


def needed_kernel(n200m: float) -> float:
    """The kernel that smooths out the shot noise of a halo with `n200m` particles."""
    growth = float((PAPER_PARTICLES / max(float(n200m), 1)) ** _KERNEL_POWER)
    return min(PAPER_KERNEL * growth, _WIDEST_AUTO)


@lru_cache(256)
def _widened(params: Params, r_kernel: float) -> Params:
    """Replace the kernel. It is cached, since checking new parameters is slow."""
    return replace(params, r_kernel=r_kernel)


def auto_kernel(n200m: float) -> float:
    """The kernel that `auto` gives. It is rounded, so typing it in gives the very same shell."""
    return round(needed_kernel(n200m), 2) if n200m < PAPER_PARTICLES else PAPER_KERNEL


def with_kernel(values: ParamValues, n200m: float) -> ParamValues:
    """Like `Params.for_count`, for values that have not been validated."""
    return {**values, "r_kernel": auto_kernel(n200m)} if values.get("r_kernel") == AUTO else values


def notable_values(values: ParamValues) -> ParamValues:
    """Keep the values that describe a fit: eta, r_kernel, and any that differ from the paper's."""
    paper = asdict(Params())
    return {
        name: value
        for name, value in values.items()
        if name in {"eta", "r_kernel"} or value != paper[name]
    }


def coefficient_columns(order: int) -> list[str]:
    """Name the columns that hold the coefficients of a surface of this order."""
    return [f"c{index}" for index in range(2 * order**2)]


def parse_param(text: str) -> int | float | str:
    """Convert text to a number if possible. `Params` validates the result."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def checked_params(params: object) -> Params:
    if not isinstance(params, Params):
        raise InputError(
            f"params must be a Params, not {reprlib.repr(params)}. "
            "Give single parameters by keyword, as in eta=10, and fit_all's halos as ids=[3, 7]."
        )
    return params


def with_changes(params: Params, changes: ParamValues) -> Params:
    """Replace the fields of `params` that `changes` names, ignoring values of None."""
    check_names(changes, vars(params), "parameter")
    return replace(params, **{name: it for name, it in changes.items() if it is not None})


def check_names(given: Iterable[str], known: Collection[str], kind: str) -> None:
    """Refuse a keyword that is not `known`, and suggest the nearest that is."""
    for name in sorted(set(given).difference(known)):
        close = get_close_matches(name, known, n=1, cutoff=0.7)
        raise InputError(
            f"There is no {kind} {name}." + (f" Did you mean {close[0]}?" if close else "")
        )


def warn_of_default_kernel(params: Params, counts: Iterable[float]) -> None:
    """Warn if halos with these `counts` in R200m need a wider kernel, and nobody chose this one."""
    if params.r_kernel is _UNCHOSEN_KERNEL and any(auto_kernel(n) > PAPER_KERNEL for n in counts):
        warnings.warn(
            f"r_kernel was left at {PAPER_KERNEL}, the default of Params, which can give too "
            f"small a shell under {PAPER_PARTICLES:,} particles. Give r_kernel='auto', or "
            f"r_kernel={PAPER_KERNEL} if you mean it.",
            stacklevel=3,
        )


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(
            f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.", options=(name,)
        )


def _as_number(name: str, value: Any, whole: bool, low: float, high: float) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high) or (whole and value != int(value)):
        wanted = (
            f"whole number from {low} to {high}" if whole else f"number from {low:g} to {high:g}"
        )
        if name == "r_kernel":
            wanted += f", or {AUTO}"
        raise InputError(
            f"{name} must be a {wanted}, not {value if is_number else repr(value)}.",
            options=(name,),
        )
    return int(value) if whole else float(value)
