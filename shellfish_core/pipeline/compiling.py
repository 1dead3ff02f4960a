"""A helper process that compiles the finder's later kernels, to shorten the first start.

numba compiles one kernel at a time in each process, and checks its disk cache before each. So while
the main process compiles the early kernels, the helper caches the later ones.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from shellfish_core.analysis.halo.slices import density_slice
from shellfish_core.cosmology import Cosmology
from shellfish_core.finder.candidates import Candidates
from shellfish_core.finder.filtering import filter_candidates
from shellfish_core.finder.fitting import fit_surface
from shellfish_core.finder.planes import make_planes
from shellfish_core.finder.startup import can_keep_kernels
from shellfish_core.halo import make_halo
from shellfish_core.numerics.arrays import freeze
from shellfish_core.numerics.parallel import ONE_THREAD, available_cores
from shellfish_core.orbits.measures import orbiting_matter
from shellfish_core.params import Params
from shellfish_core.shell.mass import enclosed_mass


@cache
def compile_aside() -> None:
    """Start the helper process, if there is a second core and kernels can be cached.

    Any kernel that the helper has not finished is compiled on first use, as usual.
    """
    if available_cores() < 2 or not can_keep_kernels():
        return
    # The helper must import the same copy of this package as we do.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(helper.terminate)


def use_later_kernels() -> None:
    """Run the steps after the candidate search on a mock sphere, so that they are compiled."""
    params = Params(n_planes=8, n_los=32, order=1, r_kernel=0.4)
    radii = np.random.default_rng(0).normal(1, 0.01, (params.plane_count, params.ray_count))
    freeze(radii)
    candidates = Candidates(radii, -radii)
    filtered = filter_candidates(candidates, params)
    planes = make_planes(params)
    surface = fit_surface(planes, candidates, filtered, params, ONE_THREAD, np.zeros(3))
    halo = make_halo([[0, 0, 0]], [0, 0, 0], 1)
    enclosed_mass(surface.coefficients, *halo.kernel_arrays, ONE_THREAD)
    density_slice(halo, pixels=1)
    # Random velocities of about the virial speed, so that they pass the checks.
    points, velocities = np.random.default_rng(0).normal(size=(2, 400, 3))
    halo = replace(make_halo(points / 2, [0, 0, 0], 1), velocities=280 * velocities, redshift=0)
    orbiting_matter(replace(halo, cosmology=Cosmology(omega_m=0.3)))


if __name__ == "__main__":
    use_later_kernels()
