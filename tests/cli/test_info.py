import json

import numpy as np
import pytest

from mock_files import lattice, write_snapshot
from shellfish_app.cli import main
from shellfish_core.workspace.workspace import Workspace


@pytest.fixture
def info(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["info", *map(str, arguments)])
        return ended.value.code, *capsys.readouterr()

    return run


def test_a_snapshot_is_described_with_its_units(info, tmp_path):
    write_snapshot(tmp_path / "snap.hdf5", lattice(4, 20))
    status, out, _ = info(tmp_path / "snap.hdf5", "--json")
    facts = json.loads(out)
    assert (status, facts["n_particles"]) == (0, 64)
    assert {"format", "box_size", "redshift"} < facts.keys()
    assert "Note: Lengths are in" in info(tmp_path / "snap.hdf5")[1]


def test_what_is_unknown_is_left_out(info, tmp_path):
    np.save(tmp_path / "points.npy", lattice(4, 20))
    (tmp_path / "halos.csv").write_text("id,x,y,z,r200m\n1,1,1,1,0.5\n2,9,9,9,0.5\n")
    for name, count in (("points.npy", ("n_particles", 64)), ("halos.csv", ("n_halos", 2))):
        facts = json.loads(info(tmp_path / name, "--json")[1])
        assert count in facts.items()
        assert not {"box_size", "redshift"} & facts.keys()


def test_a_catalog_is_checked_against_the_snapshot(info, tmp_path):
    np.save(tmp_path / "points.npy", lattice(4, 20))
    (tmp_path / "halos.csv").write_text("id,x,y,z,r200m\n1,9000,1000,1000,500\n")
    files = (tmp_path / "points.npy", "--box-size", 20, "--catalog", tmp_path / "halos.csv")
    status, _, error = info(*files)
    assert status == 2
    assert "--catalog-length-unit kpc/h" in error
    status, out, _ = info(*files, "--catalog-length-unit", "kpc/h", "--json")
    assert (status, json.loads(out)["catalog"]["n_halos"]) == (0, 1)


@pytest.mark.parametrize("content", [b"", b"\x00\xff" * 300, b"just some words\n", None])
def test_an_unknown_or_missing_file_is_named(info, tmp_path, content):
    if content is not None:
        (tmp_path / "mystery").write_bytes(content)
    status, out, error = info(tmp_path / "mystery")
    assert (status, out) == (2, "")
    assert "mystery" in error


def test_every_public_file_gives_facts_or_a_cause(info, shared_data):
    refused = {}
    for path in sorted((shared_data / "public").glob("*/**/*.*")):
        status, out, error = info(path, "--json")
        if status:
            refused[path.name] = error
        else:
            assert json.loads(out).keys() & {"n_particles", "n_halos"}
    assert "no dark matter" in refused.pop("snapshot_uniform.hdf5")
    assert "no dark matter" in refused.pop("pot_acc.format2.gadget2")
    assert "lists no halos" in refused.pop("fof_subhalo_tab_099.1.hdf5")
    assert list(refused) == ["tiny.param"]


def test_a_catalog_beside_a_workspace_is_said_to_be_unchecked(info, tmp_path):
    Workspace(tmp_path / "run")
    (tmp_path / "halos.csv").write_text("id,x,y,z\n")
    status, out, _ = info(tmp_path / "run", "--catalog", tmp_path / "halos.csv")
    assert (status, "--catalog is not checked" in out) == (0, True)


def test_a_folder_of_folders_is_answered_with_their_names(info, tmp_path):
    (tmp_path / "snapdir_019").mkdir()
    (tmp_path / "README.txt").write_text("What these files are.\n")
    status, _, error = info(tmp_path)
    assert (status, "such as snapdir_019" in error) == (2, True)
