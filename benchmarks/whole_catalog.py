"""How long `shellfish fit` takes on a whole catalog, and on seven large demo halos.

python benchmarks/whole_catalog.py SNAPSHOT CATALOG [--released CHECKOUT]
"""

import argparse
import resource
import subprocess
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import COMMAND, checkouts, environment

from shellfish_core.numerics.arrays import Floats


def run(checkout: Path, *words: object) -> tuple[float, float, pd.DataFrame]:
    """Fit into a new workspace. Gives the CPU time, the time on the clock and the catalog."""
    with TemporaryDirectory() as folder:
        command = [*COMMAND, "fit", *map(str, words)]
        command += ["--workspace", "run", "--out", "shells.csv"]
        before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run(
            command, cwd=folder, env=environment(checkout), check=True, capture_output=True
        )
        wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu = sum(after[:2]) - sum(before[:2])
        return cpu, wall, pd.read_csv(Path(folder, "shells.csv"))


def best_time(checkout: Path, repeats: int, name: str, *words: object) -> Floats:
    """Print the best times. Gives the number of halos, and the CPU time."""
    cpus, walls, catalogs = zip(*(run(checkout, *words) for _ in range(repeats)), strict=True)
    count = len(catalogs[0])
    print(f"{name}, {count} halos: CPU {min(cpus):.1f} s, clock {min(walls):.1f} s", flush=True)
    return np.array([count, min(cpus)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snapshot", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--released", type=Path, help="another checkout, to measure beside this")
    parser.add_argument("--estimators", nargs="+", default=["grid", "exact"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-large", action="store_true", help="leave out the large demo halos")
    options = parser.parse_args()
    source = [options.snapshot.resolve(), "--catalog", options.catalog.resolve()]
    source += ["--min-particles", 1000]
    for checkout in checkouts(options.released):
        for estimator in options.estimators:
            flags = ["--estimator", estimator]
            timed = partial(best_time, checkout, options.repeats)
            # The first turn of these also compiles the kernels.
            one = timed(f"The heaviest, {estimator}", *source, *flags, "--max-halos", 1)
            count, cpu = timed(f"Catalog, {estimator}", *source, *flags) - one
            print(f"  Each further halo: CPU {1000 * cpu / count:.0f} ms")
            if not options.no_large:
                timed(f"Large, {estimator}", "--ids", "2,3,5,7,9,10,11", *flags)


if __name__ == "__main__":
    main()
