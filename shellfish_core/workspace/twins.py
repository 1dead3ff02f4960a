"""Carrying reviews over to a halo's *twins*: other records of it, with the same fingerprint.

Twins arise when a halo is imported twice, for example from a moved file or another catalog. "Work"
here means a halo's verdicts, note, marks and own settings.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from shellfish_core.analysis.results import NUMBERS
from shellfish_core.errors import InputError
from shellfish_core.params import Params
from shellfish_core.workspace import edits
from shellfish_core.workspace.fingerprints import fingerprint
from shellfish_core.workspace.imports import add_snapshot, as_json, save_halos
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.merging import merge_one_reviewer, merge_two_reviewers
from shellfish_core.workspace.verdicts import Verdicts
from shellfish_core.workspace.workspace import Workspace

_M_SP = 1 + 8 * NUMBERS.index("m_sp")
_SAME_PLACE = "a.x = b.x AND a.y = b.y AND a.z = b.z AND a.snapshot != b.snapshot"
# Halos that may have a twin but have no fingerprint yet. One that cannot be computed is ''.
_UNKNOWN = f"""
    SELECT DISTINCT a.snapshot, a.id FROM halos AS a JOIN halos AS b ON {_SAME_PLACE}
    WHERE a.fingerprint IS NULL AND a.problem = ''"""
# A halo whose cut-out is gone takes the fingerprint of a halo with a bit-identical shell.
_SAME_SHELL = f"""
    SELECT b.fingerprint, a.snapshot, a.id FROM halos AS a JOIN halos AS b ON {_SAME_PLACE}
    JOIN results AS p ON (p.snapshot, p.id) = (a.snapshot, a.id)
    JOIN results AS q ON (q.snapshot, q.id, q.params) = (b.snapshot, b.id, p.params)
    WHERE a.fingerprint = '' AND b.fingerprint != '' AND p.coefficients = q.coefficients
        AND substr(p.numbers, {_M_SP}, 8) = substr(q.numbers, {_M_SP}, 8)"""
_TWINS = """
    SELECT snapshot, id, fingerprint, folder, root, listed AND (current OR EXISTS (
        SELECT 1 FROM links JOIN snapshots AS own ON own.name = links.root
        WHERE (links.snapshot, links.id) = (halos.snapshot, halos.id) AND used AND own.current
    )) AS shown
    FROM halos JOIN snapshots ON name = snapshot WHERE fingerprint IN (
        SELECT fingerprint FROM halos WHERE fingerprint != ''
        GROUP BY fingerprint HAVING min(snapshot) != max(snapshot))
    ORDER BY shown DESC, root IS NULL DESC,
        ifnull((SELECT own.turn FROM snapshots AS own WHERE own.name = snapshots.root), turn) DESC,
        snapshots.rowid DESC"""


class MergeCounts(NamedTuple):
    """Counts of the halos in a merge.

    `changed` halos gained work, and `disputed` ones had conflicts. `waiting` halos are not in this
    workspace yet. `unproven` ones could not be matched, because their particles are gone.
    """

    changed: int = 0
    disputed: int = 0
    waiting: int = 0
    unproven: int = 0


def join_twins(workspace: Workspace) -> int:
    """List only one of each set of twins, and merge the others' work into it.

    Returns the number of halos that gained work.
    """
    database = workspace.database
    with database.reading() as connection:
        if connection.execute("SELECT count(*) FROM snapshots").fetchone()[0] < 2:
            return 0
        unknown = list(map(HaloKey.from_row, connection.execute(_UNKNOWN)))
    if database.read_only:
        return 0
    take_fingerprints(workspace, unknown)
    with database.reading() as connection:
        proven = list(map(tuple, connection.execute(_SAME_SHELL)))
    _save_fingerprints(workspace, proven)

    pairs = _unlist_twins(workspace)
    if not pairs:
        return 0
    with database.writing() as connection:
        work = edits.all_edits(connection)
        for lead, twin in pairs:
            joint = merge_one_reviewer(work.get(lead, []), work[twin]).edit
            edits.store(connection, lead, joint, work[twin])
            work[lead] = [*work.get(lead, []), *work[twin], joint]
        database.back_up(connection)
    return len({lead for lead, _ in pairs})


def merge(workspace: Workspace, other: Workspace, same_person: bool = False) -> MergeCounts:
    """Merge in the reviews of another workspace, which is not changed.

    Another reviewer's work on halos that are not in this workspace is kept, and applies once they
    are imported.
    """
    with other.database.reading() as connection:
        offered = edits.all_edits(connection)
    theirs = other.records(unlisted=True)
    fingerprints = {
        key: theirs[key].fingerprint or _fingerprint(other, key) for key in offered if key in theirs
    }
    _share_work_among_twins(offered, fingerprints)
    homes = _halos_by_fingerprint(workspace, {theirs[key].x for key in fingerprints})
    # Keep our shared settings if we set any or have verdicts, which a change would make stale.
    judged = any(it.verdict for it in Verdicts(workspace.database).load().values())
    ours_in_force = workspace.settings.load().shared
    keep_ours = judged or workspace.settings.shared()
    shared = ours_in_force if keep_ours else other.settings.load().shared
    names = _distinct_names(workspace.root, other.root)
    changed, disputed, waiting, aside = set(), set(), 0, {}
    with workspace.database.writing() as connection:
        work = edits.all_edits(connection)
        for key, known in fingerprints.items():
            if known and homes[known]:
                home = homes[known][0]
            elif known and not same_person:
                if key.snapshot not in aside:
                    aside[key.snapshot] = add_snapshot(connection, f"{key.snapshot}-merged")
                home, waiting = HaloKey(aside[key.snapshot], key.id), waiting + 1
                save_halos(connection, {home: theirs[key]._replace(size=0, fingerprint=known)})
                homes[known].append(home)
            else:
                continue
            if offered[key][-1] in (mine := work.get(home, [])):
                continue
            in_force = partial(_shell_params, shared, theirs[key].n200m)
            joint, dispute = (
                merge_one_reviewer(mine, offered[key])
                if same_person
                else merge_two_reviewers(mine, offered[key], names, in_force)
            )
            edits.store(connection, home, joint, offered[key])
            work[home] = [*mine, *offered[key], joint]
            changed.add(home)
            if dispute:
                disputed.add(home)
        if changed:
            workspace.database.back_up(connection)
    if changed and shared != ours_in_force:
        workspace.settings.save(None, shared)
    unproven = sum(
        not fingerprints.get(key) and any(states[-1][1:]) for key, states in offered.items()
    )
    return MergeCounts(len(changed) - waiting, len(disputed), waiting, unproven)


def _halos_by_fingerprint(
    workspace: Workspace, xs: set[float]
) -> defaultdict[str | None, list[HaloKey]]:
    """Group halo keys by fingerprint, with listed halos first.

    Computing a fingerprint reads the particles, so a missing one is computed only for halos whose x
    coordinate is in `xs`.
    """
    records = workspace.records(unlisted=True)
    take_fingerprints(
        workspace, (key for key, it in records.items() if it.fingerprint is None and it.x in xs)
    )
    halos = defaultdict(list)
    for key, record in (workspace.records() | workspace.records(unlisted=True)).items():
        halos[record.fingerprint].append(key)
    return halos


def _shell_params(shared: Params, n200m: float, state: edits.Edit) -> str:
    params = Params(**json.loads(state.own)) if state.own else shared
    return as_json(params.for_count(n200m).stored())


def _distinct_names(ours: Path, theirs: Path) -> tuple[str, str]:
    """The shortest distinct suffixes of two paths, since a copy often keeps its folder's name."""
    depths = range(1, len(ours.parts) + 1)
    depth = next((it for it in depths if ours.parts[-it:] != theirs.parts[-it:]), 1)
    return str(Path(*ours.parts[-depth:])), str(Path(*theirs.parts[-depth:]))


def _unlist_twins(workspace: Workspace) -> list[tuple[HaloKey, HaloKey]]:
    """Unlist all but the last imported of each set of twins.

    Returns the (kept, twin) pairs in which the twin has work that the kept halo lacks.
    """
    groups = defaultdict(list)
    with workspace.database.reading() as connection:
        for row in connection.execute(_TWINS):
            groups[row["fingerprint"]].append(row)
        work = edits.all_edits(connection) if groups else {}
    pairs, doubled = [], []
    for first, *others in groups.values():
        for row in others:
            if (
                first["shown"]
                and row["snapshot"] != first["snapshot"]
                and not (row["shown"] and row["folder"])
            ):
                lead, twin = HaloKey.from_row(first), HaloKey.from_row(row)
                if row["shown"] and not row["root"]:
                    doubled.append(twin)
                if twin in work and work[twin][-1] not in work.get(lead, ()):
                    pairs.append((lead, twin))
    if doubled:
        workspace.imports.set_listed(doubled, False)
    return pairs


def _share_work_among_twins(
    work: dict[HaloKey, list[edits.Edit]], fingerprints: dict[HaloKey, str]
) -> None:
    """Merge twins' work in place, so that one reviewer's copies do not count as a conflict."""
    groups = defaultdict(list)
    for key, known in fingerprints.items():
        groups[known or key].append(key)
    for first, *others in groups.values():
        for twin in others:
            joint = merge_one_reviewer(work[first], work[twin]).edit
            work[first] = [*work[first], *work[twin], joint]
        work.update(dict.fromkeys(others, work[first]))


def take_fingerprints(workspace: Workspace, keys: Iterable[HaloKey]) -> None:
    _save_fingerprints(workspace, [(_fingerprint(workspace, key), *key.stored) for key in keys])


def _fingerprint(workspace: Workspace, key: HaloKey) -> str:
    try:
        return fingerprint(workspace.cutouts.find(key).read(kinematics=False))
    except InputError:
        return ""


def _save_fingerprints(workspace: Workspace, rows: list[tuple[str, ...]]) -> None:
    if rows:
        with workspace.database.writing() as connection:
            query = "UPDATE halos SET fingerprint = ? WHERE snapshot = ? AND id = ?"
            connection.executemany(query, rows)
            workspace.database.back_up(connection)
