"""What a person sees while the link or a fit is slow."""

from contextlib import closing
from threading import Event

import pytest
from playwright.sync_api import expect

from mocks import mock_halo
from shellfish_app import explore
from shellfish_app.engine import fitter, progress
from shellfish_app.state import pacing
from shellfish_core import Params

# Stands in for a link on which the page's receipts are late.
HOLD_RECEIPTS = """() => {
  const send = WebSocket.prototype.send, held = []
  let parts = []
  // A message is sent as a header, its metadata and its content.
  WebSocket.prototype.send = function (part) {
    if (parts.push(part) < 3) return
    const message = parts, pass = () => message.forEach(it => send.call(this, it))
    parts = []
    if (part.includes('"drawn"')) held.push(pass)
    else pass()
  }
  window.letGo = () => { WebSocket.prototype.send = send; held.forEach(pass => pass()) }
}"""


@pytest.fixture
def tab(open_tab, monkeypatch):
    """A tab on a server in this process, which waits for its receipts for as long as it takes."""
    monkeypatch.setattr(pacing, "PATIENCE", 600)
    params = Params(n_planes=20, r_kernel=0.2)
    with closing(explore(mock_halo(), (0, 0, 0), 1, params=params)) as explorer:
        tab = open_tab(explorer.url)
        yield tab
        tab.check()
        tab.page.close()


def test_the_page_speaks_before_any_file_has_come_and_fetches_each_once(open_tab, demo_url):
    tab, held, asked = open_tab(f"{demo_url}?halo=16"), [], []
    page = tab.page
    page.locator("[data-frames]").wait_for()

    def hold(route):
        held.append(route)

    page.route("**/static/**", hold)
    page.on("request", lambda request: asked.append(request.url))
    page.reload(wait_until="commit")
    expect(page.get_by_text("Loading Shellfish Explorer…")).to_be_visible()
    page.wait_for_function("performance.getEntriesByName('first-contentful-paint').length")
    assert held
    page.route("**/static/**", lambda route: route.continue_())
    for route in held:
        route.continue_()
    tab.wait_until_idle()
    expect(page.get_by_text("Loading Shellfish Explorer…")).to_be_hidden()
    assert len([url for url in asked if ".bundle.js" in url]) == 1
    assert [url for url in asked if "cyrillic" in url] == []


def test_a_drag_waits_for_the_browser_and_then_shows_only_its_last_step(tab):
    tab.page.evaluate(HOLD_RECEIPTS)
    tab.drag("eta", 0.5)
    expect(tab.status).not_to_contain_text("η = 10,")
    shell = tab.source("slice.shell")["x"].tolist()
    tab.drag("eta", 0.3, 0.0)
    # This is long enough for every step to be fitted, and for a stale shell to fade.
    tab.page.wait_for_timeout(1500)
    assert tab.source("slice.shell")["x"].tolist() == shell
    with tab.refit():
        tab.page.evaluate("letGo()")
        tab.page.mouse.up()
    expect(tab.status).to_contain_text("η = 1,")
    assert tab.source("slice.shell")["x"].tolist() != shell


def test_a_drag_sends_one_step_until_the_server_replies_and_then_its_last(tab):
    tab.slider("eta").evaluate("""slider => {
      const send = WebSocket.prototype.send
      window.steps = []
      WebSocket.prototype.send = function (part) {
        steps.push(...[...part.matchAll(/"text","(\\d+)"/g)].map(found => found[1]))
        send.call(this, part)
      }
      slider.dispatchEvent(new Event("pointerdown"))
      for (const eta of [3, 4, 5, 6]) {
        slider.value = eta
        slider.dispatchEvent(new Event("input"))
      }
    }""")
    expect(tab.status).to_contain_text("η = 6,")
    assert tab.page.evaluate("steps") == ["3", "6"]


@pytest.mark.parametrize("hidden", [False, True])
def test_the_page_acknowledges_each_result(tab, hidden):
    if hidden:
        tab.page.evaluate("""() => {
          Object.defineProperty(document, "hidden", {value: true, configurable: true})
          const paint = requestAnimationFrame, waiting = []
          window.requestAnimationFrame = callback => waiting.push(callback)
          window.reveal = () => { window.requestAnimationFrame = paint; waiting.forEach(paint) }
        }""")
    box = tab.page.get_by_role("spinbutton", name="eta", exact=True)
    for eta in range(3, 7):
        box.evaluate(f"box => {{ box.value = {eta}; box.dispatchEvent(new Event('change')) }}")
        expect(tab.status).to_contain_text(f"η = {eta},")
    if hidden:
        tab.page.evaluate("reveal()")


def test_a_long_fit_shows_its_progress_and_moves_nothing(tab, monkeypatch):
    finish, fit_cutout = Event(), fitter.fit_cutout

    def stall_halfway(*arguments, progress, **options):
        def note(share):
            progress(share)
            if share >= 0.5:
                finish.wait(120)

        return fit_cutout(*arguments, 1, progress=note, **options)

    monkeypatch.setattr(fitter, "fit_cutout", stall_halfway)
    monkeypatch.setattr(progress, "SILENCE", 0)
    monkeypatch.setattr(progress, "INTERVAL", 0)
    bar, numbers = tab.page.get_by_role("progressbar", name="Fit"), tab.page.locator(".numbers")
    place = numbers.bounding_box()
    with tab.refit():
        try:
            tab.enter("r_kernel", "0.3")
            expect(bar).to_have_attribute("value", "0.50")
            expect(bar).to_be_visible()
            tab.check()
            assert numbers.bounding_box() == place
            words = tab.status.locator("span").first.bounding_box()
            assert bar.bounding_box()["y"] >= words["y"] + words["height"]
        finally:
            finish.set()
    expect(bar).to_have_count(0)
