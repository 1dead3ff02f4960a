"""The share of a snapshot's bytes that is read to cut out one halo of 100 million particles.

The box is tiled from the gadget4-box sample, and is written in GADGET-4's layout and in SWIFT's.
Each request runs in a new process, and the operating system counts its bytes. With --released, a
checkout of that release makes the same requests, and must store the same particles.
It runs on Linux only, and needs 5 GB of scratch space, which is freed at the end.
"""

import argparse
import sys
from collections.abc import Iterator
from hashlib import sha256
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import h5py
import numpy as np
import pandas as pd
from extraction import PARTICLES, SAMPLE, SIDE, in_new_process, tile

CELLS_PER_TILE = 4
# SWIFT writes chunks of this many rows with a checksum, so HDF5 reads each chunk whole.
SWIFT_CHUNK = 2**20
# The second halo of the sample, in two tiles inside the box and in one at its corner.
REQUESTS = (219, 292, 0)


def write_swift(sample: Path, folder: Path, side: int, n_particles: int) -> None:
    """Write the box that `tile` writes, sorted into cells, in Mpc and with SWIFT's types."""
    with h5py.File(sample / "snapshot_019.hdf5") as source:
        header, h = dict(source["Header"].attrs), source["Parameters"].attrs["HubbleParam"]
        count, per_tile = len(source["PartType1/Coordinates"]), -(-n_particles // side**3)
        rows = np.sort(np.random.default_rng(0).choice(count, per_tile, replace=False))
        points, velocities, ids = (
            source["PartType1"][name][:][rows]
            for name in ("Coordinates", "Velocities", "ParticleIDs")
        )
    length, mass = header["BoxSize"] / h, header["MassTable"][1] * count / per_tile / h
    points, width, total = points.astype(float) / h, length / CELLS_PER_TILE, per_tile * side**3
    places = (points // width).astype(int).clip(max=CELLS_PER_TILE - 1)
    members = {
        place: np.flatnonzero((places == place).all(axis=1))
        for place in product(range(CELLS_PER_TILE), repeat=3)
    }
    cells = np.indices((side * CELLS_PER_TILE,) * 3).reshape(3, -1).T
    counts, corners = [], []
    with h5py.File(folder / "box.hdf5", "w", rdcc_nbytes=2**26) as box:
        columns = {"Coordinates": "3f8", "Velocities": "3f4", "ParticleIDs": "u8", "Masses": "f4"}
        for name, kind in zip(columns, map(np.dtype, columns.values()), strict=True):
            shape, chunks = (total, *kind.shape), (min(SWIFT_CHUNK, total), *kind.shape)
            box.create_dataset(
                f"PartType1/{name}", shape, kind.base, chunks=chunks, fletcher32=True
            )
        datasets = [box["PartType1"][name] for name in columns]
        for slab in np.split(cells, side * CELLS_PER_TILE):
            start, own = sum(counts), [members[tuple(it)] for it in slab % CELLS_PER_TILE]
            tiles = slab // CELLS_PER_TILE
            moved = [points[it] + length * at for it, at in zip(own, tiles, strict=True)]
            counts += map(len, own)
            corners += [(it.min(axis=0), it.max(axis=0)) for it in moved]
            numbers = np.repeat(tiles @ [side**2, side, 1], list(map(len, own)))
            chosen = np.concatenate(own)
            values = np.vstack(moved), velocities[chosen], ids[chosen] + numbers * count
            for dataset, part in zip(datasets, (*values, np.full(len(chosen), mass)), strict=True):
                dataset[start : start + len(chosen)] = part.astype(dataset.dtype)
        index = {"Counts": counts, "OffsetsInFile": np.cumsum(counts) - counts}
        index |= zip(("MinPositions", "MaxPositions"), np.swapaxes(corners, 0, 1), strict=True)
        for name, column in index.items():
            box[f"Cells/{name}/PartType1"] = column
        box["Cells/Centres"] = (cells + 0.5) * width
        for group, facts in {
            "Cells/Meta-data": {"size": [width] * 3},
            "Header": {"BoxSize": [side * length] * 3, "Redshift": 0.0},
            "Cosmology": {"h": h, "Omega_m": 0.3, "Omega_b": 0.045},
            "Units": {
                "Unit length in cgs (U_L)": 3.08567758e24,
                "Unit mass in cgs (U_M)": 1.98841e43,
                "Unit time in cgs (U_t)": 3.08567758e19,
            },
        }.items():
            box.create_group(group).attrs.update(facts)


def bytes_read() -> int:
    return int(Path("/proc/self/io").read_text().split()[1])


def request(
    checkout: Path, sample: Path, folder: Path, workspace: Path, halo: int
) -> tuple[int, float, str]:
    """Load one halo. Give the bytes read, the CPU seconds, and a hash of its particles."""
    sys.path.insert(0, str(checkout))
    from shellfish_core import load

    # Reading the program and its kernels is a fixed cost of a process, so pay it first.
    with TemporaryDirectory() as scratch:
        catalog = sample / "fof_subhalo_tab_019.hdf5"
        snapshot = sample / "snapshot_019.hdf5"
        load(snapshot, catalog=catalog, workspace=scratch, ids=[1], progress=False)
    before, start = bytes_read(), process_time()
    options = {"catalog": folder / "next.csv", "workspace": workspace, "progress": False}
    simulation = load(folder / "box.hdf5", ids=[halo], **options)
    read, seconds = bytes_read() - before, process_time() - start
    return read, seconds, sha256(b"".join(map(bytes, simulation.particles(halo)))).hexdigest()


def measure(sample: Path, folder: Path, released: Path | None) -> Iterator[dict[str, object]]:
    size, ours = (folder / "box.hdf5").stat().st_size, Path(__file__).resolve().parents[1]
    with TemporaryDirectory(dir=folder) as scratch:
        for number, halo in enumerate(REQUESTS, 1):
            read, seconds, particles = in_new_process(
                request, ours, sample, folder, Path(scratch, "ours"), halo
            )
            row = {"file GB": size / 1e9, "request": number, "% read": 100 * read / size}
            row["CPU s"] = seconds
            if released:
                read, seconds, theirs = in_new_process(
                    request, released.resolve(), sample, folder, Path(scratch, "theirs"), halo
                )
                if particles != theirs:
                    sys.exit(f"The two versions store different particles for halo {halo}.")
                row |= {"% read before": 100 * read / size, "CPU s before": seconds}
            yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=Path, default=SAMPLE, help="folder of the sample")
    parser.add_argument("--scratch", type=Path, help="folder on a disk for the tiled box")
    parser.add_argument("--released", type=Path, help="a checkout of commit 66cbe85")
    arguments, rows = parser.parse_args(), []
    with TemporaryDirectory(dir=arguments.scratch) as scratch:
        # The second file replaces the first, and keeps its catalog.
        for layout, write in {"GADGET-4": tile, "SWIFT": write_swift}.items():
            write(arguments.sample, Path(scratch), SIDE, PARTICLES)
            found = measure(arguments.sample, Path(scratch), arguments.released)
            rows += ({"layout": layout} | row for row in found)
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
