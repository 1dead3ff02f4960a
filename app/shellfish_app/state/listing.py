"""One tab's choice and order of halos. It holds no widgets, so any screen can follow it."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import param
from numpy.typing import NDArray

from shellfish_app.engine.halo_table import RATIO, HaloTable
from shellfish_core.analysis.quality.assessment import LIMIT_FLAGS
from shellfish_core.workspace.keys import HaloKey

RANGED = ("redshift", "m200m", "n200m", "gamma", RATIO, "suspicion")
SORTABLE = ("id", *RANGED, "flags", "verdict", "own_settings")
# In sort order, so that a descending list starts with what needs attention.
VERDICT_CHOICES = {
    "none": "Not judged",
    "good": "Good",
    "stale": "Out of date",
    "unsure": "Unsure",
    "failed": "Failed",
}
SETTINGS_CHOICES = {"own": "Its own", "common": "Common"}
FILTERS = ("limits", "flags", "verdict", "settings", "selection")
# The columns that a sort or filter reads, if other than the column of the same name.
_READS: dict[str, list[str]] = {"": [], "verdict": ["verdict", "verdict_stale"]}

Value = TypeVar("Value")


def has_fault(flags: str) -> bool:
    """Whether any flag concerns this shell itself, and not just the method's tested limits."""
    return bool(set(flags.split(";")) - {"", *LIMIT_FLAGS})


def each_text(
    texts: "pd.Series[Any]", function: Callable[[str], object], dtype: type | None = None
) -> NDArray[Any]:
    """Apply a function once to each different text of a column. A missing one counts as empty."""
    codes, kinds = pd.factorize(texts)
    # The code of a missing text is -1.
    answers = np.array([*map(function, kinds), function("")], dtype)
    return np.asarray(answers[codes])


def verdict_states(halos: pd.DataFrame) -> "pd.Series[str]":
    """Give each halo's key in `VERDICT_CHOICES`."""
    words = each_text(_column(halos, "verdict"), lambda word: word or "none", object)
    words[_column(halos, "verdict_stale").eq(True).to_numpy(bool)] = "stale"
    return pd.Series(words, halos.index, object)


class Listing(param.Parameterized):
    """Set the sort and the filters; watch `version`, and read `rows` or `keys`."""

    sort = param.String(doc="The column to sort by. With none, the table's own order.")
    descending = param.Boolean()
    limits = param.Dict({}, doc="Lowest and highest value by column; None leaves an end open.")
    flags = param.String(doc="Text that a halo's flags must contain.")
    verdict = param.String(doc="The only one of `VERDICT_CHOICES` to list, if any.")
    settings = param.String(doc="The only one of `SETTINGS_CHOICES` to list, if any.")
    gallery = param.Dict({}, doc="The gallery's own choices, where they are not the usual ones.")
    selection: "param.Parameter[frozenset[HaloKey] | None]" = param.Parameter(
        doc="The only halos to list, if another view has picked some."
    )
    version = param.Integer(doc="Counts the changes to the list, or to the table behind it.")

    def __init__(self, table: HaloTable) -> None:
        super().__init__()
        self.table = table
        self._rows: NDArray[np.intp] | None = None
        self.param.watch(self.refresh, ["sort", "descending", *FILTERS])

    @property
    def rows(self) -> NDArray[np.intp]:
        """The listed rows of the table, in order."""
        if self._rows is None:
            key = "order", self.sort, self.descending
            self._rows = self.derived(key, _READS.get(self.sort, [self.sort]), self._arrange)
        return self._rows

    def derived(
        self, key: Hashable, columns: Sequence[str], compute: Callable[[pd.DataFrame], Value]
    ) -> Value:
        """Like `HaloTable.derived`, for the halos that pass the filters, in the table's order."""
        filters = repr(self.limits), self.flags, self.verdict, self.settings, self.selection
        read = [name for name, ends in self.limits.items() if list(ends) != [None, None]]
        chosen = {"flags": self.flags, "verdict": self.verdict, "own_settings": self.settings}
        read += (it for name in chosen if chosen[name] for it in _READS.get(name, [name]))
        return self.table.derived(
            (key, filters), [*columns, *read], lambda frame: compute(self._filter(frame))
        )

    def refresh(self, *_: object) -> None:
        self._rows = None
        self.version += 1

    def keys(self) -> list[HaloKey]:
        return [self.table.key_at(row) for row in self.rows]

    def position(self, key: HaloKey) -> int | None:
        """A halo's index in the list, or None. An epoch has the index of its root halo."""
        found = np.flatnonzero(self.rows == self.table.row_of(self.table.root_of(key)))
        return int(found[0]) if len(found) else None

    def neighbour(self, key: HaloKey, step: int) -> HaloKey | None:
        """The halo `step` places further on. From an unlisted halo, count from either end."""
        position = self.position(key)
        if position is None:
            position = -1 if step > 0 else len(self.rows)
        position += step
        return self.table.key_at(self.rows[position]) if 0 <= position < len(self.rows) else None

    def _filter(self, frame: pd.DataFrame) -> pd.DataFrame:
        listed = np.ones(len(frame), bool)
        for name, (low, high) in self.limits.items():
            if low is not None:
                listed &= (frame[name] >= low).to_numpy()
            if high is not None:
                listed &= (frame[name] <= high).to_numpy()
        if wanted := self.flags.upper():
            listed &= each_text(frame["flags"], lambda flags: wanted in flags.upper())
        if self.verdict:
            listed &= verdict_states(frame).eq(self.verdict).to_numpy(bool)
        if self.settings:
            listed &= frame["own_settings"].eq(True).to_numpy(bool) == (self.settings == "own")
        if self.selection is not None:
            listed &= frame.index.isin({self.table.row_of(key) for key in self.selection} - {None})
        return frame if listed.all() else frame[listed]

    def _arrange(self, listed: pd.DataFrame) -> NDArray[np.intp]:
        if not self.sort:
            return np.asarray(listed.index)
        values = _sort_values(listed, self.sort)
        return np.asarray(values.sort_values(ascending=not self.descending, kind="stable").index)


def _column(frame: pd.DataFrame, name: str) -> "pd.Series[Any]":
    return frame[name] if name in frame else pd.Series(np.nan, index=frame.index)


def _sort_values(frame: pd.DataFrame, name: str) -> "pd.Series[Any]":
    if name == "verdict":
        ranks = pd.Index(list(VERDICT_CHOICES), object).get_indexer(
            pd.Index(verdict_states(frame), object)
        )
        return pd.Series(ranks, frame.index)
    if name == "flags":
        faults = pd.Series(each_text(frame[name], has_fault), frame.index, float)
        return faults.where(frame[name].notna())
    return frame[name].eq(True) if name == "own_settings" else frame[name]
