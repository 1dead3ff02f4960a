"""The numbers of planes and rays that `auto` chooses, and the checks of such fits."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from mocks import mock_halo
from shellfish_core import InputError, Params, assess, find_shell
from shellfish_core.analysis.halo.sky import cell_centers, sky_map
from shellfish_core.analysis.quality import sweeps
from shellfish_core.analysis.results import HaloResult
from shellfish_core.finder import fit_halo
from shellfish_core.halo import make_halo
from shellfish_core.params import values_for_count
from shellfish_core.workspace.demo import demo_folder
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import DEFAULTS


def rays(n200m, **changes):
    used = replace(DEFAULTS, **changes).for_count(n200m)
    return used.n_planes, used.n_los


@pytest.fixture(scope="module")
def fit():
    return find_shell(mock_halo(3000), (0, 0, 0), 1, params=DEFAULTS)


@pytest.mark.parametrize("n200m", [50_000, 50_001, 1e9])
def test_auto_is_the_papers_from_50000_particles_with_any_kernel(n200m):
    assert DEFAULTS.for_count(n200m) == Params()
    assert rays(n200m, r_kernel=0.6) == (100, 256)


@pytest.mark.parametrize(
    ("n200m", "changes", "expected"),
    [
        # Verdicts are stored with these numbers, so a change here puts them out of date.
        (100, {}, (34, 32)),
        (8200, {}, (34, 32)),
        (8300, {}, (44, 32)),
        (20_300, {}, (44, 32)),
        (20_400, {}, (89, 64)),
        (45_600, {}, (89, 64)),
        (45_700, {}, (100, 256)),
        (1000, {"r_kernel": 0.3}, (44, 32)),
        (1000, {"r_kernel": 0.2}, (100, 256)),
        (1000, {"levels": 4}, (89, 64)),
        (1000, {"levels": 6}, (100, 256)),
        (1000, {"order": 4}, (89, 64)),
        (1000, {"order": 5}, (100, 256)),
        (1000, {"n_planes": 34}, (34, 32)),
        (1000, {"n_los": 32}, (34, 32)),
        (1000, {"n_planes": 12}, (12, 256)),
        (1000, {"n_los": 256}, (100, 256)),
    ],
)
def test_auto_gives_the_documented_numbers(n200m, changes, expected):
    assert rays(n200m, **changes) == expected


@pytest.mark.parametrize("name", ["n_planes", "n_los"])
@pytest.mark.parametrize("given", ["Auto", "", 32.5, 0])
def test_anything_else_is_refused(name, given):
    with pytest.raises(InputError, match=f"{name} must be a whole number .* or auto, not"):
        Params(**{name: given})


def test_impossible_values_are_left_as_they_are_while_auto_is_resolved():
    used = values_for_count(asdict(DEFAULTS) | {"order": 99, "n_planes": "many"}, 1000)
    assert (used["order"], used["n_planes"], used["r_kernel"]) == (99, "many", 0.52)
    assert used["n_los"] in {32, 256}


def test_the_numbers_that_auto_reports_give_every_column_again(fit):
    assert (fit.asked, fit.filtered.kept.shape) == (DEFAULTS, (34, 32))
    typed = Params(r_kernel=fit.params.r_kernel, n_planes=34, n_los=32)
    again = find_shell(mock_halo(3000), (0, 0, 0), 1, params=typed)
    np.testing.assert_equal(vars(HaloResult.of(again)), vars(HaloResult.of(fit)))


@pytest.mark.parametrize("count", [2000, 12_000, 25_000])
def test_few_rays_find_the_shell_and_the_errors_of_many(count):
    whole = demo_folder().load(HaloKey("z0.0", 4))
    kept = np.random.default_rng(0).random(len(whole.offsets)) < count / whole.n200m
    halo = make_halo(whole.offsets[kept], (0, 0, 0), 1)
    few, many = fit_halo(halo, DEFAULTS), fit_halo(halo, Params(r_kernel="auto"))
    assert 4 * few.filtered.kept.size < many.filtered.kept.size
    assert few.r_sp == pytest.approx(many.r_sp, rel=0.025)
    assert 0.7 < few.r_sp_err_total / many.r_sp_err_total < 1.7
    first, second = ([flag.name for flag in assess(it).flags] for it in (few, many))
    assert first == second


def test_the_spaces_between_few_rays_are_no_gap_but_a_rejected_cap_is(fit):
    def keeping(kept):
        return sky_map(replace(fit, filtered=replace(fit.filtered, kept=kept)))

    found = np.isfinite(fit.candidates.radii)
    assert keeping(found).empty_fraction == 0
    # The cap above z = 0.2 is 40% of the sky. Cells at its rim also count rays from outside it.
    capped = keeping(found & (fit.planes.directions[..., 2] < 0.2))
    assert 0.28 < capped.refused_fraction == capped.empty_fraction <= 0.4
    assert (np.sin(cell_centers()[1][capped.n_kept == 0]) > 0.2).all()


@pytest.mark.parametrize(
    ("name", "typed", "other", "held"),
    [("n_los", {}, 0, 34), ("n_planes", {}, 1, 32), ("n_los", {"n_los": 256}, 0, 100)],
)
def test_a_sweep_of_one_number_holds_the_other(fit, monkeypatch, name, typed, other, held):
    shapes = []

    def recorded(*arguments, **options):
        made = fit_halo(*arguments, **options)
        shapes.append(made.filtered.kept.shape)
        return made

    monkeypatch.setattr(sweeps, "fit_halo", recorded)
    list(sweeps.sweep(fit.halo, asdict(DEFAULTS) | typed, name))
    assert [shape[other] for shape in shapes] == [held] * len(sweeps.SWEEPS[name])
