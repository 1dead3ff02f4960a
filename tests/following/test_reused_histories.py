"""Tracks and histories stay with the halos that a change of files leaves as they were."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

from mock_history import IDS, center_of
from shellfish_core.workspace.cleaning import clean
from shellfish_core.workspace.inventory import disk_use
from shellfish_core.workspace.track_files import tracked_halos

pytestmark = pytest.mark.usefixtures("blind_hash")


def move_second_halo(catalog, shift):
    table = pd.read_csv(catalog)
    table.assign(x=table.x + np.array([0, shift, 0])).to_csv(catalog, index=False)


def test_a_corrected_catalog_keeps_the_other_halos_tracks_and_histories(
    run, opened, tmp_path, passes
):
    catalog, epoch = shutil.copy(run / "halos.csv", tmp_path), run / "snap_1.hdf5"
    first = opened(epoch, track=epoch, catalog=catalog)
    first.judge(7, "failed", snapshot=first.history(7).snapshot[0])
    history, size = first.history(7), disk_use(first.workspace.root)[1]
    for _ in range(2):
        move_second_halo(catalog, 0.002)
        second = opened(None, catalog=catalog)
    assert disk_use(first.workspace.root)[1] < 1.4 * size
    clean(second.workspace)
    pd.testing.assert_frame_equal(
        second.history(7).drop(columns="snapshot"), history.drop(columns="snapshot")
    )
    assert second.halos.gamma.isna().tolist() == [False, True, False]
    assert [key.id for key in tracked_halos(second.workspace)] == [IDS[0], IDS[2]]
    np.testing.assert_array_equal(second.tracks(7).offsets, first.tracks(7).offsets)
    passes.clear()
    opened(epoch, catalog=catalog, ids=[7])
    assert passes == []
    assert opened(epoch, catalog=catalog).halos.gamma.notna().all()


def test_a_verdict_on_an_epoch_follows_back_to_the_earlier_catalog(run, opened, tmp_path):
    catalog = shutil.copy(run / "halos.csv", tmp_path)
    opened(run / "snap_1.hdf5", catalog=catalog)
    move_second_halo(catalog, 0.002)
    second = opened(None, catalog=catalog)
    second.judge(7, "failed", snapshot=second.history(7).snapshot[0])
    shutil.copy(run / "halos.csv", tmp_path)
    assert opened(None, catalog=catalog).history(7).verdict.tolist() == ["failed", ""]


def test_a_copy_of_an_epoch_is_checked_halo_by_halo(run, opened, tmp_path, passes):
    first = opened(run / "snap_1.hdf5")
    before = first.history()
    for halo in IDS[:2]:
        first.judge(halo, "good", snapshot=before.snapshot[0])
    copy = shutil.copy(run / "snap_1.hdf5", tmp_path)
    assert opened(copy).history().snapshot.tolist() == before.snapshot.tolist()
    assert len(passes) == 1
    with h5py.File(copy, "r+") as file:
        points, center = file["PartType1/Coordinates"][:], 1000 * center_of(1, 2 / 3)
        near = np.linalg.norm(points - center, axis=1) < 500
        points[near] = 2 * center - points[near]
        file["PartType1/Coordinates"][:] = points
    size = disk_use(first.workspace.cutouts.root)[1]
    after = opened(copy).history()
    assert disk_use(first.workspace.cutouts.root)[1] < 1.25 * size
    assert (after.r_sp != before.r_sp).tolist() == [False, False, True, False, False, False]
    assert after.verdict[[0, 2]].tolist() == ["good", ""]
    assert opened(run / "snap_1.hdf5").history().verdict[[0, 2]].tolist() == ["good", "good"]
