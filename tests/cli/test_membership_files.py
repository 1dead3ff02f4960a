from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from mock_files import write_snapshot
from mocks import mock_halo
from shellfish_app.cli import main
from shellfish_core import Shell
from shellfish_core.numerics.centering import separation

BIG = 2**63 + 1
CENTERS = np.array([[0.2, 19.9, 10], [19.4, 19.9, 10]])
FIT = "--out out.csv --n-planes 12 --min-particles 5000 --workspace ws"


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))

    def run(command, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["fit", *command.split()])
        printed = capsys.readouterr().err
        assert stop.value.code == status, printed
        return printed

    return run


def write_pair(with_ids=True):
    """Two halos that overlap across the box's edge, among 400 too small to be cut out."""
    first, second = mock_halo(20_000, edge=1.3), mock_halo(15_000, edge=1.3, seed=1)
    positions = np.vstack([CENTERS[0] + 0.5 * first, CENTERS[1] + 0.45 * second]) % 20
    ids = np.arange(len(positions), dtype=np.uint64) + np.uint64(BIG)
    write_snapshot("snap.hdf5", positions, {"ParticleIDs": ids} if with_ids else {})
    small = (CENTERS[0] + np.random.default_rng(0).uniform(-1.5, 1, (400, 3))) % 20
    halos = pd.DataFrame(np.vstack([CENTERS, small]), columns=list("xyz"))
    halos = halos.assign(r200m=[0.5, 0.45] + [0.02] * 400, m200m=[2e13, 1.5e13] + [1e9] * 400)
    halos.assign(id=ids[: len(halos)]).to_csv("halos.csv", index=False)
    return positions, ids, halos


def test_files_equal_brute_force_without_the_sources(fit):
    positions, ids, halos = write_pair()
    fit(f"snap.hdf5 --catalog halos.csv {FIT}")
    # A second snapshot has the same places and IDs, and must stay apart from the first.
    with h5py.File(Path("snap.hdf5").rename("twin.hdf5"), "a") as file:
        for center in CENTERS:
            innermost = np.linalg.norm(separation(positions, center, 20), axis=1).argmin()
            file["PartType1/Coordinates"][innermost, 1] += 1e-3
    fit(f"twin.hdf5 --catalog halos.csv {FIT}")
    Path("twin.hdf5").unlink()
    Path("halos.csv").unlink()
    fit(f"ws {FIT} --parents-out p.csv --overlaps-out o.csv --particles-out ids.h5 --near 0.1")

    rows = pd.read_csv("out.csv")[:2]
    series = rows.filter(regex=r"^c\d").to_numpy()
    shells = [Shell(terms, center, 20) for terms, center in zip(series, CENTERS, strict=True)]
    places, expected = halos[list("xyz")].to_numpy(), {}
    for host in (1, 0):
        distances = np.linalg.norm(separation(places, CENTERS[host], 20), axis=1)
        for row in np.flatnonzero(shells[host].contains(places) & (halos.index > host)):
            expected[BIG + int(row)] = (BIG + host, int(distances[row] > halos.r200m[host]))
    assert len(set(expected.values())) == 4
    assert (shells[0].contains(places) & shells[1].contains(places)).any()
    parents = pd.read_csv("p.csv")
    for name in ("snap", "twin"):
        own = parents[parents.snapshot == name]
        assert {row.id: (row.parent_id, row.outside_r200m) for row in own.itertuples()} == expected

    overlaps = pd.read_csv("o.csv")
    assert overlaps.snapshot.tolist() == ["snap", "twin"]
    assert overlaps.other_id.tolist() == [BIG + 1] * 2
    np.testing.assert_allclose(overlaps.distance, 0.8)

    offsets = separation(positions, CENTERS[0], 20)
    heights = np.linalg.norm(offsets, axis=1) - shells[0].radius(offsets)
    with h5py.File("ids.h5") as file:
        np.testing.assert_array_equal(file[f"snap/{BIG}/inside"], ids[heights < 0])
        np.testing.assert_array_equal(file[f"snap/{BIG}/near"], ids[abs(heights) <= 0.05])


def test_missing_ids_are_refused_before_any_fit(fit):
    write_pair(with_ids=False)
    assert "no particle IDs" in fit(f"snap.hdf5 --catalog halos.csv {FIT} --particles-out i.h5", 2)
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--near 0.1", "needs --particles-out"),
        ("--near nan --particles-out i.h5", "positive"),
        ("--particles-out i.csv", "HDF5"),
        ("--parents-out p.hdf5", "CSV"),
        ("--overlaps-out out.csv", "different files"),
        ("--parents-out nowhere/p.csv", "Cannot write"),
    ],
)
def test_outputs_are_checked_first(fit, flags, message):
    assert message in fit(f"{FIT} {flags}", 2)
    assert not Path("ws").exists()


def test_the_demo_says_that_its_ids_are_a_sample(fit):
    printed = fit("--ids 11 --n-planes 12 --out out.csv --parents-out p.csv --particles-out i.h5")
    assert "Only a sample" in printed
    assert "No catalog is stored" in printed
    assert "parent_id" in pd.read_csv("p.csv")
