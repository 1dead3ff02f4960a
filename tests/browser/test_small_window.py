"""What a new user must be able to read and do at 1366 × 768."""

from io import BytesIO

from PIL import Image
from playwright.sync_api import expect

from mock_box import write_box
from reviewing import mock_workspace, open_review, saved

IS_WHOLE = "it => it.scrollWidth <= it.clientWidth && it.scrollHeight <= it.clientHeight"


def test_the_header_is_whole_for_a_halo_and_an_epoch_with_own_settings(
    open_tab, start_server, tmp_path
):
    url = start_server("--workspace", str(tmp_path))
    tab = open_tab(f"{url}?halo=1021&tab=history", wait=False)
    page = tab.page
    waiting = page.locator(".card-evolution").get_by_text("Drawing…")
    expect(waiting).to_be_visible(timeout=90_000)
    expect(waiting).to_have_count(0, timeout=90_000)
    for name, role in (("Inspect", "tab"), ("z = 0.50", "button")):
        page.get_by_role("tab", name="History").click()
        page.get_by_role(role, name=name, exact=True).click()
        expect(page.get_by_role("button", name="‹ History")).to_have_count(int(role == "button"))
        with tab.refit():
            tab.enter("eta", "12.5")
        tab.press("Keep")
        expect(page.locator("[data-shell=own]")).to_be_visible()
        tab.wait_until_idle()
        expect(page.get_by_role("button", name="Suspicion 0.")).to_be_enabled()
        for part in (".line:has(h1)", ".line:has(h1) > .quiet", "[data-status]"):
            assert page.locator(part).evaluate(IS_WHOLE), (name, part)


def test_a_screen_that_scrolls_shows_a_scrollbar(open_tab, demo_url):
    page = open_tab(demo_url, 1024, 700).page
    card = page.locator(".card-sightline").bounding_box()
    beside = {"x": card["x"] + card["width"] + 2, "y": card["y"] + 40, "width": 8, "height": 20}
    darkest, _ = Image.open(BytesIO(page.screenshot(clip=beside))).convert("L").getextrema()
    assert darkest < 210


def test_the_keys_work_after_a_typed_value_and_the_rate_stays_whole(
    open_tab, start_server, tmp_path
):
    tab = open_review(open_tab, start_server(mock_workspace(tmp_path).root))
    page = tab.page
    tab.enter("eta", "14")
    page.locator('[data-drawn="true"] .tile.trial').wait_for()
    page.keyboard.press("g")
    saved(page)
    expect(page.locator(".tally")).to_have_text("1 of 8 reviewed, 1 repaired")
    page.keyboard.type("fz ")
    expect(page.locator(".card-steepening")).to_be_visible()
    expect(page.locator(".saving")).to_contain_text("Undid")
    assert page.locator(".rate").evaluate(IS_WHOLE)


def test_a_short_list_says_why_and_the_3d_card_says_that_it_is_coming(
    open_tab, start_server, tmp_path
):
    snapshot, catalog = write_box(tmp_path, counts=(8000, 3000))
    url = start_server(snapshot, "--catalog", catalog, "--min-particles", "5000")
    page = open_tab(f"{url}?tab=profiles").page
    expect(page.locator("[data-skipped]")).to_contain_text("Skipped 1 of 2 halos")
    expect(page.locator("[data-skipped]")).to_contain_text("--min-particles 1000 would add")

    held = []
    page.route("**/*vtk*", lambda route, _: held.append(route))
    with page.expect_request("**/*vtk*"):
        page.get_by_role("tab", name="Inspect").click()
    words = "it => getComputedStyle(it, '::before').content"
    assert page.locator(".viewport p").evaluate(words) == '"Drawing…"'
    held[0].continue_()
    page.locator("[data-frames]").wait_for()
    assert page.locator(".viewport p").evaluate(words) == "none"


def test_a_long_id_and_many_flags_leave_the_note_box_and_the_flags_whole(
    open_tab, start_server, tmp_path
):
    snapshot, catalog = write_box(tmp_path, counts=(4000,), ids=[2**63 - 1])
    url = start_server(snapshot, "--catalog", catalog, "--min-particles", "100")
    page = open_tab(f"{url}?tab=review", 1024, 700).page
    page.get_by_role("listbox", name="Shells").press("Space")
    expect(page.locator(".gallery .close")).to_have_count(1)
    expect(page.locator(".noting textarea")).to_be_in_viewport(ratio=0.99)
    flags = page.get_by_role("button", name="Suspicion 0.")
    expect(flags).to_contain_text("without orbits · Velocities look wrong · 2 more flags")
    assert flags.evaluate(IS_WHOLE)
