"""The halos whose particles were followed through time, so that their true orbits are known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from shellfish_core import load
from shellfish_core.halo import Halo
from shellfish_core.numerics.arrays import Bools, Floats

MESH, TREE = "particle-mesh", "tree, with gas"
_RUNS = {
    "z0.0": (MESH, "orbits"),
    "z0.5": (MESH, "orbits"),
    "box_z0.0": (TREE, "hydro"),
    "zoom_z0.0": (TREE, "hydro"),
}
# All the runs have the same initial waves. So the box is cut into slabs, which keeps a halo, its
# earlier self and its copies in the other runs together.
REGIONS = 3


def region_of(halo: Halo) -> int:
    return int(REGIONS * halo.center[1] / halo.box_size)


@dataclass(frozen=True, eq=False)
class Known:
    """`apocentre` is the 87th percentile of first apocentres, in R200m, or NaN if it is biased."""

    code: str
    name: str
    halo: Halo
    orbiting: Bools
    apocentre: float

    @property
    def region(self) -> int:
        return region_of(self.halo)

    @property
    def radii(self) -> Floats:
        return np.linalg.norm(self.halo.offsets, axis=1)

    def thinned(self, share: float, rng: np.random.Generator) -> "Known":
        rows = np.flatnonzero(rng.random(len(self.orbiting)) < share)
        halo = replace(self.halo.with_rows(rows), particle_mass=self.halo.particle_mass / share)
        return replace(self, halo=halo, orbiting=self.orbiting[rows])


@cache
def known_halos(data: Path) -> list[Known]:
    """Read the halos of `orbits/` and `hydro/`."""
    return [it for run, (code, folder) in _RUNS.items() for it in _read(data / folder, run, code)]


def _read(folder: Path, run: str, code: str) -> Iterator[Known]:
    with TemporaryDirectory() as workspace, h5py.File(folder / f"orbits_{run}.hdf5") as truth:
        options = {"catalog": folder / f"halos_{run}.csv", "min_particles": 0, "progress": False}
        simulation = load(folder / f"snapshot_{run}.hdf5", workspace=workspace, **options)
        for key in simulation.keys:
            halo, group = simulation.cutout(key), truth[str(key.id)]
            # The runs with gas end at z = 0, and so lack the later half of the apocentres.
            apocentre = group.attrs["apocentre_87"] if code == MESH else np.nan
            orbiting = np.isin(halo.particle_ids, group["orbiting"])
            yield Known(code, f"{run}/{key.id}", halo, orbiting, float(apocentre))
