import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

MARKED_AT = """([name, radius]) =>
  Math.abs(Bokeh.documents[0].get_model_by_name(name).get_column("x")[0] - radius) < 1e-4"""


def test_the_sentence_marks_and_export_agree_with_the_slice(tab):
    page, card = tab.page, tab.page.locator(".card-sightline")
    for outcome in ("kept", "rejected"):
        x, y = (column[0] for column in tab.source(f"slice.{outcome}").values())
        radius, box = np.hypot(x, y), card.get_by_role("spinbutton")
        box.fill(str(round(np.arctan2(y, x) / (2 * np.pi) * 256) % 256))
        box.press("Enter")
        sentence = card.get_by_text(f"{outcome}: the steepest fall, at {radius:.2f} R200m")
        expect(sentence).to_be_visible()
        gap, limit = map(float, re.findall(r"\d+\.\d+", sentence.inner_text())[1:])
        assert (gap < limit, limit) == (outcome == "kept", 0.15)
        page.wait_for_function(MARKED_AT, arg=[f"sightline.{outcome}", radius])
        np.testing.assert_allclose(
            tab.source(f"sightline.{outcome}_slope")["x"], [radius], rtol=1e-5
        )

    card.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        card.get_by_role("button", name="Profile (CSV)").click()
    profile = pd.read_csv(download.value.path())
    np.testing.assert_allclose(profile.slope, tab.source("sightline.slope")["y"], rtol=1e-5)
    np.testing.assert_allclose(
        profile.r_over_r200m[profile.candidate == "rejected"], [radius], 1e-5
    )


def test_a_pinned_shell_stays_in_both_views(tab):
    before = {view: tab.source(f"{view}.shell")["x"] for view in ("slice", "sightline")}
    tab.press("Pin")
    with tab.refit():
        tab.slider("eta").press("Home")
    for view, shell in before.items():
        np.testing.assert_allclose(tab.source(f"{view}.pinned")["x"], shell, atol=1e-6)
        assert not np.allclose(tab.source(f"{view}.shell")["x"], shell)


def test_the_ray_box_keeps_key_presses_while_answers_are_late(chromium, demo_url):
    held = []

    def relay(socket):
        server = socket.connect_to_server()
        socket.on_message(lambda it: held.append((server, it)) if holding else server.send(it))

    def release(count):
        for server, message in held[:count]:
            server.send(message)
        del held[:count]

    with chromium.new_context() as context:
        page, holding = context.new_page(), False
        page.route_web_socket("**", relay)
        page.goto(f"{demo_url}?halo=0&ray=10")
        box = page.get_by_role("spinbutton", name="Ray")
        expect(box).to_have_value("10", timeout=120_000)
        page.locator('[data-busy="0"]').wait_for()
        holding = True
        for _ in range(3):
            box.press("ArrowUp")
        while not (edits := [n for n, (_, it) in enumerate(held) if '"ray"' in str(it)])[2:]:
            page.wait_for_timeout(50)
        release(edits[0] + 1)
        expect(page).to_have_url(re.compile("ray=11"))
        box.press("ArrowUp")
        holding = False
        release(len(held))
        expect(page).to_have_url(re.compile("ray=14"))
        expect(box).to_have_value("14")


def test_the_cards_are_legible_when_small_and_with_steep_slopes(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=3&plane=xz&ray=60&window=21", 1024, 700)
    tab.check()
    tab.page.set_viewport_size({"width": 1366, "height": 650})
    tab.wait_until_idle()
    tab.check()
