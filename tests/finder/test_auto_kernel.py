from dataclasses import replace

import numpy as np
import pytest

from mocks import mock_halo
from shellfish_core import InputError, Params, assess, find_shell
from shellfish_core.finder import fit_halo
from shellfish_core.finder.candidates import find_candidates
from shellfish_core.halo import DEFAULT_REACH, make_halo
from shellfish_core.numerics.parallel import ONE_THREAD
from shellfish_core.sampling import auto_kernel
from shellfish_core.workspace.demo import demo_folder
from shellfish_core.workspace.keys import HaloKey

AUTO = Params(r_kernel="auto", n_planes=30, n_los=128)


def test_auto_is_the_papers_kernel_in_the_papers_range_and_grows_below_it():
    assert {auto_kernel(count) for count in (50_000, 50_001, 1e9)} == {Params().r_kernel} == {0.2}
    kernels = [auto_kernel(count) for count in np.geomspace(50_000, 1, 200)]
    assert kernels == sorted(kernels)
    assert np.diff(kernels).max() < 0.011
    assert AUTO.r_max + kernels[-1] <= AUTO.reach <= DEFAULT_REACH


@pytest.mark.parametrize("given", ["Auto", "", None])
def test_no_other_word_is_a_kernel(given):
    with pytest.raises(InputError, match="or auto, not"):
        Params(r_kernel=given)


def test_the_value_that_auto_reports_gives_the_same_shell():
    fit = find_shell(mock_halo(2000), (0, 0, 0), 1, params=AUTO)
    assert (fit.asked, fit.params.r_kernel) == (AUTO, auto_kernel(fit.halo.n200m))
    again = find_shell(mock_halo(2000), (0, 0, 0), 1, params=fit.params)
    np.testing.assert_array_equal(again.shell.coefficients, fit.shell.coefficients)


def test_a_thinned_halo_keeps_its_radius_with_auto_alone():
    whole = demo_folder().load(HaloKey("z0.0", 4))
    kept = np.random.default_rng(0).random(len(whole.offsets)) < 2000 / whole.n200m
    thin = make_halo(whole.offsets[kept], (0, 0, 0), 1)
    right, wide = (fit_halo(halo, AUTO) for halo in (whole, thin))
    narrow = fit_halo(thin, replace(AUTO, r_kernel=0.2))
    assert wide.r_sp == pytest.approx(right.unit_shell.r_sp, rel=0.07)
    assert narrow.r_sp < 0.8 * right.unit_shell.r_sp
    assert assess(wide).suspicion < 0.5 < assess(narrow).suspicion
    assert "narrow_kernel" in [flag.name for flag in assess(narrow).flags]


def test_the_rim_of_a_smeared_cusp_is_passed_over():
    cusp = np.random.default_rng(0).normal(scale=0.03, size=(6000, 3))
    fit = find_shell(np.vstack([mock_halo(1500), cusp]), (0, 0, 0), 1, params=AUTO)
    plain = find_shell(mock_halo(1500), (0, 0, 0), 1, params=fit.params)
    trapped = find_candidates(fit.profiles, fit.params, ONE_THREAD)
    assert np.nanmedian(trapped.radii) < 0.7
    assert fit.r_sp == pytest.approx(plain.r_sp, rel=0.05)
    names = [[flag.name for flag in assess(it).flags] for it in (fit, plain)]
    assert ["core_rim" in it for it in names] == [True, False]
