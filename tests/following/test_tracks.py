import sqlite3
from contextlib import closing
from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from mock_box import write_box
from mock_files import write_snapshot
from shellfish_core import InputError, Params, shell_trajectories
from shellfish_core.errors import Cancelled
from shellfish_core.finder import fit_halo
from shellfish_core.io.snapshots import open_snapshot
from shellfish_core.numerics.centering import separation
from shellfish_core.pipeline.following.epochs import open_epochs
from shellfish_core.pipeline.following.follow import follow_halos
from shellfish_core.pipeline.importing.importer import import_source
from shellfish_core.pipeline.importing.source import Selection, Source
from shellfish_core.pipeline.report import Report
from shellfish_core.pipeline.running.resources import Resources
from shellfish_core.workspace.demo import demo_workspace
from shellfish_core.workspace.track_files import load_tracks, tracked_halos
from shellfish_core.workspace.workspace import Workspace


class Heard(Report):
    def __init__(self):
        self.notes, self.warnings, self.stages = "", "", set()
        self.left = {}

    def note(self, text):
        self.notes += text

    def warn(self, text):
        self.warnings += text

    def progress(self, stage, done, total):
        self.stages.add(stage)
        self.left[stage] = total - done


def track(workspace, *paths, **options):
    heard = Heard()
    follow_halos(workspace, track=open_epochs("--track", paths, workspace), report=heard, **options)
    return heard


@pytest.fixture
def source(tmp_path):
    snapshot, catalog = write_box(tmp_path, counts=(2000, 3000))
    return Source(snapshot=snapshot, catalog=catalog, selection=Selection(min_particles=0))


@pytest.fixture
def workspace(tmp_path, source):
    opened = Workspace(tmp_path / "run")
    import_source(opened, source)
    return opened


@pytest.fixture
def moved(tmp_path, source):
    """Give a function that writes the box again, shifted over its edge and in reverse order."""
    [particles] = open_snapshot(source.snapshot).chunks(kinematics=True)

    def write(redshift, step=1, ids=True, **facts):
        positions = (particles.positions[::-step] - 0.3) % 20
        datasets = {"ParticleIDs": particles.ids[::-step].astype("u4")} if ids else {}
        path = tmp_path / f"z{redshift}.hdf5"
        return write_snapshot(path, positions, datasets, Redshift=redshift, **facts)

    return write


def test_epochs_add_up_and_are_read_once(workspace, moved):
    later = moved(0.2)
    assert track(workspace, later, resources=Resources(max_memory="1kB")).warnings == ""
    assert track(workspace, later).stages == {"Choosing particles to follow"}
    later.unlink()
    track(workspace, moved(1.0))
    assert tracked_halos(workspace) == workspace.keys()
    for key in tracked_halos(workspace):
        tracks = load_tracks(workspace, key).tracks
        assert list(tracks.redshifts) == [1, 0.5, 0.2]
        assert tracks.offsets.shape == (3, 2000, 3)
        np.testing.assert_allclose(tracks.offsets[[0, 2]], tracks.offsets[[1, 1]], atol=1e-4)


def test_a_redshift_just_below_zero_is_written_as_zero(workspace, moved):
    heard = track(workspace, moved(-1e-4))
    assert "particles to z = 0.000." in heard.notes
    assert "z = 0.000: Finding particles" in heard.stages


def test_every_progress_bar_reaches_its_end(workspace, moved):
    left = track(workspace, moved(0.2)).left
    assert left == {"Choosing particles to follow": 0, "z = 0.200: Finding particles": 0}


def test_missing_ids_leave_gaps_until_the_file_is_mended(workspace, moved):
    assert "lacks the IDs of" in track(workspace, moved(0.2, step=2)).warnings
    key = workspace.keys()[0]
    assert np.isnan(load_tracks(workspace, key).tracks.offsets[1]).mean() == pytest.approx(
        0.5, abs=0.05
    )
    track(workspace, moved(0.2))
    assert np.isfinite(load_tracks(workspace, key).tracks.offsets).all()


def test_unusable_snapshots_are_named(workspace, source, moved):
    with pytest.raises(InputError, match="holds no particle IDs"):
        track(workspace, moved(0.1, ids=False))
    with pytest.raises(InputError, match=r"same epoch, z = 0\.200"):
        track(workspace, moved(0.2), moved(0.200001))
    with pytest.raises(InputError, match="--no-velocities"):
        open_epochs("--track", [moved(0.2)], workspace, replace(source, kinematics=False))
    assert "another box (40 Mpc/h" in track(workspace, moved(0.3, BoxSize=40_000.0)).warnings
    assert "halo 0 and 1 more: it is the halo's own" in track(workspace, source.snapshot).warnings
    assert tracked_halos(workspace) == []


def test_halos_without_ids_say_how_to_get_them(tmp_path, source, moved):
    workspace = Workspace(tmp_path / "bare")
    import_source(workspace, replace(source, kinematics=False))
    assert "without --no-velocities" in track(workspace, moved(0.2)).warnings


def test_cancelling_and_a_newer_format(workspace, moved):
    cancel = Event()
    cancel.set()
    with pytest.raises(Cancelled):
        track(workspace, moved(0.2), cancel=cancel)
    track(workspace, moved(0.2))
    with closing(sqlite3.connect(workspace.root / "tracks.sqlite")) as store:
        store.execute("PRAGMA user_version = 3")
    with pytest.raises(InputError, match="Upgrade"):
        load_tracks(workspace, workspace.keys()[0])


def test_damaged_tracks_are_named_and_followed_again(workspace, moved):
    later, key = moved(0.2), workspace.keys()[0]
    track(workspace, later)
    before, path = load_tracks(workspace, key).tracks.offsets, workspace.root / "tracks.sqlite"
    path.write_bytes(path.read_bytes().replace(before[1, 500].tobytes(), bytes(12)))
    with pytest.raises(InputError, match="damaged"):
        load_tracks(workspace, key)
    track(workspace, later)
    np.testing.assert_array_equal(load_tracks(workspace, key).tracks.offsets, before)


def test_demo_has_nine_epochs_for_three_halos(tmp_path):
    demo = demo_workspace(tmp_path)
    assert tracked_halos(demo) == [("z0.0", 4), ("z0.0", 6), ("z0.0", 11)]
    for key in tracked_halos(demo):
        tracks = load_tracks(demo, key).tracks
        assert (len(tracks.redshifts), tracks.now) == (9, 4)
        inside = np.linalg.norm(tracks.offsets[4], axis=1) < 1
        assert inside.sum() == pytest.approx(demo.load(key).n200m / 8, rel=0.03)


def test_the_papers_redshifts_in_a_real_box(shared_data, tmp_path):
    folder, workspace = shared_data / "gadget4-box/gadget4-hdf5", Workspace(tmp_path)
    earlier, own, later = (folder / f"snapshot_0{number}.hdf5" for number in (15, 17, 19))
    catalog = folder / "fof_subhalo_tab_017.hdf5"
    [key] = import_source(workspace, Source(snapshot=own, catalog=catalog))
    assert track(workspace, later, earlier).warnings == ""
    halo, tracks = workspace.load(key), load_tracks(workspace, key).tracks
    subfind_centers = {0: (earlier, (8.2796, 0.1747, 1.4456)), 2: (later, (8.3463, 0.1817, 1.4589))}
    radii = {}
    for epoch, (path, center) in subfind_centers.items():
        [particles] = open_snapshot(path).chunks(kinematics=True)
        positions = particles.positions[np.argsort(particles.ids)][tracks.ids - 1]
        expected = separation(positions, np.array(center), 10) / halo.r200m
        assert np.median(np.linalg.norm(tracks.offsets[epoch] - expected, axis=1)) < 0.02
        radii[epoch] = np.linalg.norm(expected, axis=1) / (1 + tracks.redshifts[epoch])
    own_radii = np.linalg.norm(tracks.offsets[1], axis=1) / (1 + halo.redshift)
    rose, falls = radii[0] < own_radii, radii[2] < own_radii
    kinds = np.array([["other", "infalling"], ["outgoing", "apocentre"]])[1 * rose, 1 * falls]
    near = shell_trajectories(fit_halo(halo, Params()), tracks)
    assert {"infalling", "outgoing", "apocentre"} <= set(near.kinds)
    assert np.mean(near.kinds == kinds[np.isin(tracks.ids, near.ids)]) > 0.95
