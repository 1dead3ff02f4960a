"""One halo of a real simulation, through every layout of its snapshot and every catalog."""

import pytest

from mock_box import fit_halos
from shellfish_core import Params
from shellfish_core.pipeline.importing.importer import import_source
from shellfish_core.pipeline.importing.source import Source
from shellfish_core.workspace.workspace import Workspace

NOW, EARLIER = "gadget4-hdf5/snapshot_019.hdf5", "gadget4-hdf5/snapshot_013.hdf5"
SUBFIND = {
    NOW: "gadget4-hdf5/fof_subhalo_tab_019.hdf5",
    EARLIER: "gadget4-hdf5/fof_subhalo_tab_013.hdf5",
}


@pytest.fixture(scope="module")
def main_halo(shared_data, tmp_path_factory):
    box, workspace = shared_data / "gadget4-box", Workspace(tmp_path_factory.mktemp("workspace"))

    def fit(snapshot, catalog):
        source = Source(snapshot=box / snapshot, catalog=box / catalog)
        [row] = fit_halos(workspace, import_source(workspace, source), Params(estimator="grid"))
        assert 1.2 < row["r_sp"] / row["r200m"] < 1.8
        return row["r_sp"]

    return fit


@pytest.mark.parametrize(
    "snapshot",
    [
        "gadget4-hdf5-multifile/snapdir_019/snapshot_019.1.hdf5",
        "gadget-format1/gadget4-header/snapshot_019",
        "gadget-format1/gadget2-header/snapshot_019",
        "gadget-format2/snapshot_019",
    ],
)
def test_every_layout_gives_the_same_shell(main_halo, snapshot):
    expected = main_halo(NOW, SUBFIND[NOW])
    assert main_halo(snapshot, SUBFIND[NOW]) == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(
    ("snapshot", "catalog"),
    [
        (NOW, "rockstar/out_19.list"),
        (NOW, "rockstar/out_19.parents.list"),
        (NOW, "rockstar/halos_19.0.ascii"),
        (NOW, "consistent-trees/hlist_1.00000.list"),
        (NOW, "consistent-trees/tree_0_0_0.dat.gz"),
        (NOW, "ahf/snapshot_019.z0.000.AHF_halos"),
        (EARLIER, "rockstar/out_13.list"),
        (EARLIER, "consistent-trees/hlist_0.67212.list"),
        (EARLIER, "consistent-trees/tree_0_0_0.dat.gz"),
    ],
)
def test_every_catalog_gives_nearly_the_same_shell(main_halo, snapshot, catalog):
    expected = main_halo(snapshot, SUBFIND[snapshot])
    assert main_halo(snapshot, catalog) == pytest.approx(expected, rel=0.02)
