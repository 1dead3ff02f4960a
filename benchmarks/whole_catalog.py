"""`shellfish fit` on a whole catalog, in turn with the first release, and a large halo's fit.

python benchmarks/whole_catalog.py SNAPSHOT CATALOG --released CHECKOUT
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
from harness import CHECKOUT, COMMAND, environment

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


def compare(checkouts: list[Path], repeats: int, name: str, *words: object) -> Floats:
    """Print the best times. Gives the number of halos, and each version's CPU time."""
    runs = [[run(checkout, *words) for checkout in checkouts] for _ in range(repeats)]
    (old_cpu, old_wall), (cpu, wall) = (
        [min(turn[side][kind] for turn in runs) for kind in (0, 1)] for side in (0, 1)
    )
    moved = runs[0][1][2].r_sp / runs[0][0][2].r_sp - 1
    print(
        f"{name}, {len(moved)} halos: CPU {old_cpu:.1f} to {cpu:.1f} s ({old_cpu / cpu:.2f}x), "
        f"clock {old_wall:.1f} to {wall:.1f} s ({old_wall / wall:.2f}x), "
        f"R_sp moves by {moved.median():+.2%} in the median",
        flush=True,
    )
    return np.array([len(moved), old_cpu, cpu])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snapshot", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--released", type=Path, required=True, help="its checkout")
    parser.add_argument("--r-kernel", default="0.4")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    checkouts = [options.released.resolve(), CHECKOUT]
    source = [options.snapshot.resolve(), "--catalog", options.catalog.resolve()]
    source += ["--min-particles", 1000, "--r-kernel", options.r_kernel]
    for estimator in ("grid", "exact"):
        flags = ["--estimator", estimator]
        timed = partial(compare, checkouts, options.repeats)
        # The first turn of these also compiles the kernels.
        one = timed(f"The heaviest, {estimator}", *source, *flags, "--max-halos", 1)
        count, old, new = timed(f"Catalog, {estimator}", *source, *flags) - one
        print(
            f"  Each further halo: CPU {1000 * old / count:.0f} to {1000 * new / count:.0f} ms "
            f"({old / new:.2f}x)"
        )
        timed(f"Large, {estimator}", "--ids", "2,3,5,7,9,10,11", *flags)


if __name__ == "__main__":
    main()
