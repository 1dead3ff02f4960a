"""Following halos through time: the links, their flags, and Γ."""

import shutil
from math import log

import numpy as np
import pandas as pd
import pytest

from mock_history import (
    COUNT,
    GAMMAS,
    IDS,
    QUICK,
    SCALES,
    at,
    center_of,
    positions_at,
    radius_of,
    rows_of,
    write_epoch,
)
from mocks import mock_halo, random_directions
from shellfish_core import InputError, load
from shellfish_core.numerics.centering import separation


def test_each_epoch_has_its_centre_mass_shell_and_gamma(run, opened):
    table = opened(run).history()
    assert table.id.tolist() == [halo for halo in IDS for _ in SCALES]
    assert (table.status == "ok").all()
    assert not table["flags"].str.contains("merger|link|larger|jump").any()
    for a in SCALES:
        for index, (halo, gamma) in enumerate(GAMMAS.items()):
            row, r200m = at(table, a).loc[halo], radius_of(COUNT * a**gamma)
            moved = separation(row[["x", "y", "z"]].to_numpy(float), center_of(index, a), 20)
            assert np.linalg.norm(moved) < 0.02 * r200m
            assert row.r200m == pytest.approx(r200m, rel=0.01)
            assert row.r_sp == pytest.approx(1.3 * r200m, rel=0.15)
    now = at(table, 1)
    assert now.gamma.tolist() == pytest.approx(list(GAMMAS.values()), abs=0.03)
    assert now.gamma_z_start.tolist() == pytest.approx([0.5] * 3)
    assert at(table, 2 / 3).gamma_z_start.tolist() == pytest.approx([1] * 3)
    assert at(table, 0.5).gamma.isna().all()


def test_an_epochs_shell_is_that_of_a_direct_fit(run, opened, tmp_path):
    simulation = opened(run / "snap_1.hdf5")
    row = simulation.history(7).iloc[0]
    place = {"center": (row.x, row.y, row.z), "r200m": row.r200m, "workspace": tmp_path / "direct"}
    direct = load(run / "snap_1.hdf5", progress=False, **place).fit(0, QUICK)
    assert (row.r_sp, row.m_sp) == pytest.approx((direct.r_sp, direct.m_sp), rel=1e-9)
    assert simulation.fit(7, snapshot=row.snapshot).r_sp == row.r_sp


def test_gamma_reaches_results_that_were_stored_before_it(run, opened):
    assert opened(None).fit_all().gamma.isna().all()
    simulation = opened(run / "snap_1.hdf5")
    shells = simulation.fit_all()
    assert shells["flags"].str.contains("low_gamma").tolist() == [False, True, False]
    assert simulation.halos.gamma.tolist() == shells.gamma.tolist()
    assert simulation.fit(8).halo.gamma == shells.gamma[1]
    # With only a later epoch, Γ and its flag go again.
    shells = opened(run / "snap_4.hdf5").fit_all()
    assert shells.gamma.isna().all()
    assert not shells["flags"].str.contains("low_gamma").any()


def test_the_catalogs_gamma_wins(run, opened, tmp_path):
    catalog = pd.read_csv(run / "halos.csv").assign(gamma=[4.5, np.nan, np.nan])
    catalog.to_csv(tmp_path / "own.csv", index=False)
    shells = opened(run / "snap_1.hdf5", catalog=tmp_path / "own.csv").fit_all()
    assert shells.gamma.tolist() == pytest.approx([4.5, 0.3, 1.2], abs=0.03)
    assert shells.gamma_z_start.isna().tolist() == [True, False, False]


def test_an_unusual_interval_is_recorded_and_told(run, opened, capsys):
    shells = opened(run / "snap_2.hdf5").fit_all()
    assert shells.gamma_z_start.tolist() == pytest.approx([0.25] * 3)
    assert "unlike the paper's" in capsys.readouterr().err


def test_doubtful_links_are_flagged_and_a_lost_halo_ends(run, opened, tmp_path):
    rng, early = np.random.default_rng(0), positions_at(0.8)
    # Two in five of the first halo's particles are a second halo; the second has not formed.
    early[rows_of(0)][rng.random(9000) < 0.4] += [0, 2, 0]
    early[rows_of(1)] = rng.uniform(0, 20, (9000, 3))
    late = positions_at(1.2)
    host = (
        center_of(2, 1.2)
        + [0.5, 0, 0]
        + rng.normal(size=(60_000, 3)) * rng.random((60_000, 1)) * 0.6
    )
    late[-60_000:] = host
    epochs = [
        write_epoch(tmp_path / f"{a}.hdf5", a, x % 20) for a, x in ((0.8, early), (1.2, late))
    ]
    table = opened([run / "snap_1.hdf5", *epochs]).history()
    assert "major_merger" in at(table, 0.8)["flags"][7]
    lost, fallen = at(table, 0.8).loc[8], at(table, 1.2).loc[IDS[2]]
    assert lost["flags"] == "lost"
    assert "scattered" in lost.status
    assert at(table, 2 / 3).index.tolist() == [7, IDS[2]]
    assert np.isnan(at(table, 1).gamma[8])
    assert fallen["flags"] == "in_larger_halo"
    assert fallen.status != "ok"
    assert np.isnan([fallen.r_sp, fallen.m200m, fallen.gamma]).all()


def test_a_halo_of_few_particles_has_a_weak_link(opened, tmp_path):
    table = opened(write_epoch(tmp_path / "early.hdf5", 0.05)).history()
    assert ["weak_link" in it for it in at(table, 0.05)["flags"][[7, 8]]] == [True, False]


def test_a_clump_in_a_larger_halos_middle_is_a_weak_link(opened, tmp_path, capsys):
    early, rng = positions_at(2 / 3), np.random.default_rng(0)
    early[-6000:] = center_of(1, 2 / 3) + random_directions(rng, 6000) * rng.random((6000, 1)) / 2
    table = opened(write_epoch(tmp_path / "early.hdf5", 2 / 3, early)).history()
    assert at(table, 1).gamma[8] < -2
    assert ["weak_link" in it for it in at(table, 2 / 3)["flags"]] == [False, True, False]
    assert "The Γ of halo 8 rests on a weak link" in capsys.readouterr().err


def test_a_catalogs_smaller_radius_makes_no_merger(run, opened, tmp_path):
    catalog = pd.read_csv(run / "halos.csv")
    catalog.assign(r200m=0.85 * catalog.r200m).to_csv(tmp_path / "small.csv", index=False)
    table = opened(run / "snap_4.hdf5", catalog=tmp_path / "small.csv").history()
    assert not table["flags"].str.contains("major_merger").any()


def test_one_more_halo_that_is_lost_does_not_condemn_the_snapshot(opened, tmp_path):
    early = positions_at(0.8)
    early[rows_of(1)] = np.random.default_rng(0).uniform(0, 20, (9000, 3))
    epoch = write_epoch(tmp_path / "early.hdf5", 0.8, early)
    opened(epoch, ids=[7])
    assert opened(epoch, ids=[7, 8]).history(8)["flags"][0] == "lost"


def test_a_distant_snapshot_of_another_run_is_doubted(opened, tmp_path, capsys):
    ids = np.random.default_rng(1).permutation(327_000)
    opened(write_epoch(tmp_path / "other.hdf5", 0.4, ids=ids))
    assert "or it is of another simulation" in " ".join(capsys.readouterr().err.split())


def test_each_halo_without_the_usual_gamma_is_told(run, opened, tmp_path, capsys):
    catalog = pd.read_csv(run / "halos.csv")
    catalog.loc[2, "r200m"] /= 1.5
    catalog.to_csv(tmp_path / "small.csv", index=False)
    early = positions_at(2 / 3)
    early[rows_of(1)] = np.random.default_rng(0).uniform(0, 20, (9000, 3))
    history = [write_epoch(tmp_path / "early.hdf5", 2 / 3, early), run / "snap_2.hdf5"]
    halos = opened(history, catalog=tmp_path / "small.csv").halos
    assert halos.gamma.tolist() == pytest.approx([1, 0.3, np.nan], abs=0.05, nan_ok=True)
    told = " ".join(capsys.readouterr().err.split())
    assert "z = 0.250 for 1 of 3 halos. That interval is unlike" in told
    assert f"No Γ for halo {IDS[2]}" in told


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"BoxSize": 30_000.0}, "another simulation.* its box"),
        ({"Omega0": 0.25}, "another simulation.* its Omega_m"),
        ({"MassTable": [0, 0.8]}, "another simulation.* its particles' mass"),
        ({"ids": np.random.default_rng(1).permutation(327_000)}, "seems to be of another"),
        ({"ids": np.arange(327_000) + 10**7}, "seems to be of another"),
        ({"ids": np.empty(0)}, "no particle IDs"),
    ],
)
def test_unusable_snapshots_are_named(opened, tmp_path, change, message):
    with pytest.raises(InputError, match=f"other.hdf5 .*{message}"):
        opened(write_epoch(tmp_path / "other.hdf5", 0.8, **change))
    assert opened(None).halos.gamma.isna().all()


def test_unusable_choices_of_epochs_are_named(run, opened, tmp_path):
    epoch, copy = run / "snap_1.hdf5", shutil.copy(run / "snap_1.hdf5", tmp_path / "copy.hdf5")
    for history, message in [
        ([epoch, epoch], "twice"),
        ([epoch, copy], "the same epoch"),
        (run / "snap_3.hdf5", "only the halos' own epoch"),
        (run / "none_*.hdf5", "names no snapshot"),
    ]:
        with pytest.raises(InputError, match=message):
            opened(history)
    with pytest.raises(InputError, match="Halo 7 has no history"):
        opened(None).history(7)


def test_each_epoch_has_its_own_scale_factor(tmp_path):
    for a in (2 / 3, 1):
        path = tmp_path / f"{a:.2f}.hdf5"
        write_epoch(path, a, a * positions_at(a), BoxSize=20_000.0 * a)
    options = {"center": center_of(0, 1), "length_unit": "pkpc/h", "workspace": tmp_path / "work"}
    simulation = load(path, history=tmp_path / "0.*.hdf5", progress=False, **options)
    assert simulation.halos.gamma[0] == pytest.approx(1, abs=0.03)


def test_gamma_of_the_coarse_box(shared_data, tmp_path):
    folder = shared_data / "coarse-box"
    catalog = pd.read_csv(folder / "halos_004.csv")
    catalog.drop(columns="gamma").to_csv(tmp_path / "halos.csv", index=False)
    options = {
        "catalog": tmp_path / "halos.csv",
        "workspace": tmp_path / "work",
        "min_particles": 0,
    }
    simulation = load(folder / "snapshot_004.hdf5", history=folder / "snapshot_001.hdf5", **options)
    assert (simulation.halos.gamma - catalog.gamma).abs().median() < 0.1


def test_gamma_of_the_gadget4_halo(shared_data, tmp_path):
    folder = shared_data / "gadget4-box/gadget4-hdf5"
    simulation = load(folder / "snapshot_019.hdf5", history=folder, workspace=tmp_path)
    links = simulation.workspace.histories.of(simulation.keys[0])
    assert (links[-1].gamma, links[-1].gamma_z_start) == pytest.approx((0.483, 0.488), abs=0.005)
    assert log(links[-1].m200m / links[0].m200m) / log(1.487824) == pytest.approx(links[-1].gamma)


@pytest.mark.parametrize("distance", [0, 0.4, 0.7])
def test_a_fall_into_any_part_of_a_larger_halo_is_flagged(opened, tmp_path, distance):
    late, count = positions_at(1.2), 30 * COUNT
    host = mock_halo(count, seed=3)
    host = radius_of(count) * (host[np.linalg.norm(host, axis=1) < 1.3] + [distance, 0, 0])
    late[-len(host) :] = center_of(1, 1.2) + host
    table = at(opened(write_epoch(tmp_path / "late.hdf5", 1.2, late % 20)).history(), 1.2)
    assert [it == "in_larger_halo" for it in table["flags"]] == [False, True, False]


def test_the_catalog_tells_of_a_doubtful_link_behind_gamma(opened, tmp_path):
    early = positions_at(2 / 3)
    early[rows_of(0)][::2] += [0, 2, 0]
    shells = opened(write_epoch(tmp_path / "early.hdf5", 2 / 3, early)).fit_all()
    assert shells.gamma_flags.tolist() == ["major_merger", "", ""]
