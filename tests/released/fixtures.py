"""The files that each release wrote, and its records. Open only copies of them."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from released import corrections

HERE = Path(__file__).parent
# Room for another processor's rounding.
CLOSE = {"rel": 1e-4, "abs": 1e-6, "nan_ok": True}


class Release:
    """What one release wrote, and those of its values that were since corrected on purpose."""

    def __init__(self, name, cells=None, results=None):
        self.name, self.folder = name, HERE / name
        self.stored = json.loads((self.folder / "stored.json").read_text())
        self.interface = json.loads((self.folder / "interface.json").read_text())
        self.corrected_cells, self.corrected_results = cells or {}, results or {}

    def restore(self, parent):
        """Copy the files, with the paths and times that they would have if written there."""
        folder = parent.resolve() / "home"
        # All releases read the same snapshots, which are kept once.
        shutil.copytree(HERE / "v1/source", folder / "source")
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        for name, time in self.stored["mtimes_ns"].items():
            os.utime(folder / name, ns=(time, time))
        for path in [*folder.glob("*/workspace.sqlite"), *folder.glob("*/backup.sqlite")]:
            with closing(sqlite3.connect(path)) as database, database:
                database.execute(
                    "UPDATE snapshots SET identity = replace(identity, ?1, ?2), "
                    "files = replace(files, ?1, ?2)",
                    (self.stored["folder"], json.dumps(str(folder))[1:-1]),
                )
        return folder


V1 = Release("v1", corrections.V1_CELLS, corrections.V1_RESULTS)
V2 = Release("v2", corrections.V2_CELLS, corrections.V2_RESULTS)
RELEASES = [V1, V2]
