"""The app through a relay on loopback that is as slow as an SSH tunnel from home.

python benchmarks/slow_link.py [--released CHECKOUT] [--round-trip 150] [--megabits 5] [--runs 3]

Each run has a new browser profile, and the server is already running. Times are medians.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import (
    FIND,
    HAS_SHELL,
    STANDARD,
    checkouts,
    chromium,
    open_page,
    server,
    time_key,
    time_slider,
)
from playwright.sync_api import Page
from relay import Line, relay

QUERY = f"?snapshot={STANDARD.snapshot}&halo={STANDARD.id}"
_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
_FIRST_PAINT = "performance.getEntriesByName('first-contentful-paint')[0].startTime"
# Drags eta to and fro for 3 s, 30 steps a second, and lets go at a value that it has not had.
# Gives the milliseconds from the release until that value's shell is painted, and the shells drawn.
_DRAG = f"""async last => {{
  const find = {FIND}
  const slider = find('[type=range][aria-label="eta"]'), line = find("[data-status]").getRootNode()
  const shell = Bokeh.documents[0].get_model_by_name("slice.shell")
  let shells = 0
  shell.properties.data.change.connect(() => {{ shells++ }})
  const move = value => {{ slider.value = value; slider.dispatchEvent(new Event("input")) }}
  slider.dispatchEvent(new Event("pointerdown"))
  const start = performance.now()
  for (let step = 0; step < 90; step++) {{
    move(2 + Math.abs(step - 45) / 2)
    await new Promise(done => setTimeout(done, start + 1000 * step / 30 - performance.now()))
  }}
  move(last)
  window.dispatchEvent(new Event("pointerup"))
  const released = performance.now()
  const answered = () => line.querySelector("[data-status=ready]")?.textContent
  while (!answered()?.includes(`= ${{last}},`)) await new Promise(requestAnimationFrame)
  await {_PAINTED}
  return [performance.now() - released, shells]
}}"""


def visit(page: Page, url: str, line: Line, run: int) -> Iterator[tuple[str, float, int]]:
    """Give each stage of a visit, with its milliseconds and the bytes sent to the browser."""

    def now() -> float:
        return page.evaluate(f"{_PAINTED}.then(() => performance.now())")

    def settle() -> int:
        page.locator('[data-busy="0"]').wait_for()
        page.wait_for_timeout(1500)
        return line.carried

    for which in ("First visit", "Second visit"):
        page.goto("about:blank")
        before = line.carried
        page.goto(url + QUERY, wait_until="commit")
        page.wait_for_function(HAS_SHELL)
        yield f"{which}: the first shell", now(), line.carried - before
        yield f"{which}: a sign of life", page.evaluate(_FIRST_PAINT), 0
        page.locator("[data-frames]").wait_for()
        yield f"{which}: 3D", now(), settle() - before
    before = line.carried
    yield "A step of eta", time_slider(page, "eta", 7 + run), settle() - before
    before = line.carried
    waited, shells = page.evaluate(_DRAG, 30 + run)
    yield "The release of a drag of eta", waited, settle() - before
    print(f"  The drag drew {shells} shells.", flush=True)
    before = line.carried
    yield "A step of r_kernel", time_slider(page, "r_kernel", 0.25 + run / 100), settle() - before
    page.evaluate("window.dispatchEvent(new Event('pointerup'))")
    page.wait_for_timeout(1000)
    before = settle()
    yield "The next halo", time_key(page, "ArrowRight"), settle() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, help="a checkout to measure first")
    parser.add_argument("--round-trip", type=float, default=150, help="in milliseconds")
    parser.add_argument("--megabits", type=float, default=5, help="a second, in each direction")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()

    for checkout in checkouts(options.released):
        stages = defaultdict(list)
        with (
            server(checkout=checkout) as (url, _),
            relay(url, options.round_trip / 1000, options.megabits * 1e6) as (far_url, line),
            chromium() as browser,
        ):
            open_page(browser, url + QUERY).close()
            for run in range(options.runs):
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(180_000)
                for name, *figures in visit(page, far_url, line, run):
                    stages[name].append(figures)
                page.close()
        for name, figures in stages.items():
            milliseconds, sent = np.median(figures, axis=0)
            size = f"{sent / 1000:8.0f} kB" if sent else ""
            print(f"{name:<32} {milliseconds / 1000:6.2f} s {size}", flush=True)


if __name__ == "__main__":
    main()
