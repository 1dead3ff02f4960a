"""A halo's review (verdict, note, marks and own settings), and the log of its earlier states.

The log allows a three-way merge of two copies: their last common state shows which side changed
what.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from shellfish_core.workspace.keys import HaloKey

_CURRENT = """
    WITH owners AS (SELECT snapshot, id FROM verdicts WHERE {0} UNION
        SELECT snapshot, id FROM settings WHERE {0})
    SELECT snapshot, id, ifnull(saved, ''), ifnull(verdict, ''), verdicts.params, ifnull(note, ''),
        r_start, r_end, settings.params, earlier
    FROM owners LEFT JOIN verdicts USING (snapshot, id) LEFT JOIN settings USING (snapshot, id)"""


class Edit(NamedTuple):
    """One state of a halo's review, with the time when it was `saved`.

    `judged` holds the parameters that the verdict applies to and `own` the halo's own settings,
    both as JSON. `r_start` and `r_end` are in R200m. `earlier` is a JSON object that maps other
    parameters, as JSON, to the verdicts on their shells.
    """

    saved: str = ""
    verdict: str = ""
    judged: str | None = None
    note: str = ""
    r_start: float | None = None
    r_end: float | None = None
    own: str | None = None
    earlier: str | None = None

    @property
    def verdicts(self) -> dict[str, str]:
        """Every verdict, by the JSON of the parameters that it judged."""
        earlier: dict[str, str] = json.loads(self.earlier or "{}")
        return earlier | ({self.judged: self.verdict} if self.judged and self.verdict else {})

    def with_verdicts(self, verdicts: Mapping[str, str]) -> "Edit":
        """Return a copy whose `earlier` holds `verdicts`, except the one for `judged`."""
        others = {params: word for params, word in verdicts.items() if params != self.judged}
        return self._replace(earlier=json.dumps(others, sort_keys=True) if others else None)

    def timestamped(self) -> "Edit":
        return self._replace(saved=datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S.%f"))


def current(connection: sqlite3.Connection, key: HaloKey) -> Edit:
    query = _CURRENT.format("snapshot = :name AND id = :id")
    row = connection.execute(query, {"name": key.snapshot, "id": str(key.id)}).fetchone()
    return Edit(*row[2:]) if row else Edit()


def all_edits(connection: sqlite3.Connection) -> dict[HaloKey, list[Edit]]:
    """Every state of each halo that has any. The last is the current one."""
    edits = defaultdict(list)
    for row in connection.execute("SELECT * FROM edits WHERE json_valid(edit)"):
        edits[HaloKey.from_row(row)].append(Edit(*json.loads(row["edit"])))
    for row in connection.execute(_CURRENT.format("id != ''")):
        edits[HaloKey.from_row(row)].append(Edit(*row[2:]))
    return dict(edits)


def store(
    connection: sqlite3.Connection, key: HaloKey, edit: Edit, earlier: Iterable[Edit] = ()
) -> None:
    """Make `edit` current, and remember what it replaces and the `earlier` states."""
    states = {current(connection, key), *earlier, edit} - {Edit()}
    connection.executemany(
        "INSERT OR IGNORE INTO edits VALUES (?, ?, ?)",
        [(*key.stored, json.dumps(state, ensure_ascii=False)) for state in states],
    )
    connection.execute(
        "INSERT OR REPLACE INTO verdicts (snapshot, id, saved, verdict, params, note, r_start, "
        "r_end, earlier) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*key.stored, *edit[:6], edit.earlier),
    )
    connection.execute("DELETE FROM settings WHERE snapshot = ? AND id = ?", key.stored)
    if edit.own is not None:
        connection.execute("INSERT INTO settings VALUES (?, ?, ?)", (*key.stored, edit.own))
