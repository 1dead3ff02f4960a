import numpy as np
import pandas as pd
from playwright.sync_api import expect

FRAME = """() => {
  const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name("slice"))
  const {x, y} = view.canvas_view.el.getBoundingClientRect(), box = view.frame.bbox
  return [x + box.hcenter, y + box.vcenter, box.width, box.height]
}"""
COLUMN = "([name, column]) => [...Bokeh.documents[0].get_model_by_name(name).get_column(column)]"
MARK_IMAGE = """() => {
  const image = Bokeh.documents[0].get_model_by_name("slice.density").get_column("image")[0]
  const seen = image.seen === true
  image.seen = true
  return seen
}"""
DRAWN = """wanted => {
  const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name("slice"))
  const drawn = window[Symbol.for("drawn texts")].get(view.canvas_view.primary.canvas)
  return wanted.every(text => drawn.some(it => it.text === text))
}"""


def test_planes_clicks_zoom_and_export(tab):
    page, card = tab.page, tab.page.locator(".card-slice")
    x, y, width, height = page.evaluate(FRAME)
    assert abs(width - height) <= 1

    expect(card.locator(".key")).to_have_text(["Shell"])
    page.mouse.click(x - 80, y + 80)
    expect(card.locator(".key")).to_have_text(["Shell", "Kept", "Rejected", "Loop", "Ray"])
    page.wait_for_function(f"({COLUMN})(['slice.ray', 'x'])[1] < 0")
    ray = tab.source("slice.ray")
    np.testing.assert_allclose([ray["x"][1], ray["y"][1]], -3 / np.sqrt(2), atol=0.06)

    page.evaluate(MARK_IMAGE)
    kept = len(tab.source("slice.kept")["x"])
    with tab.refit():
        tab.slider("eta").press("Home")
    assert len(tab.source("slice.kept")["x"]) > kept
    assert page.evaluate(MARK_IMAGE), "a refit resent the image"

    with tab.refit():
        card.get_by_role("combobox").select_option("finder")
    assert not page.evaluate(MARK_IMAGE)

    card.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        card.get_by_role("button", name="Rays (CSV)").click()
    rays, drawn = pd.read_csv(download.value.path()), tab.source("slice.kept")
    radii = np.hypot(drawn["x"], drawn["y"])
    np.testing.assert_allclose(rays.candidate_over_r200m[rays.kept], radii, rtol=1e-5)

    page.keyboard.press("Escape")
    page.mouse.move(x, y)
    for _ in range(6):
        page.mouse.wheel(0, -300)
    page.wait_for_function(f"({COLUMN})(['slice.detail', 'dw'])[0] < 0.5")

    # The page must draw the ticks that the server chose.
    tab.press("Slice settings")
    card.get_by_role("combobox", name="Axes").select_option("kpc")
    tab.enter("Highest density", "90000")
    tab.enter("Lowest density", "2000")
    page.wait_for_function(DRAWN, arg=["5000", "5×10⁴", "100", "−100"])
