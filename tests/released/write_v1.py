r"""Write `v1/` with the code of commit 6795d7c, the first release.

The files stand for what users hold, so never write them again to make a test pass. This script
uses that commit's internal modules and runs against no other. From the repository's root:

    mkdir /tmp/released-src && git archive 6795d7c | tar -x -C /tmp/released-src
    PYTHONPATH=/tmp/released-src:/tmp/released-src/app:tests \
        .venv/bin/python -P -m released.write_v1

A workspace records its sources' absolute paths and times of change. So the files are made in a
neutral folder, and `stored.json` keeps that folder and the times, which a checkout loses.
"""

import json
import os
import shutil
import time
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from mock_files import write_snapshot
from mocks import mock_halo
from released import observe

FOLDER = Path("/tmp/released")
BIG = 2**63 + 5
COARSE = {"n_planes": 12, "n_los": 64, "r_kernel": 0.35, "eta": 8}
COARSE_FLAGS = "--n-planes 12 --n-los 64 --r-kernel 0.35 --eta 8"
NOTES = {
    7: 'Filament at 2 o\'clock; "Γ ≈ 3", naïve 殻 🐚\nsecond line\twith a tab, \\ and <b>%s</b>',
    BIG: "=SUM(A1:A2)'); --",
    12: "A note with no verdict",
}


def released(path):
    """Import by name, so that a later move of a module does not rewrite this script."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def radius_of(count):
    return np.cbrt(count * 1e9 / (200 * 4 / 3 * np.pi * 0.3 * 2.77536627e11))


def write_source(folder, name, halos, small=(), epochs=()):
    """Write a snapshot and catalog of {ID: (particles in R200m, centre)}, and other epochs."""
    folder.mkdir()
    rng = np.random.default_rng(len(halos))
    offsets = [radius_of(n) * mock_halo(n, seed=n) for n, _ in halos.values()]
    centers = np.repeat([at for _, at in halos.values()], list(map(len, offsets)), axis=0)
    offsets = np.vstack(offsets)
    ids = rng.permutation(len(offsets)).astype(np.uint32)
    velocities = rng.normal(scale=200, size=offsets.shape).astype(np.float32)
    for label, redshift, stretch in [(name, 0.5, 1), *epochs]:
        datasets = {"ParticleIDs": ids} | ({"Velocities": velocities} if label == name else {})
        positions = ((centers + stretch * offsets) % 20).astype(np.float32)
        write_snapshot(folder / f"{label}.hdf5", positions, datasets, Redshift=redshift)
    lines = ["id,x,y,z,r200m,m200m,gamma,pid"]
    rows = [(number, n, at, -1) for number, (n, at) in halos.items()] + list(small)
    for place, (number, n, at, parent) in enumerate(rows):
        lines.append(",".join(map(str, [number, *at, radius_of(n), n * 1e9, 1 + place, parent])))
    (folder / "halos.csv").write_text("\n".join(lines) + "\n")


def review(root, snapshot, number, word, note, marks=(None, None), **changes):
    """Make the calls that the app's buttons make."""
    workspace = released("shellfish_core.workspace.workspace.Workspace")(Path(root))
    key = released("shellfish_core.workspace.store.HaloKey")(snapshot, number)
    verdicts = released("shellfish_core.workspace.verdicts.Verdicts")(workspace.database)
    if word:
        params = released("shellfish_core.Params")(**COARSE | changes)
        verdicts.judge(key, released("shellfish_core.workspace.verdicts.Verdict")(word, params))
    verdicts.annotate(key, note)
    verdicts.mark(key, *marks)
    return {"snapshot": snapshot, "id": str(number), "verdict": word, "note": note, "marks": marks}


def write_workspace():
    # The first two overlap across the box's edge.
    halos = {
        7: (1900, (0.1, 19.9, 10)),
        BIG: (1000, (19.62, 19.9, 10)),
        12: (800, (8, 8, 8)),
        30: (700, (14, 3, 5)),
    }
    small = [
        (101, 30, (0.2, 19.9, 10), 7),
        (102, 20, (0.1, 0.225, 10), -1),
        (103, 20, (8.05, 8, 8), 12),
        (104, 20, (3, 3, 3), -1),
    ]
    write_source(Path("source"), "snap", halos, small, [("early", 0.7, 1.4), ("late", 0.3, 0.7)])
    source = "source/snap.hdf5 --catalog source/halos.csv --workspace workspace --min-particles 500"
    observe.shellfish(f"fit {source} {COARSE_FLAGS} --out scratch.csv")
    with observe.serving(f"{source} --track source/early.hdf5 --track source/late.hdf5", FOLDER):
        while (FOLDER / "serve.log").read_text().count("Followed") < 2:
            time.sleep(0.1)

    workspace = released("shellfish_core.workspace.workspace.Workspace")(Path("workspace"))
    common = released("shellfish_core.Params")(**COARSE)
    workspace.settings.save(None, common)
    own = released("shellfish_core.workspace.store.HaloKey")("snap", BIG)
    workspace.settings.save(own, replace(common, eta=5, order=2, seed=3))
    Path("outputs").mkdir()
    Path("outputs/settings.json").write_text(workspace.settings.load().to_json())
    reviews = [
        review("workspace", "snap", 7, "good", NOTES[7], (0.9, 1.45)),
        review("workspace", "snap", BIG, "failed", NOTES[BIG], eta=5, order=2, seed=3),
        review("workspace", "snap", 12, "", NOTES[12], (1.1, None)),
        review("workspace", "snap", 30, "unsure", "", eta=20),
    ]
    observe.shellfish(observe.FIT_ALL.format("outputs"))
    observe.shellfish("fit workspace --min-particles 500 --out outputs/shells.hdf5")
    return reviews


def write_orphans():
    """Judge two snapshots, and then have each imported afresh, which hides its verdicts."""

    def fit(folder, name):
        observe.shellfish(
            f"fit {folder}/{name}.hdf5 --catalog {folder}/halos.csv --workspace orphaned "
            f"--min-particles 300 {COARSE_FLAGS} --out scratch.csv"
        )

    write_source(Path("touched"), "touched", {1: (500, (5, 5, 5)), 2: (400, (12, 5, 5))})
    write_source(Path("before-move"), "moved", {3: (450, (5, 12, 5))})
    fit("touched", "touched")
    fit("before-move", "moved")
    reviews = [
        review("orphaned", "touched", 1, "good", "Judged before the touch", (0.95, 1.35)),
        review("orphaned", "touched", 2, "failed", "Also judged before the touch"),
        review("orphaned", "moved", 3, "unsure", "Judged before the move", (1.05, 1.55)),
    ]
    Path("touched/touched.hdf5").touch()
    Path("before-move").rename("moved")
    fit("touched", "touched")
    fit("moved", "moved")
    return reviews


def interface():
    core, app = import_module("shellfish_core"), import_module("shellfish_app")
    names = {}
    for package in (core, app):
        for name in package.__all__:
            value = getattr(package, name)
            modules = {package.__name__, value.__module__}
            if name in core._HOMES:
                modules.add(f"shellfish_core.{core._HOMES[name]}")
            names[name] = {"modules": sorted(modules)}
            # Users are given a Fit and catch the errors; they call the rest.
            if name not in {"Fit", "FitError", "InputError"}:
                names[name]["signature"] = observe.signature(value)
    with h5py.File("outputs/shells.hdf5") as file:
        columns = {"shells.hdf5": list(file)}
    for name in ("shells.csv", "parents.csv", "overlaps.csv"):
        columns[name] = list(pd.read_csv(f"outputs/{name}"))
    paths = ["/health", "/", "/favicon.ico", "/static/js/bokeh.min.js"]
    with observe.serving("workspace --password secret", FOLDER) as port:
        cookie = observe.fetch(port, "/", body="password=secret").headers["Set-Cookie"]
        routes = {
            path: [observe.fetch(port, path, it).status for it in ("", cookie.split(";")[0])]
            for path in paths
        }
    return {
        "commands": {name: observe.flags(name) for name in ("", "serve", "fit", "info")},
        "columns": columns,
        "routes": routes,
        "query_keys": [*released("shellfish_app.state.links.KEYS"), "theme"],
        "tabs": list(released("shellfish_app.views.screens.SCREENS")),
        "names": names,
        "methods": {it: observe.signature(observe.member(core, it)) for it in observe.METHODS},
        "results": observe.python_results(Path("source")),
    }


def main():
    target = Path(__file__).resolve().with_name("v1")
    FOLDER.mkdir()
    os.chdir(FOLDER)
    stored = {"folder": str(FOLDER), "reviews": write_workspace(), "orphans": write_orphans()}
    Path("scratch.csv").unlink()
    sources = [path for name in ("source", "touched", "moved") for path in Path(name).iterdir()]
    stored["mtimes_ns"] = {str(path): path.stat().st_mtime_ns for path in sorted(sources)}
    stored["info"] = {
        line: json.loads(observe.shellfish(f"info {line} --json"))
        for line in ("workspace", "source/snap.hdf5", "source/halos.csv")
    }
    for name, record in {"stored": stored, "interface": interface()}.items():
        Path(f"{name}.json").write_text(json.dumps(record, indent=1) + "\n")
    shutil.move(FOLDER, target)


if __name__ == "__main__":
    main()
