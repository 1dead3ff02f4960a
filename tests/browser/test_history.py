"""Back and Forward."""

import re

from playwright.sync_api import expect


def test_back_and_forward_move_between_screens_and_halos(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=4&gamma=2.5..&sort=-gamma&gallery_size=large")
    page, title = tab.page, tab.page.get_by_role("heading", name=re.compile(r"^Halo \d")).first
    tab.wait_until_idle()
    entries = page.evaluate("(window.sameSession = true) && history.length")
    with tab.refit():
        tab.enter("eta", "9")
    with tab.refit():
        tab.press("Previous halo")
    page.get_by_role("tab", name="Review").click()
    expect(page.get_by_label("Size", exact=True)).to_have_value("large")
    page.get_by_label("Order", exact=True).select_option("random")
    expect(page).to_have_url(re.compile("tab=review.*size=large&gallery_order=random"))
    page.locator("[role=rowgroup] [role=gridcell]:first-child", has_text="6").click()
    expect(page).to_have_url(re.compile("halo=6&tab=review"))
    assert page.evaluate("history.length") == entries + 2

    page.go_back()
    expect(page.get_by_text("Density slice")).to_be_visible()
    expect(title).to_have_text("Halo 3101")
    page.go_back()
    expect(title).to_have_text("Halo 4")
    page.go_forward()
    page.go_forward()
    expect(title).to_have_text("Halo 6")
    expect(page.get_by_label("Size", exact=True)).to_be_visible()
    assert page.evaluate("window.sameSession && history.length") == entries + 2
