"""Time of the Tune screen's 12 × 9 map for one halo of 100,000 particles."""

import time
from dataclasses import asdict, replace

from harness import STANDARD, chromium, open_page, server

from shellfish_core import Params
from shellfish_core.analysis.quality.sweeps import parameter_map
from shellfish_core.finder import fit_halo, warm_up
from shellfish_core.numerics.parallel import available_cores
from shellfish_core.workspace.demo import demo_folder


def time_on_the_page() -> float:
    """Seconds from the first click on Tune, which also builds the screen, to the whole map."""
    with chromium() as browser, server() as (url, _):
        page = open_page(browser, f"{url}?snapshot={STANDARD.snapshot}&halo={STANDARD.id}")
        start = time.perf_counter()
        page.get_by_role("tab", name="Tune").click()
        page.locator('[data-study="map"][data-progress="done"]').wait_for()
        return time.perf_counter() - start


def main() -> None:
    warm_up()
    halo = demo_folder().load(STANDARD)
    next(parameter_map(halo, {}))
    start = time.process_time()
    fit_halo(halo, Params(estimator="grid"))
    one_fit = time.process_time() - start
    print(f"{halo.n200m:,} particles, {available_cores()} cores")
    wall, cpu = time.perf_counter(), time.process_time()
    rows = list(parameter_map(replace(halo), asdict(Params())))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(
        f"{len(rows)} cells in {wall:.1f} s; "
        f"{cpu:.1f} s of CPU, as much as {cpu / one_fit:.0f} separate grid fits"
    )
    print("on the page", ", ".join(f"{time_on_the_page():.1f} s" for _ in range(3)))


if __name__ == "__main__":
    main()
