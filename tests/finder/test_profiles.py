import numpy as np
import pytest

from mocks import mock_halo, random_directions
from references import brute_force_profiles, direct_grid_profiles
from shellfish_core import Params
from shellfish_core.finder import fastmath, fit_halo
from shellfish_core.finder.grid import Mesh, choose_mesh, make_spectrum, sample_grid
from shellfish_core.finder.planes import make_planes
from shellfish_core.finder.tracer import trace_rays
from shellfish_core.halo import make_halo
from shellfish_core.numerics.parallel import Workers


def assert_traced_exactly(positions, masses, params):
    halo = make_halo(positions, (0, 0, 0), 1, masses)
    planes = make_planes(params)
    weights = np.ones(len(halo.offsets)) if halo.weights is None else halo.weights
    expected = brute_force_profiles(halo.offsets, weights, planes.directions, params)
    assert expected.max() > 10
    traced = trace_rays(halo, planes, params, Workers())
    np.testing.assert_allclose(traced, expected, rtol=1e-4, atol=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_tracer_equals_a_sum_over_spheres(seed):
    rng = np.random.default_rng(seed)
    params = Params(
        n_planes=3,
        n_los=rng.integers(8, 70),
        n_bins=rng.integers(16, 80),
        window=5,
        r_min=rng.uniform(0.05, 0.5),
        r_max=rng.uniform(0.8, 2.5),
        r_kernel=rng.uniform(0.1, 0.9),
        seed=seed,
    )
    positions = random_directions(rng, 2000) * rng.uniform(0, 1.8, (2000, 1)) ** 2
    positions[0] = 0
    assert_traced_exactly(positions, rng.uniform(1, 3, 2000) if seed % 2 else None, params)


def test_tracer_sums_more_circles_than_one_batch_holds():
    positions = np.random.default_rng(0).normal(scale=0.25, size=(70_000, 3))
    params = Params(n_planes=3, n_los=8, n_bins=16, window=5, r_kernel=0.6)
    assert_traced_exactly(positions, None, params)


@pytest.mark.parametrize(("r_kernel", "threads"), [(0.25, 1), (0.42, 2), (0.7, 3)])
def test_grid_equals_a_direct_convolution(r_kernel, threads):
    rng, mesh, workers = np.random.default_rng(threads), Mesh(40, 2.0), Workers(threads)
    halo = make_halo(rng.normal(0.1, 0.35, (3000, 3)), (0, 0, 0), 1, rng.uniform(1, 3, 3000))
    planes, radii = make_planes(Params(n_planes=3, n_los=16)), np.geomspace(0.1, 1.6, 21)
    sampled = sample_grid(make_spectrum(halo, mesh, workers), planes, radii, r_kernel, workers)
    points = planes.directions[:, :, None] * radii[:, None]
    expected = direct_grid_profiles(halo.offsets, halo.weights, mesh, r_kernel, points)
    assert expected.max() > 100
    np.testing.assert_allclose(sampled, expected, rtol=1e-4, atol=2e-3)


def test_grid_follows_the_tracer_with_unequal_masses():
    positions = mock_halo(30_000)
    halo = make_halo(positions, (0, 0, 0), 1, np.where(positions[:, 0] > 0, 3.0, 1.0))
    exact, grid = (
        fit_halo(halo, Params(n_planes=8, estimator=name)).profiles.density
        for name in ("exact", "grid")
    )
    ratio = grid[exact > 30] / exact[exact > 30]
    assert np.median(ratio) == pytest.approx(1, abs=0.005)
    assert np.median(abs(ratio - 1)) < 0.03


def test_fast_functions_match_numpy():
    for x in np.geomspace(1e-20, 1e20, 301, dtype=np.float32):
        assert fastmath.log(x) == pytest.approx(np.log(float(x)), abs=2e-7, rel=2e-7)
    for y, x in np.random.default_rng(0).normal(size=(500, 2)).astype(np.float32):
        assert fastmath.arctan2(y, x) == pytest.approx(np.arctan2(y, x), abs=2e-5)


def test_spiral_planes_cover_the_sky_more_evenly_than_random_ones():
    def anisotropy(layout):
        planes = make_planes(Params(plane_layout=layout))
        np.testing.assert_allclose(np.linalg.norm(planes.directions, axis=2), 1)
        along_normal = np.einsum("prk,pk->pr", planes.directions, planes.normals)
        np.testing.assert_allclose(along_normal, 0, atol=1e-12)
        return np.ptp(np.linalg.eigvalsh(planes.normals.T @ planes.normals / 100))

    assert anisotropy("spiral") < 0.02 < anisotropy("random")


@pytest.mark.parametrize("r_kernel", [0.26, 0.4, 0.52])
def test_a_wide_kernel_gets_a_coarse_mesh_and_about_the_tracers_shell(r_kernel):
    halo = make_halo(mock_halo(4000), (0, 0, 0), 1)
    exact, grid = (
        fit_halo(halo, Params(n_planes=12, r_kernel=r_kernel, estimator=name))
        for name in ("exact", "grid")
    )
    assert grid.spectrum.mesh.size < 160
    assert grid.profiles.samples.shape[2] < 128
    assert grid.r_sp == pytest.approx(exact.r_sp, rel=0.015)
    dense = exact.profiles.density > 30
    ratio = grid.profiles.density[dense] / exact.profiles.density[dense]
    assert np.median(abs(ratio - 1)) < 0.03
    line = grid.sightline(-1, 5)
    assert line.slope[line.radii == grid.candidates.radii[-1, 5]] == grid.candidates.slopes[-1, 5]
    np.testing.assert_array_equal(
        line.raw, grid.profiles.density[-1, 5] * grid.profiles.sphere_density
    )


def test_a_large_halo_keeps_its_mesh_as_the_kernel_widens():
    assert choose_mesh(Params(r_kernel=0.38), 50_000) == choose_mesh(Params(), 50_000)
