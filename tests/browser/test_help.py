"""A new user is told what a shell is, and is never held up by it."""

from playwright.sync_api import expect

from shellfish_app.views.frame.help import STEPS


def test_the_tour_points_at_each_part_and_stays_away_once_ended(open_tab, demo_url):
    tab = open_tab(demo_url, 1024, 700)
    page, strip = tab.page, tab.page.get_by_role("region", name="Tour")
    expect(strip).to_contain_text("splashback shell")
    with tab.refit():
        tab.enter("eta", "8")
    for selector, _, _ in STEPS[1:]:
        strip.get_by_role("button", name="Next").click()
        expect(page.locator(selector)).to_have_css("outline-style", "solid")
        expect(page.locator(selector)).to_be_in_viewport(ratio=0.9)
    tab.check()
    tab.press("Done")
    expect(page.locator(STEPS[-1][0])).to_have_css("outline-style", "none")
    expect(page.get_by_role("button", name="Help", exact=True)).to_be_focused()
    page.reload()
    tab.wait_until_idle()
    expect(strip).to_be_hidden()


def test_help_has_the_terms_and_the_keys_and_brings_the_tour_back(tab):
    page, strip = tab.page, tab.page.get_by_role("region", name="Tour")
    tab.press("Skip tour")
    expect(strip).to_be_hidden()
    page.get_by_role("tab", name="Review").click()
    page.keyboard.press("?")
    sheet = page.get_by_role("dialog", name="Help")
    for words in ("turns around", "Suspicion", "Close-up"):
        expect(sheet).to_contain_text(words)
    tab.check()
    tab.press("Take the tour")
    expect(strip).to_contain_text("1 of 5")
    expect(page.locator(".card-slice")).to_be_visible()
