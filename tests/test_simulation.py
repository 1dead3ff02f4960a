from dataclasses import fields, replace

import h5py
import numpy as np
import pandas as pd
import pytest

import shellfish_core
from mock_box import write_box
from shellfish_app.cli import main
from shellfish_core import InputError, Params, find_shell, load, population_table, read_shells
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
    assert len(demo.halos) == 38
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
        ({"catalog": np.ones((2, 3))}, "catalog must be a path"),
        ({"catalog": pd.DataFrame()}, "lists no halos"),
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


def test_keywords_change_only_the_parameters_that_they_name(box):
    simulation = box(n_planes=8, n_los=64)
    table = simulation.fit_all(estimator="grid")
    assert set(table.n_planes) == {8}
    assert table.r_kernel.tolist() == [0.4, 0.33]
    assert simulation.fit(1, estimator="grid").r_sp == table.r_sp[1]
    simulation.judge(1, "good", eta=8)
    assert (simulation.verdict(1, eta=8), simulation.verdict(1)) == ("good", "")
    assert simulation.fit_all(eta=8).verdict.tolist() == ["", "good"]
    with pytest.raises(InputError, match=r"no parameter r_kernal\. Did you mean r_kernel"):
        simulation.fit(1, r_kernal=0.3)


def test_keywords_keep_the_rest_of_a_repair(box):
    simulation = box()
    simulation.workspace.settings.save(None, QUICK)
    simulation.workspace.settings.save(simulation.keys[1], replace(QUICK, window=61))
    table = simulation.fit_all(eta=8)
    assert (table.eta.tolist(), table.window.tolist()) == ([8, 8], [121, 61])


def test_a_small_halo_warns_only_of_a_kernel_that_nobody_chose(box, recwarn):
    simulation, unchosen = box(), Params(n_planes=8, n_los=64)
    arrays = simulation.particles(1).positions, simulation.fit(1, QUICK).shell.center, 0.48
    for call in (
        lambda *params, **more: simulation.fit(1, *params, **more),
        lambda *params, **more: simulation.judge(1, "good", *params, **more),
        lambda params, **more: find_shell(*arrays, params=params, **more),
        simulation.fit_all,
    ):
        call(unchosen, r_kernel=0.2)
        call(replace(unchosen, r_kernel="auto"))
        assert not recwarn
        call(unchosen, eta=8)
        warning = recwarn.pop(UserWarning)
        assert ("r_kernel was left at 0.2" in str(warning.message), warning.filename) == (
            True,
            __file__,
        )


def test_a_subset_is_fitted_alone_and_in_the_order_asked(box):
    simulation = box(params=QUICK, min_particles=1000)
    assert simulation.fit_all(ids=[2, 0]).id.tolist() == [2, 0]
    assert simulation.workspace.table_under(simulation.settings).r_sp.count() == 2
    assert simulation.fit_all(ids=simulation.halos.query("n200m > 5000")).id.tolist() == [1]
    assert simulation.fit_all(ids=np.int64(2)).id.tolist() == [2]
    for ids, cause in (([9], "no halo 9"), ([], "names no halo"), (["1"], "as a number")):
        with pytest.raises(InputError, match=cause):
            simulation.fit_all(ids=ids)


def test_a_dataframe_serves_as_the_catalog(box, tmp_path):
    expected = box().fit_all(QUICK)
    halos = pd.read_csv(tmp_path / "data" / "halos.csv", float_precision="round_trip")
    found = box(catalog=halos.set_index("id").iloc[1:], workspace=None).fit_all(QUICK)
    assert found[["id", "r_sp"]].to_numpy().tolist() == [[1, expected.r_sp[1]]]
    unnamed = box(catalog=halos.drop(columns="id").iloc[1:], workspace=tmp_path / "other")
    assert unnamed.halos.id.tolist() == [1]


def test_a_table_of_fits_has_their_halos_ids(box):
    simulation = box(params=QUICK, min_particles=1000)
    table = population_table([simulation.fit(2), simulation.fit(1)])
    assert (table.id.tolist(), table.snapshot.tolist()) == ([2, 1], ["snap", "snap"])


def test_the_universe_and_the_version_are_known_and_recorded(box):
    simulation = box(params=QUICK, hubble=0.7)
    assert (simulation.cosmology.omega_m, simulation.box_size) == (0.3, 20)
    row, fit = simulation.fit_all().iloc[1], simulation.fit(1)
    assert (row.omega_m0, row.h, row.box_size) == (0.3, 0.7, 20)
    assert row.program_version == shellfish_core.__version__
    assert (fit.r_sp_err_total, fit.m_sp_err_total) == (row.r_sp_err_total, row.m_sp_err_total)
    assert fit.r_sp_err_total > fit.r_sp_err


def test_what_the_demos_boxes_do_not_share_is_nan():
    demo = load(progress=False)
    assert (demo.cosmology.h, np.isnan([demo.cosmology.n_s, demo.box_size]).all()) == (0.7, True)
    assert load(ids=[2000], progress=False).box_size == 10


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_snapshot_that_h5py_has_open_is_read(box, tmp_path, mode):
    with h5py.File(tmp_path / "data" / "snap.hdf5", mode):
        assert box().halos.id.tolist() == [0, 1]


def test_help_lists_the_options():
    assert all(f"\n{name}\n" in load.__doc__ for name in ("catalog", "min_particles", "eta"))
    assert (
        "--" not in load.__doc__.partition("Other Parameters\n----------------")[2].split("\n\n")[0]
    )
