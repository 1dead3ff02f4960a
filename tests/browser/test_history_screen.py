"""A halo through time: from the empty screen to a verdict and a repair of one epoch."""

import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect


def test_an_epoch_is_played_to_judged_repaired_reloaded_and_exported(
    open_tab, start_server, tmp_path
):
    tab = open_tab(f"{start_server('--workspace', str(tmp_path))}?halo=1019&tab=history")
    page, title = tab.page, tab.page.get_by_role("heading", name=re.compile(r"^Halo \d")).first
    epochs, film = page.locator(".card-epochs li"), page.locator(".card-film output")
    page.get_by_placeholder("Go to ID").fill("16")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Halo 16 has no history")).to_be_visible()
    expect(page.locator(".card-film")).to_be_hidden()
    tab.press("1021")
    expect(epochs.last).to_contain_text("Major merger")
    expect(page.locator(".card-evolution")).to_contain_text("Major merger", timeout=90_000)
    tab.wait_until_idle()

    latest = tab.source("film.r200m")["x"].max()
    tab.press("Play")
    expect(film).to_have_text("z = 1.00")
    tab.press("Pause")
    tab.slider("Epoch").fill("0")
    expect(film).to_have_text("z = 1.00")
    tab.wait_until_idle()
    earliest = tab.source("film.r200m")["x"].max()

    # The second epoch is a third of the way along the axis of time.
    plot = page.locator(".card-evolution .bk-Figure").first
    box = plot.bounding_box()
    plot.click(position={"x": 55 + 0.35 * (box["width"] - 60), "y": box["height"] / 2})
    expect(title).to_have_text("Halo 1021 at z = 0.50")
    tab.wait_until_idle()
    page.get_by_role("button", name="Failed").click()
    expect(page.get_by_role("button", name="Undo")).to_be_enabled()
    expect(page).to_have_url(re.compile("to-z0.50"))
    page.reload()
    expect(title).to_have_text("Halo 1021 at z = 0.50")
    tab.press("‹ History")
    expect(epochs.nth(3)).to_contain_text("judged failed")
    expect(film).to_have_text("z = 0.50")
    page.go_back()

    page.get_by_role("button", name="Repair").click()
    expect(page.get_by_text("Repairs for halo 1021 at z = 0.50")).to_be_visible()
    expect(page.get_by_text("Stricter filter")).to_be_visible()
    page.locator('[data-drawn="true"]').wait_for(timeout=90_000)
    page.keyboard.press("1")
    expect(page.locator("[data-shell=own]")).to_be_visible()
    expect(page.get_by_text("0 of 38 reviewed")).to_be_visible()
    tab.press("‹ History")
    expect(epochs.nth(3)).to_contain_text("own settings · judged good")

    def save(card, label):
        page.locator(f".card-{card}").get_by_role("button", name="Export").click()
        with page.expect_download(timeout=90_000) as download:
            tab.press(label)
        return download.value.path()

    tab.wait_until_idle()
    table = pd.read_csv(save("evolution", "History (CSV)"))
    assert list(table.verdict.fillna("")) == ["", "good", "", "", ""]
    assert list(table.eta) == [10, 15, 10, 10, 10]
    np.testing.assert_allclose([earliest, latest], table.r200m.iloc[[0, -1]], rtol=1e-5)
    assert save("evolution", "Figure (PDF)").read_bytes()[:4] == b"%PDF"
    assert save("film", "Animation (GIF)").read_bytes()[:4] == b"GIF8"
