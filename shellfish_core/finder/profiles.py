"""Step 2: the density along every ray, from either estimator."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from shellfish_core.finder.grid import Spectrum, sample_grid
from shellfish_core.finder.planes import Planes
from shellfish_core.finder.tracer import trace_rays
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Floats, Ints, freeze
from shellfish_core.numerics.parallel import Workers
from shellfish_core.params import Params


@dataclass(frozen=True, eq=False)
class Profiles:
    """The density along each ray, before smoothing.

    Attributes
    ----------
    radii : numpy.ndarray
        The centres of the n_bins bins, in R200m. They are evenly spaced in ln r.
    nodes : numpy.ndarray
        The indices of the bins that were sampled. The grid estimator skips bins that its mesh
        cannot resolve.
    samples : numpy.ndarray
        The density in those bins, of shape (n_planes, n_los, n_nodes). The unit is the density of
        the lightest particle when it is spread over a sphere of radius `r_kernel`.
    sphere_density : float
        That unit, over the universe's mean density.
    """

    radii: Floats
    nodes: Ints
    samples: Floats
    sphere_density: float

    @cached_property
    def density(self) -> Floats:
        """numpy.ndarray: `samples` at every bin, of shape (n_planes, n_los, n_bins)."""
        if len(self.nodes) == len(self.radii):
            return self.samples
        lower, share = self.interpolation
        below, above = self.samples[..., lower], self.samples[..., lower + 1]
        density: Floats = below + share * (above - below)
        freeze(density)
        return density

    @cached_property
    def interpolation(self) -> tuple[Ints, Floats]:
        """For each bin, the index of the node below it, and the weight of the node above."""
        places = np.interp(self.radii, self.radii[self.nodes], np.arange(len(self.nodes)))
        lower = np.minimum(places.astype(np.int64), len(self.nodes) - 2)
        return lower, (places - lower).astype(np.float32)

    def part(self, planes: slice, rays: slice = slice(None)) -> Self:
        return replace(self, samples=self.samples[planes, rays])


def make_profiles(
    halo: Halo, planes: Planes, params: Params, spectrum: Spectrum | None, workers: Workers
) -> Profiles:
    """Sample the grid whose `spectrum` is given, or else trace the rays exactly."""
    nodes = np.arange(params.n_bins)
    radii = params.r_min * (params.r_max / params.r_min) ** ((nodes + 0.5) / params.n_bins)
    if spectrum is None:
        samples = trace_rays(halo, planes, params, workers)
    else:
        if spacing := spectrum.mesh.sample_spacing:
            _, firsts = np.unique(radii // spacing, return_index=True)
            nodes = np.union1d(firsts, nodes[-1:])
        samples = sample_grid(spectrum, planes, radii[nodes], params.kernel, workers)
    freeze(radii, nodes, samples)
    sphere_volume = 4 / 3 * np.pi * params.kernel**3
    return Profiles(radii, nodes, samples, 1 / (sphere_volume * halo.mean_density))
