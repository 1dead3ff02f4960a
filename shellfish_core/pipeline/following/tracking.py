"""The tracks of a sample of each halo's particles, for --track."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from math import isclose

import numpy as np

from shellfish_core.analysis.history.tracks import (
    SAMPLE_SIZE,
    Core,
    ParticlePositions,
    Tracks,
    choose_particles,
    same_epoch,
)
from shellfish_core.errors import DamagedError, InputError
from shellfish_core.io.snapshots import Header, Snapshot
from shellfish_core.pipeline.following.search import Request
from shellfish_core.pipeline.report import Report
from shellfish_core.workspace.fingerprints import Stamp
from shellfish_core.workspace.imports import as_json
from shellfish_core.workspace.keys import HaloKey, name_halos
from shellfish_core.workspace.track_files import StoredTracks, load_tracks, save_tracks
from shellfish_core.workspace.workspace import Workspace

# A tracked particle takes about 80 bytes, and tracks may use a quarter of the memory limit.
_MEMORY_PER_PARTICLE = 4 * 80
_SMALLEST_SAMPLE = 2000


@dataclass
class _TrackedHalo:
    """A halo's sample at its own epoch, and the hashes of the snapshots already read for it."""

    key: HaloKey
    start: Tracks
    core: Core
    sources: list[str]

    def why_unusable(self, header: Header) -> str:
        if same_epoch(header.redshift, self.start.redshift):
            return "it is the halo's own epoch, which needs no --track"
        box, other_box = self.core.box_size, header.box_size
        if not isclose(box or 0, other_box or 0, rel_tol=1e-4):
            theirs, ours = (f"{side:g} Mpc/h" if side else "open" for side in (other_box, box))
            return f"it is another box ({theirs}, where the halo's is {ours})"
        return ""


class Tracking:
    """Adds the snapshots' epochs to every halo's tracks, and warns where it cannot."""

    def __init__(
        self,
        workspace: Workspace,
        snapshots: Sequence[Snapshot],
        memory: int,
        report: Report,
        check: Callable[[], None],
    ) -> None:
        self.workspace, self.report, self.check = workspace, report, check
        self._hashes = {snapshot.files[0]: _snapshot_hash(snapshot) for snapshot in snapshots}
        self._halos = self._choose(list(self._hashes.values()), memory) if snapshots else []

    def _choose(self, hashes: list[str], memory: int) -> list[_TrackedHalo]:
        keys = self.workspace.keys()
        share = memory // _MEMORY_PER_PARTICLE // max(len(keys), 1)
        size = min(max(share, _SMALLEST_SAMPLE), SAMPLE_SIZE)
        halos, causes = [], defaultdict(list)
        for done, key in enumerate(keys, 1):
            self.check()
            try:
                if halo := self._start(key, hashes, size):
                    halos.append(halo)
            except InputError as error:
                causes[str(error).rstrip(".")].append(key)
            self.report.progress("Choosing particles to follow", done, len(keys))
        for cause, failed in causes.items():
            self.report.warn(f"No tracks for {name_halos(failed)}: {cause}.")
        return halos

    def _start(self, key: HaloKey, hashes: list[str], size: int) -> _TrackedHalo | None:
        """Choose a halo's particle sample, or reuse the stored one. None if no epoch is missing."""
        stored, sources = self._stored(key) or (None, [])
        if set(hashes) <= set(sources):
            return None
        start, core = choose_particles(self.workspace.load(key), size)
        if stored:
            own = [stored.now]
            start = replace(stored, redshifts=stored.redshifts[own], offsets=stored.offsets[own])
        return _TrackedHalo(key, start, core, sources)

    def requests(self, snapshot: Snapshot) -> Iterator[Request]:
        """Request the particles of the halos whose tracks lack this snapshot's epoch."""
        source, causes, suited = self._hashes.get(snapshot.files[0]), defaultdict(list), []
        for halo in self._halos:
            if source is None or source in halo.sources:
                continue
            if cause := halo.why_unusable(snapshot.header):
                causes[cause].append(halo.key)
            else:
                suited.append(halo)
        self._warn(snapshot, causes)
        if suited:
            wanted = [ids for halo in suited for ids in (halo.start.ids, halo.core.ids)]
            yield Request(wanted, partial(self._extend, suited, snapshot))

    def _extend(
        self, suited: list[_TrackedHalo], snapshot: Snapshot, found: ParticlePositions
    ) -> None:
        name, redshift = snapshot.files[0].name, snapshot.header.redshift
        causes, missing = defaultdict(list), []
        for halo in suited:
            self.check()
            try:
                offsets = found.offsets_from(halo.core, halo.start.ids)
            except InputError as error:
                causes[str(error)].append(halo.key)
                continue
            missing.append(np.isnan(offsets[:, 0]))
            tracks, _ = self._stored(halo.key) or (halo.start, [])
            halo.sources.append(self._hashes[snapshot.files[0]])
            longer = StoredTracks(tracks.with_epoch(redshift, offsets), halo.sources)
            save_tracks(self.workspace, halo.key, longer)
        self._warn(snapshot, causes)
        if missing:
            lost, total = sum(map(np.count_nonzero, missing)), sum(map(len, missing))
            self.report.note(f"Followed {total - lost:,} particles to z = {redshift:z.3f}.")
            if lost:
                self.report.warn(
                    f"{name} lacks the IDs of {lost:,} of the {total:,} particles followed. "
                    "Their tracks have a gap there."
                )

    def _warn(self, snapshot: Snapshot, causes: dict[str, list[HaloKey]]) -> None:
        for cause, keys in causes.items():
            self.report.warn(
                f"{snapshot.files[0].name} is not used for {name_halos(keys)}: {cause}."
            )

    def _stored(self, key: HaloKey) -> StoredTracks | None:
        """Load a halo's tracks. Damaged ones count as missing, so they are computed again."""
        try:
            return load_tracks(self.workspace, key)
        except DamagedError:
            return None


def _snapshot_hash(snapshot: Snapshot) -> str:
    """A hash that changes with a snapshot's files, its unit of length or its chosen types."""
    files = [Stamp.of(path)[:3] for path in snapshot.files]
    facts = [files, snapshot.conversion.length, snapshot.conversion.types]
    return sha256(as_json(facts).encode()).hexdigest()[:16]
