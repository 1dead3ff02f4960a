import gc
import time
import weakref
from queue import Queue
from threading import Event
from types import SimpleNamespace

import pandas as pd
import pytest

from mocks import mock_halo
from shellfish_app.engine import progress
from shellfish_app.engine.background_fitter import BackgroundFitter
from shellfish_app.engine.engine import CONCURRENT_JOBS, Engine
from shellfish_app.engine.halo_table import RATIO
from shellfish_app.pictures.clouds import known_cloud
from shellfish_app.pictures.prefetch import prefetch_neighbours
from shellfish_app.state import State, pacing
from shellfish_app.views.frame.summary import SummaryView
from shellfish_core.errors import InputError
from shellfish_core.halo import make_halo
from shellfish_core.params import Params
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import Settings
from shellfish_core.workspace.workspace import Workspace

UNFITTED = {"r_sp": float("nan"), "status": None}
QUICK = {"n_planes": 12, "n_los": 64}
FIRST, SECOND, UNREADABLE = (HaloKey("mock", number) for number in range(3))


class MockStore(Workspace):
    def __init__(self, folder):
        super().__init__(folder)
        self.settings = SimpleNamespace(load=lambda: Settings(Params()), defaults=Params)

    def table_under(self, settings):
        return pd.DataFrame(
            {"snapshot": "mock", "id": range(3), "r200m": 1.0, "n200m": 60_000} | UNFITTED
        )

    def load(self, key):
        if key == UNREADABLE:
            raise InputError("<b>cut short</b>")
        return make_halo(mock_halo(edge=1.2 + 0.3 * key.id), [0, 0, 0], 1)


class Tab:
    """A state whose event loop is turned by hand."""

    def __init__(self, engine):
        self.callbacks = Queue()
        self.state = State(engine, self.callbacks.put)
        self.shown = []
        self.state.param.watch(lambda event: self.shown.append(event.new), "result")
        self.state.carry = True
        self.state.request(**QUICK)
        self.settle()
        self.shown.clear()

    def step(self):
        self.callbacks.get(timeout=180)()

    def settle(self):
        while self.state.busy:
            self.step()
        return self.state.result


@pytest.fixture
def tab(tmp_path):
    engine = Engine(MockStore(tmp_path))
    yield Tab(engine)
    engine.close()


def test_only_the_newest_request_is_shown(tab):
    tab.state.request(r_kernel=0.3)
    tab.state.request(SECOND)
    tab.state.request(eta=5)
    assert (tab.state.stale, tab.state.status) == (True, "fitting")
    result = tab.settle()
    assert tab.shown == [result]
    assert (result.key, result.fit.params.eta, result.fit.params.r_kernel) == (SECOND, 5, 0.3)
    assert result.fit.halo is result.halo
    assert (tab.state.stale, tab.state.status) == (False, "ready")


def test_a_drag_is_previewed_until_release(tab):
    tab.state.request(dragging=True, r_kernel=0.25)
    assert tab.settle().fit.params.estimator == "grid"
    assert tab.state.status == "preview"
    tab.state.request()
    assert tab.settle().fit.params.estimator == "exact"
    assert tab.state.status == "ready"


def test_dragging_eta_reuses_the_exact_profiles(tab):
    profiles = tab.state.result.fit.profiles
    tab.state.request(dragging=True, eta=4)
    assert tab.settle().fit.profiles is profiles
    assert tab.state.status == "ready"


def test_a_drag_that_outruns_the_fits_still_shows_them_as_stale(tab):
    tab.state.request(dragging=True, r_kernel=0.21)
    for r_kernel in (0.22, 0.23, 0.24):
        tab.state.request(dragging=True, r_kernel=r_kernel)
        before = tab.state.result
        while tab.state.result is before:
            tab.step()
        assert tab.state.stale
    tab.settle()
    assert [result.fit.params.r_kernel for result in tab.shown] == [0.21, 0.22, 0.23, 0.24]
    assert not tab.state.stale


def test_a_slow_refit_makes_the_old_result_overdue(tab):
    gate = Event()
    for _ in range(CONCURRENT_JOBS):
        tab.state.engine.pool.submit(gate.wait, 30)
    tab.state.request(eta=5)
    assert not tab.state.overdue
    while not tab.state.overdue:
        tab.step()
    assert tab.shown == []
    gate.set()
    tab.settle()
    assert not tab.state.overdue


def test_a_shell_does_not_fade_while_its_successor_waits_for_the_browser(tab, monkeypatch):
    monkeypatch.setattr(pacing, "PATIENCE", 600)
    state = tab.state
    state.pace.drawn = state.pace.delivered
    state.request(dragging=True, eta=4)
    tab.settle()
    timers = []
    monkeypatch.setattr("shellfish_app.state.state.later", lambda _, ring: timers.append(ring))
    state.request(dragging=True, eta=5)
    # Wait until the new fit is held back, and only then let the time to fade come.
    while not state._fits.holding:
        tab.step()
    timers.pop()()
    while not tab.callbacks.empty():
        tab.step()
    assert (state.overdue, state.fit.params.eta, state.busy) == (False, 4, True)
    state.pace.drawn = state.pace.delivered
    assert (state.overdue, state.fit.params.eta, state.busy) == (False, 5, False)


def test_progress_rises_with_the_planes_and_ends_with_its_request(tab, monkeypatch):
    monkeypatch.setattr(progress, "SILENCE", 0)
    monkeypatch.setattr(progress, "INTERVAL", 0)
    shares = []
    tab.state.param.watch(lambda event: shares.append(event.new), "progress")
    tab.state.request(r_kernel=0.3)
    while tab.state.progress is None:
        tab.step()
    shares.clear()
    # Only the filter is rerun for this, so any later report would be the cancelled fit's.
    tab.state.request(r_kernel=Params().r_kernel, eta=5)
    tab.settle()
    assert shares == [None]
    tab.state.request(r_kernel=0.31)
    tab.settle()
    assert (len(shares) > 3, max(shares[1:-1]), shares[-1]) == (True, 1, None)


def test_an_impossible_setting_removes_the_fit_until_it_is_mended(tab):
    tab.state.request(r_min=5)
    assert tab.settle().fit is None
    assert tab.state.status == "failed"
    assert "r_min" in tab.state.error
    tab.state.request(r_max=3, r_min=0.3)
    assert tab.settle().fit is not None
    assert tab.state.error == ""


def test_an_unreadable_halo_is_reported_as_text(tab):
    status = SummaryView(tab.state).__panel__()[0][0]
    tab.state.request(UNREADABLE)
    assert tab.settle() is None
    assert "&lt;b&gt;cut short" in status.html


def test_a_first_start_says_that_it_is_compiling(tab):
    status = SummaryView(tab.state).__panel__()[0][0]
    tab.state.engine.fitter.compiling = True
    tab.state.request(eta=5)
    assert "Compiling" in status.html
    tab.settle()
    assert "Compiling" not in status.html


def test_tabs_share_fits_but_not_settings(tab):
    other = Tab(tab.state.engine)
    assert other.state.result.fit is tab.state.result.fit
    tab.state.request(eta=3)
    tab.settle()
    assert other.state.param_values["eta"] == other.state.result.fit.params.eta == 10


def test_a_closed_tab_gets_nothing(tab):
    tab.state.request(SECOND)
    tab.state.close()
    tab.settle()
    assert tab.shown == []


def test_stages_are_reused_even_if_nothing_fits_in_the_cache(tmp_path):
    tab = Tab(Engine(MockStore(tmp_path), cache_bytes=1000))
    profiles = tab.state.result.fit.profiles
    tab.state.request(eta=4)
    assert tab.settle().fit.profiles is profiles
    assert tab.state.engine.cache.nbytes == 0


def test_a_hundred_refits_stay_within_the_caches_bound(tmp_path, request):
    # A server may go minutes between full collections, so no fit must wait for one.
    gc.disable()
    request.addfinalizer(gc.enable)
    bound = 8 * 2**20
    tab = Tab(Engine(MockStore(tmp_path), cache_bytes=bound))
    fits = []
    for step in range(100):
        tab.state.request(eta=5 + step / 10, seed=step // 2)
        fits.append(weakref.ref(tab.settle().fit.profiles.density))
        tab.shown.clear()
    alive = {id(array): array.nbytes for ref in fits if (array := ref()) is not None}
    assert bound / 4 < sum(alive.values()) <= tab.state.engine.cache.nbytes <= bound


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_large_halo_is_previewed_first_unless_its_fit_is_cached(tab, monkeypatch):
    monkeypatch.setattr("shellfish_app.engine.fitter.SLOW_PARTICLES", 100)
    for key in (SECOND, FIRST):
        tab.state.request(key)
        tab.settle()
    shown = [(result.key, result.fit.params.estimator) for result in tab.shown]
    assert shown == [(SECOND, "grid"), (SECOND, "exact"), (FIRST, "exact")]


def test_the_next_halo_is_fitted_ahead(tab, monkeypatch):
    prefetch_neighbours(tab.state)
    tab.state.request(eta=6)
    tab.settle()
    engine = tab.state.engine
    wait_until(lambda: engine.cache.get((engine.store.halo(SECOND), Params(eta=6, **QUICK))))
    wait_until(lambda: known_cloud(engine.cache, engine.store.halo(SECOND)))
    monkeypatch.setattr("shellfish_app.engine.fitter.fit_cutout", None)
    tab.state.request(SECOND)
    assert tab.settle().key == SECOND


def test_the_background_fitter_fills_in_default_fits_and_passes_over_unreadable_halos(tab):
    engine, late = tab.state.engine, HaloKey("late", 0)
    engine.halos.flush()
    assert engine.halos.frame[RATIO].isna().all()
    BackgroundFitter(engine).start()
    engine.halos.update({late: {"r200m": 1.0, "n200m": 60_000}})
    wait_until(lambda: engine.halos.frame[RATIO].count() == 3)
    assert engine.halos.frame[RATIO].tolist() == pytest.approx(
        [1.2, 1.5, float("nan"), 1.2], rel=0.1, nan_ok=True
    )
    assert "cut short" in engine.halos.frame["status"][2]
    while not tab.callbacks.empty():
        tab.step()
    assert tab.state.listing.keys()[-1] == late


@pytest.mark.parametrize(("names", "draws"), [(["ray"], [1, 1, 2]), (["ray", "tab"], [1, 2, 3])])
def test_a_hidden_view_catches_up_on_return(tab, names, draws):
    state, drawn, counts = tab.state, [], []
    state.follow("inspect", lambda: drawn.append(state.ray), *names)
    for ray in (state.ray, 5):
        state.param.update(tab="tune")
        state.ray = ray
        counts.append(len(drawn))
        state.tab = "inspect"
    assert [*counts, len(drawn)] == draws
    assert drawn[-1] == 5


@pytest.mark.parametrize(
    ("changes", "blamed"),
    [
        ({"n_bins": 64}, ("window", "n_bins")),
        ({"estimator": "eta"}, ("estimator",)),
        ({"estimator": "grid", "r_kernel": 0.01}, ("r_kernel", "r_max", "estimator")),
    ],
)
def test_an_error_blames_its_own_parameters_whatever_it_quotes(tab, changes, blamed):
    tab.state.request(**changes)
    tab.settle()
    assert tab.state.blamed == blamed
    tab.state.request(eta=11)
    assert tab.state.blamed == ()
