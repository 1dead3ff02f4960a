"""The columns that say how a row of the catalog was made."""

import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cache
from math import nan
from pathlib import Path

from shellfish_core.analysis.rows import Row
from shellfish_core.finder import REVISION
from shellfish_core.interface.options import flag
from shellfish_core.workspace.imports import Origin
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import Settings
from shellfish_core.workspace.workspace import Workspace, program_version


def provenance(
    workspace: Workspace, results: Mapping[HaloKey, Row], settings: Settings
) -> Iterator[Row]:
    origins = workspace.imports.origins(epochs=True)
    sources = {name: _arguments(it) for name, it in origins.items()}
    values = cache(asdict)
    return (
        values(settings.params_for(key).for_count(float(row["n200m"])))
        | {
            "own_settings": int(key in settings.own),
            "revision": REVISION,
            "source": sources.get(key.snapshot, key.snapshot),
        }
        for key, row in results.items()
    )


def universe_columns(workspace: Workspace, snapshot: str) -> Row:
    """Give the last columns of a catalog: the program's version, the cosmology and the box."""
    cosmology, size = workspace.box(snapshot)
    # The 0 marks today's value, since `population_table` has a column omega_m for Ωm(z).
    today = {name + "0" * name.startswith("omega"): it for name, it in asdict(cosmology).items()}
    return {"program_version": program_version(), **today, "box_size": size or nan}


def _arguments(origin: Origin) -> str:
    """The files and flags of an import, as a command has them. Folders stay private."""
    snapshot, catalog, center, r200m = json.loads(origin.identity)
    of_snapshot, of_catalog, _ = json.loads(origin.options)
    place = {"catalog": catalog, "center": center and ",".join(map(str, center)), "r200m": r200m}
    words = [Path(snapshot).name]
    for name, value in (place | of_snapshot | of_catalog).items():
        if value is True:
            words.append(flag(name))
        elif value is not None and value is not False:
            words += [flag(name), Path(value).name if name in {"catalog", "trees"} else str(value)]
    return shlex.join(words)
