"""One key switches every picture between all matter and orbiting matter."""

import re

import pandas as pd
from playwright.sync_api import expect

# The summed colour levels of the slice's outer rows, where only infalling matter lies.
RIM = """() => {
  const [image] = Bokeh.documents[0].get_model_by_name("slice.density").data.image
  const rim = image.slice(0, 600 * 30)
  return rim.reduce((sum, level) => sum + Math.max(level - 1, 0), 0)
}"""
PICTURE = "canvas => canvas.toDataURL()"


def test_the_key_switches_every_screen_and_a_link_keeps_it(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=4001&plane=xz")
    page = tab.page
    expect(page.get_by_role("button", name="Leak 1")).to_be_visible()
    before = page.evaluate(RIM)
    page.keyboard.press("o")
    expect(page.get_by_text("Only the matter that orbits")).to_be_visible()
    assert page.evaluate(RIM) < 0.3 * before
    page.locator("[data-layers*='infalling orbiting']").wait_for()
    tab.check()
    page.locator(".card-slice").get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Script (Python)").first.click()
    assert "orbiting=True" in download.value.path().read_text()

    page.get_by_role("tab", name="Profiles").click()
    expect(page.locator(".card-phase").get_by_text("Infalling")).to_be_visible()
    tab.wait_until_idle()
    assert tab.source("density.orbiting")["y"].max() > 100
    expect(page).to_have_url(re.compile("tab=profiles.*matter=orbiting"))
    page.reload()
    expect(page.get_by_role("checkbox", name="Orbiting")).to_be_checked()
    tab.check()

    page.get_by_role("tab", name="Inspect").click()
    page.get_by_label("Go to ID").fill("1019")
    page.get_by_label("Go to ID").press("Enter")
    expect(page.get_by_text("All matter is shown")).to_be_visible()
    expect(page.get_by_role("button", name="without orbits")).to_be_visible()


def test_a_leaky_shell_is_repaired_by_its_orbiting_matter(open_tab, start_server, tmp_path):
    tab = open_tab(start_server("--workspace", tmp_path) + "?halo=3038&tab=review")
    page = tab.page
    page.locator('[data-drawn="true"]').wait_for()
    page.keyboard.press("r")
    tile = page.get_by_role("option").filter(has_text="field = orbiting")
    expect(tile).to_contain_text("leak")
    before = tile.locator("canvas").first.evaluate(PICTURE)
    page.get_by_role("checkbox", name="Orbiting").check()
    page.wait_for_function(
        "([tile, before]) => tile.querySelector('canvas').toDataURL() !== before",
        arg=[tile.element_handle(), before],
    )
    tab.check()
    page.keyboard.press("1")
    expect(page.locator(".tally")).to_contain_text("1 repaired")
    page.locator(".card-gallery").get_by_role("button", name="Export").click()
    with page.expect_download(timeout=120_000) as download:
        page.get_by_role("button", name="Catalog (CSV)").click()
    row = pd.read_csv(download.value.path()).set_index("id").loc[3038]
    assert (row.field, row.repair, row.verdict) == ("orbiting", "field=orbiting", "good")
    assert row.leak < 0.08
