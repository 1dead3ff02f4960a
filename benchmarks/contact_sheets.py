"""The CPU time and the peak memory of `shellfish plot`, for halos that are already fitted.

python benchmarks/contact_sheets.py SNAPSHOT CATALOG [--released CHECKOUT] [--view slice]
"""

import argparse
import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import COMMAND, checkouts, environment


def run(checkout: Path, folder: str, *words: object) -> str:
    """Run a command, and describe what it took."""
    command, variables = [*COMMAND, *map(str, words)], environment(checkout)
    with subprocess.Popen(
        command, cwd=folder, env=variables, stderr=subprocess.PIPE, text=True
    ) as child:
        said = child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(said)
    return f"CPU {usage.ru_utime + usage.ru_stime:.1f} s, peak {usage.ru_maxrss / 1024:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snapshot", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--released", type=Path, help="another checkout, to measure first")
    parser.add_argument("--view", default="slice")
    parser.add_argument("--most", type=int, nargs="+", default=[12, 120])
    options = parser.parse_args()
    source = [options.snapshot.resolve(), "--catalog", options.catalog.resolve()]
    source += ["--min-particles", 1000, "--r-kernel", 0.4, "--workspace", "run"]
    plot = ["plot", *source, "--view", options.view, "--out", "sheets.pdf", "--most"]
    with TemporaryDirectory() as folder:
        for checkout in checkouts(options.released):
            run(checkout, folder, *plot, 2)  # This fits the halos, and compiles the kernels.
            for most in options.most:
                print(f"  --most {most}: {run(checkout, folder, *plot, most)}", flush=True)


if __name__ == "__main__":
    main()
