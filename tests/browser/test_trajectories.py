import numpy as np
import pandas as pd
from playwright.sync_api import expect

KINDS = ("infalling", "outgoing", "apocentre", "other")


def test_tracks_are_drawn_toggled_and_exported(open_tab, demo_url):
    tab = open_tab(demo_url + "?tab=profiles&snapshot=z0.0&halo=11")
    card = tab.page.locator(".card-trajectories")
    expect(card.get_by_text("tracked particles lie within")).to_be_visible()
    tab.wait_until_idle()

    now, past = (tab.source(f"trajectories.infalling.{part}") for part in ("now", "past"))
    assert len(now["x"]) > 5
    assert list(past["x"][4::6]) == list(now["x"])
    drawn = sum(len(tab.source(f"trajectories.{kind}.now")["x"]) for kind in KINDS)
    expect(card.get_by_text(f"the {drawn} in the slab")).to_be_visible()

    card.get_by_role("checkbox", name="Infalling").click()
    tab.page.wait_for_function(
        """() => [...Bokeh.documents[0].all_models]
          .filter(model => model.data_source?.name?.startsWith("trajectories.infalling"))
          .filter(model => !model.visible).length == 3"""
    )

    card.get_by_role("button", name="Export").click()
    with tab.page.expect_download() as download:
        card.get_by_role("button", name="Particles (CSV)").click()
    table = pd.read_csv(download.value.path())
    assert set(table.groupby("particle_id").size()) == {9}
    share = np.mean(table["kind"] == "apocentre")
    expect(card.get_by_text(f"Apocentre {share:.0%}")).to_be_visible()

    tab.page.keyboard.press("Escape")
    with tab.refit():
        card.get_by_role("combobox", name="Plane").select_option("xz")
    assert list(tab.source("trajectories.infalling.now")["x"]) != list(now["x"])

    card.get_by_role("button", name="Trajectory settings").click()
    tab.slider("Delta").fill("0.2")
    expect(card.get_by_text("within 0.2 R200m")).to_be_visible()
    tab.page.keyboard.press("Escape")

    with tab.refit():
        tab.press("Next halo")
    expect(card.get_by_text("halo 4, halo 6, halo 11 of z0.0")).to_be_visible()
    assert len(tab.source("trajectories.infalling.now")["x"]) == 0
    assert card.bounding_box()["height"] < 100
    card.get_by_role("button", name="halo 6").click()
    expect(tab.page.get_by_role("heading", name="Halo 6")).to_be_visible()
    expect(card.get_by_text("tracked particles lie within")).to_be_visible()
