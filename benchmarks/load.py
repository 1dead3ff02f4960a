"""Eight tabs refit at once: the server's share of a step, the painting's, failures and memory.

python benchmarks/load.py [--released CHECKOUT] [--seconds 20] [--tabs 8] [--no-browser]

Tabs that paint nothing give the server's share. The rest of a browser's time is the painting's,
which includes the cores that it takes from the server when both run on one machine.
"""

import argparse
import asyncio
import os
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from harness import STANDARD, checkouts, chromium, open_page, report, resident_mb, server
from playwright.sync_api import Page
from socket_tab import SocketTab

QUERY = f"snapshot={STANDARD.snapshot}&halo={STANDARD.id}"
# The lowest value and the span of each. No two steps are alike, so the cache never has the answer.
RANGES = {"eta": [5, 10], "r_kernel": [0.15, 0.1]}
# Growth from the third quarter of the run to the fourth that still counts as level.
LEVEL = 0.1
# A run of fewer seconds ends before the cache of fits is full.
SETTLING = 120

# Types a new value, waits until the page shows the full answer, and goes on until time is up.
_REFIT_UNTIL = """([seconds, offset, ranges]) => {
  const find = (selector, root = document) => {
    for (const element of root.querySelectorAll("*")) {
      const found = element.matches(selector) ? element
        : element.shadowRoot && find(selector, element.shadowRoot)
      if (found) return found
    }
  }
  const summary = find("[data-status]").getRootNode()
  const status = () => summary.querySelector("[data-status]").dataset
  const end = performance.now() + 1000 * seconds, names = Object.keys(ranges)
  const run = async () => {
    const refits = []
    for (let step = 0; performance.now() < end; step++) {
      const name = names[step % names.length], [low, span] = ranges[name]
      const box = find(`[type=number][aria-label="${name}"]`)
      const before = status().requests, start = performance.now()
      const waiting = () => status().requests === before || status().busy !== "0"
      box.value = (low + span * ((offset + 0.618034 * step) % 1)).toFixed(5)
      box.dispatchEvent(new Event("change"))
      while (waiting() && performance.now() < start + 45000) {
        await new Promise(done => setTimeout(done, 20))
      }
      const outcome = waiting() ? `no answer after ${before}: ${JSON.stringify(status())}`
        : status().status
      refits.push({name, outcome, ms: performance.now() - start})
    }
    return refits
  }
  window.refits = run()
}"""


def watch_memory(page: Page, pid: int, seconds: float) -> list[float]:
    """Give the server's median resident memory in each quarter of the time."""
    samples, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        samples.append(resident_mb(pid))
        page.wait_for_timeout(250)
    return [float(np.median(quarter)) for quarter in np.array_split(samples, 4)]


def cpu_ms(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return 1000 * (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


async def step_unpainted(url: str, pid: int, count: int, seconds: float) -> tuple[float, list[str]]:
    """Give the median of a typed step, and the failures."""
    tabs, problems, medians = [SocketTab() for _ in range(count)], [], {}
    for tab in tabs:
        await tab.open(url, QUERY)
    low, span = RANGES["eta"]
    values = (f"{low + span * (0.618034 * step % 1):.6f}" for step in range(1, sys.maxsize))

    async def step_until(tab: SocketTab, end: float, dragging: bool) -> list[float]:
        times = []
        while time.monotonic() < end:
            times.append(await tab.set("eta", next(values), dragging))
            if tab.status != "ready":
                problems.append(f"eta: {tab.status}")
        return times

    for kind in ("typed", "dragged"):
        before, end = cpu_ms(pid), time.monotonic() + seconds / 2
        by_tab = await asyncio.gather(*(step_until(it, end, kind == "dragged") for it in tabs))
        times = np.concatenate(by_tab)
        report(f"eta {kind}, the server's share", times)
        print(
            f"  {len(times)} steps, each with {(cpu_ms(pid) - before) / len(times):.0f} ms of CPU"
        )
        medians[kind] = float(np.median(times))
    for tab in tabs:
        tab.close()
    return medians["typed"], problems


def step_painted(url: str, pid: int, count: int, seconds: float) -> tuple[float, list[str]]:
    """Like `step_unpainted`, in Chromium. Then step the kernel too, and watch the memory."""
    problems, medians = [], []
    with chromium() as browser:
        pages = [open_page(browser, f"{url}?{QUERY}") for _ in range(count)]
        for page in pages:
            page.on("pageerror", lambda error: problems.append(f"page error: {error}"))
        for turn, ranges in enumerate([{"eta": RANGES["eta"]}, RANGES]):
            for number, page in enumerate(pages):
                page.evaluate(_REFIT_UNTIL, [seconds, (number + 0.3 + turn / 2) / count, ranges])
            memory = watch_memory(pages[0], pid, seconds)
            times = defaultdict(list)
            for refit in (it for page in pages for it in page.evaluate("window.refits")):
                times[refit["name"]].append(refit["ms"])
                if refit["outcome"] != "ready":
                    problems.append(f"{refit['name']}: {refit['outcome']}")
            for name, own in times.items():
                report(f"{name} {'in turns' if turn else 'typed'}, painted", own)
            medians.append(float(np.median(times["eta"])))
    print("Memory by quarter of the last run, in MB:", *(f"{size:.0f}" for size in memory))
    if seconds >= SETTLING and memory[3] > (1 + LEVEL) * memory[2]:
        problems.append("Memory was still growing.")
    return medians[0], problems


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, help="a checkout to measure first")
    parser.add_argument("--seconds", type=float, default=20, help=f"{SETTLING} also checks memory")
    parser.add_argument("--tabs", type=int, default=8)
    parser.add_argument("--no-browser", action="store_true", help="only the server's share")
    options = parser.parse_args()

    problems = []
    for checkout in checkouts(options.released):
        with server(checkout=checkout) as (url, pid):
            served, failed = asyncio.run(step_unpainted(url, pid, options.tabs, options.seconds))
            problems += failed
            if not options.no_browser:
                whole, failed = step_painted(url, pid, options.tabs, options.seconds)
                problems += failed
                print(f"A step of eta: server {served:.0f} ms, painting {whole - served:.0f} ms")
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main()
