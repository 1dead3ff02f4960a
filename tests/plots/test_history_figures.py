"""The figure and the animation of a history, from Python and from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageSequence

from mock_history import write_run
from shellfish_app import plots
from shellfish_app.cli import main
from shellfish_app.parts import theme
from shellfish_app.parts.scales import rgb
from shellfish_core import InputError, Params, load
from shellfish_core.analysis.population.relations import (
    RADIUS,
    omega_m_at,
    paper_relation,
    peak_height,
)

QUICK = Params(n_planes=10, n_los=64, n_bins=128, window=61, r_kernel=0.3)
SCALES = np.array([0.5, 2 / 3, 1.0])


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    run = write_run(tmp_path_factory.mktemp("run"), SCALES)
    earlier = [run / "snap_0.hdf5", run / "snap_1.hdf5"]
    where = {"catalog": run / "halos.csv", "workspace": run / "work"}
    found = load(run / "snap_2.hdf5", history=earlier, min_particles=0, progress=False, **where)
    found.workspace.settings.save(None, QUICK)
    return found


def drawn(panel, label):
    [layer] = [layer for layer in panel if layer.label == label]
    return layer.array().T


def test_the_curves_are_the_tables_beside_the_papers_prediction(simulation):
    table = simulation.history(7)
    radius, mass, _, shape = plots.history(table, physical=True)
    np.testing.assert_allclose(drawn(radius, "Shell"), [SCALES, SCALES * table.r_sp])
    np.testing.assert_allclose(drawn(plots.history(table)[0], "Shell")[1], table.r_sp)
    np.testing.assert_allclose(drawn(shape, "E_sp")[1], table.ellipticity)
    shell, sphere = (drawn(mass, label)[1] for label in ("Shell", "R200m, M200m"))
    np.testing.assert_allclose(shell / sphere, table.m_sp / table.m200m)
    cosmology, row = simulation.cosmology, table.iloc[1]
    terms = row.gamma, peak_height([row.m200m], 0.5, cosmology)[0], omega_m_at(0.5, cosmology)
    predicted = drawn(radius, "Paper")[1]
    assert predicted[1] == pytest.approx(paper_relation(RADIUS, *terms) * row.r200m * 2 / 3)
    assert np.isnan(predicted[0])


def test_marks_stand_at_their_epochs_in_a_table_from_a_file(simulation, tmp_path):
    marks = {"flags": ["lost", "shell_jump;major_merger", ""], "verdict": ["", "", "failed"]}
    table = simulation.history(7).assign(**marks)
    table.loc[0, ["r_sp", "r200m", "m_sp", "m200m"]] = np.nan
    table.to_csv(tmp_path / "history.csv", index=False)
    figure = plots.history(pd.read_csv(tmp_path / "history.csv"), columns=2)
    for label, place in {"Lost": 0, "Major merger": 1, "Jumps in time": 1, "Failed": 2}.items():
        np.testing.assert_allclose(drawn(figure[0], label)[0], SCALES[place])
    assert not {"Paper", "Good", "Weak link"} & {layer.label for layer in figure[0]}
    assert plots.save(figure, tmp_path / "history.pdf").read_bytes()[:4] == b"%PDF"


def test_a_clusters_unit_of_mass_has_its_glyphs(simulation, tmp_path, caplog):
    table = simulation.history(7).assign(m200m=3e14, m_sp=4e14)
    plots.save(plots.history(table), tmp_path / "history.png")
    assert "glyph" not in caplog.text


def test_a_table_of_several_halos_is_refused(simulation):
    with pytest.raises(InputError, match="several halos"):
        plots.history(pd.concat([simulation.history(7), simulation.history(8)]))


def test_the_animations_shell_grows_in_a_frame_that_stays(simulation, tmp_path):
    path = plots.save_animation(simulation, 7, tmp_path / "halo.gif", physical=True)
    with Image.open(path) as film:
        frames = [np.array(it.convert("RGB"), int) for it in ImageSequence.Iterator(film)]
    height, width, _ = frames[0].shape
    orange = (abs(it[: height * 3 // 4] - rgb(theme.SHELL.color)).sum(axis=2) < 60 for it in frames)
    widths = np.array([np.ptp(np.nonzero(it)[1]) for it in orange])
    sizes = SCALES * simulation.history(7).r_sp.to_numpy()
    np.testing.assert_allclose(widths / widths[-1], sizes / sizes[-1], rtol=0.2)
    # The colour bar and its labels.
    np.testing.assert_array_equal(*(it[:, -width // 8 :] for it in frames[::2]))


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--ids 7 --view history --physical --out h.png", 0, "Wrote h.png"),
        ("--out h.gif", 2, "An animation is of one halo, and 3 have a history"),
        ("--ids 7 --plane ab --out h.gif", 2, "plane is one of xy, xz, yz"),
        ("--ids 7 --view slice --out h.gif", 2, "needs --view history"),
    ],
)
def test_the_command(simulation, tmp_path, monkeypatch, capsys, flags, status, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stop:
        main(["plot", str(simulation.workspace.root), "--min-particles", "0", *flags.split()])
    assert words in " ".join(capsys.readouterr().err.split())
    assert stop.value.code == status
    if status == 0:
        with Image.open("h.png") as picture:
            about = json.loads(picture.info["Description"])
        assert (about["halo"], about["physical"]) == (7, True)
