"""Arrays with units, from the real libraries, give what plain arrays in one unit do."""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from shellfish_core import (
    InputError,
    Params,
    Shell,
    find_members,
    find_overlaps,
    find_shell,
    load,
    paper_relation,
    population_table,
    radial_velocities,
    track_particles,
)
from shellfish_core.units.quantities import plain_options

u = pytest.importorskip("astropy.units")
littleh = pytest.importorskip("astropy.cosmology.units").littleh
Column = pytest.importorskip("astropy.table").Column
MaskedColumn = pytest.importorskip("astropy.table").MaskedColumn
pynbody = pytest.importorskip("pynbody")
unyt = pytest.importorskip("unyt")
SimArray = pynbody.array.SimArray

QUICK = Params(n_planes=6, n_los=64)
CENTER = np.array([5.0, 6.0, 7.0])
MAKERS = {
    "astropy": u.Quantity,
    "column": lambda values, unit: Column(np.atleast_1d(values), unit=unit),
    "unyt": lambda values, unit: np.asarray(values) * unyt.Unit(unit),
    "pynbody": SimArray,
}


@pytest.fixture(scope="module")
def points():
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(6000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    ball = directions * rng.uniform(0, 1.3, (6000, 1))
    return CENTER + np.vstack([ball, rng.uniform(-4, 4, (4000, 3))])


@pytest.fixture(scope="module")
def plain(points):
    return find_shell(points, CENTER, 1, params=QUICK)


def cosmo_array(values, comoving):
    """The attributes that swiftsimio adds to a unyt array, at a = 1/2."""
    array = type("cosmo_array", (unyt.unyt_array,), {})(np.atleast_1d(values), "Mpc")
    expression = pytest.importorskip("sympy").Symbol("a")
    array.comoving, array.cosmo_factor = (
        comoving,
        SimpleNamespace(expr=expression, scale_factor=0.5),
    )
    return array


@pytest.mark.parametrize("first", MAKERS)
@pytest.mark.parametrize("second", MAKERS)
def test_lengths_come_back_in_the_unit_of_the_positions(points, plain, first, second):
    own, other = MAKERS[first], MAKERS[second]
    center, radius = other(CENTER, "Mpc"), other(1.0, "Mpc")
    fit = find_shell(own(1000 * points, "kpc"), center, radius, None, other(50.0, "Mpc"), QUICK)
    assert fit.r_sp == pytest.approx(1000 * plain.r_sp, rel=1e-4)
    assert fit.shell.box_size == 50_000
    assert fit.shell.contains(other(points, "Mpc")).sum() == pytest.approx(plain.m_sp, abs=2)


def test_lists_of_quantities_and_bare_numbers(points, plain):
    kpc = 1000 * points * u.kpc
    center = [5 * u.Mpc, 6000 * u.kpc, 7 * unyt.Mpc]
    for fit in (
        find_shell(kpc, center, 1 * u.Mpc, params=QUICK),
        find_shell(kpc, 1000 * CENTER, 1000, params=QUICK),
        find_shell(kpc - CENTER * u.Mpc, (0, 0, 0), 1 * u.Mpc, params=QUICK),
    ):
        assert fit.r_sp == pytest.approx(1000 * plain.r_sp, rel=1e-4)
    with pytest.warns(UserWarning, match="positions to be in Mpc"):
        assert find_shell(points, CENTER, 1 * u.Mpc, params=QUICK).r_sp == plain.r_sp


def test_a_snapshot_supplies_h_and_a(points, plain):
    snapshot = pynbody.new(dm=len(points))
    snapshot.properties.update(a=0.5, h=0.7)
    snapshot["pos"] = SimArray(points, "Mpc a h^-1")
    part, box = snapshot[np.arange(len(points))], pynbody.units.Unit("50000 kpc a h^-1")
    fit = find_shell(
        part["pos"], SimArray(CENTER * 500 / 0.7, "kpc"), SimArray(500 / 0.7, "kpc"), params=QUICK
    )
    assert fit.r_sp == pytest.approx(plain.r_sp, rel=1e-4)
    assert find_shell(part["pos"], CENTER, 1, None, box, QUICK).shell.box_size == pytest.approx(50)


def test_the_frames_of_swiftsimio_and_yt():
    assert Shell(cosmo_array([1, 0], True), cosmo_array(CENTER / 2, False)).center == pytest.approx(
        CENTER
    )
    registry = unyt.UnitRegistry()
    registry.add("h", 0.7, unyt.dimensions.dimensionless)
    registry.add("pccm", unyt.pc.units.base_value / 2, unyt.dimensions.length, prefixable=True)
    for size, unit in ((2000, "kpccm/h"), (1 / 0.7, "Mpc")):
        radius = unyt.unyt_quantity(size, unit, registry=registry)
        assert plain_options({"r200m": radius})["r200m"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"r200m": 1 * u.Mpc / littleh}, "r200m is in Mpc / littleh.*Hubble parameter h"),
        ({"r200m": SimArray(1.0, "Mpc a")}, "r200m.*comoving"),
        ({"r200m": cosmo_array(1.0, True)}, "r200m.*comoving"),
        ({"r200m": MaskedColumn([1.0], mask=[True], unit="Mpc")}, "r200m has masked values"),
        ({"r200m": 1 * u.Msun}, "r200m must be a length"),
        ({"masses": 1 * unyt.kpc}, "masses must be a mass"),
        ({"center": CENTER, "r200m": 1000 * u.kpc}, "center has no unit"),
    ],
)
def test_a_guess_is_refused_by_name(points, change, cause):
    with pytest.raises(InputError, match=cause):
        find_shell(points * u.Mpc, **{"center": CENTER * u.Mpc, "r200m": 1 * u.Mpc} | change)


def test_shells_and_fits_in_different_units(points):
    fits = [
        find_shell(*((x * u.Mpc).to(unit) for x in (points, CENTER, 1)), params=QUICK)
        for unit in (u.Mpc, u.kpc)
    ]
    assert population_table(fits)["r200m"].tolist() == [1, 1]
    shells = [fits[0].shell, Shell([500, 0] * u.kpc, [5.1, 6, 7] * u.Mpc)]
    assert find_overlaps(shells)["distance"].tolist() == pytest.approx([0.1])
    assert find_members(shells, [[5000, 6000, 7000]] * u.kpc)["shell"].tolist() == [0, 1]


def test_radial_velocities_are_in_km_s(points):
    speeds, epoch = 100 * (points - CENTER), {"redshift": 1, "omega_m": 0.3}
    expected = radial_velocities(points, speeds, CENTER, 1, **epoch)
    physical = [SimArray(500 * x / 0.7, "kpc") for x in (points, CENTER, 1.0)]
    arguments = physical[0], SimArray(speeds * 2**0.5, "km s^-1 a^1/2"), *physical[1:]
    found = radial_velocities(*arguments, **epoch, hubble=0.7)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    with pytest.raises(InputError, match=r"positions is in kpc.*Hubble parameter h"):
        radial_velocities(*arguments, **epoch)


def test_each_epoch_is_made_comoving(points):
    ids = np.arange(len(points))
    expected = track_particles({1: (ids, points), 3: (ids, points)}, CENTER, 1, redshift=1)
    epochs = {1: (ids, SimArray(points / 2, "Mpc")), 3: (ids, SimArray(250 * points, "kpc"))}
    found = track_particles(epochs, CENTER / 2, 0.5, redshift=1)
    np.testing.assert_allclose(found.offsets, expected.offsets, atol=1e-5)


def test_pure_numbers_have_no_dimension():
    expected = paper_relation("r_sp_ratio", 2, 2, 0.3)
    assert paper_relation("r_sp_ratio", 2, 2, 30 * u.percent) == pytest.approx(expected)
    with pytest.raises(InputError, match="nu must be a pure number"):
        paper_relation("r_sp_ratio", 2, 2 * unyt.Msun, 0.3)


def test_the_keywords_of_load_and_its_fits():
    given = {
        "center": Column(1000 * CENTER, unit="kpc/h"),
        "r200m": 2 * unyt.Mpc,
        "hubble": 0.7,
        "redshift": 0,
        "length_unit": pynbody.units.Unit("kpc a h^-1"),
        "mass_unit": 1e10 * u.Msun,
    }
    found = plain_options(given)
    assert [*found["center"], found["r200m"]] == pytest.approx([*CENTER, 1.4])
    assert (found["length_unit"], found["mass_unit"]) == ("0.001 cMpc/h", "10000000000 Msun")
    heavy = load(min_mass=SimArray(1e4, "1e10 Msol h^-1"), progress=False).halos
    assert heavy["id"].tolist() == load(min_mass=1e14, progress=False).halos["id"].tolist()
    with pytest.raises(InputError, match=r"min_mass is in Msun.*Hubble parameter h"):
        load(min_mass=unyt.unyt_quantity(1e14, "Msun"))
    fit = load(progress=False).fit(1075, QUICK)
    assert fit.shell.contains(SimArray(1000 * fit.shell.center, "kpc a h^-1"))
    assert fit.shell.contains(fit.shell.center * u.Mpc / littleh)


def test_a_plain_mpc_is_comoving_only_today(points):
    simulation = load(ids=[11, 13], progress=False)
    today, earlier = (simulation.fit(halo, QUICK) for halo in (11, 13))
    assert today.shell.contains(today.shell.center / today.halo.cosmology.h * u.Mpc)
    with pytest.raises(InputError, match=r"points is in Mpc.*comoving or physical, and a = 0\."):
        earlier.shell.contains(earlier.shell.center * u.Mpc)
    given = points * unyt.Mpc, points, CENTER * unyt.Mpc, 1 * unyt.Mpc
    with pytest.raises(InputError, match=r"positions is in Mpc.*comoving or physical"):
        radial_velocities(*given, redshift=1, omega_m=0.3, hubble=0.7)
    with pytest.raises(InputError, match=r"r200m is in Mpc.*redshift is unknown"):
        load(r200m=1 * u.Mpc, hubble=0.7)


def test_a_box_given_as_a_unit_is_not_the_unit_of_bare_positions(points):
    box = pynbody.units.Unit("50000 kpc a h^-1")
    with pytest.raises(InputError, match="positions has no unit, so box_size"):
        find_shell(points, CENTER, 1, box_size=box)


@pytest.mark.parametrize("container", [deque, lambda items: pd.Series(items, dtype=object)])
def test_any_container_keeps_its_members_units(container):
    center = container([x * unyt.Mpc for x in CENTER])
    assert Shell([1, 0] * u.kpc, center).center == pytest.approx(1000 * CENTER)


def test_a_peak_height_does_not_depend_on_the_first_fits_unit(points):
    cosmology = {"omega_m": 0.27, "omega_b": 0.047, "h": 0.7, "sigma8": 0.82, "n_s": 0.95}
    own = find_shell(points * u.Mpc, CENTER, 1, 1e10 * u.Msun, params=QUICK)
    fit = load(ids=[11], progress=False).fit(11, QUICK)
    alone, mixed = (population_table(fits, **cosmology).iloc[-1] for fits in ([fit], [own, fit]))
    assert mixed["m200m"] == pytest.approx(alone["m200m"] / fit.halo.cosmology.h)
    assert mixed["nu"] == pytest.approx(alone["nu"])


def test_a_bare_epoch_takes_anothers_unit_with_a_warning(points):
    ids = np.arange(len(points))
    with pytest.warns(UserWarning, match="positions to be in Mpc, the unit of the snapshot at z"):
        track_particles({0: (ids, points), 1: (ids, points * u.Mpc)}, CENTER, 1, redshift=0)
