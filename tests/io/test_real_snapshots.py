"""Files as the simulation codes wrote them."""

import numpy as np
import pytest

from shellfish_core.errors import InputError
from shellfish_core.io.snapshots import open_snapshot


def read_all(path):
    snapshot = open_snapshot(path)
    chunks = list(snapshot.chunks(100_000, kinematics=True))
    names = ("positions", "masses", "velocities", "ids")
    return snapshot.header, [np.concatenate([getattr(c, name) for c in chunks]) for name in names]


@pytest.mark.parametrize(
    "name",
    [
        "gadget4-hdf5-multifile/snapdir_019",
        "gadget-format1/gadget4-header/snapshot_019",
        "gadget-format1/gadget2-header/snapshot_019",
        "gadget-format2/snapshot_019",
    ],
)
def test_gadget4_layouts_agree(shared_data, name):
    whole, expected = read_all(shared_data / "gadget4-box/gadget4-hdf5/snapshot_019.hdf5")
    assert (whole.cosmology.sigma8, whole.cosmology.n_s) == (0.82, 0.96)
    header, found = read_all(shared_data / "gadget4-box" / name)
    assert (header.n_particles, header.box_size, header.redshift) == (64**3, 10, 0)
    assert header.particle_mass == pytest.approx(3.1754506e8)
    assert header.mean_density == pytest.approx(8.32425e10, rel=5e-4)
    assert not header.warnings
    for ours, reference in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, reference, rtol=0, atol=1e-6)


TIPSY_BOX = 50 * 0.6727


@pytest.mark.parametrize(
    ("name", "count", "box", "redshift", "x", "mass", "warning"),
    [
        ("cutouts/dm_halo.h5py", 174312, None, np.nan, 0.07692904, 1, "--length-unit"),
        ("gadget2/lcdm_gas_bigendian.dat", 32768, None, 10, 49.621855, 27.528e10, "--length-unit"),
        ("gadget2/simu_32_id.gad", 32768, 50, 0, 43.76576, 0.4953125e10, "64.1"),
        ("gadget2/test_g2_snap.1", 4096, 3, 2.6, 0.30091702, 0.0406160778e10, None),
        ("arepo_tng/cutout_0.hdf5", 908, 35, 20.046, 16.533434, 3.6475561e5, None),
        ("tipsy/tiny.000640", 3078, TIPSY_BOX, 2.9638, -0.485642 * TIPSY_BOX, 1.9885e8, "too low"),
    ],
)
def test_public_files(shared_data, name, count, box, redshift, x, mass, warning):
    snapshot = open_snapshot(shared_data / "public" / name)
    header, first = snapshot.header, next(snapshot.chunks())
    assert header.n_particles == count
    assert (header.box_size or 0, header.redshift, first.positions[0, 0], first.masses[0]) == (
        pytest.approx((box or 0, redshift, x, mass), rel=1e-4, nan_ok=True)
    )
    assert warning in " ".join(header.warnings) if warning else not header.warnings


@pytest.mark.parametrize("name", ["gadget2/pot_acc.format2.gadget2", "swift/snapshot_uniform.hdf5"])
def test_public_files_without_dark_matter(shared_data, name):
    with pytest.raises(InputError, match="no dark matter"):
        open_snapshot(shared_data / "public" / name)
