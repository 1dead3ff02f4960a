"""Time, threads and memory of whole fits, beside the original program in the same run.

python benchmarks/fit_speed.py [--original BINARY]
"""

import argparse
import ctypes
import os
import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import STANDARD, enlarged_halo
from original_program import run_original

from shellfish_core import Fit, Params, find_shell
from shellfish_core.finder import warm_up
from shellfish_core.finder.tracer import trace_rays
from shellfish_core.halo import Halo
from shellfish_core.numerics.parallel import Workers
from shellfish_core.workspace.demo import demo_folder
from shellfish_core.workspace.keys import HaloKey

KEYS = [HaloKey("z0.0", 16), STANDARD, HaloKey("z0.0", 2), HaloKey("z0.0", 0)]
LARGE = 10_000_000


def best_time(work: Callable[[], object], clock: Callable[[], float], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def unstolen_time() -> float:
    """Read a clock that stops while a virtual machine's host has taken two busy cores away."""
    stolen = int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")
    return time.perf_counter() - stolen / 2


def thread_gains(fit: Callable[[int], object], seconds: float) -> tuple[float, float]:
    """Let one thread and two take turns. Give the gain in best times, and in unstolen time."""
    rounds, deadline = [], time.monotonic() + seconds
    while not rounds or time.monotonic() < deadline:
        times = []
        for threads, clock in ((1, time.process_time), (2, unstolen_time)):
            start = time.perf_counter()
            own = best_time(partial(fit, threads), clock, 1)
            times.append((time.perf_counter() - start, own))
        rounds.append(times)
    (best_one, _), (best_two, _) = np.min(rounds, axis=0)
    (_, all_one), (_, all_two) = np.sum(rounds, axis=0)
    return best_one / best_two, all_one / all_two


def whole_fit(
    halo: Halo, positions: np.ndarray, estimator: str, threads: int, **more: float
) -> Fit:
    """Go from positions in the box to the shell and all its properties."""
    params = Params(estimator=estimator, **more)
    fit = find_shell(
        positions, halo.center, halo.r200m, halo.particle_mass, halo.box_size, params, threads
    )
    _ = fit.r_sp_err, fit.m_sp_err, fit.shell.axes, fit.shell.r_min, fit.shell.r_max
    return fit


def working_memory(work: Callable[[], Fit]) -> float:
    """Peak megabytes that a fit takes beyond the particles, as given and centred. Linux only."""

    def kilobytes(name: str) -> int:
        return int(re.search(rf"{name}:\s+(\d+)", Path("/proc/self/status").read_text())[1])

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before, fit = kilobytes("VmRSS"), work()
    return (1024 * (kilobytes("VmHWM") - before) - fit.halo.offsets.nbytes) / 1e6


def crossings(halo: Halo, params: Params) -> float:
    """Expected number of pairs of a ray and a sphere that meet, within r_max."""
    squares = np.einsum("ij,ij->i", halo.offsets, halo.offsets)
    squares = squares[squares < params.reach**2]
    sky = (1 - np.sqrt(1 - params.r_kernel**2 / np.maximum(squares, params.r_kernel**2))) / 2
    sky[squares < params.r_kernel**2] = 1
    return float(sky.sum(dtype=float)) * params.plane_count * params.ray_count


def measure(halo: Halo, original: Callable[[Halo], tuple[float, float]] | None) -> dict:
    repeats = 1 if halo.n200m > 1e6 else 5
    positions = ((halo.offsets * halo.r200m + halo.center) % halo.box_size).astype(np.float32)
    seconds, r_sp = original(halo) if original else (np.nan, np.nan)
    row = {"original s": seconds}
    for name in ("exact", "grid"):
        work = partial(whole_fit, halo, positions, name)
        row[f"{name} s"] = best_time(partial(work, 1), time.process_time, repeats)
        row[f"{name} ×"] = seconds / row[f"{name} s"]
        row[f"{name}, two threads ×"], row[f"{name}, unstolen ×"] = thread_gains(work, 20)
        row[f"{name} MB"] = working_memory(partial(work, 2))
    row["grid MB, finer mesh"] = working_memory(partial(work, 2, r_kernel=0.1))
    fit = whole_fit(halo, positions, "grid", 2)
    trace = partial(trace_rays, fit.halo, fit.planes, fit.params, Workers(1))
    row["ns a crossing"] = (
        1e9 * best_time(trace, time.process_time, repeats) / crossings(halo, fit.params)
    )
    return row | {"R_sp over the original's": fit.r_sp / r_sp}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--original", type=Path, help="a binary of Shellfish 1.0.4")
    parser.add_argument("--small", action="store_true", help="skip the two largest halos")
    arguments, store = parser.parse_args(), demo_folder()
    original = arguments.original and partial(
        run_original, arguments.original.resolve(), cosmology=store.load(STANDARD).cosmology
    )
    warm_up()
    halos = map(store.load, KEYS[:-1] if arguments.small else KEYS)
    columns = {f"{halo.n200m:,}": measure(halo, original) for halo in halos}
    if not arguments.small:
        large = enlarged_halo(LARGE)
        columns[f"{large.n200m:,}"] = measure(large, None)
    print(pd.DataFrame(columns).to_string(float_format="{:.3g}".format, na_rep="–"))


if __name__ == "__main__":
    main()
