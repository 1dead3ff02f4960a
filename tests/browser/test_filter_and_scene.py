import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from shellfish_core import load
from shellfish_core.analysis.halo import sky

# The mean brightness of the middle of the 3D canvas, and of a corner.
BRIGHTNESS = """canvas => [[0.5, 0.5], [0.9, 0.1]].map(([x, y]) => {
  const {width, height} = canvas
  const {data} = canvas.getContext("2d").getImageData(x * width - 4, y * height - 4, 8, 8)
  return data.reduce((sum, value, i) => i % 4 == 3 ? sum : sum + value, 0) / (3 * 64)
})"""
RAY_IS_NEAR = """angle =>
  Math.abs(Bokeh.documents[0].get_model_by_name("filter.ray").get_column("angle")[0] - angle) < 2"""


def click_plot(tab, name, x, y):
    tab.page.mouse.click(
        *tab.page.evaluate(
            """([name, x, y]) => {
              const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name(name))
              const box = view.el.getBoundingClientRect(), {x_scale, y_scale} = view.frame
              return [box.x + x_scale.compute(x), box.y + y_scale.compute(y)]
            }""",
            [name, float(x), float(y)],
        )
    )


def download(tab, card, label):
    card.get_by_role("button", name="Export").click()
    with tab.page.expect_download() as saved:
        card.get_by_role("button", name=label).click()
    return saved.value.path()


def test_the_filter_and_the_scene_are_linked_and_survive_a_refit(tab):
    page = tab.page
    card, scene = page.locator(".card-filter"), page.locator(".card-scene")
    stage = page.locator("[data-frames]")
    stage.wait_for()

    rays = tab.source("filter.rays")
    angle, radius = rays["angle"], rays["kept"].astype(float)
    chosen = 150 + np.isfinite(radius[150:]).argmax()
    click_plot(tab, "filter", angle[chosen], radius[chosen])
    page.wait_for_function(RAY_IS_NEAR, arg=angle[chosen])

    with tab.refit():
        click_plot(tab, "sky", 0.8, 0.4)
    marker = tab.source("filter.sky_ray")
    assert sky.from_mollweide(marker["x"], marker["y"]) @ sky.from_mollweide(0.8, 0.4) > 0.995

    card.get_by_label("Level").fill("1")
    card.get_by_label("Level").press("Enter")
    table = pd.read_csv(download(tab, card, "Wedges (CSV)")).query("level == 1")
    anchors = table.groupby("wedge").anchor_over_r200m.first()
    np.testing.assert_allclose(tab.source("filter.anchors")["radius"], anchors, 1e-6)

    scene.get_by_role("button", name="Layers").click()
    for label in ("Candidates", "Density isosurface", "Principal axes"):
        scene.get_by_label(label, exact=True).check()
    scene.get_by_role("button", name="Layers").click()
    for layer in ("candidates", "matter", "isosurface", "principal"):
        page.locator(f"[data-layers~={layer}]").wait_for()
    with tab.refit():
        stage.click()
    assert tab.source("filter.sky_ray")["x"] != marker["x"]

    before = tab.source("filter.rays")["shell"]
    page.get_by_role("button", name="Pin", exact=True).click()
    page.locator("[data-layers~=pinned]").wait_for()
    expect(page.locator(".card").get_by_text("Pinned", exact=True)).to_have_count(4)
    home = stage.get_attribute("data-camera")
    stage.hover()
    page.mouse.wheel(0, 100)
    expect(stage).not_to_have_attribute("data-camera", home)
    camera, frames = stage.get_attribute("data-camera"), stage.get_attribute("data-frames")
    with tab.refit():
        tab.drag("eta", 0.5)
        page.mouse.up()
    expect(stage).not_to_have_attribute("data-frames", frames)
    after = tab.source("filter.rays")
    np.testing.assert_allclose(after["pinned"], before)
    assert np.abs(after["shell"] - before).max() > 0.01
    scene.get_by_role("button", name="Enlarge").click()
    scene.get_by_role("button", name="Shrink").wait_for()
    expect(stage).to_have_attribute("data-camera", camera)
    assert download(tab, scene, "Image (PNG)").stat().st_size > 100_000
    assert download(tab, scene, "Mesh (PLY)").read_bytes().startswith(b"ply")
    assert "radius_comoving_mpc_h" in pd.read_csv(download(tab, scene, "Vertices (CSV)"))


def test_the_core_shows_through_the_shell_beside_a_true_scale(tab):
    stage = tab.page.locator("[data-layers~=matter][data-layers~=shell]")
    stage.wait_for()
    core, corner = stage.locator("canvas").evaluate(BRIGHTNESS)
    assert core > 170 > 100 > corner
    length, in_r200m = re.search(r"([\d.]+) Mpc/h = ([\d.]+)", stage.inner_text()).groups()
    r200m = load(progress=False).halos.query("id == 0 and snapshot == 'z0.0'").r200m.item()
    assert float(length) / float(in_r200m) == pytest.approx(r200m, rel=0.05)


def test_a_browser_without_webgl_is_told_so(chromium, demo_url):
    with chromium.new_context() as context:
        context.add_init_script(
            """const original = HTMLCanvasElement.prototype.getContext
            HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
              return kind.includes("webgl") ? null : original.call(this, kind, ...rest)
            }"""
        )
        page = context.new_page()
        page.goto(demo_url)
        expect(page.locator(".stage")).to_contain_text("no WebGL", timeout=60000)
