"""The sample of matter that the 3D view draws."""

import numpy as np
import pytest

from mocks import mock_halo
from shellfish_app.pictures.clouds import MOST_POINTS, matter_cloud
from shellfish_core.halo import make_halo


@pytest.mark.parametrize("count", [5000, 200_000])
def test_the_weights_sum_to_the_squared_density_of_an_isothermal_halo(count):
    halo = make_halo(mock_halo(count), [0, 0, 0], 1)
    cloud = matter_cloud(halo)
    radii = np.linalg.norm(cloud.points, axis=1)
    at_r200m = count / (4 * np.pi) / halo.mean_density
    expected = 4 * np.pi * at_r200m**2 * (1 / 0.3 - 1)
    assert cloud.weights[(radii > 0.3) & (radii < 1)].sum() == pytest.approx(expected, rel=0.15)
    assert len(radii) <= MOST_POINTS


def test_the_outskirts_get_more_than_their_share_of_a_thinned_sample():
    halo = make_halo(mock_halo(100_000), [0, 0, 0], 1)
    inside = [np.linalg.norm(it, axis=1) < 1 for it in (halo.offsets, matter_cloud(halo).points)]
    assert inside[1].mean() < 0.6 * inside[0].mean()
