"""Each fast kernel of the orbit model, beside a slow reference."""

from zlib import crc32

import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from scipy.special import expit

from shellfish_core.orbits import cells, features, network
from shellfish_core.orbits.motion import scaled_velocities
from shellfish_core.workspace.demo import demo_folder
from shellfish_core.workspace.keys import HaloKey


def slow_sums(offsets, values, count):
    """Deposit and interpolate again, with NumPy and SciPy."""
    places = (offsets.astype(float).clip(-3.6, 3.6) + 3.6) * count / 7.2 + 0.5
    grid, low = np.zeros((count + 2,) * 3 + values.shape[1:]), places.astype(int)
    for corner in np.ndindex(2, 2, 2):
        shares = (1 - abs(low + corner - places)).prod(axis=1)
        np.add.at(grid, tuple((low + corner).T), shares[:, None] * values)
    return np.array([map_coordinates(it, places.T, order=1) for it in np.moveaxis(grid, 3, 0)])


def test_cells_conserve_what_they_are_given_and_interpolate_it():
    rng = np.random.default_rng(0)
    offsets, values = rng.uniform(-4, 4, (500, 3)).astype("f4"), rng.random((500, 8), "f4")
    cells.deposit(grid := cells.empty_grid(5), offsets, values)
    np.testing.assert_allclose(grid.sum(axis=(0, 1, 2)), values.sum(axis=0), rtol=1e-5)
    np.testing.assert_allclose(
        cells.gather(grid, offsets), slow_sums(offsets, values, 5), rtol=1e-4
    )


def test_the_features_are_the_moments_of_the_flow():
    halo = demo_folder().load(HaloKey("z0_orbits", 3056))
    x, v = halo.offsets.astype(float), scaled_velocities(halo).astype(float)
    r = np.linalg.norm(x, axis=1).clip(1e-4)
    radial, square = (x * v).sum(axis=1) / r, (v * v).sum(axis=1)
    expected = [r, np.log(r + 0.1), radial, (square - radial**2).clip(0) ** 0.5, square**0.5]
    moments = np.column_stack([np.ones(len(r)), v, square, radial, radial**2, radial > 0])
    for count in (28, 12):
        sums = slow_sums(x, moments / (r < 1).sum(), count)
        means = sums / sums[0]
        flow = means[1:4].T
        speed, along = (flow**2).sum(axis=1), (flow * x).sum(axis=1) / r
        spreads = [speed - along**2, means[4] - speed, means[6] - means[5] ** 2]
        expected += [
            np.log(sums[0] * (count / 7.2) ** 3),
            means[5],
            *np.clip(spreads, 0, None) ** 0.5,
        ]
        expected += [np.linalg.norm(v - flow, axis=1), means[7]]
    np.testing.assert_allclose(np.hstack(list(features.feature_blocks(halo))), expected, atol=3e-3)


def test_the_network_is_its_matrices_and_survives_its_file():
    shipped = network.shipped_network()
    values = inputs = np.random.default_rng(0).normal(0.5, 0.5, (features.COUNT, 300)).astype("f4")
    for layer in shipped.layers:
        odds = layer[:, :-1] @ values + layer[:, -1:]
        values = odds.clip(0)
    assert shipped.chances(inputs) == pytest.approx(expit(odds[0]), abs=1e-4)
    assert shipped.to_json() == network.PATH.read_text()


def test_the_network_is_the_one_that_stored_shells_were_fitted_with():
    # Before changing this number, read "Another network" in docs/architecture.md.
    assert crc32(network.PATH.read_text().encode()) == 1633091972
