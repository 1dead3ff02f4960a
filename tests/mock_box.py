"""A small periodic box of mock halos, with its catalog."""

import numpy as np

from mock_files import write_snapshot
from mocks import mock_halo
from shellfish_core.pipeline.report import Report
from shellfish_core.pipeline.running.batch import fit_under
from shellfish_core.pipeline.running.resources import WHOLE_MACHINE
from shellfish_core.workspace.settings import Settings

PARTICLE_MASS = 1e9
MEAN_DENSITY = 0.3 * 2.77536627e11


def write_box(folder, counts=(4000, 8000, 2000), ids=None, seed=0, field=0):
    """Write `snap.hdf5` and `halos.csv`, with halos of `counts` particles inside R200m."""
    folder.mkdir(parents=True, exist_ok=True)
    pieces, lines = [], ["id,x,y,z,r200m,m200m"]
    for index, count in enumerate(counts):
        center = 0.1 + 4 * np.array(np.unravel_index(index, (5, 5, 5)))
        r200m = np.cbrt(count * PARTICLE_MASS / (200 * 4 / 3 * np.pi * MEAN_DENSITY))
        pieces.append((center + r200m * mock_halo(count, seed=seed + index)) % 20)
        row = [ids[index] if ids else index, *center, r200m, count * PARTICLE_MASS]
        lines.append(",".join(map(str, row)))
    pieces.append(np.random.default_rng(seed).uniform(0, 20, (field, 3)))
    positions = np.random.default_rng(seed).permutation(np.vstack(pieces))
    kinematics = {"ParticleIDs": np.arange(len(positions)), "Velocities": positions}
    write_snapshot(folder / "snap.hdf5", positions, kinematics)
    (folder / "halos.csv").write_text("\n".join(lines) + "\n")
    return folder / "snap.hdf5", folder / "halos.csv"


def fit_halos(workspace, keys, params, resources=WHOLE_MACHINE):
    return list(fit_under(workspace, keys, Settings(params), resources, Report()).values())
