"""What users stored with any release opens whole."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from released.compare import (
    SOURCE,
    about,
    assert_same_table,
    assert_same_value,
    change_database,
    rows_of,
)
from released.fixtures import CLOSE
from released.observe import FIT_ALL, shellfish
from shellfish_core import InputError, Shell, load, read_shells
from shellfish_core.workspace import database as storage

pytestmark = pytest.mark.usefixtures("home")
REVIEW_COLUMNS = ("verdict", "common_verdict", "note", "r_start", "r_end")
VERDICTS = {
    "v1": ["good", "failed", "", "unsure (out of date)"],
    "v2": ["good", "good", "unsure", "unsure (out of date)", ""],
}


def own_settings(text):
    return {(it["snapshot"], it["id"]): it["params"] for it in json.loads(text)["halos"]}


@pytest.mark.parametrize("results", ["stored", "fitted again from the cut-outs"])
def test_workspace_gives_every_output_without_its_sources(release, results):
    shutil.rmtree("source")
    if results != "stored":
        change_database("DELETE FROM results")
    shellfish(FIT_ALL.format("."))

    for name in ("shells.csv", "parents.csv", "overlaps.csv"):
        assert_same_table(release, name, name)
    for name in ("shell.txt", "stats.txt"):
        assert np.loadtxt(name) == pytest.approx(np.loadtxt(f"outputs/{name}"), **CLOSE)
    with h5py.File("particles.hdf5") as new, h5py.File("outputs/particles.hdf5") as old:
        assert (new.attrs["format"], new.attrs["near"]) == (old.attrs["format"], 0.1)
        assert set(new["snap"]) == set(old["snap"])
        for number, then in old["snap"].items():
            now = new["snap"][number]
            assert dict(then.attrs).items() <= dict(now.attrs).items()
            for name in ("inside", "near"):
                np.testing.assert_array_equal(now[name], then[name])


def test_hdf5_catalog_keeps_its_layout_and_the_reviews(release):
    shellfish("fit workspace --min-particles 500 --out shells.hdf5")
    with h5py.File("shells.hdf5") as new, h5py.File("outputs/shells.hdf5") as old:
        assert list(new["/"])[: len(old)] == release.interface["columns"]["shells.hdf5"]
        assert set(old.attrs) <= set(new.attrs)
        assert new.attrs["format"] == old.attrs["format"]
        assert json.loads(old.attrs["params"]).items() <= json.loads(new.attrs["params"]).items()
        assert new.attrs["version"] == old.attrs["version"]
        now, then = (own_settings(it.attrs["settings"]) for it in (new, old))
        assert now.keys() == then.keys()
        for halo, params in then.items():
            assert params.items() <= now[halo].items(), halo
        for name, column in old.items():
            assert new[name].dtype.kind == column.dtype.kind, name
            both = (it.asstr() if it.dtype.kind == "O" else it for it in (new[name], column))
            for halo, now, then in zip(old["id"], *(it[:].tolist() for it in both), strict=True):
                assert_same_value(release, halo, name, now, then)
        assert list(new["note"].asstr()) == [it["note"] for it in release.stored["reviews"]]
        assert list(new["verdict"].asstr()) == VERDICTS[release.name]


def test_verdict_remembers_the_parameters_that_it_judged():
    flags = "--n-planes 12 --n-los 64 --r-kernel 0.35 --eta 20"
    shellfish(f"fit workspace --ids 7,30 {flags} --out new.csv")
    assert [row["verdict"] for row in rows_of("new.csv")] == ["good (out of date)", "unsure"]


def test_unchanged_source_finds_its_import_and_reviews(release):
    shellfish(f"fit {SOURCE} --workspace workspace --out new.csv")
    assert_same_table(release, "new.csv", "shells.csv")
    assert json.loads(shellfish("info workspace --json"))["snapshots"] == ["snap"]


def test_settings_file_gives_the_same_shells_in_a_new_workspace(release):
    flags = "--settings outputs/settings.json --history source/early.hdf5"
    shellfish(f"fit {SOURCE} --workspace new {flags} --out new.csv")
    assert_same_table(release, "new.csv", "shells.csv", without=REVIEW_COLUMNS)


@pytest.mark.parametrize("name", ["workspace", "source/snap.hdf5", "source/halos.csv"])
def test_info_tells_the_same_facts(release, name):
    if release.stored["info"][name].get("n_fitted"):
        # The results of an earlier revision count once they have been made again.
        shellfish("fit workspace --min-particles 500 --out new.csv")
    now = json.loads(shellfish(f"info {name} --json"))
    for key, then in release.stored["info"][name].items():
        if key in {"notes", "warnings"}:
            assert isinstance(now[key], list)
        else:
            assert now[key] == about(then), key


@pytest.mark.parametrize("name", ["shells.csv", "shells.hdf5"])
def test_stored_catalog_rebuilds_the_shell_of_the_stored_particles(release, name):
    table, reviews = read_shells(f"outputs/{name}"), release.stored["reviews"]
    assert list(map(str, table["id"])) == [review["id"] for review in reviews]
    assert table["note"].iloc[0] == reviews[0]["note"]
    row = table.iloc[0]
    shell = Shell([row[f"c{n}"] for n in range(18)], [row[axis] for axis in "xyz"], 20)
    assert shell.r_sp == pytest.approx(row["r_sp"])
    with h5py.File("source/snap.hdf5") as snapshot, h5py.File("outputs/particles.hdf5") as stored:
        inside = shell.contains(snapshot["PartType1/Coordinates"][:].astype(float) / 1000)
        ids = snapshot["PartType1/ParticleIDs"][:][inside]
        np.testing.assert_array_equal(np.sort(ids), stored["snap/7/inside"])


def test_work_follows_a_source_that_was_moved_before_the_upgrade(release):
    shutil.move("source", "restored")
    shellfish(f"fit {SOURCE.replace('source/', 'restored/')} --workspace workspace --out new.csv")
    assert_same_table(release, "new.csv", "shells.csv")
    assert json.loads(shellfish("info workspace --json"))["n_halos"] == len(rows_of("new.csv"))


def test_clean_packs_the_old_files_and_changes_no_output(release):
    shutil.rmtree("source")
    change_database("DELETE FROM results")
    shellfish("workspace clean workspace")
    assert not list(Path("workspace").rglob("*.hdf5"))
    shellfish(FIT_ALL.format("."))
    assert_same_table(release, "shells.csv", "shells.csv")


def test_a_failed_upgrade_leaves_the_file_as_it_was(monkeypatch):
    before = Path("workspace/workspace.sqlite").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(storage, "MIGRATIONS", [*storage.MIGRATIONS, ("no such statement",)])
        with pytest.raises(InputError):
            load("workspace")
    shellfish("workspace list workspace")
    assert Path("workspace/workspace.sqlite").read_bytes() == before
