from dataclasses import replace

import numpy as np
import pytest

from mocks import mock_halo
from shellfish_core import InputError, radial_velocities
from shellfish_core.analysis.halo.phase_space import phase_diagram
from shellfish_core.cosmology import Cosmology, hubble_flow
from shellfish_core.halo import make_halo

# Opposite pairs, so that radial motion adds nothing to the bulk velocity.
OFFSETS = np.stack([mock_halo(4000), -mock_halo(4000)], axis=1).reshape(-1, 3)
RADII = np.linalg.norm(OFFSETS, axis=1)
VELOCITIES = -300 * OFFSETS / RADII[:, None] + 90 * np.cross(OFFSETS, (0, 0, 1)) + (500, -200, 40)
HALO = replace(make_halo(2 * OFFSETS, (0, 0, 0), 2), velocities=VELOCITIES[:3000], redshift=0.0)


@pytest.mark.parametrize(
    ("redshift", "cosmology", "expected"),
    [
        (0, Cosmology(), 100),
        (3, Cosmology(omega_m=1, omega_lambda=0), 200),
        (3, Cosmology(omega_m=0, omega_lambda=0), 100),
        (1, Cosmology(omega_m=0.3), 88.034),
        (1, Cosmology(), np.nan),
        (np.nan, Cosmology(omega_m=0.3, omega_lambda=0.7), np.nan),
    ],
)
def test_the_hubble_flow_of_known_universes(redshift, cosmology, expected):
    assert hubble_flow(1, redshift, cosmology) == pytest.approx(expected, rel=1e-4, nan_ok=True)


def test_infall_is_recovered_from_a_moving_spinning_halo_across_the_boxs_edge():
    positions = (2 * OFFSETS + 1) % 20
    table = radial_velocities(
        positions, VELOCITIES, (1, 1, 1), 2, redshift=3, omega_m=1, box_size=20
    )
    np.testing.assert_allclose(table["r_over_r200m"], RADII)
    np.testing.assert_allclose(table["v_r"], 400 * RADII - 300, atol=1e-6)


def test_the_bulk_velocity_is_that_of_the_mass_inside_r200m():
    positions, speeds = (
        np.outer([0.5, -0.5, 2, 0], (1, 0, 0)),
        np.outer([0, 40, 999, 10], (1, 0, 0)),
    )
    table = radial_velocities(
        positions, speeds, (0, 0, 0), 1, redshift=0, omega_m=0.3, masses=[3, 1, 1, 1]
    )
    np.testing.assert_allclose(table["v_r"] - table["hubble_flow"], [-10, -30, 989, 0])


@pytest.mark.parametrize(("redshift", "flow"), [(0.0, 200), (np.nan, 0)])
def test_the_diagram_of_a_sample_follows_the_stream(redshift, flow):
    diagram = phase_diagram(replace(HALO, redshift=redshift), Cosmology())
    rows, columns = np.nonzero(diagram.mass)
    expected = flow * diagram.radius_edges[columns] - 300
    np.testing.assert_allclose(diagram.velocity_edges[rows], expected, atol=15)
    assert diagram.mass.sum() == diagram.count == 3000
    assert np.isnan(diagram.hubble_flow) == np.isnan(redshift)


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="no velocities"):
        phase_diagram(replace(HALO, velocities=None), Cosmology())
    known = {"center": (0, 0, 0), "r200m": 1, "redshift": 1, "omega_m": 0.3}
    for change, message in [
        ({"omega_m": np.nan}, "no Hubble flow"),
        ({"center": (9, 9, 9)}, "No particle inside"),
        ({"r200m": 0}, "r200m must be one positive"),
        ({"masses": [1, 2]}, "masses must"),
    ]:
        with pytest.raises(InputError, match=message):
            radial_velocities(OFFSETS, VELOCITIES, **known | change)
    with pytest.raises(InputError, match="shape"):
        radial_velocities(OFFSETS, VELOCITIES[:5], **known)
