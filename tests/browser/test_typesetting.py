"""Symbols have real subscripts on the page, on Bokeh's canvas and in a saved image."""

from playwright.sync_api import expect

RECORD_TEXT = """() => {
  const pen = CanvasRenderingContext2D.prototype, {fillText} = pen
  window.written = []
  pen.fillText = function (text, x, y, ...rest) {
    written.push({text, x, y, size: parseFloat(this.font.match(/[\\d.]+px/))})
    fillText.call(this, text, x, y, ...rest)
  }
}"""


def assert_subscripted(page):
    page.wait_for_function("written.some(({text}) => text == '200m')")
    written = page.evaluate("written.splice(0)")
    texts = [piece["text"] for piece in written]
    assert not any("R200m" in text for text in texts)
    base, sub = written[texts.index("200m") - 1], written[texts.index("200m")]
    assert base["text"].endswith("R")
    assert sub["x"] > base["x"]
    assert sub["y"] > base["y"]
    assert sub["size"] < base["size"]


def test_subscripts_are_drawn_and_the_flag_is_at_hand(tab):
    page, card = tab.page, tab.page.locator(".card-slice")
    expect(page.locator(".numbers sub").first).to_have_text("sp")
    expect(page.get_by_title("--r-kernel:").locator("sub")).to_have_text("kernel")
    expect(tab.slider("r_kernel")).to_be_visible()

    card.get_by_role("button", name="Overlays").click()
    card.get_by_label("R200m", exact=True).check()
    page.keyboard.press("Escape")
    page.evaluate(RECORD_TEXT)
    card.get_by_role("button", name="Export").click()
    with page.expect_download():
        tab.press("Image (PNG)")
    # The image copies the plot's canvas, so this text is the legend's.
    assert_subscripted(page)

    card.get_by_role("button", name="Enlarge").click()
    assert_subscripted(page)
