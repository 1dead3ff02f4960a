"""Every screen, menu, close-up and enlarged card can be seen and read, at each size and theme."""

import re

import pytest
from playwright.sync_api import expect

SIZES = [(1024, 700), (1366, 650), (1920, 1080)]
PATIENCE_MS = 120_000
# Few rays, since Tune makes hundreds of fits.
QUICK = "n_planes=12&n_los=32&estimator=grid"
OPENERS = ".menu > button:visible, [popovertarget]:visible"
IS_INSIDE_A_SCROLLER = """it => {
  while (it = it.parentElement ?? it.getRootNode().host) {
    const scrolls = /auto|scroll/.test(getComputedStyle(it).overflowY)
    if (scrolls && it.scrollHeight > it.clientHeight) return true
  }
}"""


def each_look(tab):
    """Give the page each size in each theme."""
    page = tab.page
    for sizes in (SIZES, SIZES[::-1]):
        if sizes is not SIZES:
            page.get_by_role("button", name="Toggle theme").click()
            expect(page).to_have_url(re.compile("theme=dark"))
        for width, height in sizes:
            page.set_viewport_size({"width": width, "height": height})
            yield


def check_menus(tab, openers):
    for opener in openers:
        opener.click()
        expect(tab.page.locator(":popover-open")).to_have_count(1)
        tab.check()
        tab.page.keyboard.press("Escape")


def check_cards(tab):
    tab.check()
    check_menus(tab, tab.page.locator(".screen").locator(OPENERS).all())
    enlarge = tab.page.get_by_role("button", name="Enlarge")
    shrink, count = tab.page.get_by_role("button", name="Shrink"), enlarge.count()
    assert count
    for button in enlarge.all():
        button.click()
        expect(shrink).to_be_focused()
        expect(enlarge).to_have_count(0)
        tab.check()
        tab.page.keyboard.press("Escape")
        expect(enlarge).to_have_count(count)
        expect(button).to_be_focused()


def wait_for(tab, *selectors):
    for selector in selectors:
        tab.page.locator(selector).first.wait_for(timeout=PATIENCE_MS)
    tab.wait_until_idle()


@pytest.mark.parametrize(
    ("screen", "drawn"),
    [
        ("inspect", "[data-frames]"),
        ("profiles", ".card-trajectories canvas"),
        ("population", ".card-relation .swatch rect"),
        ("history", ".card-evolution canvas"),
    ],
)
def test_a_screen_with_its_menus_and_enlarged_cards(open_tab, demo_url, screen, drawn):
    tab = open_tab(f"{demo_url}?tab={screen}", wait=False)
    wait_for(tab, drawn)
    for _ in each_look(tab):
        check_cards(tab)


def test_the_gallery_and_the_close_up(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?tab=review")
    for _ in each_look(tab):
        for close_up in (False, True):
            expect(tab.page.locator(".gallery .close")).to_have_count(int(close_up))
            wait_for(tab, '[data-drawn="true"]', *[".advice p"] * close_up)
            check_cards(tab)
            tab.page.get_by_role("listbox", name="Shells").press("Space")


def test_tune_with_a_blind_comparison(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=16&tab=tune&{QUICK}", wait=False)
    studies = [f'[data-study="{it}"][data-progress="done"]' for it in ("map", "sweep", "particles")]
    wait_for(tab, *studies)
    tab.check()
    tab.page.locator(".card-planes").get_by_role("button", name="Run").click()
    tab.press("Start")
    wait_for(tab, '[data-study="planes"][data-progress="done"]', ".card-duel .side")
    expect(tab.page.locator(".card-duel canvas")).to_have_count(6)
    for _ in each_look(tab):
        check_cards(tab)


def test_the_header_and_the_sidebar_with_all_that_they_can_hold(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=1021&tab=profiles")
    page = tab.page
    tab.press("Pin")
    with tab.refit():
        tab.enter("eta", "12.5")
    assert not page.locator(".list").evaluate(IS_INSIDE_A_SCROLLER)
    page.get_by_text("More parameters").click()
    tab.press("Filter")
    openers = [page.get_by_role("button", name=it, exact=True) for it in ("Help", "Command")]
    openers += page.locator("[popovertarget]").all()
    for _ in each_look(tab):
        tab.check()
        check_menus(tab, openers)
    with tab.refit():
        tab.press("Discard")
    assert page.evaluate("document.activeElement !== document.body")


def test_a_long_notice_is_whole(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?tab=profiles&eta=nan&window=120&sort=up&plane=qq&verdict=x")
    for width, height in SIZES:
        tab.page.set_viewport_size({"width": width, "height": height})
        expect(tab.page.get_by_role("alert").filter(has_text="verdict")).to_be_visible()
        tab.check()
