"""What the slice and the sightline show, without a browser."""

from queue import SimpleQueue
from types import SimpleNamespace

import numpy as np
import pytest
from bokeh.events import Reset

from shellfish_app.engine import Engine
from shellfish_app.parts.map_axes import density_ticks
from shellfish_app.parts.theme import DENSITY_RANGE
from shellfish_app.state import State
from shellfish_app.views.inspect.sightline import SightlineView, explain
from shellfish_app.views.inspect.slice import SliceView
from shellfish_core import Params
from shellfish_core.workspace.demo import demo_workspace
from shellfish_core.workspace.keys import HaloKey

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    workspace = demo_workspace(tmp_path_factory.mktemp("inspect"))
    workspace.settings.save(None, Params(n_planes=10))
    engine = Engine(workspace)
    yield engine
    engine.close()


@pytest.fixture
def page(engine):
    posted = SimpleQueue()
    state = State(engine, posted.put)

    def settle():
        while state.busy:
            posted.get(timeout=60)()

    def request(**changes):
        state.request(HaloKey("z0.0", 3), **changes)
        settle()

    request()
    yield SimpleNamespace(state=state, settle=settle, request=request)
    state.close()


def choose(view, **choices):
    for name, value in choices.items():
        view._card.header._handle_msg({"name": name, "value": value})


def drawn(view):
    sources = [it.data_source for it in view._map.plot.renderers if it.visible]
    names = {it.name.removeprefix("slice.") for it in sources if len(it.data["x"])}
    return names - {"density", "chosen"}


def test_the_slice_opens_on_the_shell_and_a_chosen_ray_brings_the_rest(page):
    view = SliceView(page.state)
    page.settle()
    assert drawn(view) == {"shell"}
    page.state.select(ray=page.state.ray)
    assert drawn(view) == {"shell", "kept", "rejected", "loop", "ray"}
    choose(view, rejected=False, ray=False, r200m=True)
    page.state.select(ray=5)
    assert drawn(view) == set(view._recipe().options["layers"])
    assert drawn(view) == {"shell", "kept", "loop", "ray", "r200m"}


def test_the_colours_follow_a_zoom_until_they_are_set(page):
    view = SliceView(page.state)
    header = view._card.header

    def zoom(reach):
        view._map._move(SimpleNamespace(x0=-reach, x1=reach, y0=-reach, y1=reach))
        page.settle()
        return header["low"], header["high"]

    def saturated():
        return np.mean(view._map._sources[1].data["image"][0] == 255)

    assert zoom(2) == DENSITY_RANGE
    low, high = zoom(0.05)
    assert low > 1000
    assert saturated() < 0.01
    choose(view, high=1.5 * low)
    assert saturated() > 0.3
    choose(view, low=high)
    assert zoom(2) == view._recipe().options["clim"] == (low, 1.5 * low)
    choose(view, follow=True)
    assert (header["low"], header["high"]) == DENSITY_RANGE


@pytest.mark.parametrize("colors", [DENSITY_RANGE, (3000, 62000), (100, 120), (0.01, 1e9)])
def test_any_colour_bar_has_a_few_labels(colors):
    ticks = density_ticks(colors)
    assert 3 <= len(set(ticks.values())) <= 7
    assert colors[0] < min(ticks) < max(ticks) < colors[1]


def test_the_planes_box_names_the_plane_that_is_drawn(page):
    view = SliceView(page.state)
    choose(view, number=9)
    page.request(n_planes=6)
    assert view._card.header["number"] == page.state.section.name == 3


def test_an_omitted_ray_is_said_to_be_omitted(page):
    page.state.select(plane="xz")
    page.request()
    before = page.state.section
    assert not before.omitted.any()
    page.request(neighbour="omit")
    section = page.state.section
    lost = np.flatnonzero(np.isnan(section.radii) & np.isfinite(before.radii))
    assert 49 in lost
    assert all(explain(section, ray).startswith("Omitted") for ray in lost)
    assert not explain(section, 49 + 128).startswith("Omitted")


def test_the_sightlines_axes_return_with_the_settings_and_on_reset(page):
    view = SightlineView(page.state)
    usual, ray = view._slope.start, page.state.ray
    page.request(window=21)
    own = view._slope.start
    page.state.select(ray=int(np.nanargmin(page.state.section.candidates.slopes)))
    page.state.select(ray=ray)
    assert view._slope.start < own <= usual
    density = view.__panel__().get_root().select_one({"name": "sightline"})
    density._trigger_event(Reset(density))
    assert view._slope.start == view._slope.reset_start == own
    page.state.select(ray=int(np.nanargmin(page.state.section.candidates.slopes)))
    page.state.select(ray=ray)
    page.request(window=121)
    assert view._slope.start == usual
