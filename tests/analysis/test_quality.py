from dataclasses import replace

import numpy as np
import pytest

from mocks import mock_halo
from shellfish_core import FitError, InputError, Params, assess, find_shell
from shellfish_core.analysis.quality.assessment import FLAG_LABELS
from shellfish_core.analysis.quality.suspicion import SUSPECT
from shellfish_core.analysis.results import HaloResult
from shellfish_core.analysis.rows import result_row
from shellfish_core.finder import fit_halo
from shellfish_core.halo import make_halo
from shellfish_core.workspace.demo import demo_folder
from shellfish_core.workspace.keys import HaloKey

POSITIONS = mock_halo(55_000)
RADII = np.linalg.norm(POSITIONS, axis=1)
QUICK = Params(n_planes=40, n_los=64)


def fit_of(positions=POSITIONS, center=(0, 0, 0), masses=None, params=QUICK):
    return find_shell(positions, center, 1, masses, params=params)


def names(fit):
    return {flag.name for flag in assess(fit).flags}


@pytest.fixture(scope="module")
def sound():
    return fit_of()


def test_a_sound_shell_has_no_flags_and_little_suspicion(sound):
    assert assess(sound).flags == ()
    assert 0 < assess(sound).suspicion < 0.1
    assert assess(fit_of()) == assess(sound)


def neighbour(mass):
    body = mock_halo(int(55_000 * mass), seed=3)
    body = body[np.linalg.norm(body, axis=1) < 1.3] * np.cbrt(mass)
    return np.vstack([POSITIONS, body + np.array([0, 2.8, 0])])


def heavy_beyond(radius):
    return np.where((radius < RADII) & (np.arange(len(RADII)) % 50 == 0), 8.0, 1.0)


@pytest.mark.parametrize(
    ("name", "faulty", "harmless"),
    [
        ("few_particles", {"positions": POSITIONS[::2]}, {}),
        ("off_center", {"center": (0.2, 0, 0)}, {"center": (0.03, 0, 0)}),
        ("larger_neighbour", {"positions": neighbour(2)}, {"positions": neighbour(0.5)}),
        ("truncated", {"positions": POSITIONS[RADII < 2]}, {"positions": POSITIONS[RADII < 3.25]}),
        ("truncated", {"positions": POSITIONS[POSITIONS[:, 0] < 1.5]}, {}),
        ("heavy_particles", {"masses": heavy_beyond(1.2)}, {"masses": heavy_beyond(2)}),
        ("empty_sky", {"params": replace(QUICK, n_planes=6)}, {}),
    ],
)
def test_faulty_input_is_flagged(name, faulty, harmless):
    assert name in names(fit_of(**faulty))
    assert name not in names(fit_of(**harmless))


@pytest.mark.parametrize("box_size", [None, 100])
def test_a_truncated_halo_suggests_a_box_only_if_it_has_none(box_size):
    fit = find_shell(POSITIONS[RADII < 2], (0, 0, 0), 1, box_size=box_size, params=QUICK)
    assert ("periodic box" in str(assess(fit).flags)) == (box_size is None)


@pytest.mark.parametrize(
    ("radius", "tilt", "name"),
    [
        (0.7, 0, "outside_steepening"),
        (2.2, 0, "outside_steepening"),
        (1.2, 1, "reaches_r_min"),
        (2.2, 0.9, "reaches_r_max"),
        (1, 1.1, "negative_radius"),
        (-1, 0, "negative_radius"),
    ],
)
def test_a_wrong_surface_is_flagged_and_suspect(sound, radius, tilt, name):
    coefficients = np.zeros(18)
    coefficients[:2] = radius, tilt
    wrong = replace(sound, surface=replace(sound.surface, coefficients=coefficients))
    assert name in names(wrong)
    assert SUSPECT <= assess(wrong).suspicion <= 1


def test_two_rival_edges_make_the_result_jump_with_eta(sound):
    # A third of the candidates lie at an inner edge, which only a strict filter resolves.
    radii = np.where(np.indices((40, 64))[1] % 3, 1.5, 0.8) + 0.01 * sound.planes.directions[..., 0]
    rivals = replace(sound, candidates=replace(sound.candidates, radii=radii))
    fits = [fit_halo(sound.halo, replace(QUICK, eta=eta), reuse=[rivals]) for eta in (4, 8, 20)]
    assert ["eta_sensitive" in names(fit) for fit in fits] == [False, True, False]


def test_a_kernel_is_narrow_for_its_particles_and_not_beside_its_default():
    many, few = (
        find_shell(mock_halo(count), (0, 0, 0), 1, params=replace(QUICK, r_kernel=0.17))
        for count in (150_000, 15_000)
    )
    assert ["narrow_kernel" in str(assess(fit).flags) for fit in (many, few)] == [False, True]


def test_a_real_shell_that_collapses_becomes_suspect():
    halo = demo_folder().load(HaloKey("z0.0", 16))
    default = fit_halo(halo, QUICK)
    collapsed = fit_halo(halo, replace(QUICK, r_kernel=0.06))
    assert collapsed.r_sp < 0.85 * default.r_sp
    assert assess(default).suspicion < SUSPECT < assess(collapsed).suspicion


def test_poor_fits_and_tiny_halos_are_scored():
    rng, scored = np.random.default_rng(0), 0
    for _ in range(60):
        params = Params(
            eta=rng.choice([0.1, 3, 40, 1000]),
            r_kernel=rng.choice([0.02, 0.2, 0.6]),
            n_planes=rng.choice([3, 10, 60]),
            n_los=16,
            order=rng.choice([1, 3, 5]),
        )
        try:
            quality = assess(fit_of(POSITIONS[: rng.choice([80, 2000])], params=params))
        except FitError:
            continue
        scored += 1
        assert 0 <= quality.suspicion <= 1
        assert all(flag.label == FLAG_LABELS[flag.name] for flag in quality.flags)
    assert scored > 15


def test_rows_carry_the_flags_and_the_score():
    halo = replace(make_halo(POSITIONS[::2], (0, 0, 0), 1), gamma=0.2)
    fit = fit_halo(halo, QUICK)
    row = result_row(0, {"gamma": 0.2}, HaloResult.of(fit))
    assert (row["flags"], row["suspicion"]) == ("few_particles;low_gamma", assess(fit).suspicion)

    with pytest.raises(InputError) as failure:
        fit_halo(replace(halo, reach=2), QUICK)
    row = result_row(0, {}, HaloResult.failure(failure.value, {"n200m": halo.n200m}))
    assert (row["flags"], row["suspicion"]) == ("few_particles;truncated", 1)
