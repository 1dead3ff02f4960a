r"""Write `v2/` with the code of commit 66cbe85, the second release.

The files stand for what users hold, so never write them again to make a test pass. This script
uses that commit's internal modules and runs against no other. From the repository's root:

    mkdir /tmp/released-src && git archive 66cbe85 | tar -x -C /tmp/released-src
    PYTHONPATH=/tmp/released-src:/tmp/released-src/app:$PWD/tests \
        .venv/bin/python -P -m released.write_v2

The snapshots are those of `v1/source`, and are not kept twice. The catalog is a new one.
"""

import json
import os
import shutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import h5py
import pandas as pd

from released import observe
from released.write_v1 import BIG, NOTES, radius_of, released

HERE, FOLDER = Path(__file__).resolve().parent, Path("/tmp/released")
COMMON = {"n_planes": 12, "n_los": 64, "r_kernel": "auto", "eta": 8}
REPAIR = {"eta": 5, "order": 2, "seed": 3, "centering": "peak", "neighbour": "omit"}
EPOCHS = ["source/early.hdf5", "source/late.hdf5"]
COMMANDS = "serve,fit,info,plot,workspace list,workspace merge,workspace clean"
VIEWS = (
    "overview slice sightline filter profiles phase trajectories map history "
    "radius mass overdensity shapes alignment stacks"
)
SIMULATION_METHODS = "fit fit_all history particles tracks judge verdict"


class Reviewer:
    """Makes the calls that the app's buttons make, and lists the verdicts that it gave."""

    def __init__(self, root):
        self.workspace = released("shellfish_core.workspace.workspace.Workspace")(Path(root))
        self.key = released("shellfish_core.workspace.keys.HaloKey")
        self.module = import_module("shellfish_core.workspace.verdicts")
        self.verdicts = self.module.Verdicts(self.workspace.database)
        self.common = released("shellfish_core.Params")(**COMMON)
        self.workspace.settings.save(None, self.common)
        self.given = []

    def judge(self, number, word, action="judge", snapshot="snap", **changes):
        """Judge a saved shell, `reject` one that was only tried, or `keep` a repair."""
        key, params = self.key(snapshot, number), replace(self.common, **changes)
        verdict = self.module.Verdict(word, params.for_count(self.workspace.record(key).n200m))
        if action == "keep":
            self.verdicts.keep(key, params, verdict)
        else:
            getattr(self.verdicts, action)(key, verdict)
        halo = {"snapshot": snapshot, "id": str(number)}
        self.given.append(halo | {"params": COMMON | changes, "verdict": word})

    def note(self, number, text, marks=(None, None)):
        self.verdicts.annotate(self.key("snap", number), text)
        self.verdicts.mark(self.key("snap", number), *marks)


def write_source():
    """Leave halo 30's Γ to its history, and add halo 40, where the particles form no halo."""
    shutil.copytree(HERE / "v1/source", "source")
    catalog = Path("source/halos.csv")
    text = catalog.read_text().replace(",700000000000.0,4,", ",700000000000.0,,")
    catalog.write_text(f"{text}40,14.55,3,5,{radius_of(600)},{600e9},2,-1\n")


def write_workspace():
    load = released("shellfish_core.load")
    source = {"source": "source/snap.hdf5", "catalog": "source/halos.csv", "progress": False}
    load(**source, workspace="workspace", min_particles=500)
    load(**source, workspace="workspace", min_particles=500, ids=[12], track=EPOCHS)
    followed = load(
        **source, workspace="workspace", min_particles=500, ids=[12, 30], history=EPOCHS
    )
    load(**source, workspace="colleague", min_particles=500, ids=[12, 30])
    mine, theirs = Reviewer("workspace"), Reviewer("colleague")

    mine.judge(7, "failed", eta=20)
    mine.judge(7, "good")
    mine.note(7, NOTES[7], (0.9, 1.45))
    mine.judge(BIG, "failed")
    mine.judge(BIG, "unsure", "reject", neighbour="omit")
    mine.judge(BIG, "good", "keep", **REPAIR)
    mine.note(BIG, NOTES[BIG])
    mine.judge(30, "good", eta=5)
    mine.judge(30, "unsure", eta=20, r_kernel=0.35)
    early, _, late = followed.history(30)["snapshot"]
    mine.judge(30, "good", "keep", early, centering="peak")
    mine.judge(30, "failed", snapshot=late)

    mine.judge(12, "good")
    mine.note(12, "The edge is sharp", (1.1, 1.5))
    theirs.judge(12, "failed")
    theirs.note(12, "The shell is too small", (1.0, 1.4))
    observe.shellfish("workspace merge workspace colleague")
    mine.given[-1]["verdict"] = "unsure"
    theirs.note(30, "Written after the merge")

    Path("outputs").mkdir()
    Path("outputs/settings.json").write_text(mine.workspace.settings.load().to_json())
    observe.shellfish(f"{observe.FIT_ALL.format('outputs')} --history-out outputs/history.csv")
    observe.shellfish("fit workspace --min-particles 500 --out outputs/shells.hdf5")

    # No fit gives this error, so a program that shows it has read the stored result.
    params, key = replace(mine.common, seed=99), mine.key("snap", 30)
    load("workspace", ids=[30], progress=False).fit_all(params)
    row = mine.workspace.results(params, [key])[key]
    mine.workspace.save_results([(key, params, row | {"r_sp_err": 0.123456789})])
    assert mine.workspace.results(mine.common)[mine.key("snap", 40)]["status"] != "ok"

    reviews = [
        {"id": str(number), "note": mine.verdicts.of(mine.key("snap", number)).note}
        for number in (7, BIG, 12, 30, 40)
    ]
    return {"reviews": reviews, "verdicts": mine.given}


def public_names():
    names = {}
    for home in ("shellfish_core", "shellfish_app", "shellfish_app.plots"):
        package = import_module(home)
        for name in package.__all__:
            value = getattr(package, name)
            modules = {home, getattr(value, "__module__", home)}
            if name in getattr(package, "_MODULES", ()):
                modules.add(f"{home}.{package._MODULES[name]}")
            names[name] = {"modules": sorted(modules)}
            # Users are given a Fit or a Simulation, and catch the errors; they call the rest.
            if name not in {"Fit", "Simulation", "FitError", "InputError", "plots"}:
                names[name]["signature"] = observe.signature(value)
    return names


def interface():
    core = import_module("shellfish_core")
    with h5py.File("outputs/shells.hdf5") as file:
        columns = {"shells.hdf5": list(file)}
    columns |= {it.name: list(pd.read_csv(it)) for it in sorted(Path("outputs").glob("*.csv"))}
    # The app and Python store more results, so they get a copy.
    shutil.copytree("workspace", "copy")
    paths = ["/health", "/", "/favicon.ico", "/static/js/bokeh.min.js"]
    with observe.serving("copy --password secret", FOLDER) as port:
        cookie = observe.fetch(port, "/", body="password=secret").headers["Set-Cookie"]
        routes = {
            path: [observe.fetch(port, path, it).status for it in ("", cookie.split(";")[0])]
            for path in paths
        }
    simulation = observe.simulation_results("copy")
    shutil.rmtree("copy")
    methods = [*observe.METHODS, *(f"Simulation.{it}" for it in SIMULATION_METHODS.split())]
    return {
        "commands": {name: observe.flags(name) for name in ("", *COMMANDS.split(","))},
        "views": VIEWS.split(),
        "columns": columns,
        "routes": routes,
        "query_keys": [*released("shellfish_app.state.links.KEYS"), "theme"],
        "tabs": list(released("shellfish_app.views.frame.screens.SCREENS")),
        "names": public_names(),
        "methods": {it: observe.signature(observe.member(core, it)) for it in methods},
        "results": observe.python_results(Path("source")),
        "simulation": simulation,
    }


def main():
    FOLDER.mkdir()
    os.chdir(FOLDER)
    write_source()
    stored = {"folder": str(FOLDER)} | write_workspace()
    stored["mtimes_ns"] = {
        str(it): it.stat().st_mtime_ns for it in sorted(Path("source").iterdir())
    }
    stored["info"] = {
        line: json.loads(observe.shellfish(f"info {line} --json"))
        for line in ("workspace", "source/snap.hdf5", "source/halos.csv")
    }
    [stored["listing"]] = json.loads(observe.shellfish("workspace list workspace --json"))
    for name, record in {"stored": stored, "interface": interface()}.items():
        Path(f"{name}.json").write_text(json.dumps(record, indent=1) + "\n")
    for snapshot in Path("source").glob("*.hdf5"):
        snapshot.unlink()
    shutil.move(FOLDER, HERE / "v2")


if __name__ == "__main__":
    main()
