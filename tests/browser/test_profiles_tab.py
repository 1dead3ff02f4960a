import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from mocks import mock_halo


def test_profiles_and_phase_space_follow_the_halo_and_its_shell(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=11&tab=profiles&estimator=grid&n_planes=30")
    expect(tab.page.locator(".card-phase")).to_contain_text("The Hubble flow adds 89 km/s")
    shell, share = tab.source("phase.shell"), tab.source("share.inside")
    assert shell["r_min"] < shell["r_sp"] < shell["r_max"]
    assert share["y"][[0, -1]].tolist() == [1, 0]
    assert np.interp(shell["r_sp"], share["x"], share["y"]) == pytest.approx(0.5, abs=0.15)
    assert len(tab.source("phase.image")["image"]) == 1
    assert len(tab.source("density.median_errors")["x"]) > 0
    assert len(tab.source("density.percentile")["x"]) == 0

    card = tab.page.locator(".card-density")
    tab.enter("Percentile", "90")
    tab.page.wait_for_function(
        "Bokeh.documents[0].get_model_by_name('density.percentile').get_length() > 0"
    )
    upper = tab.source("density.percentile")["y"]
    assert (upper > tab.source("density.median")["y"]).all()
    card.get_by_role("button", name="Export").click()
    with tab.page.expect_download() as download:
        card.get_by_role("button", name="Profiles (CSV)").click()
    np.testing.assert_allclose(pd.read_csv(download.value.path())["p90"], upper, rtol=1e-5)

    with tab.refit():
        tab.enter("eta", "30")
    assert tab.source("density.shell")["r_sp"] != shell["r_sp"]


def test_one_halo_with_no_velocities_and_no_gamma(start_server, open_tab, tmp_path):
    snapshot, catalog = tmp_path / "run.npy", tmp_path / "halos.csv"
    np.save(snapshot, mock_halo() + 5)
    catalog.write_text("id,x,y,z,r200m\n1,5,5,5,1\n")
    flags = ["--catalog", catalog, "--workspace", tmp_path / "work", "--min-particles", "100"]
    tab = open_tab(start_server(snapshot, *flags) + "?tab=profiles")
    expect(tab.page.locator(".card-phase")).to_contain_text("have no velocities")
    expect(tab.page.locator(".card-density")).to_contain_text("the median is steepest at 1.3")
    boxes = {name: tab.page.locator(f".card-{name}").bounding_box() for name in ("phase", "share")}
    assert boxes["phase"]["height"] < 120 < 3 * 120 < boxes["share"]["height"]
    assert len(tab.source("phase.image")["image"]) == len(tab.source("phase.hubble")["x"]) == 0
    assert tab.source("share.shell")["r_sp"] == pytest.approx(1.35, abs=0.08)
