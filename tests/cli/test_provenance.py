"""A row of the catalog is enough to make it again, and a full disk gets one message."""

import json
import resource
import shlex
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

from mock_box import write_box
from shellfish_app.cli import main
from shellfish_core import InputError, Params, load, read_shells
from shellfish_core.interface.options import flag
from shellfish_core.io.catalogs import read_catalog
from shellfish_core.workspace.settings import Settings

QUICK = {"n_planes": 6, "n_los": 32, "n_bins": 64, "window": 31, "r_kernel": 0.3}


def fit(*words):
    with pytest.raises(SystemExit) as stop:
        main(["fit", *map(str, words)])
    assert not stop.value.code


@pytest.fixture
def box(tmp_path, monkeypatch):
    write_box(tmp_path, counts=(1500, 2500, 1000))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("out", ["shells.csv", "shells.hdf5"])
def test_each_row_makes_itself_again_whatever_its_order(box, out):
    own = QUICK | {"order": 2, "eta": 7.5, "seed": 2**60 + 1}
    halos = [{"snapshot": "snap", "id": "1", "params": own}]
    settings = {"format": "shellfish-settings", "version": "1", "params": QUICK, "halos": halos}
    (box / "s.json").write_text(json.dumps(settings))
    words = "snap.hdf5 --catalog halos.csv --sigma8 0.8 --min-particles 0 --settings s.json"
    fit(*words.split(), "--workspace", "first", "--out", out)
    table = read_shells(out)
    assert table.own_settings.tolist() == [0, 1, 0]
    assert set(table.source) == {"snap.hdf5 --catalog halos.csv --sigma8 0.8"}
    for row in table.to_dict("records")[:2]:
        params = Params(**{spec.name: row[spec.name] for spec in fields(Params)})
        flags = [word for name, value in vars(params).items() for word in (flag(name), value)]
        words = [*shlex.split(row["source"]), "--ids", row["id"], *flags]
        fit(*words, "--workspace", "second", "--out", "again.csv")
        assert read_shells("again.csv").r_sp[0] == row["r_sp"]

        order, (x, y, z) = params.order, (0.48, 0.6, 0.64)
        terms = np.ndindex(2, order, order)
        radius = sum(row[f"c{n}"] * x**i * y**j * z**k for n, (k, j, i) in enumerate(terms))
        shell = load("second", progress=False).fit(row["id"], params).shell
        assert radius == pytest.approx(shell.radius(np.array([[x, y, z]]))[0])


def test_a_settings_version_that_is_no_number_is_named(tmp_path):
    (tmp_path / "s.json").write_text('{"format": "shellfish-settings", "version": "one"}')
    with pytest.raises(InputError, match="version is 'one'"):
        Settings.from_file(tmp_path / "s.json")


@pytest.mark.parametrize("count", [20, 20_000])
def test_hdf5_on_a_full_disk_gives_one_message(tmp_path, count):
    code = f"""
import sys, pathlib
from shellfish_core.errors import InputError
from shellfish_core.io.tables import as_columns, write_hdf5
rows = [{{f"c{{n}}": n / 3 if n % 9 else "text" * n for n in range(60)}}] * {count}
try:
    write_hdf5(pathlib.Path("t.hdf5"), as_columns(rows), {{}})
except InputError as error:
    sys.exit(str(error))"""
    (tmp_path / "t.hdf5").write_text("old")
    run = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (12288, 12288)),
    )
    assert (run.returncode, run.stderr) == (1, "Cannot write t.hdf5: File too large.\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("before", [0, 30_000])
def test_an_endless_row_is_refused_with_the_limit(tmp_path, before):
    path = tmp_path / "halos.csv"
    path.write_text("id,x,y,z,r200m\n" + "1,2,3,4,0.5\n" * before + "1," * 3_000_000)
    with pytest.raises(InputError, match=f"line {before + 2}: .* 1,000,000 characters"):
        read_catalog(path)
