"""`--history` and `--history-out` on the command line."""

import pytest

from mock_history import write_run
from shellfish_app.cli import main
from shellfish_core import read_shells

FIT = (
    "fit snap_1.hdf5 --catalog halos.csv --min-particles 0 --workspace work --out shells.csv "
    "--n-planes 6 --n-los 32 --n-bins 64 --window 31"
)


def status(more):
    with pytest.raises(SystemExit) as stop:
        main(f"{FIT} {more}".split())
    return stop.value.code


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(write_run(tmp_path, scales=(2 / 3, 1, 1.2)))


@pytest.mark.parametrize(
    "given",
    [
        ".",
        "snap_*.hdf5",
        "snap_0.hdf5 snap_1.hdf5 snap_2.hdf5",
        "snap_2.hdf5 --history snap_0.hdf5",
    ],
)
def test_the_table_has_the_catalogs_columns_and_rows(given):
    assert not status(f"--history {given} --history-out epochs.csv")
    shells, epochs = read_shells("shells.csv"), read_shells("epochs.csv")
    assert list(epochs.drop(columns="snapshot")) == list(shells)
    assert list(epochs).index("snapshot") == list(shells).index("gamma_flags") + 1
    assert epochs.source[:3].str[:6].tolist() == ["snap_0", "snap_1", "snap_2"]
    assert epochs[epochs.redshift == 0][list(shells)].reset_index(drop=True).equals(shells)


@pytest.mark.parametrize("flag", ["--history ", "--history="])
def test_an_epoch_is_never_taken_for_the_source(flag, capsys):
    with pytest.raises(SystemExit) as stop:
        main(FIT.replace("fit", f"fit {flag}snap_0.hdf5 snap_2.hdf5").split())
    assert stop.value.code == 2
    assert "needs the snapshot that it describes" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--history-out epochs.csv", "Give other snapshots as --history"),
        ("--history snap_0.hdf5 --history-out snap_0.hdf5", "would overwrite the input"),
        ("--history . --history-out epochs.fits", "writes CSV or HDF5"),
        ("--history . --no-velocities", "follows particle IDs"),
        ("snap_0.hdf5", "unexpected extra argument"),
        ("snap_0.hdf5 --history snap_2.hdf5", "unexpected extra argument"),
    ],
)
def test_refusals(more, message, capsys):
    assert status(more) == 2
    assert message in " ".join(capsys.readouterr().err.split())
