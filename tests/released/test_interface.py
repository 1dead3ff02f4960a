"""A program written against any release keeps working: today's interface holds all of it."""

import re
from importlib import import_module
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

import shellfish_core as core
from mocks import mock_halo
from released import observe
from released.compare import assert_same_digests
from released.fixtures import RELEASES, V2


def each(part):
    """Run a test on every entry in this part of each release's interface."""
    return pytest.mark.parametrize(
        ("name", "then"),
        [
            pytest.param(name, then, id=f"{release.name}-{name}")
            for release in RELEASES
            for name, then in release.interface[part].items()
        ],
    )


def assert_takes_the_same_calls(function, then):
    now = observe.signature(function)
    by_name = {name: (kind, default) for name, kind, default in now}
    for place, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR_"):
            assert (kind, None) in by_name.values(), name
            continue
        kind_now, default_now = by_name.pop(name)
        assert kind_now in {kind, "POSITIONAL_OR_KEYWORD"}, name
        assert kind == "KEYWORD_ONLY" or now[place][0] == name
        assert default in {None, default_now}, name
    for name, (kind, default) in by_name.items():
        assert default is not None or kind.startswith("VAR_"), f"{name} is new and required"


@each("commands")
def test_command_keeps_its_flags_and_defaults(name, then):
    flags = observe.flags(name)
    assert then.keys() <= flags.keys()
    for flag, old in then.items():
        new = flags[flag]
        # It is the same 0.2 for the halos that the default --min-particles admits.
        default = "auto" if flag == "--r-kernel" else old["default"]
        assert (new["default"], new["takes_value"]) == (default, old["takes_value"]), flag
        assert old["short"] in {"", new["short"]}, flag
        assert set(old["choices"]) <= set(new["choices"]), flag
    for flag, new in flags.items():
        assert not new["required"] or then.get(flag, {}).get("required"), flag


def test_plot_offers_every_view():
    words = re.findall(r"\w+", observe.shellfish("plot --help"))
    assert set(V2.interface["views"]) <= set(words)


@pytest.mark.usefixtures("home")
def test_unusable_input_ends_with_status_2():
    observe.shellfish("fit workspace --eta 0 --out new.csv", status=2)


@each("names")
def test_public_name_keeps_its_modules_and_signature(name, then):
    package, *others = map(import_module, then["modules"])
    assert name in package.__all__
    for module in others:
        assert getattr(module, name) is getattr(package, name), module
    if "signature" in then:
        assert_takes_the_same_calls(getattr(package, name), then["signature"])


@each("methods")
def test_method_keeps_its_signature(name, then):
    assert_takes_the_same_calls(observe.member(core, name), then)


def test_errors_are_caught_as_before():
    assert issubclass(core.FitError, core.InputError)
    assert issubclass(core.InputError, ValueError)
    with pytest.raises(core.InputError):
        core.Params(eta=0)


def test_functions_give_the_same_members_columns_and_values(release, home):
    now = observe.python_results(home / "source")
    assert_same_digests(now, release.interface["results"], release.corrected_results)


def test_refit_keeps_its_members():
    rng = np.random.default_rng(0)
    gamma = rng.uniform(0.5, 5, 60)
    r_sp = core.paper_relation("r_sp_ratio", gamma, 1.8, 0.3) * 10 ** rng.normal(0, 0.01, 60)
    delta_sp = 240 / r_sp**3 * 10 ** rng.normal(0, 0.01, 60)
    catalog = pd.DataFrame({"gamma": gamma, "r_sp": r_sp, "delta_sp": delta_sp})
    catalog = catalog.assign(redshift=0.0, r200m=1.0, m200m=1e14, n200m=100_000)
    table = core.population_table(catalog, omega_m=0.3, omega_b=0.047, h=0.7, sigma8=0.82, n_s=0.95)
    assert {"r_sp_ratio", "m_sp_ratio", "nu", "omega_m", "left_out"} <= set(table)
    refit = core.refit_relations(table[table["left_out"] == ""])
    assert {"quantity", "name", "value", "error", "paper", "free"} <= set(refit.parameters)
    assert hasattr(refit, "halos")
    assert hasattr(refit, "notes")
    found = core.paper_relation("r_sp_ratio", gamma, table["nu"], 0.3, refit.coefficients)
    assert np.asarray(found) == pytest.approx(r_sp, rel=0.1)


def test_explorer_serves_at_its_url_until_closed():
    explore = import_module("shellfish_app").explore
    params = core.Params(n_planes=12, n_los=64, r_kernel=0.35)
    explorer = explore(mock_halo(2000), (0, 0, 0), 1.0, masses=1e9, params=params)
    try:
        port = urlsplit(explorer.url).port
        assert observe.fetch(port, "/health").text == "ok\n"
    finally:
        explorer.close()
    with pytest.raises(ConnectionError):
        observe.fetch(port, "/health")
