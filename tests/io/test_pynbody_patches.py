"""The internals that we touch are those of the installed pynbody."""

from types import SimpleNamespace

import pynbody
import pytest

from mock_files import lattice, write_tipsy
from shellfish_core.io.snapshots.pynbody_patches import has_tipsy_units, make_ramses_serial


def test_ramses_is_read_without_a_pool(monkeypatch):
    ramses = pynbody.snapshot.ramses
    monkeypatch.setattr(ramses, "multiprocess", True)
    monkeypatch.setattr(ramses, "remote_map", None)
    make_ramses_serial(pynbody)
    assert not ramses.multiprocess
    assert ramses.remote_map(None, ramses.remote_exec(lambda a, b: a + b), [1, 2], [3, 4]) == [4, 6]


@pytest.mark.parametrize("internals", [(), ("multiprocess",), ("remote_map",)])
def test_a_pynbody_without_the_internals_we_patch_is_refused(internals):
    ramses = SimpleNamespace(**dict.fromkeys(internals, "its own"))
    with pytest.raises(ImportError, match="this version of pynbody"):
        make_ramses_serial(SimpleNamespace(snapshot=SimpleNamespace(ramses=ramses)))


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
def test_made_up_tipsy_units_are_told_from_stated_ones(tmp_path):
    path = str(write_tipsy(tmp_path / "s", lattice(8, 1), 0.3 / 512))
    assert has_tipsy_units(pynbody.load(path))
    (tmp_path / "run.param").unlink()
    assert not has_tipsy_units(pynbody.load(path))
