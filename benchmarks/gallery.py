"""Time from a key press to the next page of the Review gallery, once the halos are fitted.

python benchmarks/gallery.py
"""

import tempfile
import time
from pathlib import Path

from harness import chromium, report, server
from playwright.sync_api import Page

from shellfish_core import Params, load
from shellfish_core.workspace.demo import demo_workspace

_TURN = """async grid => {
  const start = performance.now()
  grid.dispatchEvent(new KeyboardEvent("keydown", {key: "PageDown", bubbles: true, composed: true}))
  do await new Promise(requestAnimationFrame); while (grid.dataset.drawn !== "true")
  await new Promise(done => setTimeout(done))
  return performance.now() - start
}"""


def time_pages(page: Page, pause: float) -> list[float]:
    """Turn to the last page, looking at each for `pause` seconds."""
    grid, times = page.get_by_role("listbox", name="Shells"), []
    page.locator('[data-drawn="true"]').wait_for(timeout=180_000)
    while page.get_by_role("button", name="Next page").is_enabled():
        time.sleep(pause)
        times.append(grid.evaluate(_TURN))
    return times


def main() -> None:
    with tempfile.TemporaryDirectory() as root, chromium() as browser:
        workspace = demo_workspace(Path(root))
        load(workspace.root, progress=False).fit_all(Params(r_kernel=0.2))
        for name, pause in {"Next page, after 3 s on this one": 3, "Next page, at once": 0}.items():
            # A new server has no pictures in its cache.
            with server("--workspace", root) as (url, _):
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(f"{url}?tab=review")
                report(name, time_pages(page, pause))
                page.close()


if __name__ == "__main__":
    main()
