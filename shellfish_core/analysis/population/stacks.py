"""What a population needs of each halo's particles: its inner major axis and its profiles."""

from base64 import b64decode, b64encode
from functools import cache

import numpy as np
import pandas as pd

from shellfish_core.analysis.halo.profiles import log_slope, radial_profiles
from shellfish_core.errors import InputError
from shellfish_core.finder import Fit
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats
from shellfish_core.numerics.caching import per_halo
from shellfish_core.numerics.parallel import chunks

INNER_RADIUS = 0.5
_MOST_PARTICLES = 200_000
# Profiles are summed in batches that fit in the processor's cache.
_HALOS_AT_ONCE = 1000
# The bins of `radial_profiles`. A multiple of three leaves base64 unpadded, so texts can be joined.
_RADII = 0.1 * 10 ** ((np.arange(48) + 0.5) / 30)


@per_halo
def inner_axis(halo: Halo) -> Floats:
    """The major axis of the reduced inertia tensor within `INNER_RADIUS` R200m, or NaNs."""
    step = len(halo.offsets) // _MOST_PARTICLES + 1
    offsets = halo.offsets[::step]
    squares = np.einsum("ij,ij->i", offsets, offsets)
    inner = (squares > 0) & (squares < INNER_RADIUS**2)
    if inner.sum() < 3:
        return np.full(3, np.nan)
    weights = (1.0 if halo.weights is None else halo.weights[::step][inner]) / squares[inner]
    points = offsets[inner].astype(np.float64)
    return np.linalg.eigh(np.einsum("ni,nj->ij", points * weights[:, None], points))[1][:, -1]


def alignment(fit: Fit) -> float:
    """The angle in degrees, from 0 to 90, between the shell's major axis and the inner halo's."""
    cosine = np.abs(fit.shell.axis_directions[0] @ inner_axis(fit.halo))
    return float(np.degrees(np.arccos(np.minimum(cosine, 1))))


def packed_profiles(halo: Halo) -> str:
    """The mean and median profiles as 256 characters, good to 0.1%."""
    found = radial_profiles(halo)
    both = np.array([found.mean, found.median])[:, : len(_RADII)]
    roots = np.full((2, len(_RADII)), np.nan, "<f2")
    # Square roots keep the densities within the range of half-precision numbers.
    roots[:, : both.shape[1]] = np.sqrt(both).clip(max=np.finfo(np.float16).max)
    return b64encode(roots.tobytes()).decode()


def stack_profiles(table: pd.DataFrame) -> pd.DataFrame:
    """Average the density profiles of many halos, at equal r / R200m.

    Parameters
    ----------
    table : pandas.DataFrame
        A table that `population_table` made from fits. Every row is used.

    Returns
    -------
    pandas.DataFrame
        A row for each radius, `r_over_r200m`, with the number of `halos` that reach it. `mean` and
        `median` are the averages of the halos' mean and angular median profiles, in units of the
        universe's mean density. `mean_slope` and `median_slope` are their d ln ρ / d ln r.

    Raises
    ------
    InputError
        If the table holds no profiles, as when it was made from a catalog of shells.

    Examples
    --------
    >>> from shellfish_core import load, population_table, stack_profiles
    >>> demo = load(ids=[11, 16])
    >>> stack = stack_profiles(population_table([demo.fit(11), demo.fit(16)]))
    >>> steepest = stack.loc[stack["median_slope"].idxmin()]
    >>> print(f"{steepest['halos']:.0f} halos, steepest at {steepest['r_over_r200m']:.1f} R200m")
    2 halos, steepest at 1.4 R200m
    """
    if "profiles" not in table:
        raise InputError(
            "The table holds no profiles: a catalog of shells has none. Give a table made from "
            "fits, as in stack_profiles(population_table([fit, ...]))."
        )
    texts = table["profiles"].dropna().tolist()
    sums, counts = np.zeros((2, len(_RADII))), np.zeros(len(_RADII), int)
    for part in chunks(len(texts), _HALOS_AT_ONCE):
        bits = np.frombuffer(b64decode("".join(texts[part])), "<u2").reshape(-1, *sums.shape)
        counts += np.isfinite(bits[:, 0].view("<f2")).sum(axis=0)
        sums += _squares().take(bits).sum(axis=0)
    reached = counts > 0
    stacks = sums[:, reached] / counts[reached]
    names = ("mean", "median", "mean_slope", "median_slope")
    columns = dict(zip(names, [*stacks, *log_slope(stacks)], strict=True))
    return pd.DataFrame({"r_over_r200m": _RADII[reached], "halos": counts[reached]} | columns)


@cache
def _squares() -> Floats:
    """The square of every half-precision number, with 0 for NaN. Converting each is slower."""
    roots = np.nan_to_num(np.arange(2**16, dtype="<u2").view("<f2"))
    squares: Floats = roots.astype(float) ** 2
    return squares
