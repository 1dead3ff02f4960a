"""A user's decisions: verdicts, repairs and common settings. Each can be undone."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import param

from shellfish_app.engine import Engine
from shellfish_app.engine.writes import Outbox
from shellfish_core.params import Params
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.verdicts import Change, Verdict, Verdicts

Done = Callable[[], None]


class Shown(NamedTuple):
    """The shell that the user saw. A decision carries one, so it never applies to a later fit."""

    key: HaloKey
    params: Params
    trial: bool = False


class _Step(NamedTuple):
    key: HaloKey | None
    what: str
    undo: Callable[[], bool]


class Decisions(param.Parameterized):
    """One tab's decisions. Each is written in the background, and then its `done` is called."""

    pending = param.Integer(doc="How many decisions are not yet on disk.")
    undoable = param.List(doc="The halo, if any, and the words of each step; the latest last.")
    remark = param.String(doc="What the latest undo did, or why it could not.")
    undone: "param.Parameter[HaloKey | None]" = param.Parameter(doc="That undo's halo.")

    def __init__(self, engine: Engine, outbox: Outbox) -> None:
        super().__init__()
        self._engine, self._outbox = engine, outbox
        # Only the outbox's thread changes this.
        self._steps: list[_Step] = []

    def judge(self, shown: Shown, word: str, done: Done | None = None) -> None:
        """Give a verdict, or withdraw it with "". A trial judged good becomes the saved shell."""
        key, judged = shown.key, self._used(shown.key, shown.params)

        def write(store: Verdicts) -> Change:
            if not word:
                return store.withdraw(key, judged)
            if not shown.trial:
                return store.judge(key, Verdict(word, judged))
            if word == "good":
                return store.keep(key, self._own(shown), Verdict(word, judged))
            return store.reject(key, Verdict(word, judged))

        repairs = shown.trial and word == "good"
        what = "the repair" if repairs else f"the verdict {word!r}" if word else "the withdrawal"
        self.change(key, what, write, done)

    def keep(self, shown: Shown) -> None:
        """Save a shell's settings for its halo, without giving a verdict."""
        self.change(shown.key, "the settings", lambda it: it.keep(shown.key, self._own(shown)))

    def use_for_all(self, params: Params) -> None:
        what, saved = "the common settings", self._engine.saved
        self._write(what, lambda: self._steps.append(_Step(None, what, saved.use_for_all(params))))

    def change(
        self, key: HaloKey, what: str, write: Callable[[Verdicts], Change], done: Done | None = None
    ) -> None:
        what = f"{what} on halo {key.id}"
        self._write(
            f"{what} of {key.snapshot}",
            lambda: self.remember(what, self._engine.saved.edit(key, write)),
            done,
        )

    def remember(self, what: str, change: Change) -> None:
        """Add a write to the undo stack. Call it from the outbox's thread."""
        undo = partial(self._engine.saved.edit, change.key, lambda store: bool(store.undo(change)))
        self._steps.append(_Step(change.key, what, undo))

    def count_steps(self) -> None:
        """Refresh `undoable`. A view calls this after a write that it made itself."""
        self.undoable = [step[:2] for step in self._steps]

    def undo(self, done: Done | None = None) -> None:
        def write() -> tuple[HaloKey | None, str]:
            if not self._steps:
                return None, "There is nothing to undo."
            key, what, undo = self._steps[-1]
            told = f"Undid {what}." if undo() else f"Not undone: {what} has been changed since."
            self._steps.pop()
            return key, told

        self._write("an undo", write, done)

    def _write(
        self,
        what: str,
        work: Callable[[], tuple[HaloKey | None, str] | None],
        done: Done | None = None,
    ) -> None:
        def finish(outcome: tuple[HaloKey | None, str] | None) -> None:
            key, remark = outcome or (None, "")
            with param.parameterized.batch_call_watchers(self):
                self.count_steps()
                self.param.update(pending=self.pending - 1, undone=key, remark=remark)
            if done:
                done()

        self.param.update(pending=self.pending + 1, remark="")
        self._outbox.add(what, work, finish)

    def _used(self, key: HaloKey, params: Params) -> Params:
        """Resolve each `auto` to the value that this halo uses."""
        return params.for_count(self._engine.halos.count_of(key))

    def _own(self, shown: Shown) -> Params | None:
        """The settings to store as the halo's own, or None if they equal the common ones."""
        common = self._used(shown.key, self._engine.saved.settings.shared)
        return None if self._used(shown.key, shown.params) == common else shown.params
