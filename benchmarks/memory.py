"""The server's memory while one tab changes halos, sliders and screens, on the demo.

python benchmarks/memory.py [--released CHECKOUT] [--actions 300]

It fails if the memory of this checkout's server is still growing at the end.
"""

import argparse
import asyncio
import random
import sys
from pathlib import Path

import numpy as np
from harness import STANDARD, checkouts, resident_mb, server
from socket_tab import SocketTab

from shellfish_core.workspace.demo import demo_folder

# Inspect is where most time is spent, so every second change of screen returns to it.
OTHER_SCREENS = ["review", "tune", "profiles", "population", "history"]
PARTS = 6
# Growth from the middle third of the run to the last that still counts as level.
LEVEL = 0.05


async def wander(url: str, pid: int, actions: int) -> list[float]:
    """Give the resident memory at the start, and after each action."""
    dice, tab, halos = random.Random(0), SocketTab(linger=2), demo_folder().keys()
    key, screen = STANDARD, "inspect"
    await tab.open(url, f"snapshot={key.snapshot}&halo={key.id}")
    sizes = [resident_mb(pid)]
    for action in dice.choices(["halo", "eta", "r_kernel", "screen"], [4, 2, 3, 1], k=actions):
        if action == "halo":
            key = dice.choice([other for other in halos if other != key])
            await tab.open_halo(key)
        elif action == "screen":
            screen = dice.choice(OTHER_SCREENS) if screen == "inspect" else "inspect"
            await tab.show(screen)
        else:
            value = dice.uniform(4, 20) if action == "eta" else dice.uniform(0.15, 0.5)
            for dragging in (True, False):
                await tab.set(action, f"{value:.3f}", dragging)
        sizes.append(resident_mb(pid))
    tab.close()
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, help="a checkout to measure first")
    parser.add_argument("--actions", type=int, default=300)
    options = parser.parse_args()

    for checkout in checkouts(options.released):
        with server(checkout=checkout) as (url, pid):
            first, *sizes = asyncio.run(wander(url, pid, options.actions))
        medians = [np.median(part) for part in np.array_split(sizes, PARTS)]
        print(f"MB at the start {first:.0f}, and at most {max(sizes):.0f}")
        print("Median MB in each sixth of the run:", *(f"{size:.0f}" for size in medians))
    _, middle, last = map(np.median, np.array_split(sizes, 3))
    sys.exit("Memory was still growing." if last > (1 + LEVEL) * middle else None)


if __name__ == "__main__":
    main()
