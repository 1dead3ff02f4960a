"""The Population screen on a large run, without a browser."""

from queue import SimpleQueue

import numpy as np
import pytest
from bokeh.events import SelectionGeometry
from bokeh.plotting import figure

from shellfish_app.engine import Engine
from shellfish_app.engine.halo_table import HaloTable
from shellfish_app.state import State
from shellfish_app.views.population import population_screen
from shellfish_app.views.population.points import MOST_POINTS
from shellfish_core.analysis.population.stacks import packed_profiles
from shellfish_core.workspace.demo import demo_workspace

COUNT = 100_000


@pytest.fixture
def engine(tmp_path):
    engine = Engine(demo_workspace(tmp_path))
    yield engine
    engine.close()


def open_screen(engine):
    posted = SimpleQueue()
    state = State(engine, posted.put)
    state.tab = "population"
    root = population_screen(state).get_root()

    def settle():
        while state.busy:
            posted.get(timeout=60)()

    settle()
    return state, root, settle


def test_before_any_fit_the_screen_is_empty_and_says_so(engine, caplog):
    _, root, _ = open_screen(engine)
    assert not len(root.select_one({"name": "relation.halos"}).data["x"])
    texts = "".join(getattr(model, "html", "") for model in root.references())
    assert "not fitted yet (38)" in texts
    assert "No halo has a shell yet" in texts
    assert "Background work failed" not in caplog.text


def test_a_halo_with_its_own_settings_is_marked(engine):
    fitted = {"r_sp": 1.0, "status": "ok", "gamma": 2.0, "suspicion": 0.9}
    fitted["profiles"] = packed_profiles(engine.store.halo(engine.halos.key_at(1)))
    engine.saved.halos = HaloTable(
        engine.halos.frame.iloc[:2].assign(**fitted, own_settings=[True, False])
    )
    drawn = open_screen(engine)[1].select_one({"name": "relation.halos"}).data
    assert drawn["marker"] == ["diamond", "circle"]
    assert ["suspect, own settings" in label for label in drawn["label"]] == [True, False]


def test_a_large_run_is_thinned_but_a_lasso_takes_every_halo(engine, caplog):
    rng = np.random.default_rng(0)
    gamma, ratio = rng.uniform(0.5, 6, COUNT), rng.uniform(1, 1.5, COUNT)
    table = engine.halos.frame.iloc[np.ones(COUNT, int)]
    ids = np.concatenate([[2], 2**60 + np.arange(COUNT - 1)])
    profiles = packed_profiles(engine.store.halo(engine.halos.key_at(1)))
    engine.saved.halos = HaloTable(
        table.assign(id=ids, gamma=gamma, r200m=1.0, r_sp=ratio, status="ok", profiles=profiles)
    )
    state, root, settle = open_screen(engine)
    drawn = root.select_one({"name": "relation.halos"}).data
    assert len(set(drawn["label"])) == MOST_POINTS
    assert np.mean(drawn["x"]) == pytest.approx(gamma.mean(), abs=0.1)
    assert len(root.select_one({"name": "stacks.median"}).data["x"]) > 40

    plot = root.select_one({"name": "relation", "type": figure})
    triangle = {"type": "poly", "x": [0, 4, 0], "y": [1, 1, 2]}
    plot._trigger_event(SelectionGeometry(plot, geometry=triangle))
    settle()
    assert {key.id for key in state.listing.selection} == set(ids[ratio < 2 - gamma / 4].tolist())
    assert "Background work failed" not in caplog.text
