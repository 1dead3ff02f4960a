import numpy as np

from shellfish_core import Shell
from shellfish_core.analysis.quality.assessment import Flag, Quality
from shellfish_core.finder import warm_up


def test_a_fit_shows_its_numbers_and_unusual_settings():
    fit = warm_up()
    for text in (str(fit), fit._repr_html_()):
        assert f"{fit.r_sp:.4g} ± {fit.r_sp_err_total:.2g}" in text
        assert "n_planes=8" in text
        assert "seed" not in text


def test_a_shell_prints_even_if_it_encloses_nothing():
    assert "axes          2, 2, 2" in str(Shell([2, 0]))
    with np.errstate(all="raise"):
        assert "-1, -1" in str(Shell([-1, 0]))


def test_advice_is_wrapped_and_stays_text():
    quality = Quality((Flag("odd", "Odd", "a <b> " * 40),), 0.9)
    assert str(quality).startswith("Suspicion 0.90 of 1: look at this shell\n  Odd  a <b>")
    assert max(map(len, str(quality).splitlines())) <= 88
    assert "a &lt;b&gt;" in quality._repr_html_()
    assert str(Quality((), 0.01)).endswith("No flags.")
