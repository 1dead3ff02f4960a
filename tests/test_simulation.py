from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

from mock_box import write_box
from shellfish_app.cli import main
from shellfish_core import InputError, Params, find_shell, load, read_shells
from shellfish_core.interface.options import as_flags, as_keywords

QUICK = Params(n_planes=8, n_los=64, r_kernel=0.3)


@pytest.fixture
def box(tmp_path):
    snapshot, catalog = write_box(tmp_path / "data")
    options = {"catalog": str(catalog), "workspace": tmp_path / "run", "min_particles": 3000}
    return lambda **more: load(str(snapshot), **options | more)


@pytest.mark.parametrize("name", ["out.csv", "out.hdf5"])
def test_python_and_the_command_line_give_one_catalog(box, tmp_path, name):
    table, data = box().fit_all(QUICK), tmp_path / "data"
    command = (
        f"fit {data}/snap.hdf5 --catalog {data}/halos.csv --min-particles 3000 --n-planes 8 "
        f"--n-los 64 --r-kernel 0.3 --workspace {tmp_path}/other --out {tmp_path / name}"
    )
    with pytest.raises(SystemExit, match="0"):
        main(command.split())
    assert table.status.tolist() == ["ok", "ok"]
    pd.testing.assert_frame_equal(read_shells(tmp_path / name), table, check_exact=True)


def test_a_fit_equals_its_row_and_find_shell_on_its_particles(box):
    simulation = box(params=replace(QUICK, n_los=32), n_los=64)
    halo, fit = simulation.halos.iloc[1], simulation.fit(1)
    assert (fit.params, fit.r_sp) == (QUICK, simulation.fit_all().r_sp[1])
    positions, masses, velocities, ids = simulation.particles(1)
    assert len(positions) == len(velocities) == len(np.unique(ids))
    direct = find_shell(positions, halo[["x", "y", "z"]], halo.r200m, masses, params=QUICK)
    assert (direct.r_sp, direct.m_sp) == pytest.approx((fit.r_sp, fit.m_sp), rel=1e-5)


def test_a_wider_fit_reads_further_by_itself(box, tmp_path):
    write_box(tmp_path / "data", field=200_000)
    assert box().fit(0, replace(QUICK, r_max=4)).halo.reach == pytest.approx(4.3)


def test_a_workspace_gives_all_its_halos_without_its_snapshot(box, tmp_path):
    halos = box(ids=np.array([2, 0])).halos
    (tmp_path / "data" / "snap.hdf5").unlink()
    assert halos.id.tolist() == [0, 2]
    pd.testing.assert_frame_equal(load(tmp_path / "run").halos, halos)
    assert load(tmp_path / "run", min_particles=3000).halos.id.tolist() == [0]


def test_the_demo_prints_itself_and_asks_which_snapshot():
    demo = load()
    assert len(demo.halos) == 31
    assert "12 halos" in str(demo)
    assert "<td" in demo._repr_html_()
    with pytest.raises(InputError, match=r"snapshot='z0.0' or snapshot='z0.5'"):
        demo.fit(4)
    assert demo.fit(4, QUICK, snapshot="z0.5").halo.redshift == pytest.approx(0.5)


def test_progress_is_shown_in_keywords_unless_declined(box, capsys):
    box()
    printed = capsys.readouterr().err
    assert "Storing halos: 3 of 3" in printed
    assert "(min_particles)" in printed
    box(progress=False).fit_all(QUICK)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_particles": 10**6}, r"\(min_particles\)"),
        ({"min_particle": 5}, "Did you mean min_particles"),
        ({"min_particles": 2.5}, "min_particles must be a whole number"),
        ({"subhalos": "no"}, "subhalos must be True or False"),
        ({"redshift": "late"}, "redshift must be a number"),
        ({"catalog": pd.DataFrame()}, "catalog must be a path"),
        ({"catalog": "~no-such-user.csv"}, "~no-such-user.csv"),
        ({"ids": np.array([True, False])}, "ids must be whole numbers"),
        ({"h": 0.7}, "Did you mean hubble"),
        ({"ids": []}, "ids must be whole numbers"),
        ({"r_kernel": 7}, "r_kernel must be"),
        ({"catalog_length_unit": "Gly"}, "Gly"),
        ({"center": (1, 2, 3)}, "either catalog or center"),
    ],
)
def test_errors_name_keywords(box, options, cause):
    with pytest.raises(InputError, match=cause) as error:
        box(**options)
    assert " --" not in str(error.value)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("give --length-unit kpc/h.", "give length_unit='kpc/h'."),
        ("as in --mass-unit '1e10 Msun/h', or", "as in mass_unit='1e10 Msun/h', or"),
        ("--omega-m 0.3, --hubble 0.7.", "omega_m=0.3, hubble=0.7."),
        ("give --columns id=0,x=1.", "give columns='id=0,x=1'."),
        ("(--min-mass) in run--2/a.csv", "(min_mass) in run--2/a.csv"),
    ],
)
def test_flags_are_spelled_as_keywords(flags, keywords):
    assert as_keywords(flags) == keywords


@pytest.mark.parametrize("name", [spec.name for spec in fields(Params)])
def test_parameters_are_spelled_as_flags(name):
    with pytest.raises(InputError) as error:
        Params(**{name: -1})
    assert as_flags(error.value).startswith(f"--{name.replace('_', '-')} must be")


def test_a_verdict_belongs_to_one_shell_and_reaches_the_catalog(tmp_path):
    params = Params(r_kernel="auto", n_planes=6)
    demo = load(workspace=tmp_path, ids=[1075], params=params, progress=False)
    demo.judge(1075, "failed")
    assert (demo.verdict(1075), demo.verdict(1075, Params())) == ("failed", "")
    assert demo.fit_all()["verdict"].tolist() == ["failed"]
    demo.judge(1075, "")
    assert demo.verdict(1075) == ""
    with pytest.raises(InputError, match="good, failed, unsure"):
        demo.judge(1075, "fine")
