"""Finding particles in a snapshot by their IDs, in tasks that can run anywhere."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shellfish_core.analysis.history.tracks import ParticlePositions, match_ids
from shellfish_core.io.atomic import replacing
from shellfish_core.io.snapshots import Part, Snapshot
from shellfish_core.numerics.arrays import Floats, Ints
from shellfish_core.pipeline.report import Report
from shellfish_core.pipeline.running.resources import PROGRAM_BYTES
from shellfish_core.pipeline.running.runners import Runner, Task, check_shared

# Memory needed for each particle of the snapshot part being searched.
_BYTES = 96


class Request(NamedTuple):
    """Particle IDs to find, and the callback that receives their positions."""

    ids: list[Ints]
    take: Callable[[ParticlePositions], None]


def search(
    snapshot: Snapshot, requests: Sequence[Request], folder: Path, runner: Runner, report: Report
) -> None:
    """Answer all the requests in one pass. Workers read the IDs from a file in `folder`."""
    found = ParticlePositions([ids for request in requests for ids in request.ids])
    path, parts = folder / "followed-ids.npy", snapshot.parts()
    with replacing(path) as draft, draft.open("wb") as file:
        np.save(file, found.ids)
    # Raise the memory limit if need be, so that at least one part can be searched at a time.
    least = PROGRAM_BYTES + _BYTES * max(part.size for part in parts)
    runner = replace(runner, limit=max(runner.limit or 0, least))
    tasks = (
        Task(partial(_search_part, snapshot, it, path), _BYTES * it.size, "Reading the snapshot")
        for it in parts
    )
    try:
        report.progress("Finding particles", 0, len(parts))
        for done, (places, positions) in enumerate(runner.run(tasks), 1):
            found.positions[places] = positions
            report.progress("Finding particles", done, len(parts))
    finally:
        path.unlink()
    for request in requests:
        request.take(found)


def _search_part(snapshot: Snapshot, part: Part, path: Path) -> tuple[Ints, Floats]:
    check_shared(path)
    ids = snapshot.load(part, "ids")
    places, rows = match_ids(np.load(path, mmap_mode="r"), np.empty(0, int) if ids is None else ids)
    return places, snapshot.read(part).positions[rows] if len(rows) else np.empty((0, 3))
