import runpy
from pathlib import Path

import pandas as pd
import pytest

from shellfish_core.workspace.demo import demo_folder

tool = runpy.run_path(str(Path(__file__).parents[1] / "tools/validate.py"))


def test_offset_and_scatter_of_known_differences():
    halos = pd.DataFrame({"a": [0.4 + step / 100 for step in range(101)], "b": 1.0})
    found = tool["statistics"](halos, tool["Comparison"]("", "", "a", "b"))
    assert found == ("−10.0%", "34.0%", "25.0%", "−60.0%")


def test_the_page_sets_a_halo_beside_its_own_references(tmp_path):
    (tmp_path / "original").mkdir()
    (tmp_path / "original/stats_z0.0.txt").write_text("# runs\n12 0 4e13 1.0\n12 0 6e13 1.2\n")
    (tmp_path / "original/stats_z0.5.txt").write_text("12 0 1e13 9\n")
    (tmp_path / "apocentres.csv").write_text("set,id,p50,p75,p87\nz0.0,12,1,2,3\n")
    halos = tool["compare"](demo_folder(), tmp_path)
    (halo,) = halos.to_dict("records")
    assert halo["r_original"] * halo["r200m"] == pytest.approx(1.1)
    assert halo["m_original"] * halo["m200m"] == pytest.approx(5e13)
    tool["write_page"](halos, tmp_path / "page.md")
    tool["draw_figure"](halos, tmp_path / "figure.png")
    assert f"| {halo['r_sp'] / 3 - 1:.1%} |".replace("-", "−") in (tmp_path / "page.md").read_text(
        encoding="utf-8"
    )
    assert "(pictures/small-halos.png)" in (tmp_path / "page.md").read_text(encoding="utf-8")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
