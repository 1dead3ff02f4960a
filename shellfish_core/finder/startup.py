"""Compiling the kernels ahead of the first real fit."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from shellfish_core.finder.filtering import _filter
from shellfish_core.finder.grid import _sample
from shellfish_core.finder.pipeline import find_shell
from shellfish_core.finder.result import Fit
from shellfish_core.finder.tracer import _trace_batch
from shellfish_core.numerics.parallel import is_cached
from shellfish_core.params import Params

COMPILING = "Compiling the finder. This happens once, and may take half a minute."


def warm_up(estimators: Iterable[str] = ("exact", "grid")) -> Fit:
    """Compile the finder's kernels, or load them from disk, by fitting a tiny halo."""
    positions = np.random.default_rng(0).normal(scale=0.5, size=(2000, 3))
    params = Params(n_planes=8, n_los=32, order=1, r_kernel=0.4)
    fits = []
    for estimator in estimators:
        points = positions.astype(np.float32 if estimator == "grid" else np.float64)
        fits.append(find_shell(points, (0, 0, 0), 1, params=replace(params, estimator=estimator)))
    fits[0].shell.radius((0, 0, 1))
    return fits[0]


def is_compiled(estimator: str = "exact") -> bool:
    """Tell whether an earlier run left an estimator's kernels on disk."""
    return is_cached(_filter) and is_cached(_sample if estimator == "grid" else _trace_batch)


def can_keep_kernels() -> bool:
    """Tell whether there is a folder to keep compiled kernels in."""
    return cast(Any, _filter).stats.cache_path is not None
