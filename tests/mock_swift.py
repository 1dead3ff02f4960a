"""SWIFT snapshots with an index of cells, laid out as SWIFT's `io_write_cell_offsets` does."""

import h5py
import numpy as np

from mock_files import write_hdf5

H = 0.7
GROUPS = {
    "Cosmology": {"h": H, "Omega_m": 0.3, "Omega_b": 0.045},
    "Units": {
        "Unit length in cgs (U_L)": 3.08567758e24,
        "Unit mass in cgs (U_M)": 1.98841e43,
        "Unit time in cgs (U_t)": 3.08567758e19,
    },
}


def write_swift_box(folder, points, box, side, drift, layout="extents", n_files=1, n_coarse=0):
    """Write points in Mpc/h, each listed in a cell that it has left by up to `drift` cells.

    `layout` is "extents" for today's files, "centres" for those without extents, and "first" for
    those of SWIFT 0.8. Several files get a virtual one, `snap.hdf5`, as well.
    """
    rng, width = np.random.default_rng(1), box / side / H
    exact = points / H
    indices = np.floor(exact / width + rng.uniform(-drift, drift, exact.shape)).astype(int)
    # Until it is written, a particle that has crossed the box's edge is not wrapped.
    unwrapped, cells = exact - indices // side * box / H, indices % side @ [side**2, side, 1]
    files = rng.integers(n_files, size=side**3)
    index = {"Cells/Centres": (np.indices((side,) * 3).reshape(3, -1).T + 0.5) * width}
    particles = [{} for _ in range(n_files)]
    for kind, chosen in {1: np.arange(n_coarse, len(points)), 2: np.arange(n_coarse)}.items():
        if not len(chosen):
            continue
        name, rows = f"PartType{kind}", chosen[np.argsort(cells[chosen], kind="stable")]
        counts, offsets = np.bincount(cells[rows], minlength=side**3), np.zeros(side**3, int)
        for file in range(n_files):
            own, here = rows[files[cells[rows]] == file], files == file
            offsets[here] = counts[here].cumsum() - counts[here]
            particles[file] |= {
                f"{name}/Coordinates": exact[own].round(4) % (box / H),
                f"{name}/Masses": np.full(len(own), 0.1 * kind**3 / H),
                f"{name}/Velocities": -exact[own],
                f"{name}/ParticleIDs": own,
            }
        low = np.full((side**3, 3), np.finfo(float).max)
        high = -low
        np.minimum.at(low, cells[rows], unwrapped[rows])
        np.maximum.at(high, cells[rows], unwrapped[rows])
        columns = {"Counts": counts, "Offsets": offsets}
        if layout != "first":
            columns = {"Counts": counts, "OffsetsInFile": offsets, "Files": files}
        if layout == "extents":
            columns |= {"MinPositions": low, "MaxPositions": high}
        index |= {f"Cells/{group}/{name}": values for group, values in columns.items()}
    header = {"BoxSize": [box / H] * 3, "Redshift": 0.5, "NumFilesPerSnapshot": n_files}
    groups = GROUPS | {"Header": header, "Cells/Meta-data": {"size": [width] * 3}}
    if n_files == 1:
        return write_hdf5(folder / "snap.hdf5", groups, index | particles[0])
    for file, own in enumerate(particles):
        write_hdf5(folder / f"snap.{file}.hdf5", groups, index | own)
    write_hdf5(folder / "snap.hdf5", groups | {"Header": header | {"Virtual": 1}}, index)
    with h5py.File(folder / "snap.hdf5", "a") as virtual:
        for name, sample in particles[0].items():
            ends = np.cumsum([0, *(len(own[name]) for own in particles)]).tolist()
            joined = h5py.VirtualLayout((ends[-1], *sample.shape[1:]), sample.dtype)
            for file, own in enumerate(particles):
                source = h5py.VirtualSource(f"snap.{file}.hdf5", name, own[name].shape)
                joined[ends[file] : ends[file + 1]] = source
            virtual.create_virtual_dataset(name, joined)
    return folder / "snap.0.hdf5"
