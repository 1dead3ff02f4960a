"""Reviews of shells: verdicts, notes and marked steepening ranges.

Each write is one transaction that changes only its own fields, so reviewers may work at once.
"""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from statistics import NormalDist
from typing import Any, NamedTuple

from shellfish_core.errors import InputError
from shellfish_core.params import Params
from shellfish_core.workspace import edits
from shellfish_core.workspace.database import Database
from shellfish_core.workspace.edits import Edit
from shellfish_core.workspace.imports import as_json
from shellfish_core.workspace.keys import HaloKey

VERDICTS = ("good", "failed", "unsure")
_JUDGEMENT = {"verdict", "judged", "earlier"}
_ALL = "SELECT snapshot, id, verdict, params, note, r_start, r_end, earlier FROM verdicts"
# Neither SQLite nor HDF5 can hold these in text.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


@dataclass(frozen=True)
class Verdict:
    """A judgement of the shell fitted with `params`, in which an `auto` kernel is resolved."""

    word: str
    params: Params

    def __post_init__(self) -> None:
        if self.word not in VERDICTS:
            raise InputError(f"A verdict is one of {', '.join(VERDICTS)}, not {self.word!r}.")


@dataclass(frozen=True)
class Review:
    """All that was said of one halo. The marks are in R200m.

    `verdict` is the latest verdict on a shell fitted with saved settings. `earlier` has the
    verdicts on shells fitted with other parameters.
    """

    verdict: Verdict | None = None
    note: str = ""
    r_start: float | None = None
    r_end: float | None = None
    earlier: tuple[Verdict, ...] = ()

    @property
    def word(self) -> str:
        return self.verdict.word if self.verdict else ""

    def word_on(self, params: Params) -> str:
        """The verdict on the shell that `params` give, if it has one."""
        verdicts = filter(None, (self.verdict, *self.earlier))
        return next((verdict.word for verdict in verdicts if verdict.params == params), "")

    def is_stale(self, params: Params) -> bool:
        """Whether the halo has a verdict, but none on the shell fitted with `params`."""
        return self.verdict is not None and not self.word_on(params)

    def label(self, params: Params) -> str:
        return f"{self.word} (out of date)" if self.is_stale(params) else self.word_on(params)


class Change(NamedTuple):
    """A halo's review before and after one write, which is enough to undo that write."""

    key: HaloKey
    before: Edit
    after: Edit


class Verdicts:
    """A workspace's reviews. A write is on disk when it returns."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def load(self) -> dict[HaloKey, Review]:
        with self._database.reading() as connection:
            rows = connection.execute(_ALL).fetchall()
        return {
            HaloKey.from_row(row): _review(Edit("", *row[2:7])._replace(earlier=row[7]))
            for row in rows
        }

    def judge(self, key: HaloKey, verdict: Verdict) -> Change:
        """Give a verdict on the saved shell. Those on other shells stay in the record."""
        return self._change(key, lambda old: _judged(old, verdict))

    def withdraw(self, key: HaloKey, params: Params) -> Change:
        """Take back the verdict on one shell."""

        def change(old: Edit) -> Edit:
            others = {it: word for it, word in old.verdicts.items() if it != _text(params)}
            gone = old.judged == _text(params)
            return (old._replace(verdict="", judged=None) if gone else old).with_verdicts(others)

        return self._change(key, change)

    def reject(self, key: HaloKey, verdict: Verdict) -> Change:
        """Record a verdict on a trial shell, whose parameters were not saved for the halo."""

        def change(old: Edit) -> Edit:
            if old.judged == _text(verdict.params):
                return _judged(old, verdict)
            return old.with_verdicts(old.verdicts | {_text(verdict.params): verdict.word})

        return self._change(key, change)

    def keep(self, key: HaloKey, own: Params | None, verdict: Verdict | None = None) -> Change:
        """Save a halo's own settings (None restores the shared ones), and optionally a verdict."""
        text = _text(own) if own else None
        return self._change(
            key, lambda old: (_judged(old, verdict) if verdict else old)._replace(own=text)
        )

    def undo(self, done: Change) -> Change | None:
        """Undo a write, or return None if someone has changed the same fields since."""
        pairs = zip(Edit._fields[1:], done.before[1:], done.after[1:], strict=True)
        changed = {name: (before, after) for name, before, after in pairs if before != after}
        names = {*changed, "verdict", "judged"} if changed.keys() & _JUDGEMENT else set(changed)

        def is_untouched(now: Edit) -> bool:
            return all(getattr(now, name) == getattr(done.after, name) for name in names)

        restored: dict[str, Any] = {name: before for name, (before, _) in changed.items()}
        change = self._change(
            done.key, lambda now: now._replace(**restored) if is_untouched(now) else now
        )
        return change if is_untouched(change.before) else None

    def annotate(self, key: HaloKey, note: str, seen: str = "") -> None:
        """Replace the note, keeping others' changes made since the writer read it as `seen`."""
        note, seen = _storable(note), _storable(seen)
        self._change(key, lambda old: old._replace(note=_merged(old.note, seen, note)))

    def mark(self, key: HaloKey, r_start: float | None, r_end: float | None) -> Change:
        """Set the range, in R200m, over which the profile steepens."""
        if not all(radius is None or 0 < radius < inf for radius in (r_start, r_end)):
            raise InputError("R_start and R_end must be positive numbers.")
        if r_start and r_end and r_start >= r_end:
            raise InputError("R_start must be below R_end.")
        start, end = (radius and float(radius) for radius in (r_start, r_end))
        return self._change(key, lambda old: old._replace(r_start=start, r_end=end))

    def of(self, key: HaloKey) -> Review:
        with self._database.reading() as connection:
            return _review(edits.current(connection, key))

    def _change(self, key: HaloKey, change: Callable[[Edit], Edit]) -> Change:
        with self._database.writing() as connection:
            before = edits.current(connection, key)
            if (after := change(before)) != before:
                edits.store(connection, key, after.timestamped())
                self._database.back_up(connection, *key.stored)
        return Change(key, before, after)


def failure_rate(words: Iterable[str]) -> tuple[float, float, float] | None:
    """Return failed / (good + failed) and its 95% Wilson interval, or None if that is 0 / 0."""
    decided = [word == "failed" for word in words if word in {"good", "failed"}]
    if not (count := len(decided)):
        return None
    rate, weight = sum(decided) / count, NormalDist().inv_cdf(0.975) ** 2 / count
    middle = (rate + weight / 2) / (1 + weight)
    half = (weight * rate * (1 - rate) + weight**2 / 4) ** 0.5 / (1 + weight)
    return rate, max(middle - half, 0.0), min(middle + half, 1.0)


def _judged(old: Edit, verdict: Verdict) -> Edit:
    return old._replace(verdict=verdict.word, judged=_text(verdict.params)).with_verdicts(
        old.verdicts
    )


def _review(edit: Edit) -> Review:
    verdicts = {text: Verdict(word, _params(text)) for text, word in edit.verdicts.items()}
    latest = verdicts.pop(edit.judged or "", None)
    return Review(latest, edit.note, edit.r_start, edit.r_end, tuple(verdicts.values()))


def _text(params: Params) -> str:
    return as_json(params.stored())


@lru_cache
def _params(text: str) -> Params:
    return Params(**json.loads(text))


def _storable(text: str) -> str:
    return re.sub("\r\n?", "\n", _UNSTORABLE.sub("\ufffd", text))


def _merged(stored: str, seen: str, written: str) -> str:
    if stored in {seen, written}:
        return written
    if seen and stored.endswith(f"\n{seen}"):
        stored = stored.removesuffix(f"\n{seen}")
    return "\n".join(filter(None, [stored, written]))
