import shlex
from contextlib import closing
from urllib.parse import parse_qsl

import pandas as pd
import pytest
from typer.testing import CliRunner

from shellfish_app.cli import app
from shellfish_app.engine import Engine
from shellfish_app.state import State, links
from shellfish_app.views.frame.parameters import ParametersView
from shellfish_app.views.review.gallery import GALLERY_CHOICES
from shellfish_core import Params
from shellfish_core.analysis.population.admission import Admission
from shellfish_core.workspace.demo import demo_workspace
from shellfish_core.workspace.keys import HaloKey


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    engine = Engine(demo_workspace(tmp_path_factory.mktemp("demo")))
    yield engine
    engine.close()


def follow(engine, query):
    state = State(engine, lambda callback: None)
    return state, links.read_query(
        state, dict(parse_qsl(query)), ["inspect", "tune"], GALLERY_CHOICES
    )


def test_the_demo_opens_on_its_clear_case_unless_a_link_names_a_halo(engine):
    assert follow(engine, "")[0].key == ("z0.0", 6)
    assert follow(engine, "halo=0")[0].key == ("z0.0", 0)


def test_a_link_names_a_ray_only_if_one_was_chosen(engine):
    state, _ = follow(engine, "halo=0&plane=3")
    assert "ray=" not in links.write_query(state)
    state.select(ray=state.ray)
    assert follow(engine, links.write_query(state))[0].ray_chosen


@pytest.mark.parametrize("repaired", [6, 3], ids=["the opening halo", "the linked halo"])
def test_a_links_parameters_win_over_a_halos_own_settings(tmp_path, repaired):
    workspace = demo_workspace(tmp_path)
    workspace.settings.save(HaloKey("z0.0", repaired), Params(eta=12))
    with closing(Engine(workspace)) as engine:
        state, _ = follow(engine, "snapshot=z0.0&halo=3&eta=2")
        state.request()
        assert (state.key.id, state.param_values["eta"]) == (3, 2)


def test_a_link_is_written_as_it_was_read(engine):
    query = f"snapshot=z0.5&halo=4&tab=tune&plane=7&ray=3&eta=7.123456789&seed={2**62 + 1}"
    state, notice = follow(engine, query)
    assert (state.key, state.plane, state.ray, notice) == (("z0.5", 4), 7, 3, "")
    assert links.write_query(state) == query


def test_a_link_holds_the_list_and_the_gallery(engine):
    query = (
        "snapshot=z0.5&halo=4&tab=tune&plane=7&ray=3&sort=-gamma&m200m=..1e16&gamma=2.5.."
        "&verdict=none&settings=common&gallery_size=large&gallery_order=random"
        "&gallery_flag=lobed&gallery_verdict=open"
    )
    state, notice = follow(engine, query)
    assert (links.write_query(state), notice) == (query, "")
    assert engine.halos.frame.id[state.listing.rows].tolist() == [13, 3101, 4, 6, 2]


def test_a_link_holds_the_halos_that_population_uses(engine):
    query = "snapshot=z0.5&halo=4&tab=tune&plane=7&ray=3&use_small=no&use_slow=yes&use_suspect=no"
    state, notice = follow(engine, query)
    assert (links.write_query(state), notice) == (query, "")
    assert state.admission == Admission(small=False, slow=True, suspect=False)


def test_the_list_starts_with_the_heaviest(engine):
    masses = engine.halos.frame.m200m
    assert masses[follow(engine, "")[0].listing.rows].tolist() == sorted(masses, reverse=True)


@pytest.mark.parametrize(
    "bad",
    [
        *("halo=999", "halo=x", "snapshot=none", "tab=none", "plane=qq", "ray=1.5", "eta=nan"),
        *("eta=ten", "window=120", "r_min=2&r_max=1", "estimator=3", f"eta={10**400}"),
        *("sort=up", "gamma=2", "gamma=nan..", "m200m=a..b", "verdict=x", "settings=x"),
        *("gallery_size=huge", "gallery_order=x", "gallery_flag=x", "gallery_verdict=x"),
        "use_small=maybe",
    ],
)
def test_a_bad_value_is_named_and_the_rest_of_the_link_holds(engine, bad):
    state, notice = follow(engine, f"{bad}&seed=5")
    assert bad.partition("=")[0] in notice
    assert links.write_query(state) == links.write_query(follow(engine, "seed=5")[0])


def test_the_command_gives_the_same_shell(engine, tmp_path, monkeypatch):
    query = "halo=16&eta=7.3&r_kernel=0.213&n_planes=20&window=101&seed=9&plane_layout=random"
    state, _ = follow(engine, query)
    monkeypatch.chdir(tmp_path)
    program, *arguments = shlex.split(links.fit_command(state))
    assert (program, CliRunner().invoke(app, arguments).exit_code) == ("shellfish", 0)
    shown = engine.fitter.answer(state.key, state.param_values).fit.r_sp
    assert pd.read_csv("halo-16.csv").r_sp.tolist() == pytest.approx([shown], rel=1e-6)


def test_the_switch_of_auto_keeps_the_number_that_the_box_shows(engine):
    state, _ = follow(engine, "halo=1019")
    view = ParametersView(state)
    assert (view.shown["values"]["n_los"], view.shown["changed"]) == ("32", [])
    for automatic in (False, True):
        view._handle_msg({"action": "auto", "name": "n_los", "count": 1})
        assert ("n_los" in view.shown["auto"], view.shown["values"]["n_los"]) == (automatic, "32")
        assert ("n_los=32" in links.write_query(state)) != automatic
        assert ("--n-los 32" in view.shown["command"]) != automatic


def test_links_and_commands_of_an_older_workspace_keep_their_rays(engine, monkeypatch):
    monkeypatch.setattr(engine.saved, "defaults", Params(r_kernel="auto"))
    state, _ = follow(engine, "halo=1019&plane=xy")
    assert "--n-planes 100 --n-los 256" in links.fit_command(state)
    state, _ = follow(engine, "halo=1019&plane=xy&n_planes=auto&n_los=auto")
    assert links.write_query(state).endswith("&n_planes=auto&n_los=auto")
    assert "--n-planes auto --n-los auto" in links.fit_command(state)
