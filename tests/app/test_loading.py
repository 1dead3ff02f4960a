import numpy as np
import pandas as pd
import pytest

from mock_box import write_box
from mocks import mock_halo
from shellfish_app.engine import Engine
from shellfish_app.engine.loading import Loading
from shellfish_core import InputError, Params, Simulation
from shellfish_core import load as load_simulation
from shellfish_core.workspace.workspace import Workspace


def load(source, or_largest=False, **options):
    simulation = Simulation(source, **options)
    engine = Engine(simulation.workspace, wait=True)
    loading = Loading(engine)
    try:
        loading.begin(simulation, or_largest=or_largest)
        loading.wait()
        loading._followed.wait()
    finally:
        engine.close()
    return loading


def test_an_empty_workspace_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no halos"):
        load(Workspace(tmp_path).root)


def test_a_catalog_found_unusable_at_once_ends_the_command(tmp_path):
    np.save(tmp_path / "points.npy", mock_halo(1000))
    (tmp_path / "halos.csv").write_text("id,mass\n1,2\n")
    with pytest.raises(InputError, match="no column x"):
        load(tmp_path / "points.npy", catalog=tmp_path / "halos.csv")


@pytest.mark.parametrize(
    ("options", "ids"),
    [({}, [2, 3, 4, 5, 6]), ({"max_halos": 1}, [6]), ({"min_mass": 1.45e12}, [5, 6])],
)
def test_the_largest_halos_are_opened_if_all_are_small(tmp_path, capsys, options, ids):
    snapshot, catalog = write_box(tmp_path, counts=range(1000, 1700, 100))
    # The second start finds the halos in the workspace.
    for _ in range(2):
        loading = load(snapshot, True, catalog=catalog, workspace=tmp_path / "work", **options)
        assert Workspace(tmp_path / "work").summaries().id.tolist() == ids
        assert loading.why_skipped.startswith("No halo has 50,000 particles, so the ")
        assert loading.warnings == [loading.why_skipped]
        said = capsys.readouterr().err
        assert (loading.why_skipped in said, "Skipped" in said) == (True, False)


def test_a_limit_of_mass_that_no_halo_passes_is_still_an_error(tmp_path):
    snapshot, catalog = write_box(tmp_path)
    with pytest.raises(InputError, match=r"No halo has 50,000 .*--min-mass"):
        load(snapshot, True, catalog=catalog, min_mass=1e15)


def test_the_reason_for_skipping_is_kept_apart_also_when_an_import_is_reused(tmp_path):
    snapshot, catalog = write_box(tmp_path)
    for _ in range(2):
        loading = load(snapshot, catalog=catalog, min_particles=3000)
        assert loading.why_skipped.startswith("Skipped 1 of 3 halos")
        assert loading.why_skipped in loading.notes


def test_the_warnings_of_every_listed_snapshot_are_shown(tmp_path):
    np.save(tmp_path / "points.npy", mock_halo(1000))
    (tmp_path / "h.csv").write_text("id,x,y,z,r200m\n1,0,0,0,1\n")
    options = {"workspace": tmp_path / "work", "min_particles": 0}
    first = load(tmp_path / "points.npy", catalog=tmp_path / "h.csv", **options).warnings
    assert first
    assert load(tmp_path / "work").warnings == first
    snapshot, catalog = write_box(tmp_path)
    named = [f"points.npy: {text}" for text in first]
    assert load(snapshot, catalog=catalog, **options).warnings == named


def test_verdicts_and_repairs_are_shown_after_one_row_of_the_catalog_is_corrected(tmp_path):
    snapshot, catalog = write_box(tmp_path)
    options = {"catalog": catalog, "workspace": tmp_path / "work", "min_particles": 0}
    before, repair = load_simulation(snapshot, progress=False, **options), Params(eta=7)
    before.workspace.settings.save(next(key for key in before.keys if key.id == 0), repair)
    before.judge(0, "good")
    before.judge(2, "failed")
    table = pd.read_csv(catalog, dtype=str)
    table.loc[1, "x"] = "0.11"
    table.to_csv(catalog, index=False)

    saved = load(snapshot, **options)._engine.saved
    saved.halos.flush()
    rows = saved.halos.frame.set_index("id")
    assert rows.verdict.fillna("").to_dict() == {0: "good", 1: "", 2: "failed"}
    assert [(key.id, it) for key, it in saved.settings.own.items() if key not in before.keys] == [
        (0, repair)
    ]
