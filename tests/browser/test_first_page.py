import re

import numpy as np
import pytest
from playwright.sync_api import expect

RANGES = """() => {
  const {x_range: x, y_range: y} = Bokeh.documents[0].get_model_by_name("slice")
  return [x.start, x.end, y.start, y.end]
}"""


def radii(tab, name="slice.shell"):
    curve = tab.source(name)
    return np.hypot(curve["x"], curve["y"])


@pytest.fixture
def tab(open_tab, demo_url):
    return open_tab(f"{demo_url}?halo=16")


def test_eta_changes_the_drawn_shell_and_keeps_the_zoom(tab):
    before, whole = radii(tab), tab.page.evaluate(RANGES)
    assert 0.5 < before.min() < before.max() < 2.5
    tab.page.mouse.move(520, 450)
    tab.page.mouse.wheel(0, -300)
    tab.page.wait_for_function(f"({RANGES})()[1] < {whole[1] - 0.05}")
    zoomed = tab.page.evaluate(RANGES)

    with tab.refit():
        tab.slider("eta").press("Home")

    expect(tab.status).to_have_text("Exact fit for η = 1, rkernel = 0.2")
    assert np.abs(radii(tab) - before).max() > 0.01
    assert tab.page.evaluate(RANGES) == zoomed
    shown = float(tab.page.locator(".tile .value").first.inner_text().split()[0])
    np.testing.assert_allclose(radii(tab, "slice.circle"), shown, atol=0.006)


def test_a_drag_previews_and_each_release_is_exact(tab):
    # The second drag ends where it began.
    for path in [(0.615,), (0.8, 0.615)]:
        with tab.refit("preview" if len(path) == 1 else "ready"):
            tab.drag("r_kernel", *path)
        tab.page.wait_for_timeout(200)
        with tab.refit():
            tab.page.mouse.up()
        expect(tab.status).to_have_text("Exact fit for η = 10, rkernel = 0.4")


def test_the_list_sorts_filters_and_follows_the_keys(tab):
    page, title = tab.page, tab.page.get_by_role("heading", name=re.compile(r"^Halo \d"))
    ids = page.locator("[role=rowgroup] [role=gridcell]:first-child")
    tab.press("Filter")
    tab.enter("Gamma from", "2.5")
    tab.press("Sort by Gamma")
    expect(ids).to_have_text(["13", "3101", "4", "6", "2"])
    with tab.refit():
        ids.first.click()
    expect(page.get_by_role("row", selected=True)).to_contain_text(
        re.compile(r"5\.421\.\d\d[01]\.\d\d")
    )
    with tab.refit():
        page.keyboard.press("ArrowRight")
    expect(title).to_have_text("Halo 3101")
    with tab.refit():
        tab.press("Previous halo")
    with tab.refit():
        tab.slider("eta").press("ArrowRight")
    expect(page).to_have_url(re.compile(r"halo=13&.*eta=10\.5"))
    jump = page.get_by_role("textbox", name="Go to ID")
    jump.press("j")
    jump.press("Enter")
    expect(page.get_by_text("No halo has the ID j.")).to_be_visible()
    expect(title).to_have_text("Halo 13")
    with tab.refit():
        jump.fill("12")
        jump.press("Enter")
    # The trial stays behind, and the list's order and filter go along.
    expect(page).to_have_url(
        re.compile(r"snapshot=z0\.5&halo=12&.*plane=xy&sort=-gamma&gamma=2\.5")
    )


def test_a_link_reproduces_the_view_in_a_tab_of_its_own(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=16&plane=xz&ray=5&eta=<b>x&theme=dark")
    expect(tab.page.get_by_role("alert")).to_contain_text("not '<b>x'")
    with tab.refit():
        tab.enter("eta", "4.37")
    expect(tab.page.get_by_role("alert")).to_have_count(0)
    query = "snapshot=z0.0&halo=16&tab=inspect&plane=xz&ray=5&eta=4.37&theme=dark"
    expect(tab.page).to_have_url(f"{demo_url}?{query}")
    other, shell = open_tab(tab.page.url), radii(tab)
    np.testing.assert_array_equal(radii(other), shell)

    with other.refit():
        other.press("Next halo")
    assert not np.allclose(radii(other), shell)
    np.testing.assert_array_equal(radii(tab), shell)
    expect(tab.page).to_have_url(f"{demo_url}?{query}")


def test_pin_failures_and_reset(tab):
    page, numbers = tab.page, tab.page.locator(".numbers")
    frame, before = numbers.bounding_box(), radii(tab, "slice.circle")[0]
    tab.press("Pin")
    with tab.refit():
        tab.enter("eta", "2")
    change = page.locator(".change").first.inner_text().replace("−", "-").partition("%")[0]
    ratio = radii(tab, "slice.circle")[0] / before
    assert float(change) == pytest.approx(100 * (ratio - 1), abs=0.06)

    page.get_by_text("More parameters").click()
    with tab.refit():
        page.get_by_role("spinbutton", name="window").press("ArrowUp")
    tab.press("Command")
    expect(page.locator("code")).to_contain_text(
        "shellfish fit --ids 16 --eta 2 --r-kernel auto --window 123"
    )
    page.keyboard.press("Escape")
    for name, text, message in [("r_max", "9", "cut-out stops"), ("n_bins", "64", "not exceed")]:
        with tab.refit("failed"):
            tab.enter(name, text)
        expect(page.get_by_role("alert")).to_contain_text(message)
        assert (len(radii(tab)), numbers.bounding_box()) == (0, frame)
    with tab.refit():
        tab.press("Reset")
    expect(page.get_by_role("spinbutton", name="n_bins")).to_have_value("256")
    expect(page.locator(".change").first).to_have_text("+0.0% from pin")


def test_a_small_halo_shows_its_rays_of_auto_until_a_number_is_typed(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=1019&plane=40&ray=70")
    page = tab.page
    page.get_by_text("More parameters").click()
    rays = page.get_by_role("spinbutton", name="n_los")
    switch = page.get_by_role("button", name="auto n_los")
    expect(rays).to_have_value("32")
    expect(switch).to_have_attribute("aria-pressed", "true")
    # A link to a plane or a ray that this halo lacks wraps around.
    expect(page.get_by_role("spinbutton", name="Ray", exact=True)).to_have_value("6")
    with tab.refit():
        tab.enter("n_los", "256")
    expect(switch).to_have_attribute("aria-pressed", "false")
    expect(page.get_by_role("spinbutton", name="n_planes")).to_have_value("100")
    with tab.refit():
        switch.click()
    expect(rays).to_have_value("32")
