"""What a copied snapshot, an altered halo and a corrected catalog cost, in CPU time and on disk.

The box of 270 MB is tiled from the gadget4-box sample. The halo is altered only where the hash of
the file does not look. With --released, a checkout of another release takes the same steps.
"""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import h5py
import numpy as np
import pandas as pd
from extraction import SAMPLE, in_new_process, tile

SIDE, PARTICLES = 4, 9_600_000


def alter_unseen(path, halo):
    """Mirror a halo's particles through its centre, except for those in the hashed windows."""
    from shellfish_core.workspace import fingerprints

    [stamp], center = fingerprints.stamps([path]), halo[["x", "y", "z"]].to_numpy(float)
    starts = np.fromiter(fingerprints._sampled_starts(stamp.size, stamp.budget), int)
    with h5py.File(path, "r+") as file:
        dataset = file["PartType1/Coordinates"]
        points, width = dataset[:], 3 * dataset.dtype.itemsize
        rows = np.flatnonzero(np.linalg.norm(points - center, axis=1) < halo.r200m)
        ends = dataset.id.get_offset() + width * (rows + 1)
        rows = rows[ends - starts[np.searchsorted(starts, ends) - 1] > fingerprints._WINDOW + width]
        points[rows] = 2 * center - points[rows]
        dataset[:] = points
    assert fingerprints.stamps([path])[0].digest == stamp.digest


def prepare(folder, sample, count):
    """Write the original, a true copy, an altered copy, and a catalog with one radius corrected."""
    (original := folder / "original").mkdir()
    tile(sample, original, SIDE, PARTICLES)
    halos = pd.read_csv(original / "many.csv").head(count)
    halos.to_csv(original / "halos.csv", index=False)
    for name in ("copy", "altered"):
        shutil.copytree(original, folder / name)
    alter_unseen(folder / "altered" / "box.hdf5", halos.iloc[0])
    halos.loc[0, "r200m"] *= 1.02
    halos.to_csv(original / "corrected.csv", index=False)


def take_steps(folder, checkout, fit):
    if checkout:
        sys.path.insert(0, str(checkout))
    from shellfish_core import load
    from shellfish_core.workspace.inventory import disk_use

    def step(name, workspace, place, catalog="halos.csv", **options):
        start, files = process_time(), folder / place
        options |= {"workspace": workspace, "min_particles": 0, "progress": False, "threads": 1}
        simulation = load(files / "box.hdf5", catalog=files / catalog, **options)
        read = process_time()
        r_sp = simulation.fit_all().r_sp[0] if fit else np.nan
        times = {"read s": read - start, "fit s": process_time() - read}
        return {"step": name, **times, "MB": disk_use(workspace)[1] / 1e6, "first R_sp": r_sp}

    with TemporaryDirectory(dir=folder) as scratch:
        fresh, work = Path(scratch, "fresh"), Path(scratch, "work")
        # This also loads the kernels, which is a fixed cost of a process.
        return [
            step("the altered halo, in a new workspace", fresh, "altered", ids=[0]),
            step("first run", work, "original"),
            step("the same files", work, "original"),
            step("a true copy", work, "copy"),
            step("a copy with one halo altered", work, "altered"),
            step("the original again", work, "original"),
            step("one catalog row corrected", work, "original", "corrected.csv"),
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=Path, default=SAMPLE, help="folder of the sample")
    parser.add_argument("--released", type=Path, help="a checkout of commit 66cbe85")
    parser.add_argument("--halos", type=int, default=128, help="how many halos to take")
    parser.add_argument("--no-fits", action="store_true", help="only cut the halos out")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        in_new_process(prepare, Path(folder), arguments.sample, arguments.halos)
        for checkout in [arguments.released, None] if arguments.released else [None]:
            steps = in_new_process(take_steps, Path(folder), checkout, not arguments.no_fits)
            print(checkout or "This checkout")
            print(pd.DataFrame(steps).to_string(index=False, float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
