"""Estimating particle noise from quick fits to two disjoint halves of the particles."""

from dataclasses import dataclass, fields, replace
from math import nan, sqrt
from typing import NamedTuple

import numpy as np
from numpy import uint64 as u64

from shellfish_core.errors import InputError
from shellfish_core.finder.pipeline import fit_halo
from shellfish_core.finder.result import Fit
from shellfish_core.halo import DEFAULT_REACH, Halo
from shellfish_core.numerics.arrays import Ints
from shellfish_core.numerics.caching import per_halo
from shellfish_core.numerics.parallel import kernel
from shellfish_core.params import Params
from shellfish_core.sampling import PAPER_PARTICLES, auto_kernel
from shellfish_core.shell.geometry import node_radii, quadrature

_PLANES, _RAYS = 16, 64
# The shortest smoothing window, in bins, that is still well resolved by bins twice as wide.
_SHORTEST_HALVED = 61
_WIDEST_KERNEL = next(it.metadata["limits"][1] for it in fields(Params) if it.name == "r_kernel")


@dataclass(eq=False)
class _Half:
    """Reuses its last fit's density profiles when only the filter's parameters have changed."""

    halo: Halo
    latest: Fit | None = None

    def fit(self, params: Params) -> Fit:
        self.latest = fit = fit_halo(self.halo, params, 1, reuse=filter(None, [self.latest]))
        return fit


class Noise(NamedTuple):
    """The relative particle noise in R_sp, M_sp and the radius in one direction. NaN if unknown."""

    r_sp: float = nan
    m_sp: float = nan
    radius: float = nan


@per_halo
def particle_noise(fit: Fit) -> Noise:
    halves, n_parts = _halves(fit.halo)
    params = _quick_params(fit, n_parts)
    try:
        first, second = (half.fit(params) for half in halves)
    except (InputError, np.linalg.LinAlgError):
        return Noise()
    apart = node_radii(first.surface.coefficients - second.surface.coefficients)
    spread = sqrt(np.average(apart**2, weights=quadrature().weights))
    radius, mass = (first.r_sp + second.r_sp) / 2, (first.m_sp + second.m_sp) / 2
    if not (radius > 0 and mass > 0):
        return Noise()
    # A difference has twice a part's variance, and a part has n_parts times the whole halo's.
    scale = sqrt(2 * n_parts)
    return Noise(
        abs(first.r_sp - second.r_sp) / radius / scale,
        abs(first.m_sp - second.m_sp) / mass / scale,
        spread * fit.halo.r200m / radius / scale,
    )


def enough_of(halo: Halo) -> Halo:
    """Give the halo, or if it is large a part with as many particles as the paper asks for."""
    return halo if halo.n200m < 2 * PAPER_PARTICLES else _halves(halo)[0][0].halo


def _quick_params(fit: Fit, n_parts: int) -> Params:
    params, count = fit.params, fit.halo.n200m
    widened = params.kernel * auto_kernel(count / n_parts) / auto_kernel(count)
    room = min(fit.halo.reach, DEFAULT_REACH) - params.r_max
    n_bins, window = params.n_bins, params.window
    # Wider bins hardly change how far the halves lie apart. Fewer planes would exaggerate it.
    if params.is_sparse and window >= _SHORTEST_HALVED:
        n_bins, window = n_bins // 2 + 1, window // 2 | 1
    return replace(
        params,
        n_bins=n_bins,
        window=window,
        r_kernel=max(min(widened, room, _WIDEST_KERNEL), params.kernel),
        n_planes=min(params.plane_count, _PLANES),
        n_los=min(params.ray_count, _RAYS),
        estimator="exact",
    )


@per_halo
def _halves(halo: Halo) -> tuple[list[_Half], int]:
    """Split the particles into equal parts, and return two of them and the number of parts.

    A large halo is split into more than two, since a part needs only `PAPER_PARTICLES`.
    """
    n_parts = max(2, halo.n200m // PAPER_PARTICLES)
    parts = _deal(halo.kernel_arrays[0].view(np.uint32), n_parts)
    # Drop box_size, or the parts' wider kernel could be refused for not fitting in the box.
    bare = replace(halo, particle_ids=None, box_size=None)
    return [_Half(bare.with_rows(np.flatnonzero(parts == part))) for part in (0, 1)], n_parts


@kernel
def _deal(bits: Ints, n_parts: int) -> Ints:
    """Assign particles to parts by a hash of position, so that their order does not matter."""
    parts = np.empty(len(bits) // 3, np.uint32)
    for i in range(len(parts)):
        mixed = u64(0)
        for axis in range(3):
            mixed = (mixed ^ u64(bits[3 * i + axis])) * u64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> u64(29)
        parts[i] = ((mixed >> u64(32)) * u64(n_parts)) >> u64(32)
    return parts
