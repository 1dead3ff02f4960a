"""What the benchmarks share: large halos, a server to talk to, and a stopwatch in the page."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from shellfish_core.halo import Halo
from shellfish_core.workspace.demo import demo_folder
from shellfish_core.workspace.keys import HaloKey

CHECKOUT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-P", "-c", "from shellfish_app.cli import main; main()"]
# The demo halo nearest to 100,000 particles in R200m, from above.
STANDARD = HaloKey("z0.0", 10)

HAS_SHELL = "() => window.Bokeh?.documents[0]?.get_model_by_name('slice.shell')?.data.x?.length"
# Finds an element, in shadow roots too. It calls itself, so it must be given the name `find`.
FIND = """(selector, root = document) => {
  for (const element of root.querySelectorAll("*")) {
    const found = element.matches(selector) ? element
      : element.shadowRoot && find(selector, element.shadowRoot)
    if (found) return found
  }
}"""
# Acts, waits for the answer to be on the page and in 3D, then for the frame to be painted.
_STOPWATCH = (
    "async ([action, target]) => { const find = "
    + FIND
    + """
  const frame = () => new Promise(requestAnimationFrame)
  const summary = find("[data-status]").getRootNode(), scene = find("[data-frames]")
  const status = () => summary.querySelector("[data-status]").dataset
  const before = {requests: status().requests, frames: scene.dataset.frames}
  const act = eval(action), element = target && find(target), start = performance.now()
  act(element)
  while (status().requests === before.requests || status().busy !== "0"
         || scene.dataset.frames === before.frames) await frame()
  await new Promise(done => setTimeout(done))
  return performance.now() - start
}"""
)


def enlarged_halo(n200m: int) -> Halo:
    """Split each particle of the standard halo into a small cloud of lighter ones."""
    halo = demo_folder().load(STANDARD)
    copies = round(n200m / halo.n200m)
    offsets = np.tile(halo.offsets, (copies, 1))
    offsets += 0.02 * np.random.default_rng(0).standard_normal(offsets.shape, np.float32)
    mass = halo.particle_mass / copies
    return replace(halo, offsets=offsets, particle_mass=mass, velocities=None, particle_ids=None)


def checkouts(released: Path | None) -> Iterator[Path]:
    """Announce and give each version to measure, with this one last."""
    for checkout in filter(None, [released, CHECKOUT]):
        print(checkout, flush=True)
        yield checkout.resolve()


def environment(checkout: Path, **variables: str) -> dict[str, str]:
    """Give the variables with which `COMMAND` runs a checkout's code."""
    paths = os.pathsep.join(map(str, [checkout, checkout / "app"]))
    chosen = os.environ | {"PYTHONPATH": paths} | variables
    # An installed program has its bytecode.
    chosen.pop("PYTHONDONTWRITEBYTECODE", None)
    return chosen


@contextmanager
def server(
    *arguments: str, checkout: Path = CHECKOUT, compiled: bool = True
) -> Iterator[tuple[str, int]]:
    """Run `shellfish serve` on loopback, with nothing remembered. Gives its URL and process ID."""
    command = [*COMMAND, "serve", *arguments, "--port", "0", "--no-browser"]
    with tempfile.TemporaryDirectory() as home:
        variables = environment(checkout, XDG_DATA_HOME=home)
        if not compiled:
            variables["NUMBA_CACHE_DIR"] = home
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=variables) as child:
            try:
                for line in child.stderr:
                    if found := re.search(r"is at (http://\S+/)", line):
                        yield found[1], child.pid
                        return
                raise RuntimeError("The server did not start.")
            finally:
                child.terminate()


@contextmanager
def chromium() -> Iterator[Browser]:
    program = os.environ.get("SHELLFISH_CHROMIUM") or shutil.which("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def open_page(browser: Browser, url: str) -> Page:
    """Open the app, and wait for the full fit and the 3D view."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(180_000)
    page.goto(url)
    page.locator('[data-status="ready"][data-busy="0"]').wait_for()
    page.locator("[data-frames]").wait_for()
    return page


def time_slider(page: Page, name: str, value: float) -> float:
    """Milliseconds from one step of a drag to the redrawn page."""
    action = f"""input => {{
      input.value = {value}
      for (const type of ["pointerdown", "input"]) input.dispatchEvent(new Event(type))
    }}"""
    return page.evaluate(_STOPWATCH, [action, f'[type=range][aria-label="{name}"]'])


def time_key(page: Page, key: str) -> float:
    """Milliseconds from a key press to the redrawn page."""
    press = f"new KeyboardEvent('keydown', {{key: '{key}', bubbles: true}})"
    return page.evaluate(_STOPWATCH, [f"() => document.body.dispatchEvent({press})", None])


def resident_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024


def report(name: str, times: Sequence[float]) -> None:
    median, high = np.percentile(times, [50, 95])
    print(f"{name:<34} median {median:6.0f} ms   95% {high:6.0f} ms", flush=True)
