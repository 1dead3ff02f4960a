"""Exports are made off the event loop, and a large one travels in pieces."""

from itertools import combinations

import pandas as pd
from playwright.sync_api import expect

from shellfish_app.parts.card import PIECE_BYTES

# Only the canvas of an exported picture is not part of the page.
RECORD_WORDS = """() => {
  const pen = CanvasRenderingContext2D.prototype, {fillText} = pen
  window.words = []
  pen.fillText = function (text, left, y, most) {
    const right = left + Math.min(this.measureText(text).width, most)
    if (most && !this.canvas.isConnected) words.push({text, left, right, y})
    fillText.apply(this, arguments)
  }
}"""


def test_a_file_of_several_pieces_arrives_whole(tab):
    tab.page.locator(".card-slice").get_by_role("button", name="Export").click()
    with tab.page.expect_download() as download:
        tab.press("Density (CSV)")
    path = download.value.path()
    assert download.value.suggested_filename == "z0-0-halo-0-slice-density.csv"
    assert path.stat().st_size > 2 * PIECE_BYTES
    table = pd.read_csv(path)
    pixels = table.iloc[:, :2]
    assert len(table) == len(pixels.drop_duplicates()) == pixels.nunique().prod()
    assert table.notna().all(axis=None)


def test_a_card_saves_its_figure_its_script_and_its_picture_under_the_halos_name(tab):
    def save(label):
        tab.page.locator(".card-sightline").get_by_role("button", name="Export").click()
        with tab.page.expect_download(timeout=90_000) as download:
            tab.press(label)
        return download.value.suggested_filename, download.value.path().read_bytes()

    name, figure = save("Figure (PDF)")
    assert (name, figure[:4]) == ("z0-0-halo-0-sightline-figure.pdf", b"%PDF")
    assert b'"halo": 0' in figure
    name, script = save("Script (Python)")
    assert name == "z0-0-halo-0-sightline-script.py"
    assert b"plots.sightline(" in script
    name, picture = save("Image (PNG)")
    assert (name, picture[:4]) == ("z0-0-halo-0-sightline.png", b"\x89PNG")


def words_of_picture(tab, card):
    """Save a card's PNG, and give each word that was printed on it, with its box."""
    card = tab.page.locator(f".card-{card}")
    tab.page.evaluate(RECORD_WORDS)
    export = card.get_by_role("button", name="Export")
    export.click()
    with tab.page.expect_download():
        tab.press("Image (PNG)")
    expect(export).to_be_focused()
    return tab.page.evaluate("words")


def test_historys_picture_prints_no_word_over_another(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?halo=1021&tab=history", 1024, 700, wait=False)
    tab.page.locator(".card-evolution canvas").first.wait_for(timeout=90_000)
    tab.wait_until_idle()
    words = words_of_picture(tab, "evolution")
    assert {"Evolution", "Ellipticity"} <= {word["text"] for word in words}
    for a, b in combinations(words, 2):
        apart = a["right"] <= b["left"] + 2 or b["right"] <= a["left"] + 2
        assert apart or abs(a["y"] - b["y"]) > 8, (a, b)


def test_relations_picture_has_its_colour_key(open_tab, demo_url):
    tab = open_tab(f"{demo_url}?tab=population", wait=False)
    tab.page.locator(".card-relation .swatch rect").first.wait_for(timeout=90_000)
    assert {"Peak", "height"} <= {word["text"] for word in words_of_picture(tab, "relation")}
