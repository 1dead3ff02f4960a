"""Ways to make a fit fail on purpose, and the real halos to try them on."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from shellfish_core import FitError, Params
from shellfish_core.finder import Fit, fit_halo
from shellfish_core.halo import Halo, make_halo
from shellfish_core.workspace.demo import demo_folder

# Halos of the demo at z = 0.5, and what they have become by z = 0.
DESCENDANTS = {4: 6, 6: 5, 12: 11, 13: 10}
# Every other halo of z = 0 by mass, each with its earlier self.
TUNING = {0, 3, 5, 7, 10, 12}


def demo_halos() -> Iterator[tuple[str, int, Halo]]:
    """Give each halo with its name, and the ID it has at z = 0."""
    store = demo_folder()
    for key in store.keys():  # noqa: SIM118
        if key.snapshot not in {"z0.0", "z0.5"}:
            continue
        family = key.id if key.snapshot == "z0.0" else DESCENDANTS[key.id]
        yield f"{key.snapshot}/{key.id}", family, store.load(key)


def box_halos(folder: Path) -> Iterator[tuple[str, Halo]]:
    """Give the main halo of each snapshot in a folder of GADGET-4's output."""
    for path in sorted(folder.glob("snapshot_*.hdf5")):
        groups = path.with_name(path.name.replace("snapshot", "fof_subhalo_tab"))
        with h5py.File(path) as snapshot, h5py.File(groups) as catalog:
            center, r200m = catalog["Group/GroupPos"][0], catalog["Group/Group_R_Mean200"][0]
            box_size = snapshot["Header"].attrs["BoxSize"]
            positions = snapshot["PartType1/Coordinates"][:]
        yield path.stem, make_halo(positions, center, r200m, box_size=box_size)


def coarse_halos(folder: Path) -> Iterator[tuple[int, int, Halo]]:
    """Give each halo of the coarse box's catalogs, after its snapshot's number and its ID."""
    for catalog in sorted(folder.glob("halos_*.csv")):
        number = catalog.stem.removeprefix("halos_")
        with h5py.File(folder / f"snapshot_{number}.hdf5") as snapshot:
            box_size = snapshot["Header"].attrs["BoxSize"] / 1000
            mass = snapshot["Header"].attrs["MassTable"][1] * 1e10
            positions = snapshot["PartType1/Coordinates"][:].astype(np.float32) / 1000
        for row in pd.read_csv(catalog).itertuples():
            halo = make_halo(positions, (row.x, row.y, row.z), row.r200m, mass, box_size)
            yield int(number), row.id, replace(halo, catalog_m200m=row.m200m, gamma=row.gamma)


def trials(halo: Halo, estimator: str, seed: int) -> Iterator[tuple[str, Fit]]:
    """Give the default fit, then spoiled ones by kind. Those that raise need no score."""
    params, rng = Params(estimator=estimator), np.random.default_rng(seed)
    default = fit_halo(halo, params)
    yield "default", default

    # Tracing is the quicker way for small kernels and few particles.
    exact = replace(params, estimator="exact")
    cases = [("eta", halo, replace(params, eta=eta)) for eta in (2, 3, 5, 15, 20, 40)]
    cases += [("kernel", halo, replace(exact, r_kernel=size)) for size in (0.05, 0.1)]
    cases += [("kernel", halo, replace(params, r_kernel=0.3))]
    cases += [("centre", displaced(halo, shift, rng), params) for shift in (0.15, 0.3, 0.6)]
    cases += [("thinned", thinned(halo, step, rng), exact) for step in (8, 30, 100)]
    cases += [("filament", with_filament(halo, mass, rng), params) for mass in (0.5, 2)]
    cases += [("neighbour", with_neighbour(halo, mass, rng), params) for mass in (0.5, 3)]
    for kind, spoiled, settings in cases:
        try:
            yield kind, fit_halo(spoiled, settings, reuse=[default])
        except FitError:
            continue


def displaced(halo: Halo, shift: float, rng: np.random.Generator) -> Halo:
    return _with_particles(halo, halo.offsets + shift * _direction(rng))


def thinned(halo: Halo, step: int, rng: np.random.Generator) -> Halo:
    return _with_particles(halo, halo.offsets[rng.random(len(halo.offsets)) < 1 / step])


def with_filament(halo: Halo, mass: float, rng: np.random.Generator) -> Halo:
    """Add a thick straight filament on both sides, of `mass` times M200m."""
    count = int(mass * halo.n200m)
    along = rng.uniform(0.8, 3.6, count) * rng.choice([-1, 1], count)
    filament = np.outer(along, _direction(rng)) + rng.normal(scale=0.3, size=(count, 3))
    return _with_particles(halo, np.vstack([halo.offsets, filament]))


def with_neighbour(halo: Halo, mass: float, rng: np.random.Generator) -> Halo:
    """Add a turned copy of the halo, `mass` times as heavy, 1.5 to 2.5 R200m away."""
    body = halo.offsets[np.linalg.norm(halo.offsets, axis=1) < 1.6][:, [1, 2, 0]]
    copy = rng.choice(body, int(mass * len(body))) * np.cbrt(mass)
    copy += rng.normal(scale=0.03, size=copy.shape) + rng.uniform(1.5, 2.5) * _direction(rng)
    return _with_particles(halo, np.vstack([halo.offsets, copy]))


def _with_particles(halo: Halo, offsets: np.ndarray) -> Halo:
    return replace(make_halo(offsets, (0, 0, 0), 1), gamma=halo.gamma)


def _direction(rng: np.random.Generator) -> np.ndarray:
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)
