"""Tabs cannot fill the memory with large fits."""

import gc
from dataclasses import asdict

from shellfish_app.engine import Engine
from shellfish_core.params import Params
from shellfish_core.workspace.demo import demo_workspace


def test_large_fits_wait_until_tabs_let_go_of_others(tmp_path, monkeypatch):
    engine = Engine(demo_workspace(tmp_path), cache_bytes=0)
    monkeypatch.setattr("shellfish_app.engine.fitter.HELD_BYTES", 1000)
    key = engine.halos.key_at(len(engine.halos.frame) - 1)
    small = asdict(Params(n_planes=10, n_bins=32, window=11))
    large = small | {"n_planes": 210}
    held = engine.fitter.answer(key, small)
    assert held.fit
    assert "too many large fits" in engine.fitter.answer(key, large).error
    assert engine.fitter.answer(key, small | {"eta": 5}).fit
    del held
    gc.collect()
    assert engine.fitter.answer(key, large).fit
