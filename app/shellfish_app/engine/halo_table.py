"""The server's table of halos, which may grow and fill in while pages are open."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isnan, nan
from threading import Lock, Timer
from time import monotonic
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shellfish_core.analysis.results import HaloResult
from shellfish_core.analysis.rows import flags_at, result_columns, result_row
from shellfish_core.params import Params
from shellfish_core.workspace.keys import HaloKey

# The column of R_sp/R200m under the settings in force.
RATIO = "r_sp_ratio"
# Changes made within this many seconds reach the tabs as one.
GATHER = 0.4
# Those that nobody waits for are gathered this many seconds for each row, if that is longer.
# The share of time spent on taking them in then does not grow with the table.
_GATHER_BY_ROW = 5e-5
_MOST_DERIVED = 64

Value = TypeVar("Value")


def same_gamma(one: float, other: float) -> bool:
    return one == other or (isnan(one) and isnan(other))


def parse_id(text: str) -> int | None:
    """Read a halo's ID that a user has written, or give None if it cannot be one."""
    try:
        number = int(text)
    except ValueError:
        return None
    return number if abs(number) < 2**64 else None


def with_ratio(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{RATIO: table["r_sp"] / table["r200m"]})


def result_cells(
    summary: Mapping[str, float], result: HaloResult | None, params: Params
) -> dict[str, Any]:
    """The cells of the table that a halo's result fills. With no result, they are empty."""
    row = result_row(0, summary, result) if result else {}
    ratio = result.r_sp / summary["r200m"] if result else nan
    return {name: row.get(name, nan) for name in result_columns(params)} | {RATIO: ratio}


def _with_cells(column: NDArray[Any], cells: Mapping[int, Any]) -> NDArray[Any]:
    """Give a copy with these cells, or the column itself if it has them already."""
    rows, values = list(cells), list(cells.values())
    pairs = zip(column[rows].tolist(), values, strict=True)
    if all(old == new or (old != old and new != new) for old, new in pairs):
        return column
    kinds = {column.dtype, *map(np.dtype, set(map(type, values)))}
    alike = len(kinds) == 1 or all(kind.kind in "iuf" for kind in kinds)
    changed = column.astype(np.result_type(*kinds) if alike else object)
    changed[rows] = values
    return changed


@dataclass
class _Epoch:
    row: int
    root: HaloKey
    cells: Mapping[str, Any]


class HaloTable:
    """A row for each halo. Thread-safe: `frame` is replaced, never edited, and rows never move.

    The epochs of histories are kept beside `frame`, so nothing that reads it can count them.
    Their rows are negative.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame.reset_index(drop=True)
        self._keys = list(map(HaloKey, frame["snapshot"].tolist(), frame["id"].tolist()))
        self._rows = {key: row for row, key in enumerate(self._keys)}
        self._epoch_keys: list[HaloKey] = []
        self._epochs: dict[HaloKey, _Epoch] = {}
        self._pending: dict[HaloKey, dict[str, Any]] = {}
        self._listeners: set[Callable[[], None]] = set()
        self._due = inf
        self._derived: OrderedDict[Hashable, tuple[list[object], Any]] = OrderedDict()
        self._lock, self._deriving = Lock(), Lock()

    @property
    def frame(self) -> pd.DataFrame:
        return self._marked[0]

    @frame.setter
    def frame(self, frame: pd.DataFrame) -> None:
        # A column keeps its mark until it changes. One assignment keeps frame and marks in step.
        self._marked = frame, {name: object() for name in frame}

    def derived(
        self, key: Hashable, columns: Sequence[str], compute: Callable[[pd.DataFrame], Value]
    ) -> Value:
        """Give what `compute` makes of these columns, once for all tabs and until they change.

        `key` stands for all else that it depends on. A column that the table lacks is NaN.
        """
        frame, marks = self._marked
        now = [marks.get(name) for name in ("id", *columns)]
        with self._deriving:
            then, value = self._derived.get(key, (None, None))
        if then != now:
            names = dict.fromkeys(columns)
            chosen = {name: frame.get(name, np.nan) for name in names}
            value = compute(pd.DataFrame(chosen, frame.index, copy=False))
        with self._deriving:
            self._derived[key] = now, value
            self._derived.move_to_end(key)
            if len(self._derived) > _MOST_DERIVED:
                self._derived.popitem(last=False)
        return cast("Value", value)

    @property
    def snapshots(self) -> list[str]:
        return self.derived("snapshots", ["snapshot"], lambda it: list(it["snapshot"].unique()))

    @property
    def count(self) -> int:
        """How many rows of `frame` `row_of` knows."""
        return len(self._rows)

    def key_at(self, row: int) -> HaloKey:
        return self._keys[row] if row >= 0 else self._epoch_keys[~row]

    def row_of(self, key: HaloKey) -> int | None:
        return epoch.row if (epoch := self._epochs.get(key)) else self._rows.get(key)

    @property
    def epochs(self) -> list[HaloKey]:
        return self._epoch_keys.copy()

    def root_of(self, key: HaloKey) -> HaloKey:
        """Name the listed halo that this one is, or is an epoch of."""
        return epoch.root if (epoch := self._epochs.get(key)) else key

    def cells(self, key: HaloKey) -> dict[Any, Any]:
        if epoch := self._epochs.get(key):
            return dict(epoch.cells)
        return dict(self.frame.iloc[self._rows[key]].to_dict())

    def add_epoch(self, key: HaloKey, root: HaloKey, cells: Mapping[str, Any]) -> None:
        with self._lock:
            self._epochs[key] = _Epoch(~len(self._epoch_keys), root, {**key._asdict(), **cells})
            self._epoch_keys.append(key)

    def count_of(self, key: HaloKey) -> int:
        """Give a halo's number of particles inside R200m."""
        if epoch := self._epochs.get(key):
            return int(epoch.cells["n200m"])
        row = self._rows[key]
        return int(self.derived("counts", ["n200m"], lambda it: it["n200m"].to_numpy())[row])

    def with_id(self, text: str) -> list[HaloKey]:
        """List the halos, one at most from each snapshot, whose ID a user has written."""
        if (number := parse_id(text)) is None:
            return []
        keys = (HaloKey(snapshot, number) for snapshot in self.snapshots)
        return [key for key in keys if key in self._rows]

    def subscribe(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Call `listener`, on any thread, after each change. Returns what ends the calls."""
        self._listeners.add(listener)
        return lambda: self._listeners.discard(listener)

    def update(self, changes: Mapping[HaloKey, Mapping[str, Any]], awaited: bool = True) -> None:
        """Set cells shortly, adding the halos and columns that are new."""
        wait = GATHER if awaited else max(GATHER, _GATHER_BY_ROW * self.count)
        with self._lock:
            if changes and (due := monotonic() + wait) < self._due:
                self._due, timer = due, Timer(wait, self.flush)
                timer.daemon = True
                timer.start()
            for key, cells in changes.items():
                self._pending.setdefault(key, {}).update(cells)

    def overwrite(self, fresh: pd.DataFrame) -> None:
        """Take every column of `fresh` at once. Its index gives the rows."""
        self.flush()
        with self._lock:
            self._replace(dict(fresh.reindex(self.frame.index).items()))
        self.notify()

    def set_gammas(self, gammas: Mapping[HaloKey, float]) -> None:
        """Change Γ at once, and with it the flag for a low one."""
        self.flush()
        columns = (it.tolist() for _, it in self.frame.reindex(columns=["gamma", "flags"]).items())
        halos = [{"gamma": gamma, "flags": flags} for gamma, flags in zip(*columns, strict=True)]
        known = [*zip(self._keys, halos, strict=False), *((k, self.cells(k)) for k in self.epochs)]
        changes: dict[HaloKey, Mapping[str, Any]] = {}
        for key, cells in known:
            if not same_gamma(cells["gamma"], gamma := gammas.get(key, cells["gamma"])):
                flags = flags_at(it, gamma) if isinstance(it := cells["flags"], str) else it
                changes[key] = {"gamma": gamma, "flags": flags}
        self.update(changes)
        self.flush()

    def flush(self) -> None:
        """Apply the waiting changes now."""
        with self._lock:
            changes, self._pending, self._due = self._pending, {}, inf
            if not changes:
                return
            for key in [key for key in changes if key in self._epochs]:
                self._epochs[key].cells = {**self._epochs[key].cells, **changes.pop(key)}
            if changes:
                self._change_frame(changes)
        self.notify()

    def _change_frame(self, changes: Mapping[HaloKey, Mapping[str, Any]]) -> None:
        added = [key for key in changes if key not in self._rows]
        new_rows = {key: row for row, key in enumerate(added, len(self._keys))}
        self._keys += added
        frame = self.frame
        if added:
            frame = frame.reindex(range(len(self._keys)))
            # Padding has turned the IDs into floats, which cannot hold the large ones.
            frame["snapshot"] = [key.snapshot for key in self._keys]
            frame["id"] = [key.id for key in self._keys]
        columns: dict[str, dict[int, Any]] = defaultdict(dict)
        for key, cells in changes.items():
            for name, value in cells.items():
                columns[name][new_rows[key] if key in new_rows else self._rows[key]] = value
        changed = dict(frame.items()) if added else {}
        for name, values in columns.items():
            old = frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan)
            if (new := _with_cells(old, values)) is not old or name not in frame:
                changed[name] = pd.Series(new, frame.index, new.dtype, copy=False)
        # Padding turns counts into floats too, which the catalog would write as 1952.0.
        if added and "n200m" in changed and changed["n200m"].notna().all():
            changed["n200m"] = changed["n200m"].astype(np.int64)
        if changed:
            self._replace(changed)
        self._rows.update(new_rows)

    def _replace(self, columns: Mapping[Any, "pd.Series[Any]"]) -> None:
        """The new frame shares the other columns with the old one."""
        frame, marks = self._marked
        fresh = pd.DataFrame({**dict(frame.items()), **columns}, copy=False)
        self._marked = fresh, marks | {name: object() for name in columns}

    def notify(self) -> None:
        for listener in self._listeners.copy():
            listener()
